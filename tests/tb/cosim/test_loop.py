"""The core in a loop with netlists whose right codes can be worked out by hand."""

import json
import re

import numpy as np
import pytest

from stochadc import SpiceDevice, StochadcError, load_design, measure
from stochadc.host.progress import showing_times
from support.ideal_sar import CODES, PERIOD_S, needs_libngspice, netlist, write_design

pytestmark = [pytest.mark.slow, needs_libngspice]


def dc_test(path, **options):
    return measure(path, analog="spice", test="dc", **options)


@pytest.mark.parametrize("overrides", [{}, {"timing.comparator_latency": 1}])
def test_every_code_is_the_one_that_arithmetic_gives(tmp_path, overrides):
    codes = np.random.default_rng(0).permutation(CODES - 1)[:24]
    inputs_v = (codes + 0.5) / (CODES - 1) - 0.5
    text = netlist().replace("v=v(strobe)", "v=v(vdd)")
    with SpiceDevice(load_design(write_design(tmp_path, text), overrides)) as device:
        found = [*device.burst(inputs_v[:5]), *device.convert(inputs_v[5:])]
    assert found == codes.tolist()


@pytest.mark.parametrize(
    ("head", "ports"),
    [
        (".global vdd vss vref\nv1 vdd 0 0.5\nv2 vref 0 0.1\n", "vref vdd vss"),
        (".global vdd vss\n", "vref"),
        (".global vdd vss vref\nvdd vdd 0 1.8\nv2 vss 0 0\n", "vref"),
    ],
    ids=["ports, with a bench", "no ports", "its own"],
)
def test_global_nodes_are_driven(tmp_path, head, ports):
    text = netlist().replace("vref vdd vss", ports).replace("bdac target 0", "bdac target vss")
    with SpiceDevice(load_design(write_design(tmp_path, head + text))) as device:
        assert device.burst((np.array([7.5, 50.5]) / (CODES - 1)) - 0.5).tolist() == [7, 50]


def test_a_flash_counts_its_ladder_of_comparators(tmp_path):
    count = 40  # more than one word of bits
    ports = " ".join(f"comparators<{n}>" for n in range(count))
    ladder = "".join(f"b{n} comparators<{n}> 0 v=1.8*u(v(inp)-{n}m)\n" for n in range(count))
    (tmp_path / "flash.spice").write_text(f".subckt flash inp {ports}\n{ladder}.ends\n")
    spice = {"netlist": tmp_path / "flash.spice", "subckt": "flash", "common_mode_v": 0.0}
    design = load_design("flash511", {"flash.comparators": count, "spice": spice})
    counts = np.random.default_rng(0).permutation(count + 1)
    with SpiceDevice(design) as device:
        assert device.burst((counts - 0.5) * 1e-3).tolist() == counts.tolist()


def test_the_seed_chooses_the_netlists_mismatch(tmp_path):
    text = ".param drawn=agauss(0,0.1,1)\n" + netlist(offset_v="{drawn}")
    design = load_design(write_design(tmp_path, text))

    def code(seed):
        with SpiceDevice(design, seed=seed) as device:
            return device.burst([0.0])[0]

    codes = [code(seed) for seed in (0, 1, 2, 3, 0)]
    assert codes[0] == codes[-1]
    assert len(set(codes)) > 1


