"""What whole commands cost: memory against duration, and the wait around a short test."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from stochadc.host.results import load_result


def stochadc(*arguments: str) -> tuple[int, float]:
    """Peak memory, and seconds spent outside calibration and simulation."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        command = [sys.executable, "-m", "stochadc.host.cli", *arguments, "--out", out]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        seconds = time.perf_counter() - began
        result = load_result(out)
    return usage.ru_maxrss, seconds - result["sim_seconds"] - result["calibration_seconds"]


def measure() -> Iterator[tuple[str, float, str, bool]]:
    stochadc("run", "ssa18", "--seconds", "0.1")  # fills the cache
    short, long = (stochadc("run", "ssa18", "--seconds", s)[0] for s in ("1", "10"))
    yield (
        "ssa18: peak memory of a 10 s run over a 1 s one",
        long / short,
        "<= 1.3",
        long <= 1.3 * short,
    )

    wait = min(stochadc("measure", "ssa18", "--points", "16384")[1] for _ in range(3))
    yield (
        "ssa18: a short measure's time outside calibration and simulation, over 3 s",
        wait / 3,
        "< 1",
        wait < 3,
    )
