"""Twins of the background calibration: choosing the second code, and learning from the pair."""

from typing import Any

import numpy as np

from stochadc.design.converters.ssa_auto import (
    ALERT_BITS,
    CARRY_LEAD,
    CLASS_BITS,
    DRAW_BITS,
    FIRST_GEAR,
    LAST_GEAR,
    LESSON_BITS,
    MORE_GEARS,
    RANDOM_BITS,
    RANDOM_SEED,
    RANDOM_TAP,
    TABLE_LEAD,
    TURN_BITS,
    SsaAutoDesign,
)
from stochadc.design.topologies.successive import WEIGHT_BITS
from stochadc.models.digital.blocks import saturate
from stochadc.models.jit import Record, jit, new_record, record_type

_SIZES = (
    "max_sum",
    "knot_shift",
    "pinned_knot",
    "fraction_bits",
    "error_bits",
    "carry_bits",
    "knot_bits",
)
LEARNER = record_type(
    **dict.fromkeys((*_SIZES, "bits", "reach", "freeze", "pace"), np.int64),
    **dict.fromkeys(("random", "turn", "anchor", "anchored", "alert"), np.int64),
    **dict.fromkeys(("for_table", "teaches"), np.int64),
)


def new_learner(design: SsaAutoDesign) -> Record:
    learner = new_record(LEARNER)
    for name in _SIZES:
        learner[name] = getattr(design, name)
    learner["bits"], learner["reach"] = design.dac.bits, design.learning.reach
    restart(learner)
    return learner


def restart(learner: Record) -> None:
    learner["random"] = RANDOM_SEED
    learner["turn"] = learner["anchored"] = learner["alert"] = 0


@jit
def second_code(learner: Record, code: int) -> int:
    """Where the second half of the strobes is taken. It leaves what the pair is to teach."""
    reach, top_code = learner.reach, (1 << learner.bits) - 1
    draw = learner.random & ((1 << DRAW_BITS) - 1)
    low, step = code & (4 * reach - 1), ((draw + 2 * reach) & (4 * reach - 1)) - 2 * reach
    its_turn = code & ((1 << CLASS_BITS) - 1) == learner.turn >> TURN_BITS
    learner.for_table = its_turn and 0 <= low + step < 4 * reach
    if learner.for_table:
        second = code + step
    elif low < reach:
        second = code - low - 1
    elif low >= 3 * reach:
        second = code - low + 4 * reach
    else:
        second = code + (1 if code & 1 else -1)
    in_range = 0 < code < top_code and 0 <= second <= top_code
    learner.teaches = in_range and learner.alert > 0 and not learner.freeze

    if learner.teaches and learner.for_table:
        learner.turn = (learner.turn + 1) & ((1 << CLASS_BITS + TURN_BITS) - 1)
    fresh = learner.random >> (RANDOM_BITS - DRAW_BITS) ^ learner.random >> (RANDOM_TAP - DRAW_BITS)
    learner.random = learner.random << DRAW_BITS & ((1 << RANDOM_BITS) - 1)
    learner.random |= fresh & ((1 << DRAW_BITS) - 1)
    if not learner.anchored:
        learner.anchor, learner.anchored = code, 1
    elif not -reach < code - learner.anchor < reach:
        learner.anchor, learner.alert = code, (1 << ALERT_BITS) - 1
    elif learner.alert:
        learner.alert -= 1
    return int(second if learner.teaches else code)


@jit
def corrected(learner: Record, carries: Any, table: Any, code: int, residue: int) -> int:
    """The value of one half of a conversion, from 0 at code 0, in 2^-24 of the range."""
    bits, fraction_bits = learner.bits, learner.fraction_bits
    # A code's bits, repeated, are code / top_code: the end codes are full scale.
    total = ((code << bits | code) << bits | code) >> (3 * bits - WEIGHT_BITS)
    above = 0
    for bit in range(bits - 1, -1, -1):
        carry = carries[bit] >> fraction_bits
        total += (carry - above) * (code >> bit & 1)
        above = (above + carry) >> 1

    segment, fraction = residue >> learner.knot_shift, residue & ((1 << learner.knot_shift) - 1)
    left, right = table[segment] >> fraction_bits, table[segment + 1] >> fraction_bits
    return int(total + left + ((right - left) * fraction >> learner.knot_shift))


@jit
def _bit_length(value: int) -> int:
    length = 0
    while value >> length:
        length += 1
    return length


@jit
def _gears(learner: Record, lessons: Any, entry: int) -> tuple[int, int]:
    """The gear that an entry of `lessons` has earned, and the last one that it may use."""
    more = min(learner.bits - 1 - entry, MORE_GEARS) if entry else 0
    earned = _bit_length(lessons[entry]) - (CARRY_LEAD if entry else TABLE_LEAD)
    return earned, LAST_GEAR + more - learner.pace


@jit
def progress(learner: Record, lessons: Any) -> tuple[int, int]:
    """The registers `settled` and `uncrossed`."""
    settled = uncrossed = 0
    for entry in range(learner.bits):
        earned, last = _gears(learner, lessons, entry)
        settled |= (earned >= last) << entry
        uncrossed |= (lessons[entry] == 0) << entry
    return settled, uncrossed


@jit
def learn(
    learner: Record,
    carries: Any,
    table: Any,
    lessons: Any,
    codes: tuple[int, int],
    residues: tuple[int, int],
    error: int,
) -> None:
    """One lesson from `error`, the first half's value less the second's."""
    if not learner.teaches or min(residues) == 0 or max(residues) == learner.max_sum:
        return
    entry = 0 if learner.for_table else _bit_length(codes[0] ^ codes[1]) - 1
    knot = (residues[1] + ((1 << learner.knot_shift) >> 1)) >> learner.knot_shift
    if (knot == learner.pinned_knot) if learner.for_table else (entry < 1):
        return
    earned, last = _gears(learner, lessons, entry)
    gear = min(max(earned, FIRST_GEAR), last)
    change = ((saturate(error, learner.error_bits) << learner.fraction_bits >> (gear - 1)) + 1) >> 1
    if learner.for_table:
        table[knot] = saturate(table[knot] + change, learner.knot_bits)
    else:
        signed = change if codes[1] > codes[0] else -change
        carries[entry] = saturate(carries[entry] + signed, learner.carry_bits)
    lessons[entry] = min(lessons[entry] + 1, (1 << LESSON_BITS) - 1)
