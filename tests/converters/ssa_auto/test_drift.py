"""A temperature that changes with time, and the bench test that follows it."""

import numpy as np
import pytest

from stochadc import StochadcError, load_design, measure
from stochadc.design.registers import Output
from stochadc.host.devices import simulated_device
from stochadc.host.devices.simulated_device import SimulatedDevice
from stochadc.host.sessions.simulated_session import Session
from stochadc.models.analog.chip import VirtualChip
from stochadc.models.analog.temperature import STEP

STEP_S = STEP / 500e3
RAMP = {"temperature.times_s": [0, 4 * STEP_S], "temperature.change_k": [0, 40]}


def circuit(overrides, conversions, seed=0):
    chip = VirtualChip(load_design("ssa18", RAMP | overrides), seed)
    chip.restart()
    list(chip.steady_parts(conversions + 1))
    return chip.converter


@pytest.mark.parametrize(("steps", "change_k"), [(0, 0), (1, 10), (3, 30), (9, 40)])
def test_gain_and_reference_follow_the_profile(steps, change_k):
    only = {"temperature.capacitor_per_k": 0, "temperature.reference_per_k": 1e-4}
    cold, warm = circuit(only, 0), circuit(only, steps * STEP)
    assert warm["buffer_gain"] == pytest.approx(2 * (1 - 1e-3 * change_k))
    assert warm["dac"]["upper_levels"] == pytest.approx(
        cold["dac"]["upper_levels"] * (1 + 1e-4 * change_k)
    )


def test_offsets_and_capacitors_spread_as_stated():
    alike = {"flash.offset_v": 1e-9, "dac.mismatch": 0, "temperature.reference_per_k": 0}
    chips = [circuit(alike, 4 * STEP, seed) for seed in range(40)]
    offsets = [chip["flash"]["offsets"][:511] for chip in chips]
    assert np.std(offsets) == pytest.approx(40 * 2e-6, rel=0.03)
    # The top carry sets 32 units against 31, of 64 in all, on each of two sides.
    carries = [np.diff(chip["dac"]["upper_levels"][31:33])[0] for chip in chips]
    assert np.std(carries) == pytest.approx(40 * 10e-6 * 0.5 * np.sqrt(63 / 2) / 64, rel=0.3)


@pytest.mark.parametrize("engine", ["model", pytest.param("rtl", marks=pytest.mark.slow)])
def test_neither_block_size_nor_engine_changes_a_warming_chip(monkeypatch, engine):
    def codes(engine, overrides=RAMP):
        with SimulatedDevice(load_design("ssa18", overrides), engine=engine) as device:
            return device.burst(0.2 * np.sin(np.arange(3 * STEP) / 40), Output.RAW)

    whole, steady = codes("model"), codes("model", {})
    assert np.array_equal(whole[:STEP], steady[:STEP]) and not np.array_equal(whole, steady)
    monkeypatch.setattr(simulated_device, "BLOCK", 777)
    assert np.array_equal(codes(engine), whole)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"temperature.times_s": [0, 1, 2]}, "same number of points"),
        ({"temperature.times_s": [1, 1]}, "rise from point to point"),
        ({"temperature.change_k": [0, 300]}, "change in kelvin"),
        ({"temperature.times_s": [0, 1e6]}, "Shorten"),
    ],
)
def test_a_bad_profile_is_refused(overrides, message):
    with pytest.raises(StochadcError, match=message):
        measure("ssa18", test="drift", engine="model", overrides=overrides)


def test_a_brief_excursion_is_not_missed():
    """It lasts 0.1 s, and the evenly spread readings are 1.5 s apart."""
    spike = {"times_s": [0, 7.95, 8, 8.05, 16], "change_k": [0, 0, 150, 0, 0]}
    options = {"engine": "model", "points": 1 << 13, "compare": False}
    overrides = {f"temperature.{key}": value for key, value in spike.items()}
    result = measure("ssa18", test="drift", overrides=overrides, **options)
    assert max(result.figures["change_k"]) > 120 and result.figures["loss_db"] > 10
    assert result.headlines[0].label == "Worst SNDR, foreground"


def test_the_time_of_the_whole_profile_is_stated(monkeypatch):
    stated = []
    monkeypatch.setattr(Session, "expect", lambda self, label, load: stated.append(load))
    overrides = {"learning.warm_up": 0, "temperature.times_s": [0, 0.1]}
    options = {"engine": "model", "points": 1 << 11, "compare": False}
    result = measure("ssa18-auto", test="drift", overrides=overrides, **options)
    assert stated[-1].conversions == result.context["conversions"] == 25 << 11


@pytest.mark.slow
def test_only_the_background_calibration_follows_a_ramp():
    quick = {"learning.warm_up": 1 << 19, "learning.pace": 5, "temperature.times_s": [0, 3]}
    options = {"engine": "model", "points": 1 << 16, "overrides": quick}
    figures = measure("ssa18-auto", test="drift", frequency=40, **options).figures
    none, fore, back = (figures[f"{name}_sndr_db"] for name in ("none", "foreground", "background"))
    assert max(none) < fore[-1] < fore[0] - 6
    assert np.mean(back[-3:]) > np.mean(fore[-3:]) + 4
