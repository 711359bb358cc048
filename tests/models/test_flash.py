"""The comparator array's shortcuts against the plain model, and its trim against theory."""

import numpy as np
import pytest
from pytest import approx

from stochadc.common.errors import StochadcError
from stochadc.design.loader import load_design
from stochadc.design.parts.circuits import Flash
from stochadc.models.analog import flash
from stochadc.models.analog.randomness import STREAM, Seeds, random_bits
from stochadc.models.jit import new_record

STROBES = 4000


def decisions(parameters, offsets, input_v):
    """Each comparator's answer at each strobe, in order of offset."""
    record = new_record(flash.FLASH)
    flash.configure_flash(record, parameters, offsets)
    record["stream"]["state"] = Seeds(5).key()
    words, counts = np.empty((STROBES, len(record["bits"])), "<u4"), []
    for row in words:
        counts.append(flash.strobe(record, input_v))
        row[:] = record["bits"]
    bits = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")
    assert np.array_equal(bits.sum(axis=1), counts)
    return bits[:, : len(offsets)]


@pytest.mark.parametrize(
    ("noise_v", "dead_zone_v", "input_v"),
    [(120e-6, 60e-6, 0.0), (875e-6, 0.0, -4e-3), (20e-6, 300e-6, 1e-3)],
)
def test_the_table_gives_the_statistics_of_gaussian_noise_and_a_dead_zone(
    noise_v, dead_zone_v, input_v
):
    parameters = Flash(noise_v=noise_v, dead_zone_v=dead_zone_v)
    offsets = np.sort(flash.draw_offsets(parameters, Seeds(3), aged=False))
    random = np.random.default_rng(0)
    seen = input_v - offsets + random.normal(0, noise_v, (STROBES, len(offsets)))
    plain = np.where(np.abs(seen) < dead_zone_v, random.random(seen.shape) < 0.5, seen > 0)
    fast = decisions(parameters, offsets, input_v)

    chance = (plain.mean(axis=0) + fast.mean(axis=0)) / 2
    sigma = np.sqrt(2 * chance * (1 - chance) / STROBES)
    assert np.all(np.abs(fast.mean(axis=0) - plain.mean(axis=0)) <= 4.5 * sigma)
    # Comparators that shared their random numbers would widen the count; strobes that did would
    # correlate it.
    counts = fast.sum(axis=1, dtype=int)
    assert counts.std() == approx(plain.sum(axis=1).std(), rel=0.06)
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 4 / np.sqrt(STROBES)


def one_by_one(record, stream, input_v):
    """A strobe in plain numpy, in which every comparator draws a number and reads the table."""
    key, chance = int(random_bits(stream)), record["chance"]
    offsets = record["offsets"][: 32 * record["words"]]
    x = np.arange(len(offsets), dtype=np.uint32) * np.uint32(key >> 32 | 1) + np.uint32(key % 2**32)
    x = (x ^ x >> 16) * np.uint32(0x7FEB352D)
    x = (x ^ x >> 15) * np.uint32(0x846CA68B)
    steps = (np.float32(input_v) - offsets + chance["reach"]) * chance["steps_per_volt"]
    return (x ^ x >> 16) >> 2 < chance["table"][steps.clip(0, 2047).astype(int)]


@pytest.mark.parametrize("comparators", [1, 31, 32, 33, 511, 1024, 1025, 4095])
@pytest.mark.parametrize(("noise_v", "dead_zone_v"), [(120e-6, 60e-6), (0.0, 0.0), (4e-3, 0.0)])
def test_skipping_words_changes_no_decision(comparators, noise_v, dead_zone_v):
    parameters = Flash(noise_v=noise_v, dead_zone_v=dead_zone_v, stuck=0.1).model_copy(
        update={"comparators": comparators}
    )
    record, stream = new_record(flash.FLASH), new_record(STREAM)
    offsets = flash.draw_offsets(parameters, Seeds(3), aged=False)
    flash.configure_flash(record, parameters, offsets)
    ties = offsets[np.isfinite(offsets)][:20]
    for input_v in (*np.random.default_rng(0).normal(0, 6e-3, 100), *ties, -1e3, 1e3):
        count, expected = flash.strobe(record, input_v), one_by_one(record, stream, input_v)
        bits = np.unpackbits(record["bits"].view(np.uint8), bitorder="little")
        assert np.array_equal(bits[: len(expected)], expected)
        assert count == expected.sum()


def test_stuck_comparators_ignore_the_input():
    parameters = Flash(stuck=0.1, noise_v=1e-4)
    offsets = flash.draw_offsets(parameters, Seeds(3), aged=False)
    low, high = (decisions(parameters, offsets, volts)[0].sum(dtype=int) for volts in (-1.0, 1.0))
    assert high - low == 511 - 51
    assert 10 < low < 41


def test_offsets_drift_only_after_calibration():
    parameters = Flash(comparators=4095, drift_v=1e-4)
    new, old = (flash.draw_offsets(parameters, Seeds(3), aged=aged) for aged in (False, True))
    assert np.array_equal(new, flash.draw_offsets(Flash(comparators=4095), Seeds(3), aged=True))
    assert (old - new).std() == approx(1e-4, rel=0.04)


def spread(parameters):
    return np.std([flash.draw_offsets(parameters, Seeds(seed), aged=False) for seed in range(40)])


@pytest.mark.parametrize(("bits", "step", "left"), [(1, 1.596, 0.3634), (3, 0.586, 0.03744)])
def test_a_noiseless_trim_is_the_best_uniform_quantiser_of_a_gaussian(bits, step, left):
    parameters = Flash(comparators=4095, offset_v=0.01, trim_bits=bits, trim_step_v=step * 0.01)
    assert parameters.trimmed_offset_v == approx(0.01 * np.sqrt(left), rel=1e-3)
    assert spread(parameters) == approx(parameters.trimmed_offset_v, rel=0.015)


def test_the_chips_trim_leaves_the_predicted_spread():
    parameters = load_design("ssa18-silicon", {"flash.comparators": 4095}).flash
    assert parameters.trimmed_offset_v == approx(3e-3, rel=0.01)
    assert spread(parameters) == approx(parameters.trimmed_offset_v, rel=0.015)
    assert spread(parameters.model_copy(update={"trim_bits": 0})) > 4.9 * spread(parameters)


def test_a_trim_without_a_step_is_refused():
    with pytest.raises(StochadcError, match="trim_step_v"):
        load_design("ssa18", {"flash.trim_bits": 3})
