"""Twins of the blocks that the converters share."""

from typing import Any

from stochadc.models.jit import jit


@jit
def saturate(value: int, bits: int) -> int:
    """`value` limited to a signed number of `bits`."""
    limit = 1 << (bits - 1)
    return min(max(value, -limit), limit - 1)


@jit
def above_threshold(count: int, threshold: int, comparators: int, fraction_bits: int) -> bool:
    """The threshold comparator. Its threshold saturates to 1 ... `comparators`."""
    return count << fraction_bits >= min(max(threshold, 1), comparators << fraction_bits)


@jit
def weigh_bits(code: int, offset: int, weights: Any) -> int:
    total = offset
    for bit in range(len(weights)):
        total += weights[bit] * (code >> bit & 1)
    return total


@jit
def interpolate(table: Any, position: int, shift: int) -> int:
    segment, fraction = position >> shift, position & ((1 << shift) - 1)
    return int(table[segment] + ((table[segment + 1] - table[segment]) * fraction >> shift))
