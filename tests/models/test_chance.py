"""The polynomial that stands in for the table of chances never changes a decision."""

import numba
import numpy as np
import pytest

from stochadc.models.analog.chance import CERTAIN, STEPS, decide, tabulate
from stochadc.models.lanes import LANES, spread


@numba.njit
def decisions(chance, excess_v, draws):
    """Each pair has a vector to itself, so that no neighbour sends it to the table."""
    found = np.empty(len(draws), np.int64)
    for n in range(len(draws)):
        found[n] = decide(chance, spread(excess_v[n]), spread(draws[n]))
    return found


@pytest.mark.parametrize("dead_zone", [0.0, 0.1, 0.5, 1.0, 1.5, 3.0, 10.0, 1e6])
def test_at_every_step_the_decision_turns_at_the_table_s_entry(dead_zone):
    chance = tabulate(1e-4, dead_zone * 1e-4)
    steps = np.arange(-3, STEPS + 3)
    excess_v = np.float32((steps + 0.5) / chance["steps_per_volt"] - chance["reach"])
    entries = chance["table"][steps.clip(0, STEPS - 1)].astype(int)
    for draws in (entries - 1, entries, 0 * entries, 0 * entries + CERTAIN):
        draws = np.uint32(draws.clip(0, CERTAIN - 1))
        expected = np.where(draws < entries, 2**LANES - 1, 0)
        assert np.array_equal(decisions(chance, excess_v, draws), expected)


@pytest.mark.parametrize("dead_zone", [0.0, 0.07, 0.5])
def test_the_table_is_seldom_needed(dead_zone):
    assert 2 * LANES * tabulate(1.0, dead_zone)["margin"] / CERTAIN < 0.03
