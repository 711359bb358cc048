"""When conversions start."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from stochadc.design.link import BURST_BITS, PERIOD_BITS


class Pacer(wiring.Component):
    """Asks for a conversion every `period` cycles, while `run` is high or a burst lasts.

    A `burst` that is not 0, for one cycle, asks for that many conversions. `start` stays high
    until `ready` takes it, so a period of 0, or one too short, gives conversions back to back.
    With one too short, `late` pulses. The first start follows `run` or `burst` within 3 cycles.
    """

    run: In(1)  # type: ignore[valid-type]
    burst: In(BURST_BITS)  # type: ignore[valid-type]
    period: In(PERIOD_BITS)  # type: ignore[valid-type]
    start: Out(1)  # type: ignore[valid-type]
    ready: In(1)  # type: ignore[valid-type]
    active: Out(1)  # type: ignore[valid-type]
    late: Out(1)  # type: ignore[valid-type]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        left = Signal(BURST_BITS)
        bursting, due = Signal(), Signal()
        timer = Signal(PERIOD_BITS)
        tick = Signal()
        started = self.start & self.ready

        m.d.comb += [self.active.eq(self.run | bursting), self.start.eq(self.active & due)]
        with m.If(self.burst.any()):
            m.d.sync += [left.eq(self.burst), bursting.eq(1)]
        with m.Elif(started & bursting):
            m.d.sync += [left.eq(left - 1), bursting.eq(left[1:].any())]

        expiring = ~timer[1:].any()
        m.d.sync += tick.eq(self.active & expiring)
        with m.If(~self.active):
            m.d.sync += timer.eq(0)
        with m.Elif(expiring):
            m.d.sync += timer.eq(self.period)
        with m.Else():
            m.d.sync += timer.eq(timer - 1)

        m.d.sync += [
            due.eq(self.active & (tick | due & ~self.ready)),
            self.late.eq(tick & self.start & ~self.ready & self.period.any()),
        ]
        return m
