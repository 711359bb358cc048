"""`make bench` calls `measure` in every benchmark."""

import runpy

import pytest

from support import ROOT

FOLDER = ROOT / "benchmarks"


@pytest.mark.parametrize("name", runpy.run_path(str(FOLDER / "run.py"))["BENCHMARKS"])
def test_a_benchmark_loads_and_can_be_measured(name, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    assert callable(runpy.run_path(str(FOLDER / f"{name}.py"))["measure"])
