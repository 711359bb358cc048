"""The clock of a one-bit modulator."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class ModulatorClock(wiring.Component):
    """One period for each `start`: high for `high_cycles`, then low for `low_cycles` or longer.

    `clock` comes straight from a flip-flop, so it can drive a pin. `frame` marks its first high
    cycle. `read` marks its last high cycle if `read_early`, and otherwise the last of the
    period. A setting is taken when its phase begins, so changing one never makes a short pulse.

    Latency: `clock` rises in the cycle after `start`.
    """

    def __init__(self, phase_bits: int) -> None:
        super().__init__(
            {
                "start": In(1),
                "high_cycles": In(phase_bits),
                "low_cycles": In(phase_bits),
                "read_early": In(1),
                "ready": Out(1),
                "busy": Out(1),
                "clock": Out(1),
                "frame": Out(1),
                "read": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        remaining = Signal.like(self.high_cycles)
        low = Signal()
        early = Signal()
        last = ~remaining[1:].any()

        m.d.comb += [
            self.ready.eq(~self.clock & last),
            self.busy.eq(self.clock | low),
            self.read.eq(last & Mux(early, self.clock, low)),
        ]
        m.d.sync += self.frame.eq(self.start & self.ready)
        with m.If(~last):
            m.d.sync += remaining.eq(remaining - 1)
        with m.Elif(self.clock):
            m.d.sync += [self.clock.eq(0), low.eq(1), remaining.eq(self.low_cycles)]
        with m.Else():
            m.d.sync += [self.clock.eq(self.start), low.eq(0), early.eq(self.read_early)]
            with m.If(self.start):
                m.d.sync += remaining.eq(self.high_cycles)
        return m
