"""The waveform memory, which the host fills and conversions step through."""

from typing import Any

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from stochadc.design.registers import Register
from stochadc.rtl.bus import BUS

SCRATCH = "stochadc_scratch"
"""A memory with this attribute needs no initial contents, so it may go into single-port RAM."""


class Waveform(wiring.Component):
    """`value` is one word of `register`, and the next one after each `step`, even back to back.

    Word 0 follows word `last`, or `rewind`. The memory has one port, as the large RAMs of an iCE40
    UltraPlus do, so `value` is wrong for the one cycle after the bus has used it.
    """

    def __init__(self, register: Register) -> None:
        self._register = register
        super().__init__(
            {
                "bus": In(BUS),
                "last": In(range(len(register.resets))),
                "rewind": In(1),
                "step": In(1),
                "value": Out(Shape(register.width, register.signed)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bus, register = self.bus, self._register
        m.submodules.ram = ram = memory.Memory(
            shape=self.value.shape(), depth=len(register.resets), init=[], attrs={SCRATCH: 1}
        )
        reader, writer = ram.read_port(), ram.write_port()
        position = Signal.like(self.last)
        wrap = self.rewind | self.step & (position == self.last)
        following = Mux(wrap, 0, position + self.step)[: len(position)]
        m.d.sync += position.eq(following)

        hit = bus.address[len(position) :] == register.address >> len(position)
        address = Signal.like(position)
        m.d.comb += [
            address.eq(Mux(hit & (bus.read | bus.write), bus.address, following)),
            reader.addr.eq(address),
            reader.en.eq(~writer.en),
            writer.addr.eq(address),
            writer.data.eq(bus.write_data),
            writer.en.eq(hit & bus.write),
            self.value.eq(reader.data),
        ]

        fetched, chosen = Signal(), Signal()
        kept = Signal.like(self.value, reset_less=True)
        m.d.sync += fetched.eq(bus.read)
        with m.If(bus.read):
            m.d.sync += chosen.eq(hit)
        with m.If(fetched):
            m.d.sync += kept.eq(reader.data)
        m.d.comb += bus.read_data.eq(Mux(chosen, Mux(fetched, reader.data, kept), 0))
        return m
