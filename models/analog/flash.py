"""An array of comparators on one input.

Comparator i is high when input − offset_i + noise > 0, and decides at random when that sum is
inside its dead zone. `chance.py` makes those decisions, for a word of 32 comparators at a time.

Comparators are numbered in order of offset, which a ones adder cannot tell from any other order.
A word that lies wholly beyond the noise's reach needs no random numbers at all.
"""

import numpy as np
from numpy.typing import NDArray

from stochadc.design.parts.circuits import MAX_COMPARATORS, Flash
from stochadc.models.analog.chance import CHANCE, decide, tabulate
from stochadc.models.analog.randomness import STREAM, Seeds, random_bits
from stochadc.models.analog.resampling import resample
from stochadc.models.jit import Record, Words, jit, record_type
from stochadc.models.lanes import LANES, Lanes, count_lanes, load, spread, store_flags

_WORDS = -(-MAX_COMPARATORS // LANES**2) * LANES  # Words too are taken a vector at a time.
_NUMBERS = np.arange(LANES, dtype=np.uint32)

FLASH = record_type(
    stream=STREAM,
    words=np.int64,
    chance=CHANCE,
    offsets=(np.float32, LANES * _WORDS),  # Only `set_offsets` may change these.
    lowest=(np.float32, _WORDS),  # of each word's offsets
    highest=(np.float32, _WORDS),
    bits=(np.uint32, _WORDS),
)


def draw_offsets(flash: Flash, chip: Seeds, *, aged: bool, number: int = 0) -> NDArray[np.float64]:
    """The offsets of a chip's flash `number`, in volts. A stuck comparator has an infinite one."""
    n = flash.comparators
    if flash.offsets and flash.offsets.resample:
        offsets = resample(flash.offsets, (chip / "offsets").generator(), n)
    elif flash.offsets:
        offsets = np.reshape(flash.offsets.run(chip.root), (-1, n))[number]
    else:
        offsets = (chip / "offsets").generator().normal(0, flash.offset_v, n)
    offsets = _trim(flash, offsets, (chip / "trim").generator())
    if aged:
        offsets += (chip / "drift").generator().normal(0, flash.drift_v, n)
    faults = (chip / "stuck").generator()
    stuck = faults.permutation(n)[: round(flash.stuck * n)]
    offsets[stuck] = faults.choice([-np.inf, np.inf], len(stuck))
    return offsets


def _trim(
    flash: Flash, offsets: NDArray[np.float64], noise: np.random.Generator
) -> NDArray[np.float64]:
    """What is left once each comparator, its input shorted, has searched for its own trim code.

    The search takes one decision for each bit, as noisy as any other.
    """
    for bit in reversed(range(flash.trim_bits)):
        seen = offsets + noise.normal(0, flash.noise_v, len(offsets))
        seen += noise.choice([-flash.dead_zone_v, flash.dead_zone_v], len(offsets))
        offsets = offsets - np.copysign(flash.trim_step_v * 2.0 ** (bit - 1), seen)
    return offsets


def configure_flash(record: Record, flash: Flash, offsets: NDArray[np.float64]) -> None:
    record["chance"] = tabulate(flash.noise_v, flash.dead_zone_v)
    set_offsets(record, offsets)


def set_offsets(record: Record, offsets: NDArray[np.float64]) -> None:
    record["words"] = -(-len(offsets) // LANES)
    record["offsets"] = np.inf
    record["offsets"][: len(offsets)] = np.sort(offsets)
    record["lowest"], record["highest"] = record["offsets"].reshape(-1, LANES)[:, [0, -1]].T


@jit
def _scramble(x: Lanes) -> Lanes:
    """A 32-bit hash with the multipliers of Wellons's lowbias32."""
    x = (x ^ (x >> 16)) * 0x7FEB352D
    x = (x ^ (x >> 15)) * 0x846CA68B
    return x ^ (x >> 16)


@jit
def _in_reach(flash: Record, v: np.float32) -> tuple[int, int]:
    """The range of words that noise can sway. It sets the bits of all the others."""
    reach = flash.chance.reach
    if flash.words == 1:
        above = v - flash.highest[0] > reach
        flash.bits[0] = 0xFFFFFFFF if above else 0
        return int(above), int(flash.lowest[0] - v <= reach)
    first = stop = 0
    for word in range(0, flash.words, LANES):
        passed = spread(v) - load(flash.highest, word) > reach
        store_flags(flash.bits, word, passed)
        first += count_lanes(passed)
        stop += LANES - count_lanes(load(flash.lowest, word) - v > reach)
    return first, min(stop, flash.words)


@jit
def strobe(flash: Record, input_v: float) -> int:
    """Let every comparator decide. Returns how many are high, and leaves each in `flash.bits`."""
    v = np.float32(input_v)
    key = random_bits(flash.stream)
    start, stride = np.uint32(key), np.uint32(key >> np.uint64(32)) | np.uint32(1)
    first, stop = _in_reach(flash, v)
    count = LANES * first
    numbers = load(_NUMBERS, 0) * stride + start
    for word in range(first, stop):
        draws = _scramble(numbers + LANES * word * stride) >> 2
        high = decide(flash.chance, spread(v) - load(flash.offsets, LANES * word), draws)
        flash.bits[np.uint64(word)] = high
        count += count_lanes(high)
    return count


@jit
def copy_bits(flash: Record, bits: Words) -> None:
    for word in range(flash.words):
        bits[word] = flash.bits[word]
