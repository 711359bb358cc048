"""Jobs too large for memory are refused, and long ones state their time, before any work."""

import re
import subprocess
import sys
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest

from stochadc.common import memory
from stochadc.host.api import load_design, measure
from stochadc.host.bench import load
from stochadc.host.bench.request import Request
from stochadc.host.commands import reproduce, sweep
from stochadc.host.metrics.footprint import is_awkward
from stochadc.host.sessions import simulated_session, workload
from support.cli import stochadc


@pytest.fixture
def no_work(monkeypatch):
    """The first real work of any command ends it, as an interrupt would."""

    def stop(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(simulated_session, "calibrate_device", stop)
    for command in (sweep, reproduce):
        monkeypatch.setattr(command, "run_jobs", stop)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("measure ssa18 --points 67108864", "fewer --points."),
        ("measure ssa18 --set tone.points=4194301", "a power of two"),
        ("measure sar12 --test linearity --points 16777216", "fewer --points."),
        ("sweep sar12 --chips 4 --workers 4 --points 4194304", "fewer --workers"),
    ],
)
def test_too_large_a_job_is_refused(capsys, monkeypatch, tmp_path, no_work, words, advice):
    monkeypatch.setattr(memory, "room", lambda processes: memory.Room(10**9 // processes, "here"))
    status, _, errors = stochadc(capsys, *words.split(), "--out", tmp_path)
    assert status == 2 and "of memory" in errors and advice in errors


def test_a_sweep_starts_as_many_workers_as_fit(monkeypatch):
    monkeypatch.setattr(memory, "room", lambda processes: memory.Room(2 * 10**9 // processes, ""))
    # Each needs 84 bytes a point and 250 MB, which is 602 MB.
    assert load.workers_that_fit("tone", load_design("sar12"), Request(1 << 22), 8) == 3


def test_running_out_later_is_one_message_too(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(simulated_session, "calibrate_device", lambda *_, **__: np.empty(1 << 58))
    status, _, errors = stochadc(capsys, "calibrate", "sar12", "--engine=model", "--out", tmp_path)
    assert status == 2 and errors.startswith("Error: The job ran out of memory (Unable to")


@pytest.mark.slow
def test_the_largest_tone_is_refused_under_a_real_limit(tmp_path):
    command = 'ulimit -v 1500000; exec "$0" -m stochadc.host.cli measure ssa18 --points 67108864'
    done = subprocess.run(
        ["sh", "-c", command, sys.executable], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert re.fullmatch(r"Error: The tone test .* left under ulimit -v\. .*\n", done.stderr)


@pytest.mark.slow
@pytest.mark.parametrize("test", ["tone", "dc", "linearity"])
def test_the_estimate_is_near_the_memory_that_a_test_takes(test):
    measure("sar12", test=test, engine="model", points=4096)
    tracemalloc.start()
    measure("sar12", test=test, engine="model", points=1 << 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # The tracer misses the work space of the FFT and of least squares.
    assert peak < load.peak_bytes(test, load_design("sar12"), 1 << 20) < 2 * peak


def test_a_length_is_awkward_if_one_prime_dominates_it():
    assert [is_awkward(size) for size in (1 << 20, 10**6, 97 * 97, 2 * 97, 1009)] == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("words", "stated"),
    [
        # At 1 ms a conversion, with 100,000 of them to calibrate.
        ("calibrate ssa18 --calibration self", "17 minutes"),
        ("run ssa18 --seconds 1", "10 minutes"),
        ("run ssa18 --seconds 0.04 --engine cocotb-icarus", "35 minutes"),
        ("measure ssa18 --points 500000", "18 minutes"),
        ("measure ssa18 --points 50000 --test amplitude --no-compare", "10 minutes"),
        ("sweep ssa18 --points 260000 --chips 30 --workers 1", "3 hours"),
        ("reproduce dsm4 --chips 10 --workers 1", "7 minutes"),
        ("reproduce --quick", None),
        ("measure sar12", None),
    ],
)
def test_a_long_job_states_its_time_first(capsys, monkeypatch, tmp_path, no_work, words, stated):
    pace_s = {"rtl": 1e-3, "model": 1e-3, "cocotb-icarus": 0.1}
    monkeypatch.setattr(workload, "conversion_s", lambda design, engine, _: pace_s[engine])
    monkeypatch.setattr(workload, "_SLOWEST_CYCLE_S", dict.fromkeys(pace_s, 1.0))
    monkeypatch.setattr(simulated_session.Session, "_open", lambda *_, **__: nullcontext())
    status, _, errors = stochadc(capsys, *words.split(), "--out", tmp_path)
    assert status == 130 and "\x1b" not in errors
    assert re.findall("expected to take about (.*)\\.", errors) == ([stated] if stated else [])
