"""What is joined to what, and what is refused, before ngspice is needed."""

import re

import pytest

from stochadc import StochadcError, load_design, measure
from stochadc.tb.cosim.loop import read_netlist
from stochadc.tb.cosim.wiring import wire
from support.ideal_sar import BITS, netlist, write_design


def wiring(path, overrides=None):
    design = load_design(path, overrides)
    return wire(design, design.spice, read_netlist(design))


@pytest.mark.parametrize("bit", ["dac_code[{}]", "DAC_CODE<{}>", "dac_code_{}", "dac_code{}"])
def test_a_bus_is_joined_however_its_bits_are_spelt(tmp_path, bit):
    found = wiring(write_design(tmp_path, bit=bit))
    for n in range(BITS):
        assert found.driven[found.nodes[bit.format(n).lower()]] == (3, n)


def test_ports_of_other_names_are_joined_by_the_table(tmp_path):
    path = write_design(tmp_path, netlist(bit="d<{}>").replace("vdd", "avdd"))
    found = wiring(path, {"spice.pins": {"D": "dac_code", "avdd": "vdd"}})
    assert (found.nodes["d<4>"], found.nodes["avdd"]) == ("dac_code_4", "vdd")


def test_a_parameter_takes_a_number_or_follows_a_key_of_the_design(tmp_path):
    text = ".param Gain=1 hold=1p\n" + netlist(offset_v="{gain*hold}")
    path = write_design(tmp_path, text)
    design = load_design(path, {"spice.parameters": {"GAIN": 3, "hold": "dac.unit_f"}})
    assert read_netlist(design).text.startswith(".param gain=3.0\n.param hold=1e-13\n")
    for parameters, message in (
        ({"gian": 3}, "no .param 'gian'.*Did you mean 'gain'"),
        ({"hold": "dac.unit"}, "spice.parameters.hold.*Did you mean 'dac.unit_f'"),
        ({"hold": "1p\n.control"}, "must be a number"),
    ):
        with pytest.raises(StochadcError, match=message):
            read_netlist(load_design(path, {"spice.parameters": parameters}))


def test_the_netlist_is_found_from_the_file_that_names_it(tmp_path, monkeypatch):
    (tmp_path / "deep").mkdir()
    write_design(tmp_path / "deep")
    (tmp_path / "child.toml").write_text('extends = "deep/adc.toml"')
    monkeypatch.chdir(tmp_path)
    design = load_design("child.toml")
    monkeypatch.chdir(tmp_path / "deep")
    assert read_netlist(design).name == "adc"
    assert hash(design) == hash(load_design(design))


@pytest.mark.parametrize(
    ("old", "new", "overrides", "message"),
    [
        (
            " strobe ",
            " strob ",
            {},
            "port 'strob' that is joined to nothing. Did you mean 'strobe'",
        ),
        (" dac_code[5]\n", "\n", {}, "has no port for dac_code_5"),
        ("", "", {"spice.unused": []}, "has no port for half_step"),
        ("", "", {"spice.sources.vrf": 1}, "no port 'vrf', which spice.sources names"),
        ("", "", {"spice.subckt": "adcc"}, "no subcircuit 'adcc'"),
        ("", "", {"spice.netlist": "absent.spice"}, "absent.spice"),
        (".subckt", ".include gone.spice\n.subckt", {}, "line 1: the file gone.spice"),
        ("", "", {"spice.options": "reltol=1\n.control"}, "spice.options"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, overrides, message):
    with pytest.raises(StochadcError, match=re.escape(message)):
        wiring(write_design(tmp_path, netlist().replace(old, new, 1)), overrides)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": True}, "--budget"),
        ({"test": "noise"}, "needs the behavioural model"),
        ({"engine": "model"}, "--engine rtl"),
        ({"calibration": "weights"}, "too slow for --calibration"),
        ({"test": "linearity", "points": 64, "overrides": {"dac.upper_bits": 8}}, "256 codes"),
        ({"overrides": {"spice": None}}, "names no netlist"),
        ({"overrides": {"spice.edge_s": 1e-7}}, "spice.edge_s = 1e-07 is too slow"),
        ({"analog": "spicy"}, "Did you mean 'spice'"),
    ],
)
def test_what_a_netlist_cannot_do_is_refused(tmp_path, options, message):
    with pytest.raises(StochadcError, match=re.escape(message)):
        measure(write_design(tmp_path), **{"analog": "spice"} | options)


def test_a_missing_library_is_named_with_its_package(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCHADC_LIBNGSPICE", str(tmp_path / "libngspice.so"))
    with pytest.raises(StochadcError, match="apt install libngspice0"):
        measure(write_design(tmp_path), analog="spice")
