"""The statistics of `characterize`, and the chips that are drawn from its offsets."""

import numpy as np
import pytest

import stochadc
from stochadc.host.montecarlo.comparators.conditions import Condition
from stochadc.host.montecarlo.comparators.population import MEANS, Population
from stochadc.host.montecarlo.jobs import Outcome
from stochadc.models.analog.flash import draw_offsets
from stochadc.models.analog.randomness import Seeds
from stochadc.models.analog.sar import draw_offset
from stochadc.tb.ngspice.circuit import Circuit
from stochadc.tb.ngspice.comparator_bench import Bench
from support.circuit_data import saved, with_table

EMPTY = Circuit("empty", (), (), (), frozenset())
CONDITION = Condition(EMPTY, None, Bench((), 1.8, 0.9, 27, 20e-9, 0, 0.45), 0.01)
SKEWED_V = np.random.default_rng(0).exponential(5e-3, 40)


def population(offsets_v):
    rest = dict.fromkeys([*MEANS, "undecided_v"], 0.0)
    return Population(CONDITION, Outcome(), [Outcome(rest | {"offset_v": v}) for v in offsets_v])


def test_the_intervals_hold_the_truth_nineteen_times_in_twenty():
    trials = [
        population(x).figures for x in np.random.default_rng(0).normal(0.004, 0.006, (800, 4))
    ]
    for name, truth_v in (("mean", 0.004), ("sigma", 0.006)):
        low_v, high_v = np.array([each[f"offset_{name}_interval_v"] for each in trials]).T
        assert np.mean((low_v < truth_v) & (truth_v < high_v)) == pytest.approx(0.95, abs=0.03)


def test_offsets_that_are_not_normal_get_a_warning():
    assert "not normally" in population([-0.01, 0.01] * 20).warnings()[0]


def resampled(folder, preset, key, values=SKEWED_V, **table):
    path = saved(folder, "offset_v\n" + "\n".join(map(str, values)))
    return with_table(preset, key, path, {}, **{"unit": "V", "resample": True} | table)


def test_resampled_chips_differ_and_have_the_distribution_of_the_file(tmp_path):
    flash = resampled(tmp_path, "ssa18", "flash.offsets").flash
    drawn_v = np.concatenate([draw_offsets(flash, Seeds(seed), aged=False) for seed in range(200)])
    assert len(np.unique(drawn_v)) == 200 * 511
    assert drawn_v.mean() == pytest.approx(SKEWED_V.mean(), rel=0.02)
    assert drawn_v.std() == pytest.approx(SKEWED_V.std(ddof=1), rel=0.02)
    assert np.median(drawn_v) < 0.95 * drawn_v.mean()

    comparator = resampled(tmp_path, "sar12", "comparator.offsets").comparator
    added_v = [draw_offset(comparator, Seeds(seed)) for seed in range(500)]
    assert np.mean(added_v) == pytest.approx(-SKEWED_V.mean(), rel=0.2)


def test_resampling_makes_other_chips_of_the_same_numbers(tmp_path):
    values = np.linspace(-0.005, 0.005, 511)
    one, other = (
        resampled(tmp_path, "ssa18", "flash.offsets", values, resample=each).with_role("analog")
        for each in (True, False)
    )
    assert one != other


@pytest.mark.parametrize(
    ("options", "message"), [({"values": [0.001]}, "two or more"), ({"pool": True}, "both")]
)
def test_what_cannot_be_resampled_is_refused(tmp_path, options, message):
    with pytest.raises(stochadc.StochadcError, match=message):
        resampled(tmp_path, "ssa18", "flash.offsets", **options)
