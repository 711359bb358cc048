"""ssa18-auto from reset: what it learns, what it must not learn, and what a host sees of it."""

import json
import re

import numpy as np
import pytest

from stochadc import StochadcError, calibrate, capture, export, load_design, measure, run
from stochadc.design.converters.ssa_auto import LEARNT, LEAST_COMPARATORS, STEP_FRACTION_BITS
from stochadc.design.registers import Output
from stochadc.host.calibration import calibrate_device
from stochadc.host.calibration.ssa.source import RoughSine
from stochadc.host.calibration.ssa_auto import read_out
from stochadc.host.devices.board.board_device import BoardDevice
from stochadc.host.devices.board.virtual import VirtualBoard
from stochadc.host.devices.simulated_device import SimulatedDevice
from stochadc.host.sessions.board_session import BoardSession
from stochadc.models.analog import dac
from support.scripts import assert_equals_twin

slow = pytest.mark.slow
SMALL = {"flash.comparators": 31, "dac.upper_bits": 4, "dac.lower_bits": 4, "range_v": 0.05}
ON_A_BOARD = {"flash.comparators": 63, "dac.mismatch": 0.009}
SHORT = {"learning.warm_up": 1 << 15}


def powered(overrides=None, **options):
    chip = SimulatedDevice(load_design("ssa18-auto", overrides), **{"engine": "model"} | options)
    chip.begin(Output.CORRECTED)
    return chip


def moving(count, first=0):
    return 0.25 * RoughSine(period=3001.7)(first, count)


def error_v(chip, volts):
    return np.std(chip.convert(volts) * chip.design.volts_per_code - volts)


def learnt(chip):
    return {name: chip.read_array(name) for name in LEARNT}


@pytest.mark.parametrize("seed", [21, 22])
def test_it_reaches_the_noise_of_a_conversion_with_no_register_written(seed):
    chip = powered({"dac.mismatch": 0.009}, seed=seed)
    assert chip.read("uncrossed") == 0xFFF
    first_v = error_v(chip, moving(300))
    chip.convert(moving(1 << 16))
    last_v = error_v(chip, 0.24 * np.sin(np.arange(1 << 13) / 211))
    assert last_v < 1.1 * chip.design.conversion_noise_v < first_v / 2
    assert chip.read("uncrossed") == 0 and not chip.read("settled") >> 11


def test_it_knows_which_carries_a_small_signal_has_not_crossed():
    chip = powered()
    chip.convert(0.012 * np.sin(np.arange(20_000) / 100))  # 98 codes either side of the middle
    assert chip.read("uncrossed") == 0b0111_1000_0000
    assert chip.read_array("carries")[7:11] == [0] * 4


@pytest.mark.parametrize(
    ("level_v", "overrides"),
    [(0.0, {}), (0.1234, {}), (0.4, {}), (-0.4, {}), (None, {"flash.stuck": 1})],
)
def test_it_learns_nothing_from_dc_clipping_or_a_stuck_flash(level_v, overrides):
    chip = powered(overrides)
    nominal = learnt(chip)
    chip.convert(moving(20_000) if level_v is None else np.full(20_000, level_v))
    assert learnt(chip) == nominal


@slow
@pytest.mark.parametrize(
    ("name", "signal", "overrides"),
    [
        ("square", lambda n: 0.1 * np.sign(np.sin(n / 500)), {}),
        ("tiny", lambda n: 8e-4 * np.sin(n / 500), {}),
        ("overdriven", lambda n: 2 * np.sin(n / 500), {}),
        ("mostly stuck", lambda n: 0.2 * np.sin(n / 500), {"flash.stuck": 0.6}),
    ],
)
def test_a_poor_teacher_does_no_lasting_harm(name, signal, overrides):
    chip = powered(overrides, seed=23)
    chip.convert(signal(np.arange(1 << 20)))
    assert np.abs(chip.read_array("carries")).max() < 2 << STEP_FRACTION_BITS
    fresh, ramp = powered(overrides, seed=23), np.linspace(-0.24, 0.24, 1 << 14)
    for each in (chip, fresh):
        each.write("freeze", 1)
    assert error_v(chip, ramp) < 1.25 * error_v(fresh, ramp)


@slow
@pytest.mark.parametrize(("level", "noise"), [(2.5, 0), (21, 0), (10.7, 1.2)])
def test_a_level_that_is_interrupted_by_clipping_moves_nothing_for_good(level, noise):
    """The clipping keeps it learning. At the highest pace, this stands for two minutes."""
    chip = powered({"dac.mismatch": 0.009, "learning.pace": 7}, seed=9)
    chip.convert(moving(1 << 18))
    volts = np.random.default_rng(0).normal(level, noise, 1 << 21) * chip.design.lsb_v
    volts[::4000] = 0.4
    before = learnt(chip)
    chip.convert(volts)
    for name, steps in (("carries", 0.2), ("residue_table", 0.7)):
        moved = np.subtract(chip.read_array(name), before[name])
        assert np.abs(moved).max() < steps * 2**STEP_FRACTION_BITS, name