def test_a_tone_test_states_its_time_and_writes_analog_waves(tmp_path):
    said = []
    with showing_times(said.append):
        out = tmp_path / "out"
        result = measure(write_design(tmp_path), analog="spice", waves=True, out=out)
    assert "512 clock cycles in ngspice: expected to take" in said[0]
    assert result.figures["sndr_db"] == pytest.approx(6.02 * 6 + 1.76 - 1, abs=2)
    assert result.figures["largest_error_lsb"] < 0.6
    assert not result.warnings
    assert json.loads((out / "result.json").read_text())["analog"] == "spice"
    assert "--analog spice" in result.repeat

    # The netlist's ready follows the core's strobe by an edge or two, so the clocks agree.
    head, body = (out / "waves.vcd").read_text().split("$enddefinitions $end")
    strobe = re.search(r"\$var wire +1 (\S+) strobe ", head)[1]
    ready = re.search(r"\$var real 64 (\S+) comparator_ready ", head)[1]
    digital, analog, was_high = [], [], False
    for line in body.splitlines():
        if line.startswith("#"):
            time_s = int(line[1:]) * 1e-12
        elif line == f"1{strobe}":
            digital.append(time_s)
        elif line.endswith(f" {ready}"):
            high = float(line.split()[0][1:]) > 0.9
            analog += [time_s] * (high and not was_high)
            was_high = high
    assert len(digital) == 32
    assert np.subtract(analog, digital) == pytest.approx(0.015 * PERIOD_S, abs=0.006 * PERIOD_S)


@pytest.mark.parametrize(
    "text",
    [
        netlist().replace("e3 b3", "e3 b4").replace("e4 b4", "e4 b3"),
        netlist().replace("input 0 inp inn", "input 0 inn inp"),
        netlist(switch_ohms=1e6),
        netlist(tau_s=PERIOD_S),
    ],
    ids=["swapped bits", "swapped inputs", "slow sampling switch", "slow DAC"],
)
def test_a_fault_in_the_netlist_shows_in_the_result(tmp_path, text):
    result = measure(write_design(tmp_path, text), analog="spice")
    assert result.figures["largest_error_lsb"] > 3
    assert any("swapped pin" in warning for warning in result.warnings)


@pytest.mark.parametrize("test", ["tone", "dc"])
def test_the_two_lowest_bits_swapped_bring_a_warning(tmp_path, test):
    for weights, wrong in (([1, 2, 4, 8, 16, 32], False), ([2, 1, 4, 8, 16, 32], True)):
        result = measure(write_design(tmp_path, weights=weights), analog="spice", test=test)
        assert any("swapped pin" in warning for warning in result.warnings) == wrong


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("v=v(strobe)", "v=0", "never decides"),
        ("cheld held 0 1p", "cheld held 0 1p nonsense=3", "(?s)syntax error.*nonsense"),
        ("0 track\n", "0 absent\n", "(?s)no model.*absent"),
        ("residue", "rest", "no node 'residue'"),
        (".ends", "bwild w 0 v=time>1u?-v(w)+u(0.5-v(w)):0\n.ends", "(?s)after .* not converge"),
    ],
    ids=["never ready", "syntax", "model", "probe", "convergence"],
)
def test_a_failure_is_named(tmp_path, old, new, message):
    with pytest.raises(StochadcError, match=message):
        dc_test(write_design(tmp_path, netlist().replace(old, new)))


def test_a_comparator_that_stays_between_the_levels_is_reported(tmp_path):
    text = netlist().replace("v=v(vdd)*u(", "v=0.8+0*u(")
    warnings = " ".join(dc_test(write_design(tmp_path, text)).warnings)
    assert "comparator never changed" in warnings
    assert "between 30% and 70%" in warnings


def test_an_option_that_ngspice_ignores_is_reported(tmp_path):
    design = load_design(write_design(tmp_path), {"spice.options": "reltol=tight"})
    with SpiceDevice(design) as device:
        assert "ignored an option: bad type given for option reltol" in device.doubts()[0]


def test_a_crash_of_ngspice_is_an_error_and_no_more(tmp_path):
    design = load_design(write_design(tmp_path))
    with SpiceDevice(design) as device:
        device.loop._stepper.process.send_signal(11)
        with pytest.raises(StochadcError, match=r"crashed \(signal 11\)"):
            device.burst(np.zeros(4))
    with SpiceDevice(design) as device:
        assert device.burst([0.005]).tolist() == [31]
