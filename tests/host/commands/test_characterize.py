"""`characterize`, on a behavioural comparator with planted figures."""

import math
import shlex

import numpy as np
import pytest

import stochadc
from stochadc import StochadcError
from support import cli
from support.comparators import CHARGED_F, COUPLING_F, PINS, TAU_S, characterize, latch
from support.spice import need_ngspice

RANDOM = "agauss(4m, 6m, 1)"


def offsets(result):
    return np.loadtxt(result.files["offsets.csv"].splitlines()[1:], delimiter=",")[:, 1]


@pytest.mark.slow
@pytest.mark.parametrize("pins", [PINS, "vss,outn,inn,vdd,clk,outp,inp"])
def test_every_figure_is_the_planted_one(tmp_path, pins):
    result = characterize(latch(tmp_path, "-23.4m", pins), pins=pins)
    figures = result.figures
    assert figures["offset_mean_v"] == pytest.approx(-23.4e-3, abs=figures["resolution_v"])
    assert figures["energy_j"] == pytest.approx(CHARGED_F * 1.8**2, rel=0.03, abs=0)
    assert figures["kickback_c"] == pytest.approx(COUPLING_F * 1.8, rel=0.03, abs=0)
    assert len(figures["delay_curve"]) == 5
    for point in [figures, *figures["delay_curve"]]:
        delay_s = TAU_S * math.log(0.9 / point["overdrive_v"] / math.sqrt(0.75))
        assert point["delay_s"] == pytest.approx(delay_s, rel=0.04, abs=0)
    assert (figures["offset_sigma_v"], figures["unresolved"]) == (0, 0)
    assert ["same offset" in each for each in result.warnings] == [True]
    result.write(tmp_path / "out")
    assert stochadc.load_design(tmp_path / "out" / "design.toml").flash.offsets is None


@pytest.mark.slow
def test_a_planted_distribution_reaches_the_other_commands(tmp_path):
    out = tmp_path / "out"
    result = characterize(latch(tmp_path, RANDOM), samples=60, out=out)
    for name, planted_v in (("mean", 4e-3), ("sigma", 6e-3)):
        # Twice the 95% interval, which holds for any seed. Another test checks its coverage.
        low_v, high_v = result.figures[f"offset_{name}_interval_v"]
        assert abs(result.figures[f"offset_{name}_v"] - planted_v) < high_v - low_v < 5e-3
    design = stochadc.load_design(out / "design.toml")
    assert design.flash.offsets.run(0) == pytest.approx(offsets(result))
    assert design.flash.offset_v == pytest.approx(result.figures["offset_sigma_v"], rel=1e-5)
    assert design.cost.comparator_energy_j == pytest.approx(result.figures["energy_j"], 1e-5, 0)
    tone = stochadc.measure(out / "design.toml", engine="model", seed=1000, points=65536)
    assert tone.figures["sndr_db"] > 95
    assert not any("cannot affect" in each for each in tone.warnings)


@pytest.mark.slow
def test_the_command_resumes_and_repeats_from_its_seed(tmp_path, capsys):
    path, out = latch(tmp_path, RANDOM), tmp_path / "out"
    first = characterize(path, samples=3, seed=5, out=out)
    need_ngspice()
    words = shlex.split(first.repeat)[1:]
    status, printed, _ = cli.stochadc(capsys, *words, "--samples", 5, "--workers", 1)
    assert status == 0
    assert "still assumed" in " ".join(printed.split())
    assert stochadc.load_result(out)["resumed"] == 3
    afresh = characterize(path, samples=5, seed=5)
    assert (out / "offsets.csv").read_bytes() == afresh.files["offsets.csv"]
    assert offsets(characterize(path, samples=3, seed=6)) != pytest.approx(offsets(first))
    assert characterize(latch(tmp_path, "1m"), seed=5, out=out).context["resumed"] == 0


@pytest.mark.slow
def test_each_corner_supply_and_temperature_is_applied(tmp_path):
    (tmp_path / "m.lib").write_text(".lib a\n.param os=0\n.endl\n.lib b\n.param os=20m\n.endl\n")
    (tmp_path / "mine.toml").write_text('extends = "sar12"')
    path = latch(tmp_path, "os", head=".lib m.lib a\n", memory="-1e-4 * temper")
    asked = {"corner": ["b", "a"], "supply": 1.2, "temperature": [-40, 100]}
    result = characterize(path, **asked, design=tmp_path / "mine.toml", out=tmp_path / "out")
    found = [each["offset_mean_v"] for each in result.figures["conditions"]]
    assert found == pytest.approx([16e-3, 30e-3, -4e-3, 10e-3], abs=1e-4)
    assert result.figures["energy_j"] == pytest.approx(CHARGED_F * 1.2**2, rel=0.03, abs=0)
    comparator = stochadc.load_design(tmp_path / "out" / "design-2.toml").comparator
    assert comparator.offsets.run(0) == pytest.approx([30e-3] * 2, abs=1e-4)


