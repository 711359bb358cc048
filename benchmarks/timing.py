"""One whole command, from its start to its exit."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import psutil

from stochadc.host.results import load_result


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int
    """Of the command's own process."""
    worker_bytes: int
    """The peak of its largest child."""
    result: dict[str, Any]
    codes: np.ndarray


def stochadc(words: str, environment: dict[str, str] | None = None) -> Cost:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as errors:
        command = [sys.executable, "-m", "stochadc.host.cli", *words.split(), "--out", out]
        began = time.perf_counter()
        process = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=errors)
        own = child = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                own = max(own, process.memory_info().rss)
                child = max([child, *(each.memory_info().rss for each in process.children())])
            time.sleep(0.05)
        seconds = time.perf_counter() - began
        if process.returncode:
            errors.seek(0)
            sys.exit(f"stochadc {words} failed: {errors.read()}")
        with np.load(f"{out}/samples.npz") as samples:
            return Cost(seconds, own, child, load_result(out), samples["codes"])
