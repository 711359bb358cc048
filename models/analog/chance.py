"""The chance that a comparator is high, and 32 comparators' decisions from it at once.

The chance is a function of input − offset alone. It is tabulated once, and each decision is one
uniform number against the table.

A processor is slow to look up a vector of entries. So the numbers first meet a polynomial whose
greatest distance from the table is known, and the table is read only if one of them comes that
near. That is about one time in fifty, and the decisions are always the table's.
"""

import functools
import math

import numpy as np

from stochadc.models.jit import Record, jit, new_record, record_type
from stochadc.models.lanes import Lanes, clip, look_up, multiply_add, to_floats, to_integers

CERTAIN = 1 << 30
STEPS = 2048

_MIDDLE = (STEPS - 1) / 2
_REACH_SIGMAS = 5.5
_POWERS = np.arange(1, 12, 2)
_TAIL = 2e-4  # the chance below which the polynomial is held level
_ROUNDING = 2e-6  # of single precision, as a share of the polynomial's terms

CHANCE = record_type(
    reach=np.float32,  # how far the table extends either side of an offset, in volts
    steps_per_volt=np.float32,
    first_step=np.float32,  # the polynomial's, at which its argument is −1
    scale=np.float32,
    margin=np.float32,
    terms=(np.float32, len(_POWERS)),
    table=(np.uint32, STEPS),  # out of CERTAIN
)


@functools.lru_cache(16)
def tabulate(noise_v: float, dead_zone_v: float) -> Record:
    """A `CHANCE` for Gaussian noise, and a dead zone in which the decision is a coin's toss."""
    chance = new_record(CHANCE)
    noise = max(noise_v, 1e-12)
    reach = _REACH_SIGMAS * noise + dead_zone_v
    excess = ((np.arange(STEPS) + 0.5) / STEPS * 2 - 1) * reach
    erf = np.vectorize(math.erf)
    high = 0.5 + sum(
        erf((excess + edge) / (noise * math.sqrt(2))) / 4 for edge in (-dead_zone_v, dead_zone_v)
    )
    chance["table"] = np.round(high * CERTAIN)
    chance["table"][[0, -1]] = 0, CERTAIN
    chance["reach"] = reach
    chance["steps_per_volt"] = STEPS / (2 * reach)
    _fit(chance)
    return chance


def _fit(chance: Record) -> None:
    """Least squares at Chebyshev's nodes, which comes close to the least greatest error."""
    odd = chance["table"] - CERTAIN / 2
    first_step = np.searchsorted(chance["table"], _TAIL * CERTAIN)
    x = (np.arange(STEPS) - _MIDDLE) / (_MIDDLE - first_step)
    nodes = np.cos(np.pi * (np.arange(32) + 0.5) / 64)
    terms = np.linalg.lstsq(nodes[:, None] ** _POWERS, np.interp(nodes, x, odd), rcond=None)[0]
    errors = x.clip(-1, 1)[:, None] ** _POWERS @ terms - odd
    chance["first_step"], chance["scale"] = first_step, 1 / (_MIDDLE - first_step)
    chance["terms"] = terms
    chance["margin"] = abs(errors).max() + _ROUNDING * (CERTAIN / 2 + abs(terms).sum())


@jit
def decide(chance: Record, excess_v: Lanes, draws: Lanes) -> int:
    """A bit for each comparator, from its input − offset and a uniform number below `CERTAIN`."""
    steps = (excess_v + chance.reach) * chance.steps_per_volt
    lead = _estimate(chance, steps) - to_floats(draws)
    surely, possibly = lead > chance.margin, lead > -chance.margin
    if surely == possibly:
        return int(surely)
    return int(look_up(chance.table, to_integers(clip(steps, 0, STEPS - 1))) > draws)


@jit
def _estimate(chance: Record, steps: Lanes) -> Lanes:
    step = to_floats(to_integers(clip(steps, chance.first_step, STEPS - 1 - chance.first_step)))
    x = multiply_add(step, chance.scale, -_MIDDLE * chance.scale)
    # Estrin's scheme, in which few operations wait for one another.
    terms, square = chance.terms, x * x
    low = multiply_add(square, terms[1], terms[0])
    middle = multiply_add(square, terms[3], terms[2])
    high = multiply_add(square, terms[5], terms[4])
    fourth = square * square
    return multiply_add(
        multiply_add(multiply_add(high, fourth, middle), fourth, low), x, CERTAIN / 2
    )
