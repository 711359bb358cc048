"""Other converters than the plain SAR, each with an ideal netlist."""

import numpy as np
import pytest

from stochadc import SpiceDevice, StochadcError, extract, load_design, measure
from support.ideal_sar import needs_libngspice

pytestmark = [pytest.mark.slow, needs_libngspice]


def joined(folder, preset, ports, body, overrides=None, **spice):
    (folder / "adc.spice").write_text(f".subckt adc inp inn {ports}\n{body}\n.ends\n")
    spice |= {"netlist": folder / "adc.spice", "subckt": "adc"}
    return load_design(preset, (overrides or {}) | {"spice": spice})


def dac(weights_v):
    """Its ports, and the node `residue`, which is the input less the DAC."""
    ports = [f"dac_code[{n}]" for n in range(len(weights_v))]
    lines = [f"e{n} b{n} 0 {port} 0 {1 / 1.8}" for n, port in enumerate(ports)]
    level = "+".join(f"{each}*(v(b{n})-0.5)" for n, each in enumerate(weights_v))
    return " ".join(ports), "\n".join([*lines, f"bdac residue 0 v=v(inp,inn)-({level})"])


def ssa(folder):
    ports, body = dac(0.5 / 63 * 2.0 ** np.arange(6))
    for n, offset_v in enumerate(np.linspace(-7e-3, 7e-3, 15)):
        ports += f" comparators[{n}]"
        body += f"\nbc{n} comparators[{n}] 0 v=1.8*u(2*v(residue)-({offset_v}))"
    small = {"dac.upper_bits": 6, "dac.lower_bits": 0, "flash.comparators": 15, "sar.repeats": 1}
    return joined(folder, "ssa18", ports, body, small, unused=["sample", "strobe"])


def modulator(folder, threshold_v=0):
    """First order. The integrator runs all the time, and the feedback pin is inverted."""
    span_v = load_design("dsm1-rc").code_span_v / 2  # The two codes lie half their span apart.
    body = f"""\
bsum 0 sum i=1e-6*(v(inp,inn)+{span_v}*(v(feedback)/1.8-0.5)-v(sum)**9)
csum sum 0 1p
rleak sum 0 1e9
babove above 0 v=1.8*u(v(sum)-{threshold_v})"""
    return joined(folder, "dsm1-rc", "feedback above", body)


def test_a_stochastic_flash_searches_its_dac(tmp_path):
    codes = np.random.default_rng(0).permutation(62)[:16] + 1
    inputs_v = (codes + 0.3) * 0.5 / 63 - 0.25
    design = ssa(tmp_path)
    with SpiceDevice(design) as device:
        words = device.burst(inputs_v)
    assert (words >> design.sum_bits).tolist() == codes.tolist()
    # The residue is 0.3 of a step. Doubled, that is 4.8 mV, which is above 12 of the thresholds.
    assert set(words % (1 << design.sum_bits)) == {12}
    assert measure(design, analog="spice", test="dc").figures["largest_error_lsb"] < 1
    with pytest.raises(StochadcError, match=r"of kind 'ssa'.*characterize"):
        extract(design)


def test_a_delta_sigma_loop_takes_enough_points_by_default(tmp_path):
    figures = measure(modulator(tmp_path), analog="spice", amplitude=-6).figures
    assert figures["amplitude_dbfs"] == pytest.approx(-6, abs=0.1)
    assert figures["sndr_db"] > 45


def test_a_test_that_fails_on_a_stuck_comparator_names_it(tmp_path):
    with pytest.raises(StochadcError, match=r"no tone.*above never changed"):
        measure(modulator(tmp_path, threshold_v=5), analog="spice", points=64)


def test_a_split_dac_with_repeats_and_a_trim_is_extracted(tmp_path):
    weights_v = 2.0 ** np.arange(12) / 4095 * np.r_[np.ones(11), 1.01]
    ports, body = dac(weights_v)
    body += "\nbcompare comparator 0 v=1.8*u(v(residue)+2m)"
    unused = ["sample", "strobe", "half_step", "short_input", "dac_trim", "comparator_ready"]
    design = joined(
        tmp_path, "sar12", f"{ports} comparator", body, unused=unused, residue=["residue"]
    )
    figures = extract(design, conversions=16).figures
    assert figures["weights_v"] == pytest.approx(weights_v, abs=1e-6)
    assert figures["offset_v"] == pytest.approx(2e-3, abs=5e-5)
    assert figures["held_out_error_codes"] <= 1
