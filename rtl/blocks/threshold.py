"""A stochastic flash as a comparator: the digital threshold, and what moves it."""

from typing import Any

from amaranth import Module, Signal, signed
from amaranth.lib import wiring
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
    for each decision, and is wide enough never to wrap.

    Latency: `threshold` changes in the same cycle as the trial code. Its one adder works while
    the ones adder does.
    """

    def __init__(self, bits: int, width: int) -> None:
        self._bits = bits
        super().__init__(
            {
                "base": In(signed(width)),
                "steps": In(signed(width)).array(bits),
                "load": In(1),
                "decide": In(1),
                "keep": In(1),
                "index": In(range(bits)),
                "threshold": Out(signed(width + bits.bit_length())),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        kept = Signal.like(self.threshold)
        step = Signal.like(self.base)
        m.d.comb += self.threshold.eq(kept + step)
        with m.If(self.load):
            m.d.sync += [kept.eq(self.base), step.eq(self.steps[-1])]
        with m.Elif(self.decide):
            with m.If(self.keep):
                m.d.sync += kept.eq(self.threshold)
            with m.Switch(self.index):
                for bit in range(1, self._bits):
                    with m.Case(bit):
                        m.d.sync += step.eq(self.steps[bit - 1])
                with m.Default():
                    m.d.sync += step.eq(0)
        return m