def test_a_small_signal_cannot_show_the_gain(monkeypatch):
    """Two chips whose gains differ by 0.1% give the same codes, so no method tells them apart."""
    volts, drawn = 0.012 * np.sin(np.arange(5000) / 100), dac.draw_capacitors
    first = powered({"dac.top_parasitic_f": 1e-12}).convert(volts)

    def larger(*args, **options):
        """The top two bits grow alike, at the cost of the top plate's parasitic."""
        capacitors = drawn(*args, **options)
        gains = dac.plate_gains(capacitors, 6)
        extra_f = 0.0005 * gains.sum(axis=1) / gains[:, 11] * capacitors.bits[:, 11]
        capacitors.bits[:, 10:] += extra_f[:, None]
        capacitors.top_parasitic[:] -= 2 * extra_f
        return capacitors

    monkeypatch.setattr(dac, "draw_capacitors", larger)
    assert np.array_equal(powered({"dac.top_parasitic_f": 1e-12}).convert(volts / 1.001), first)


def test_freeze_keeps_and_relearn_forgets():
    chip = powered()
    nominal = learnt(chip)
    chip.convert(moving(5000))
    kept = learnt(chip)
    chip.write("freeze", 1)
    chip.burst(moving(5000))
    assert learnt(chip) == kept != nominal
    chip.write("relearn", 1)
    assert learnt(chip) == nominal


def test_a_higher_pace_settles_sooner():
    chips = [powered({"learning.pace": pace}) for pace in (0, 7)]
    for chip in chips:
        chip.convert(moving(1 << 16))
    assert [chip.read("settled") for chip in chips] == [0, 0xFFF]


def test_a_read_out_starts_the_chip_warm(tmp_path):
    chip = {"engine": "model", "seed": 4, "overrides": SHORT}
    calibrate("ssa18-auto", out=tmp_path, **chip)
    own, loaded, cold = (
        measure("ssa18-auto", points=8192, calibration=source, **chip)
        for source in (None, tmp_path, "none")
    )
    assert np.array_equal(own.samples.codes, loaded.samples.codes)
    assert loaded.figures["learning_seconds"] == (1 << 15) / 500e3
    assert loaded.figures["sndr_db"] > loaded.figures["uncalibrated"]["sndr_db"] + 6
    assert cold.figures["learning_conversions"] == 0
    assert any("learnt from reset" in each for each in cold.warnings)


def test_a_read_out_fits_another_pace_nominal_table_or_temperature():
    saved, chip = calibrate_device(powered(SHORT), chip={"seed": 0})[0], {"seed": 0}
    same = {"learning.pace": 5, "learning.spread_steps": 11, "temperature.change_k": [0, 9]}
    assert saved.check(load_design("ssa18-auto", same), chip, "It") == []
    with pytest.raises(StochadcError, match="reach = 8, not 4"):
        saved.check(load_design("ssa18-auto", {"learning.reach": 4}), chip, "It")


def test_a_chip_that_had_no_lesson_does_not_claim_to_have_learnt():
    options = {"engine": "model", "calibration": "none", "compare": False}
    text = " ".join(measure("ssa18-auto", points=4096, amplitude=-70, **options).warnings)
    assert "learnt nothing" in text and "learnt from reset" not in text


@slow
def test_run_says_how_long_it_had_been_learning():
    result = run("ssa18-auto", seconds=0.02, engine="model", overrides=SHORT)
    assert result.figures["learning_conversions"] == 1 << 15 and not result.figures["settled"]
    assert result.figures["shape_error_rms_v"][0] < result.figures["error_rms_v"][0] / 10


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"sar.repeats": 7}, "must be even"),
        ({"flash.comparators": 30}, "31 or more"),
        ({"learning.reach": 16}, "lower reach"),
        ({"learning.reach": 3}, "learning.reach"),
        ({"sar.weight_bits": 20}, "widths of its own"),
    ],
)
def test_what_cannot_learn_is_refused(overrides, message):
    with pytest.raises(StochadcError, match=message):
        load_design("ssa18-auto", overrides)


def test_a_flash_narrower_than_a_step_is_warned_of():
    (warning,) = read_out(powered({"dac.upper_bits": 4, "dac.lower_bits": 4})).warnings
    assert "more bits" in warning and not read_out(powered()).warnings


@pytest.mark.parametrize("seed", range(20, 24))
def test_the_smallest_flash_does_not_run_away(seed):
    chip = powered({"flash.comparators": LEAST_COMPARATORS}, seed=seed)
    chip.write_all({"freeze": 1, "pace": 7})
    nominal_v = error_v(chip, moving(1 << 13))
    chip.write("freeze", 0)
    chip.convert(moving(1 << 18))
    assert error_v(chip, moving(1 << 13)) < nominal_v


