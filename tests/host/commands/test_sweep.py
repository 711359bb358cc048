import csv
import os
import signal
import subprocess
import sys

import psutil
import pytest
from scipy import stats

from stochadc.common.errors import StochadcError
from stochadc.host.api import load_result, measure, sweep
from stochadc.host.montecarlo.journal import FILE_NAME
from stochadc.host.montecarlo.yields import cost, cost_exponent, yield_interval
from support.cli import stochadc
from support.waiting import wait_until

QUICK = {"calibration": "none", "points": 1 << 14, "frequency": 40, "chips": 4}
VARY = {"dac.mismatch": [0.0005, 0.001, 0.03]}


def rows(folder):
    with (folder / "sweep.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    sweep("ssa18", vary=VARY, spec="sndr_db>=72", workers=1, out=out, **QUICK)
    return out


def test_each_row_is_that_chips_measurement(swept):
    table = rows(swept)
    assert [(row["dac.mismatch"], row["seed"]) for row in table] == [
        (str(mismatch), str(seed)) for mismatch in VARY["dac.mismatch"] for seed in range(4)
    ]
    options = {"calibration": "none", "points": 1 << 14, "frequency": 40, "engine": "model"}
    alone = measure("ssa18", seed=2, overrides={"dac.mismatch": 0.03}, **options)
    assert float(table[10]["sndr_db"]) == pytest.approx(alone.figures["sndr_db"], abs=1e-6)
    assert all(row["passed"] == str(int(float(row["sndr_db"]) >= 72)) for row in table)


def test_the_cheapest_setting_is_the_loosest_that_yields(swept):
    result = load_result(swept)
    assert [setting["yield"] for setting in result["settings"]] == [1, 1, 0]
    assert result["cheapest"] == {"dac.mismatch": 0.001}


def test_a_torn_journal_resumes_and_a_new_spec_costs_no_simulation(swept, tmp_path):
    lines = (swept / FILE_NAME).read_bytes()
    (tmp_path / FILE_NAME).write_bytes(lines[:-40])
    result = sweep("ssa18", vary=VARY, spec="sndr_db>=72", out=tmp_path, **QUICK)
    assert result.context["resumed"] == 11 and rows(tmp_path) == rows(swept)

    result = sweep("ssa18", vary=VARY, spec="sndr_db>=200", out=tmp_path, **QUICK)
    assert result.context["resumed"] == 12 and result.figures["cheapest"] is None
    with pytest.raises(StochadcError, match="Did you mean 'sndr_db'"):
        sweep("ssa18", vary=VARY, spec="sndr_dB>=72", out=tmp_path, **QUICK)


def test_a_chip_that_fails_is_a_row_with_its_reason(tmp_path):
    options = QUICK | {"chips": 1, "spec": "sndr_db>0", "workers": 1, "out": tmp_path}
    result = sweep("ssa18", vary={"flash.stuck": [0, 1]}, **options)
    good, dead = rows(tmp_path)
    assert (good["passed"], good["error"], dead["passed"], dead["sndr_db"]) == ("1", "", "0", "")
    assert dead["error"] and dead["error"] in result.warnings[0]


@pytest.mark.parametrize(("passed", "chips"), [(0, 10), (7, 10), (20, 20), (990, 1000)])
def test_the_interval_is_the_exact_binomial_one(passed, chips):
    exact = stats.binomtest(passed, chips).proportion_ci()
    assert yield_interval(passed, chips) == pytest.approx((exact.low, exact.high))


def test_cost_rises_with_counts_and_with_precision():
    exponents = {key: cost_exponent(key) for key in ("sar.repeats", "dac.mismatch", "name")}
    costs = [
        cost({"sar.repeats": repeats, "dac.mismatch": mismatch, "name": "x"}, exponents)
        for repeats, mismatch in [(0, 0.01), (2, 0.01), (2, 0.005), (0, 0.0)]
    ]
    assert costs == sorted(costs) and costs[2] == pytest.approx(4 * costs[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--chips 1000001", "a million"),
        ("--chips 600000 --vary sar.repeats=1,2", "a million"),
        ("--chips 0", "a million"),
        ("--vary sar.repeats", "KEY=A,B"),
        ("--vary sar.repeats=2,2", "each given once"),
        ("--vary sar.repeets=1,2", "Did you mean 'sar.repeats'"),
        ("--vary sar.repeats=8,99", "sar.repeats = 99"),
        ("--spec sndr_db=104", "sndr_db>=104"),
        ("--cost sar.repeats=2", "not varied"),
        ("--target-yield 90", "a fraction"),
    ],
)
def test_a_bad_sweep_is_refused_at_once(tmp_path, capsys, arguments, message):
    status, _, errors = stochadc(capsys, "sweep", "ssa18", *arguments.split(), "--out", tmp_path)
    assert status == 2 and message in errors and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_two_workers_and_a_separate_scheduler_give_the_same_rows(swept, tmp_path):
    options = {"vary": VARY, "spec": "sndr_db>=72", **QUICK}
    sweep("ssa18", workers=2, out=tmp_path / "two", **options)
    assert rows(tmp_path / "two") == rows(swept)

    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", str(tmp_path / "scheduler.json")]
    cluster = [
        subprocess.Popen([*dask, "scheduler", "--port", "0", *local], cwd=tmp_path),
        subprocess.Popen([*dask, "worker", "--nthreads", "2", "--no-nanny", *local], cwd=tmp_path),
    ]
    try:
        wait_until(lambda: b'"address"' in read(tmp_path / "scheduler.json"))
        address = read(tmp_path / "scheduler.json").split(b'"address": "')[1].split(b'"')[0]
        sweep("ssa18", scheduler=address.decode(), out=tmp_path / "remote", **options)
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert rows(tmp_path / "remote") == rows(swept)


@pytest.mark.slow
def test_killing_a_worker_and_then_the_sweep_loses_no_chip(tmp_path):
    arguments = "sweep ssa18 --calibration none --points 131072 --chips 16 --workers 1 --out"
    command = [sys.executable, "-m", "stochadc.host.cli", *arguments.split(), tmp_path]

    def finished():
        return read(tmp_path / FILE_NAME).count(b"\n")

    with subprocess.Popen(command, start_new_session=True) as process:
        try:
            wait_until(lambda: finished() >= 2)
            children = psutil.Process(process.pid).children()
            next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
            before = finished()
            wait_until(lambda: finished() >= before + 2)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    kept = finished()

    subprocess.run(command, check=True)
    assert load_result(tmp_path)["resumed"] == kept and finished() == 16
    assert [(row["seed"], row["error"]) for row in rows(tmp_path)] == [
        (str(n), "") for n in range(16)
    ]


def read(path):
    return path.read_bytes() if path.exists() else b""
