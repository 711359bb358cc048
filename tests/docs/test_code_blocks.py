"""The manual's Python blocks and the commands of its two walk-throughs run."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from docs.manual import PAGES, Page

import stochadc
from stochadc.asic.liberty.files import SKY130
from support import ROOT, sky130
from support.ideal_sar import needs_libngspice
from support.spice import need_ngspice

WITH_PYTHON = [page for page in PAGES if page.blocks("python")]


def run_python(page, folder):
    """Run the page's blocks as one program, whose line numbers are the page's."""
    lines = []
    for block in page.blocks("python"):
        lines += [""] * (block.line - len(lines)) + block.text.splitlines()
    program = folder / f"page_{page.path.stem.replace('-', '_')}.py"
    program.write_text("\n".join(lines) + "\n", encoding="utf-8")
    command = [sys.executable, "-X", "utf8", program]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_PYTHON, ids=str)
def test_python_blocks_run(page, tmp_path):
    done = run_python(page, tmp_path)
    assert done.returncode == 0, done.stderr
    if page.path.name == "python.md":  # it begins by printing ssa18's SNDR
        assert float(done.stdout.split()[0]) > 105


def test_blocks_share_names_and_a_failure_gives_the_line_on_the_page(tmp_path):
    path = tmp_path / "page.md"
    path.write_text("```python\nzero = 0\n```\n\n- A list\n\n  ```py\n  1 / zero\n  ```\n")
    done = run_python(Page(path), tmp_path)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stderr
    assert "line 8" in done.stderr


def follow(name, folder):
    """Save each of a guide's design files under the name that it gives, and run its commands."""
    page = Page(ROOT / "docs" / "guide" / name)
    names = re.findall(r"\sas `(\w+\.toml)`", page.path.read_text("utf-8"))
    for file, block in zip(names, page.blocks("toml"), strict=True):
        (folder / file).write_text(block.text, encoding="utf-8")
    script = "".join(block.text for block in page.blocks("sh"))
    for line in script.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "stochadc"
        command = [sys.executable, "-m", "stochadc.host.cli", *arguments]
        subprocess.run(command, cwd=folder, check=True)
    return folder / "out"


@pytest.mark.slow
def test_the_walk_through_from_figures(tmp_path):
    out = follow("from-figures.md", tmp_path)
    assert stochadc.load_result(out / "yield")["cheapest"] == {"flash.comparators": 63}
    assert (out / "fpga" / stochadc.load_result(out / "fpga")["bitstream"]).stat().st_size > 100_000
    for name in ("ecg/signal.bdf", "ip/stochadc_core.v", "board/signal.bdf"):
        assert (out / name).stat().st_size > 1000


@pytest.mark.slow
@needs_libngspice
def test_the_tutorial(tmp_path, monkeypatch):
    need_ngspice()
    pdk = tmp_path / "pdk" / "sky130A"
    (cells := pdk / "libs.ref" / "sky130_fd_sc_hd" / "lib").mkdir(parents=True)
    (cells / f"{SKY130}.gz").symlink_to(sky130.liberty())
    (pdk / "libs.tech").mkdir()
    (pdk / "libs.tech" / "ngspice").symlink_to(sky130.transistor_models() / "models")
    monkeypatch.setenv("PDK_ROOT", str(pdk.parent))
    shutil.copytree(ROOT / "examples" / "sky130", tmp_path / "examples" / "sky130")

    out = follow("tutorial.md", tmp_path)
    latch, sizes, spice, fitted, check, synth = (
        stochadc.load_result(out / name)
        for name in ("latch", "sizes", "spice", "fitted", "check", "cells")
    )
    assert latch["offset_sigma_v"] == pytest.approx(12e-3, rel=0.2)
    assert latch["energy_j"] == pytest.approx(72e-15, rel=0.05)
    chosen = stochadc.load_design(tmp_path / "chosen.toml")
    values = {"dac.unit_f": chosen.dac.unit_f, "sar.weight_bits": chosen.sar.weight_bits}
    assert sizes["cheapest"] == values
    assert spice["largest_error_lsb"] < 3 and not spice["warnings"]
    assert fitted["held_out_error_codes"] <= 1
    assert check["sndr_db"] == pytest.approx(48.4, abs=0.2)

    (setting,) = (each for each in sizes["settings"] if each["values"] == values)
    assert synth["converter"]["area_um2"] == pytest.approx(setting["area_um2"])
    assert setting["area_um2"] == pytest.approx(13_600, rel=0.05)
    comparator_w = synth["converter"]["parts"]["comparators"]["power_w"]
    assert comparator_w == pytest.approx(latch["energy_j"] * 8 * 250e3, rel=1e-4)
    for name in ("spice/waves.vcd", "cells/netlist.v", "ip/stochadc_core.v"):
        assert (out / name).stat().st_size > 1000
