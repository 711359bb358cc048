"""What a chip team gets, in their tools: buses, the bench, FuseSoC and timing constraints."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import stochadc
from stochadc.asic.liberty.files import liberty_text
from stochadc.asic.netlist import to_verilog
from stochadc.host.cost.logic import choose_library, map_design
from stochadc.rtl.export import BUS_MODULES
from stochadc.rtl.links import apb, wishbone
from support import ROOT, shared_data

slow = pytest.mark.slow


def run(*command, cwd):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(
        command, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL
    )
    return done.returncode, done.stdout + done.stderr


def bench(folder, core="stochadc_core.v"):
    assert run("iverilog", "-g2005", "-o", "bench", "stochadc_bench.v", core, cwd=folder)[0] == 0
    return run("vvp", "bench", cwd=folder)


@slow
@pytest.mark.parametrize("bus", BUS_MODULES)
def test_a_bus_top_under_an_independent_bus_model(tmp_path, bus):
    stochadc.export("sar12-tiny", overrides={"link.queue_depth": 8}, bus=bus, out=tmp_path)
    assert BUS_MODULES[bus] in (tmp_path / "stochadc.sdc").read_text()
    sheet = (tmp_path / "datasheet.html").read_text("utf-8").partition(f"<h3>{BUS_MODULES[bus]}")[2]
    ports = {"wishbone": wishbone, "apb": apb}[bus].PORTS
    assert all(f"<td><code>{name}</code>" in sheet for name in [*ports, "data_ready"])
    if not shutil.which("iverilog"):
        pytest.skip("Icarus is not installed")
    options = {"search": [ROOT / "tests" / "benches"], "env": {"STOCHADC_PRESET": "sar12-tiny"}}
    verilog = tmp_path / "stochadc_core.v"
    passed = stochadc.run_bench(
        "buses", verilog, simulator="icarus", top=BUS_MODULES[bus], **options
    )
    assert passed == 3


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"bus": "wishbon"}, "wishbone"), ({"bus": "apb", "tinytapeout": True}, "Leave out --bus")],
)
def test_a_wrong_bus_is_refused(options, advice):
    with pytest.raises(stochadc.StochadcError, match=advice):
        stochadc.export("sar12-tiny", **options)


@slow
@pytest.mark.parametrize("preset", stochadc.preset_names())
def test_the_exported_bench_passes(exported, tmp_path, preset):
    shutil.copytree(exported(preset), tmp_path, dirs_exist_ok=True)
    status, said = bench(tmp_path)
    assert status == 0 and "PASS" in said, said


@slow
@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        (r"(assign output_data = )(\w+);", r"\1\2 ^ 1;", "sample 0"),
        (r"\.half_step\(half_step\)", ".half_step()", "analog controls"),
        (r"(assign output_valid = )\w+;", r"\g<1>0;", "0 samples came"),
    ],
)
def test_the_exported_bench_catches_a_fault(exported, tmp_path, right, wrong, complaint):
    shutil.copytree(exported("sar12-tiny"), tmp_path, dirs_exist_ok=True)
    file = tmp_path / ("stochadc_bench.v" if "half_step" in right else "stochadc_core.v")
    text, count = re.subn(right, wrong, file.read_text(), count=1)
    assert count == 1
    file.write_text(text)
    status, said = bench(tmp_path)
    assert status != 0 and complaint in said and "PASS" not in said


@slow
def test_fusesoc_runs_the_bench_whatever_the_design_is_called(tmp_path):
    name = {"name": 'a "b": {c} #\n$(d) é', "summary": "x: [y\n- z"}
    stochadc.export("dsm2-emg", overrides=name, out=tmp_path / "ip")
    core = yaml.safe_load((tmp_path / "ip" / "stochadc.core").read_text("utf-8").partition("\n")[2])
    assert core["description"] == "x: [y - z" and core["name"].startswith("stochadc:ip:a_b_c_d:")
    (tmp_path / "fusesoc.conf").write_text(f"[main]\ncache_root = {tmp_path / 'cache'}\n")
    fusesoc = Path(sys.executable).with_name("fusesoc")
    options = ["--config", "fusesoc.conf", "--cores-root", "ip", "run", "--target", "sim"]
    status, said = run(fusesoc, *options, core["name"], cwd=tmp_path)
    assert status == 0 and "PASS" in said, said


@slow
def test_the_constraints_time_every_path_and_the_spi_crossing(exported, tmp_path):
    liberty = shared_data("sky130/sky130_fd_sc_hd__tt_025C_1v80.lib.gz")
    logic = map_design(stochadc.load_design("sar12-tiny"), "spi", choose_library(liberty))
    (tmp_path / "cells.lib").write_text(liberty_text(liberty))
    (tmp_path / "netlist.v").write_text(to_verilog(logic.netlist))
    shutil.copy(exported("sar12-tiny") / "stochadc.sdc", tmp_path)
    (tmp_path / "run.tcl").write_text(
        "read_liberty cells.lib\nread_verilog netlist.v\nlink_design stochadc_spi\n"
        "read_sdc stochadc.sdc\ncheck_setup -verbose -no_clock -unconstrained_endpoints\n"
        "report_checks\nputs CROSSING\n"
        "report_checks -from [get_clocks sclk] -to [get_clocks clk]\nexit\n"
    )
    _, said = run("sta", "-no_init", "-no_splash", "run.tcl", cwd=tmp_path)
    assert not re.search(r"Error|VIOLATED|unclocked|stochadc\.sdc", said), said
    # No path leads to a flip-flop whose input is tied.
    netlist = (tmp_path / "netlist.v").read_text()
    for instance, pin in re.findall(r"^  (\w+)/(\w+)$", said, re.M):
        assert re.search(rf" {instance} \(.*\.{pin}\(1'b[01]\)", netlist), instance
    assert re.search(r"333\.33 +max_delay", said.partition("CROSSING")[2]), said


def test_state_has_names(exported):
    text = (exported("ssa18") / "stochadc_core.v").read_text()
    clocked = re.findall(r"(\w+)(?:\[.*\])? <= (\w+)", text)
    assert len(clocked) > 100 and ("timer", "sample_cycles") in clocked and "timer_next" not in text
    assert [name for name, _ in clocked if re.fullmatch(r"n\d+(_\d+)?", name)] == []


def test_one_module_alone_leans_on_amaranths_private_ones():
    private = re.compile(r"amaranth[\w.]*(\._| import .*\b_)")
    files = [
        path
        for layer in ("rtl", "fpga", "tb", "asic", "host")
        for path in (ROOT / layer).rglob("*.py")
    ]
    assert [path.name for path in files if private.search(path.read_text("utf-8"))] == [
        "conversion.py"
    ]