@pytest.mark.slow
def test_a_falling_edge_a_bias_pin_and_a_steady_current(tmp_path):
    parts = {"clock": "v(vdd) / 2 - v(clk)", "memory": "-v(bias)", "extra": "rleak vdd vss 100k"}
    path = latch(tmp_path, "0", f"{PINS},bias,spare", **parts)
    result = characterize(path, pins=f"{PINS},0.05,open", edge="falling")
    assert result.figures["offset_mean_v"] == pytest.approx(0.05, abs=1e-4)
    assert result.figures["static_power_w"] == pytest.approx(1.8**2 / 100e3, rel=0.01)
    assert "A steady 32 µW makes up 80%" in result.warnings[-1]


@pytest.mark.slow
def test_global_supplies_are_ours_if_they_are_pins_and_are_reported_if_not(tmp_path):
    head = ".GLOBAL VDD VSS bias\nV1 VDD 0 1.8\nV2 bias 0 20m\n"
    result = characterize(latch(tmp_path, "0", head=head, memory="-v(bias)"), supply=1.2)
    assert result.figures["energy_j"] == pytest.approx(CHARGED_F * 1.2**2, rel=0.03, abs=0)
    assert result.figures["offset_mean_v"] == pytest.approx(20e-3, abs=1e-4)
    assert "drives its own global bias, so --supply" in result.warnings[-1]


@pytest.mark.slow
def test_samples_beyond_the_search_are_counted_and_left_out(tmp_path):
    result = characterize(latch(tmp_path, "aunif(0, 20m)"), search=0.01, samples=20)
    unresolved = result.figures["unresolved"]
    assert unresolved == 20 - len(offsets(result)) > 0
    assert f"{unresolved} of 20 samples are left out" in result.warnings[0]
    assert "--search" in result.warnings[0]


@pytest.mark.slow
def test_hysteresis_is_noticed(tmp_path):
    held = "bheld 0 held i = 1e-3 * (abs(v(x)) > 1 ? v(x) : 0) - 1e-9 * v(held)"
    held += " - 1e-3 * (abs(v(x)) > 1 ? v(held) : 0)\ncheld held 0 100f"
    result = characterize(latch(tmp_path, memory="2m * v(held)", extra=held))
    assert "include hysteresis" in " ".join(result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ({"clock": "-1"}, {}, "never decides"),
        ({}, {"pins": "inp,inn,clk,outn,outp,vdd,vss"}, "Swap outp and outn"),
        ({"offset": "0.6"}, {}, "does not decide both ways.*--search"),
        ({"extra": "r1 x 0 1k foo=3"}, {}, "(?s)line 16: .*syntax error.*foo"),
    ],
)
def test_a_comparator_that_does_not_work_is_named(tmp_path, parts, options, message):
    with pytest.raises(StochadcError, match=message):
        characterize(latch(tmp_path, **parts), **options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--subckt lach", "Did you mean 'latch'?"),
        ("--pins inp,inn,outp,outn,vdd,vss", "no pin the role clk"),
        ("--pins inp,inn,clk,outp,outn,vdd", "6 roles, but 'latch' has 7 pins: inp inn"),
        ("--pins inp,inn,clock,outp,outn,vdd,vss", "Did you mean 'clk'?"),
        ("--pins inp,inn,clk,outp,outn,vdd,inp", "inp to more than one pin"),
        ("--supply 1.8V", "plain numbers"),
        ("--supply nan", "--supply takes 0.1 to 100 V"),
        ("--common-mode 2", "--common-mode takes 0 to 1.8 V"),
        ("--samples 1", "--samples takes 2 or more"),
        ("--period 20", "--period takes"),
        ("--corner ss", "offers the corner 'ss'"),
        ("--design dsm2-emg", "takes no table of comparator offsets"),
        ("", "'ngspice' was not found"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, capsys, monkeypatch, words, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    usual = f"--subckt latch --pins {PINS} --supply 1.8 --common-mode 0.9 {words}".split()
    out = tmp_path / "out"
    status, _, error = cli.stochadc(capsys, "characterize", latch(tmp_path), *usual, "--out", out)
    assert (status, out.exists()) == (2, False)
    assert message in error
