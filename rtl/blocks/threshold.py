"""A stochastic flash as a comparator: the digital threshold, and what moves it."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out


class ThresholdComparator(wiring.Component):
    """above = count >= threshold, with the threshold saturated to 1 ... `comparators`.

    With offsets of spread σ this is a comparator at σ·Φ⁻¹(threshold / N). The threshold is
    signed and has `fraction_bits` below the count's unit. Saturation means that a flash at
    either end always gives the obvious answer, whatever the threshold.

    Latency: none.
    """

    def __init__(self, comparators: int, threshold_bits: int, *, fraction_bits: int = 0) -> None:
        self._comparators = comparators
        self._fraction_bits = fraction_bits
        super().__init__(
            {
                "count": In(comparators.bit_length()),
                "threshold": In(signed(threshold_bits)),
                "above": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reached = self.count.shift_left(self._fraction_bits) >= self.threshold
        m.d.comb += self.above.eq((self.count == self._comparators) | self.count.any() & reached)
        return m


class DynamicThreshold(wiring.Component):
    """threshold = base + Σ steps[j] over the set bits j of the SAR's trial code.

    These are D_th, D_std and D_j in Tani et al. 2017. The sum follows the search, one addition
    for each decision, so the steps can live in RAM behind the read port `steps`. It is wide enough
    never to wrap, and means nothing after the last decision.

    Latency: `threshold` changes in the same cycle as the trial code. Its adder works while the
    ones adder does.
    """

    def __init__(self, steps: memory.ReadPort) -> None:
        self._steps = steps
        bits, width = steps.memory.depth, len(steps.data)
        super().__init__(
            {
                "base": In(signed(width)),
                "load": In(1),
                "decide": In(1),
                "keep": In(1),
                "index": In(range(bits)),
                "threshold": Out(signed(width + bits.bit_length())),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        steps, kept = self._steps, Signal.like(self.threshold)
        m.d.comb += [
            steps.addr.eq(Mux(self.load, steps.memory.depth - 1, self.index - 1)),
            steps.en.eq(self.load | self.decide & self.index.any()),
            self.threshold.eq(kept + steps.data),
        ]
        with m.If(self.load):
            m.d.sync += kept.eq(self.base)
        with m.Elif(self.decide & self.keep):
            m.d.sync += kept.eq(self.threshold)
        return m
