import math
import re
from collections import Counter

import pytest

from stochadc import load_result, measure, sweep, synth
from stochadc.asic.timing import has_opensta
from support import sky130
from support.cli import stochadc
from support.liberty import FLIP_FLOP, LIBRARY

SMALL = {"decimator.ratio": 8}
STATED = {"cost.comparator_energy_j": 1e-13, "cost.other_power_w": 1e-4}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--top", "spy"], "Did you mean 'spi'"),
        (["--liberty", "{}/cells.lib"], "no usable flip-flop"),
        (["--liberty", "{}"], "is a directory"),
        (["--set", "cost.other_power_w=-1"], "cost.other_power_w"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, capsys, tmp_path):
    (tmp_path / "cells.lib").write_text(LIBRARY.replace(FLIP_FLOP, ""))
    words = [word.format(tmp_path) for word in words]
    status, _, error = stochadc(capsys, "synth", "sar12", *words, "--out", tmp_path / "out")
    assert status == 2 and message in error
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_with_no_library_there_are_flip_flops_and_gate_equivalents(capsys, tmp_path, monkeypatch):
    monkeypatch.delenv("PDK_ROOT", raising=False)
    words = ["--set", "decimator.ratio=8", "--out", tmp_path]
    status, _, error = stochadc(capsys, "synth", "dsm2-emg", *words)
    assert status == 0 and "--liberty" in error
    result = load_result(tmp_path)
    assert result["flip_flops"] == (tmp_path / "netlist.v").read_text().count("\n  dff") > 100
    assert result["gate_equivalents"] > 6 * result["flip_flops"]
    assert [result[key] for key in ("area_um2", "power_w", "fmax_mhz")] == [None] * 3


@pytest.mark.slow
@pytest.mark.skipif(not has_opensta(), reason="OpenSTA is not installed")
def test_a_second_library_gives_every_figure(tmp_path):
    liberty = sky130.osu018(".lib")
    result = synth("dsm2-emg", liberty=liberty, overrides=SMALL | STATED, out=tmp_path)
    figures = result.figures
    areas = dict(re.findall(r"cell \((\w+)\) \{[^{]*?area : ([\d.]+)", liberty.read_text()))
    used = Counter(re.findall(r"^  ([A-Z]\w+) ", result.files["netlist.v"].decode(), re.M))
    assert figures["area_um2"] == pytest.approx(sum(float(areas[k]) * n for k, n in used.items()))
    for key in ("area_um2", "flip_flops", "power_w"):
        assert sum(block[key] for block in figures["blocks"]) == pytest.approx(figures[key])
    assert figures["energy_per_conversion_j"] / figures["power_w"] == pytest.approx(1 / 1.024e6)
    assert figures["leakage_w"] > 0 and figures["samples_checked"] > 100
    assert figures["clock_mhz"] < figures["fmax_mhz"] < 1000

    whole, tone = figures["converter"], measure("dsm2-emg", engine="model", compare=False).figures
    assert whole["area_um2"] is None and whole["power_w"] > figures["power_w"] + 1e-4
    schreier_db = tone["sndr_db"] + 10 * math.log10(tone["bandwidth_hz"] / whole["power_w"])
    assert whole["schreier_db"] == pytest.approx(schreier_db)


@pytest.mark.slow
def test_a_sweep_counts_the_logics_power():
    options = {"liberty": sky130.osu018(".lib"), "overrides": SMALL | STATED}
    vary = {"sample_rate_hz": [1.024e6, 0.512e6]}
    chips = {"chips": 1, "workers": 1, "points": 8192, "spec": "sndr_db>=20"}
    figures = sweep("dsm2-emg", vary=vary, minimize="power", **chips, **options).figures
    fast, slow = (row["cost_parts"]["logic"] for row in figures["settings"])
    assert fast == synth("dsm2-emg", **options).figures["power_w"]
    assert fast / slow == pytest.approx(2, rel=0.05)
    assert figures["cheapest"] == {"sample_rate_hz": 0.512e6}


@pytest.mark.slow
def test_a_sweep_warns_only_if_the_setting_that_it_chose_misses_its_clock():
    options = {"minimize": "area", "liberty": sky130.osu018(".lib"), "calibration": "none"}
    options |= {"chips": 1, "workers": 1, "points": 1024, "spec": "sndr_db>=0"}
    for rates_hz, warned in (([31250, 2e7], False), ([2e7], True)):
        result = sweep("sar12-tiny", vary={"sample_rate_hz": rates_hz}, **options)
        assert result.figures["cheapest"] == {"sample_rate_hz": rates_hz[0]}
        assert any("misses its clock" in each for each in result.warnings) == warned


@pytest.mark.slow
def test_a_run_that_is_too_long_for_the_register_burst_is_simulated_all_the_same():
    narrow = {"link.burst_bits": 3}
    result = synth("sar12-tiny", top="spi", liberty=sky130.liberty(), overrides=narrow)
    assert result.figures["area_um2"] <= 60_000 and result.figures["samples_checked"] > 100
    assert not any("sclk" in each for each in result.warnings)


@pytest.mark.slow
def test_ssa18_keeps_to_its_budget():
    result = synth("ssa18", liberty=sky130.liberty())
    assert result.figures["area_um2"] <= 100_000 and result.figures["power_w"] <= 450e-6
    assert result.figures["samples_checked"] == 4
    assert result.figures["converter"]["schreier_db"] is None
