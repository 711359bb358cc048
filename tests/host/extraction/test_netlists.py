"""Extraction from netlists in ngspice: ideal ones with planted values, and the sky130 example."""

import shutil

import numpy as np
import pytest

from stochadc import (
    SimulatedDevice,
    SpiceDevice,
    StochadcError,
    calibrate,
    extract,
    load_design,
    measure,
)
from stochadc.host.extraction.equivalent import without_noise
from support import sky130
from support.examples import EXAMPLES
from support.ideal_sar import CODES, PERIOD_S, needs_libngspice, netlist, write_design

pytestmark = [pytest.mark.slow, needs_libngspice]


def misses(design, extracted, inputs_v):
    with (
        SpiceDevice(design) as device,
        SimulatedDevice(without_noise(extracted), engine="model") as model,
    ):
        return np.abs(device.burst(inputs_v) - model.burst(inputs_v))


def test_planted_weights_offset_and_settling_come_back(tmp_path):
    weights = [1, 2, 4, 8, 16, 32 * 1.2]
    path = write_design(tmp_path, weights=weights, offset_v=0.03, tau_s=PERIOD_S / 6)
    result = extract(path, out=tmp_path / "out")
    assert not result.warnings
    found = result.figures
    assert found["weights_v"] == pytest.approx(np.divide(weights, sum(weights)), abs=0.1 / CODES)
    assert found["offset_v"] == pytest.approx(0.03, abs=0.2 / CODES)
    # The model's DAC has a whole cycle to settle, and this latch fires half way through it.
    assert found["settling_tau_s"] == pytest.approx(2 * PERIOD_S / 6, rel=0.1)

    inputs_v = np.random.default_rng(1).uniform(-0.5, 0.5, 60)
    written, design = tmp_path / "out" / "design.toml", load_design(path)
    assert misses(design, load_design(written), inputs_v).max() <= 1
    assert misses(design, design, inputs_v).max() > 2


def test_a_calibration_of_the_extracted_design_corrects_the_netlist(tmp_path):
    extract(write_design(tmp_path, offset_v=0.06), out=tmp_path / "out")
    written = tmp_path / "out" / "design.toml"
    calibration = calibrate(written, engine="model", out=tmp_path / "calibration")
    assert not calibration.warnings
    before, after = (
        measure(written, analog="spice", amplitude=-3, calibration=each).figures
        for each in (None, tmp_path / "calibration" / "calibration.json")
    )
    assert before["largest_error_lsb"] > 3
    assert after["largest_error_lsb"] < 1


def test_a_netlist_that_the_model_cannot_follow_is_reported(tmp_path):
    result = extract(write_design(tmp_path, switch_ohms=1e5))
    assert result.figures["held_out_error_codes"] > 1
    assert "do not rely on it" in result.warnings[0]


def test_a_wrong_reference_is_reported(tmp_path):
    result = extract(write_design(tmp_path), overrides={"spice.sources.vref": 1.5})
    assert "range is 3 V, but the inputs were chosen for range_v = 1." in result.warnings[0]


def test_an_inverted_comparator_is_named(tmp_path):
    with pytest.raises(StochadcError, match="comparator is inverted"):
        extract(write_design(tmp_path, netlist().replace("u(v(latched)", "u(-v(latched)")))


@pytest.mark.parametrize("nodes", [["residue", "vss"], ["residue", "0"]])
def test_the_residue_may_be_global_and_taken_against_ground(tmp_path, nodes):
    path = write_design(tmp_path, ".global residue\n" + netlist())
    figures = extract(path, conversions=16, overrides={"spice.residue": nodes}).figures
    assert figures["range_v"] == pytest.approx(1, abs=1e-4)


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.setenv("PDK_ROOT", str(sky130.transistor_models()))
    return shutil.copytree(EXAMPLES / "sky130", tmp_path / "sky130") / "sar8.toml"


@pytest.mark.parametrize("overrides", [{}, {"spice.options": ""}], ids=["its own", "defaults"])
def test_the_transistors_convert_a_ramp_within_one_code(example, overrides):
    inputs_v = np.linspace(-0.495, 0.495, 10)
    with SpiceDevice(load_design(example, overrides)) as device:
        codes = device.burst(inputs_v)
        assert not device.doubts()
    assert np.abs(codes + 0.5 - (inputs_v + 0.5) * 255).max() < 1


def test_a_capacitor_that_is_too_large_is_found_among_the_transistors(example):
    path = example.with_suffix(".spice")
    path.write_text(path.read_text().replace("units=128", "units=134.4"))
    result = extract(example, conversions=18)
    weights_v = result.figures["weights_v"]
    assert weights_v[7] / weights_v[6] == pytest.approx(2.1, abs=0.005)
    assert result.figures["held_out_error_codes"] <= 1
    assert not result.warnings
