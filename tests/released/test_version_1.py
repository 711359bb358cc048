"""What users stored with format version 1 still opens. The files in v1/ are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

from stochadc.design.emulator import emulator_registers
from stochadc.design.link import board_registers, link_registers
from stochadc.design.loader import design_from_tree
from stochadc.host.api import load_design, load_result, measure, sweep

STORED = Path(__file__).with_name("v1")
REGISTERS = json.loads((STORED / "registers.json").read_text())


def test_a_design_and_its_calibration_give_the_stored_result():
    stored = load_result(STORED)
    assert design_from_tree(stored["design"], "stored") == load_design(STORED / "design.toml")
    options = {"engine": "model", "points": 65536, "calibration": STORED / "calibration.json"}
    result = measure(STORED / "design.toml", **options)
    assert result.warnings == []
    assert result.figures["sndr_db"] == pytest.approx(stored["sndr_db"], abs=0.01)
    assert stored.keys() - {"format_version", "command", "warnings", "files"} <= {
        *result.figures,
        *result.context,
    }


def test_a_sweep_resumes_from_its_journal(tmp_path):
    shutil.copy(STORED / "sweep-journal.jsonl", tmp_path)
    result = sweep(STORED / "design.toml", chips=2, points=16384, calibration="none", out=tmp_path)
    assert result.context["resumed"] == 2


@pytest.mark.parametrize("preset", REGISTERS)
def test_ids_and_register_addresses_stay(preset):
    design = load_design(preset)
    groups = (
        design.registers,
        link_registers(design),
        board_registers(),
        emulator_registers(design),
    )
    addresses = {register.name: register.address for group in groups for register in group}
    assert design.id == REGISTERS[preset]["id"]
    assert REGISTERS[preset]["addresses"].items() <= addresses.items()
