"""Where a long record is cut. That follows from the design alone, never from the workers."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from stochadc.design.base import Design
from stochadc.host.sessions.acquisition import block_conversions
from stochadc.host.sessions.chain import Block

UNCUT = 1 << 20
"""So many conversions have the noise that the seed gives to a record in one piece."""

_VALUES = 1 << 18
"""Voltages in a stretch: a few megabytes to send, and far more work than it takes to begin."""
_LEADS = 8
"""A stretch is at least so many times as long as its lead-in, which is converted twice."""


@dataclass(frozen=True)
class Cuts:
    """Stretch k gives the samples that appear in the `length` conversions from k·`length` on.

    Its worker begins `lead` conversions earlier, to fill the decimator, and the converter's white
    noise is keyed afresh there. So the stretches on both sides of a cut see the same codes.
    Stretches before `first` are converted in one piece.
    """

    length: int
    lead: int
    first: int

    @classmethod
    def of(cls, design: Design) -> "Cuts":
        back_end, block = design.back_end, block_conversions(design)
        periods = back_end.settling_samples + 1 + math.ceil(back_end.latency / back_end.period)
        lead = periods * back_end.period
        least = max(_VALUES // back_end.channel_count, _LEADS * lead)
        length = block * math.ceil(least / block)
        return cls(length, lead, math.ceil((UNCUT + lead) / length))

    def stretches_in(self, conversions: int) -> int:
        """How many of them workers can take, after the first piece."""
        return max(math.ceil(conversions / self.length) - self.first, 0)

    def gather(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Join blocks, of which all but the last are of one length, into stretches."""
        rest = iter(blocks)
        for block in rest:
            parts = [block, *islice(rest, math.ceil(self.length / len(block.volts)) - 1)]
            volts, slopes = zip(*parts, strict=True)
            sloped = block.slopes is not None
            yield Block(np.concatenate(volts), np.concatenate(slopes) if sloped else None)


def why_uncut(design: Design) -> str | None:
    """What keeps a design from being cut, if anything does."""
    if design.learns:
        return "what it has learnt depends on every conversion before"
    if design.noise_shaped:
        return "its loop never forgets where it began, so a cut would leave a seam in the noise"
    return None
