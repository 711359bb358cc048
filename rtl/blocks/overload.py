"""Finding that a ΔΣ loop has lost control."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class OverloadDetector(wiring.Component):
    """Counts the conversions in a row that are `at_rail`, and trips at every `limit` of them.

    `clear` asks for the integrators to be emptied. It is high from a trip, or from reset, until
    the next conversion. `overloaded` is high from a trip until a conversion leaves the rails.
    A limit of 0 never trips.

    Latency: both change on the edge at which `valid` is high.
    """

    def __init__(self, limit_bits: int) -> None:
        super().__init__(
            {
                "valid": In(1),
                "at_rail": In(1),
                "limit": In(limit_bits),
                "clear": Out(1, init=1),
                "overloaded": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # It counts the conversion to come as well, which keeps an adder out of the comparison.
        run = Signal.like(self.limit, init=1)
        watching = self.at_rail & self.limit.any()
        trip = watching & (run >= self.limit)
        with m.If(self.valid):
            m.d.sync += [
                run.eq(Mux(watching & ~trip, run + 1, 1)),
                self.clear.eq(trip),
                self.overloaded.eq(trip | watching & self.overloaded),
            ]
        return m
