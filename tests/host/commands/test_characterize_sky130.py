"""The example comparators, with sky130's transistors."""

import numpy as np
import pytest

from stochadc.tb.ngspice.batch import run_transient
from stochadc.tb.ngspice.circuit import read_circuit
from support import sky130
from support.comparators import characterize
from support.examples import EXAMPLES

pytestmark = pytest.mark.slow


def test_the_comparator_of_cells_has_a_large_offset_and_a_small_energy():
    path, models = EXAMPLES / "sky130" / "cell-comparator.spice", sky130.standard_cells().parent
    result = characterize(path, subckt="cell_comparator", common_mode=1.1, samples=8, models=models)
    assert result.figures["unresolved"] == 0
    assert 4e-3 < result.figures["offset_sigma_v"] < 70e-3
    assert 20e-15 < result.figures["energy_j"] < 80e-15


def test_a_symmetrical_comparator_has_no_offset(tmp_path):
    text = (EXAMPLES / "sky130" / "cell-comparator.spice").read_text()
    (path := tmp_path / "even.spice").write_text(text.replace("mc_mm_switch=1", "mc_mm_switch=0"))
    options = {"subckt": "cell_comparator", "models": sky130.standard_cells().parent}
    figures = characterize(path, common_mode=1.1, **options).figures
    assert abs(figures["offset_mean_v"]) <= figures["resolution_v"]


def test_a_long_period_adds_leakage_and_changes_nothing_else():
    path, models = EXAMPLES / "sky130" / "strongarm.spice", sky130.transistor_models()
    short, long = (
        characterize(path, subckt="strongarm", models=models, period=period_s).figures
        for period_s in (20e-9, 1e-3)
    )
    for name in ("offset_mean_v", "offset_sigma_v"):
        assert long[name] == pytest.approx(short[name], abs=2.5 * short["resolution_v"])
    assert long["delay_s"] == pytest.approx(short["delay_s"], rel=0.05, abs=0)
    leaked_j = long["static_power_w"] * 1e-3
    assert long["energy_j"] == pytest.approx(short["energy_j"] + leaked_j, rel=0.1, abs=0)


def test_a_lopsided_strongarm_trips_where_separate_fine_transients_say(tmp_path):
    text = (EXAMPLES / "sky130" / "strongarm.spice").read_text()
    path, models = tmp_path / "lopsided.spice", sky130.transistor_models()
    path.write_text(text.replace("mc_mm_switch=1", "mc_mm_switch=0").replace("w=4", "w=3.5", 1))
    figures = characterize(path, subckt="strongarm", models=models).figures
    assert figures["offset_mean_v"] > 5e-3  # inp's transistor is the weaker

    circuit = read_circuit(path, "strongarm", models=models)
    for side in (-1, 1):
        half_v = (figures["offset_mean_v"] + side * 0.3e-3) / 2
        bench = ["x1 p n c op on d 0 strongarm", "cp op 0 2f", "cn on 0 2f", "vd d 0 1.8"]
        bench += [f"vp p 0 {0.9 + half_v}", f"vn n 0 {0.9 - half_v}", ".option reltol=1e-4"]
        bench += ["vc c 0 pulse(0 1.8 1n 100p 100p 9.9n 20n)"]
        time_s, outp_v = run_transient(circuit, bench, ["v(op)"], 5e-12, 23e-9)
        assert np.interp(23e-9, time_s, outp_v) == pytest.approx(1.8 * (side > 0), abs=0.05)