def test_the_advice_for_a_narrow_flash_reaches_the_noise():
    """With 11 bits, the preset's second codes leave the flash's range."""
    chips = [powered({"dac.lower_bits": 5}, seed=24)]
    (warning,) = read_out(chips[0]).warnings
    advice = {key: json.loads(x) for key, x in re.findall(r"--set (\S+)=([\d.]*\d)", warning)}
    chips.append(powered({"dac.lower_bits": 5} | advice, seed=24))
    for chip in chips:
        chip.convert(moving(1 << 17))
    before, after = (error_v(c, moving(1 << 13)) / c.design.conversion_noise_v for c in chips)
    assert after < 1.15 < 2 < before and not read_out(chips[1]).warnings


def test_what_is_found_during_a_test_is_warned_of_beside_an_incomplete_warm_up():
    overrides = {"learning.warm_up": 0, "learning.reach": 1, "dac.mismatch": 0.009}
    overrides["learning.spread_steps"] = 30
    options = {"engine": "model", "seed": 9, "compare": False, "overrides": overrides}
    text = " ".join(measure("ssa18-auto", points=1 << 16, **options).warnings)
    parts = ("is incomplete", "A step of the DAC is off", "thresholds spread over")
    assert [text.count(each) for each in parts] == [1, 1, 1]


@slow
def test_rtl_equals_twin_through_learning():
    with powered(engine="rtl") as rtl, powered() as model:
        for chip in (rtl, model):
            chip.write("pace", 7)
        assert np.array_equal(rtl.convert(moving(1 << 17)), model.convert(moving(1 << 17)))
        assert learnt(rtl) == learnt(model) and rtl.read("settled") == 0xFFF


@slow
@pytest.mark.parametrize(
    "overrides",
    [
        pytest.param({"sar.repeats": 2, "learning.reach": 1, "sar.phase_bits": 3}, id="shortest"),
        pytest.param(
            {"sar.repeats": 6, "sar.settle_cycles": 2, "timing.comparator_latency": 2}, id="late"
        ),
    ],
)
def test_rtl_equals_twin_at_other_sizes(overrides):
    design = load_design("ssa18-auto", SMALL | overrides)
    assert_equals_twin(design, "rtl", conversions=300, rounds=9, longest=5)


@slow
def test_the_error_falls_on_a_virtual_board_that_is_sent_no_calibration():
    design = load_design("ssa18-auto", ON_A_BOARD)
    volts = moving(1021)
    with VirtualBoard(design, seed=3) as board, BoardDevice(design, board.port) as device:
        device.begin(Output.CORRECTED)
        codes = device.play(volts, 12 * len(volts)).reshape(12, -1)
    errors_v = np.std(codes * design.volts_per_code - volts, axis=1)
    print("errors in µV:", np.round(errors_v * 1e6))
    assert errors_v[-1] < errors_v[0] / 2


@slow
def test_a_capture_saves_what_the_board_learnt():
    result = capture("ssa18-auto", port="virtual", seconds=0.004, seed=3, overrides=ON_A_BOARD)
    saved = json.loads(result.files["calibration.json"])
    assert result.context["calibration"] == "none"
    assert set(saved["registers"]) == set(LEARNT) and saved["conversions"] >= 2000


@slow
def test_a_frozen_capture_saves_no_calibration():
    options = {"overrides": ON_A_BOARD, "calibration": "nominal"}
    assert not capture("ssa18-auto", port="virtual", seconds=0.004, **options).files


@slow
def test_an_export_warns_of_logic_built_for_another_flash():
    """3 mV behind a gain of 2 is 7.68 steps of 50 mV / 256, so a reach of 8 is too long."""
    (warning,) = (w for w in export("ssa18-auto", overrides=SMALL).warnings if "spread" in w)
    assert "spread over 7.6" in warning and "learning.reach=4" in warning


def test_a_temperature_profile_does_not_make_ssa18_another_chip():
    plain, warmed = (load_design("ssa18", each) for each in ({}, {"temperature.change_k": [0, 9]}))
    assert warmed.converter_circuit == plain.converter_circuit
    assert load_design("ssa18", {"dac.mismatch": 0.01}).converter_circuit != plain.converter_circuit


@slow
def test_a_read_out_over_the_port_starts_the_board_warm(tmp_path):
    design = load_design("ssa18-auto", ON_A_BOARD | {"learning.warm_up": 1 << 14})
    volts, errors_v = moving(1021), {}
    with VirtualBoard(design, seed=3) as board:
        calibrate(design, port=board.port, compare=False, out=tmp_path)
        for source in ("none", tmp_path):
            with BoardSession(design, board.port, [], calibration=source) as session:
                session.calibrate()
                held = learnt(session.device)
                session.device.begin(Output.CORRECTED)
                codes = session.device.play(volts, len(volts))
            errors_v[source] = np.std(codes * design.volts_per_code - volts)
    assert held == json.loads((tmp_path / "calibration.json").read_text())["registers"]
    assert errors_v[tmp_path] < 1.25 * design.conversion_noise_v < errors_v["none"] / 2
