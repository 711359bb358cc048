"""A signal through amplifier, converter and decimator, block by block, aligned in time."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochadc.common.errors import StochadcError
from stochadc.design.base import MAX_POINTS, Design
from stochadc.host.devices.simulated_device import BLOCK
from stochadc.host.progress import progress
from stochadc.host.sessions.chain import Block
from stochadc.host.sessions.reference import Reference
from stochadc.host.sessions.simulated_session import Session
from stochadc.models.analog.signal_path import SignalPath
from stochadc.models.digital.contracts import Samples

_LEAST_SETTLED = 0.7
_NUDGE = 0.02
"""The source's slope is taken between this much of a conversion before and after each sample."""

Source = Callable[[float, float, int], NDArray[np.float64]]
"""Electrode voltages from (first time, rate, count), in shape (count, channels)."""


@dataclass(frozen=True)
class Rows:
    """Some consecutive output samples, in shape (samples, channels)."""

    codes: NDArray[np.int32]
    ideal_v: NDArray[np.float64]
    """The source through the design's intended filters alone, at the same instants."""
    blocked_v: NDArray[np.float64]
    """What the AC coupling has taken off that."""


def volts_per_output_code(design: Design) -> float:
    """The step of a decimated sample, referred to the electrodes."""
    return design.volts_per_sample / SignalPath(design).gain


def channel_starts(design: Design, start_s: float) -> NDArray[np.float64]:
    """When each channel's first sample is, if that of channel 0 is at `start_s`."""
    back_end = design.back_end
    times = np.array([back_end.first_sample_time(each) for each in range(back_end.channel_count)])
    return start_s + (times - times[0]) / design.sample_rate_hz


def block_conversions(design: Design) -> int:
    """The length of each block but the last: whole periods of the back end."""
    period = design.back_end.period
    return period * max(1, BLOCK // period)


def acquire(
    session: Session,
    source: Source,
    start_s: float,
    count: int,
    digitise: Callable[[Iterable[Block]], Iterable[Samples]] | None = None,
) -> Iterator[Rows]:
    """`count` samples of each channel, the first of which stand for `channel_starts`.

    The chip starts early enough for its filters to have settled by then. `digitise` takes the
    place of the session's own.
    """
    design = session.design
    back_end, rate = design.back_end, design.sample_rate_hz
    period, channels = back_end.period, back_end.channel_count
    path = SignalPath(design)
    session.warnings += [each for each in _warnings(path) if each not in session.warnings]
    unsettled = design.settling_conversions + path.settling_s * rate
    if unsettled > MAX_POINTS:
        raise StochadcError(
            f"The slowest pole, at {min(path.poles_hz):.3g} Hz, would take {unsettled:.2g} "
            "conversions to settle. Check amplifier.bandwidth_hz, amplifier.filter_hz and, with "
            "analog chopping, [front_end.baseline]."
        )
    skip = back_end.settling_samples + math.ceil(unsettled / period)
    wanted = skip + count
    total = (wanted + math.ceil(back_end.latency / period)) * period
    step = block_conversions(design)
    # The amplifier shows the converter an earlier input than the one at its own terminals.
    first_s = start_s - (back_end.first_sample_time(0) + skip * period) / rate
    delay_s, lead_s = path.delay_s, Reference.lead_s(design)

    reference = Reference(design, source(first_s + delay_s, rate, 1)[0])
    codes = [np.empty(0, np.int32)] * channels
    ideal_v = np.empty((0, 2, channels))

    def slopes(first: int, length: int) -> NDArray[np.float64]:
        time_s = first_s + delay_s + first / rate
        early, late = (source(time_s + way * _NUDGE / rate, rate, length) for way in (-1, 1))
        return (late - early) * rate / (2 * _NUDGE)

    def blocks() -> Iterator[Block]:
        nonlocal ideal_v
        for first in range(0, total, step):
            time_s, length = first_s + first / rate, min(step, total - first)
            block = source(time_s + delay_s, rate, length)
            alike = math.isclose(lead_s, delay_s, rel_tol=1e-6)
            theirs = block if alike else source(time_s + lead_s, rate, length)
            ideal_v = np.concatenate([ideal_v, reference.follow(theirs)])
            yield Block(block, slopes(first, length) if design.jitter_s else None)

    with progress("Digitising", wanted) as advance:
        for samples in (digitise or session.digitise)(blocks()):
            codes = [
                np.concatenate([earlier, samples.data[samples.channels == number]])
                for number, earlier in zip(back_end.channel_numbers, codes, strict=True)
            ]
            whole = min(wanted, *map(len, codes))
            if whole > skip:
                settled = np.column_stack([each[skip:whole] for each in codes])
                yield Rows(settled, ideal_v[skip:whole, 0], ideal_v[skip:whole, 1])
            codes, ideal_v = [each[whole:] for each in codes], ideal_v[whole:]
            skip, wanted = max(skip - whole, 0), wanted - whole
            advance(whole)


def _warnings(path: SignalPath) -> Iterator[str]:
    design, front_end = path.design, path.design.front_end
    if front_end and front_end.demodulator_delay != front_end.multiplexer.latency:
        yield (
            f"The demodulator waits {front_end.demodulator_delay} conversion(s) and the samples "
            f"take {front_end.multiplexer.latency}, so channels are mixed up or inverted. "
            f"Use --set front_end.demodulator_delay={front_end.multiplexer.latency}."
        )
    if (kept := path.gain / design.amplifier.gain) < _LEAST_SETTLED:
        yield (
            f"The amplifier does not settle between chops, and keeps {kept:.1%} of its gain. The "
            "volts allow for that, but the noise suffers. Raise amplifier.bandwidth_hz or "
            "amplifier.filter_hz, or chop more slowly."
        )
