"""The stochastic flash ADC's logic."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring

from stochadc.design.converters.flash_adc import FlashAdcDesign
from stochadc.rtl.blocks.in_flight import in_flight
from stochadc.rtl.blocks.ones_adder import OnesAdder
from stochadc.rtl.bus import RegisterBank
from stochadc.rtl.interfaces import converter_ports


class Converter(wiring.Component):
    """A pipelined ones adder and a table. `frame` strobes the comparators.

    raw  = the number of comparators that are high
    code = table[raw]
    clip = raw ≤ clip_low or raw ≥ clip_high

    It can convert in every cycle. The result comes `timing.count_latency` + 2 after `frame`.
    """

    def __init__(self, design: FlashAdcDesign, registers: RegisterBank) -> None:
        self._design = design
        self._registers = registers
        self._table = registers.read_port("table")
        super().__init__(converter_ports(design))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        registers, timing, result = self._registers, self._design.timing, self.result.payload
        m.submodules.ones_adder = adder = OnesAdder(
            len(self.comparators), stages=timing.adder_stages, tree=timing.adder_tree
        )
        done, converting = in_flight(m, self.frame, timing.count_latency + 2, "frames")
        count = Signal.like(adder.count)
        m.d.sync += [
            self.frame.eq(self.start),
            count.eq(adder.count),
            result.raw.eq(count),
            result.clip.eq((count <= registers["clip_low"]) | (count >= registers["clip_high"])),
        ]
        m.d.comb += [
            adder.bits.eq(self.comparators),
            self._table.addr.eq(count),
            result.code.eq(self._table.data),
            self.result.valid.eq(done),
            self.ready.eq(1),
            self.busy.eq(self.frame | converting),
        ]
        return m
