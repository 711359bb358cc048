"""Choosing the elements of a unit-element DAC."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class ElementSelector(wiring.Component):
    """elements = `level` ones in a row, from bit 0 or, with `rotate`, from where the last ended.

    Rotation is data-weighted averaging (DWA). Every element is used once before any is used
    again, so the sum of their errors stays bounded and mismatch is shaped to first order.

    Latency: `elements` changes on the edge at which `valid` is high.
    """

    def __init__(self, count: int) -> None:
        super().__init__(
            {
                "valid": In(1),
                "level": In(range(count + 1)),
                "rotate": In(1),
                "elements": Out(count),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        count = len(self.elements)
        pointer = Signal(range(count))
        first = Signal.like(pointer)
        m.d.comb += first.eq(Mux(self.rotate, pointer, 0))

        chosen = Cat(self.level > element for element in range(count))
        for bit, wanted in enumerate(first):
            chosen = Mux(wanted, chosen.rotate_left(1 << bit), chosen)
        end = first + self.level
        with m.If(self.valid):
            m.d.sync += [self.elements.eq(chosen), pointer.eq(Mux(end >= count, end - count, end))]
        return m
