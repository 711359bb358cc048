"""The logic behind a one-bit modulator."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from stochadc.design.converters.onebit import PHASE_BITS, RUN_BITS, Edge, OneBitDesign
from stochadc.rtl.blocks.in_flight import in_flight
from stochadc.rtl.blocks.modulator_clock import ModulatorClock
from stochadc.rtl.bus import RegisterBank
from stochadc.rtl.interfaces import converter_ports


class Converter(wiring.Component):
    """Clocks a modulator, and takes one bit from it in each period.

    raw  = the bit
    code = levels[bit]
    clip = this bit ends a run of `overload_run` equal ones, or more

    The bit is taken `timing.comparator_latency` cycles after the last cycle before `read_edge`.
    That allows for pad registers and a synchroniser, and does not lengthen the period. The
    result comes 2 cycles later.
    """

    def __init__(self, design: OneBitDesign, registers: RegisterBank) -> None:
        self._latency = design.timing.comparator_latency
        self._registers = registers
        super().__init__(converter_ports(design))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        registers, result = self._registers, self.result.payload
        m.submodules.clock = clock = ModulatorClock(PHASE_BITS)
        arrived, awaited = in_flight(m, clock.read, self._latency, "reads")

        bit = Signal()
        run = Signal(RUN_BITS)
        taken = Signal()
        with m.If(arrived):
            m.d.sync += [
                bit.eq(self.modulator_bit),
                run.eq(Mux(self.modulator_bit == bit, run + ~run.all(), 1)),
            ]

        zero, one = registers["levels"]
        limit = registers["overload_run"]
        m.d.sync += [
            taken.eq(arrived),
            self.result.valid.eq(taken),
            result.raw.eq(bit),
            result.code.eq(Mux(bit, one, zero)),
            result.clip.eq(limit.any() & (run >= limit)),
        ]
        m.d.comb += [
            clock.start.eq(self.start),
            clock.high_cycles.eq(registers["high_cycles"]),
            clock.low_cycles.eq(registers["low_cycles"]),
            clock.read_early.eq(registers["read_edge"] == Edge.FALLING),
            self.ready.eq(clock.ready),
            self.busy.eq(clock.busy | awaited | taken | self.result.valid),
            self.frame.eq(clock.frame),
            self.modulator_clock.eq(clock.clock),
        ]
        return m
