"""The wait around a short command, with a warm cache and with an empty one."""

import os
import tempfile
from collections.abc import Iterator

import release
from timing import stochadc

_SHORT = "run ssa18 --seconds 0.1 --no-compare"


def measure() -> Iterator[tuple[str, float, str, bool]]:
    tries = [stochadc("measure ssa18 --points 16384") for _ in range(3)]
    wait = min(t.seconds - t.result["sim_seconds"] - t.result["calibration_seconds"] for t in tries)
    what = "ssa18: a short measure's time outside calibration and simulation, over 3 s"
    yield what, wait / 3, "< 1", wait < 3

    # In turns, so that a slow spell of the machine falls on both. The first turn fills the caches.
    turns = [(stochadc(_SHORT), stochadc(_SHORT, release.environment())) for _ in range(4)]
    ours, theirs = (min(each.seconds for each in side) for side in zip(*turns, strict=True))
    what = f"run ssa18, 0.1 s of signal ({ours:.1f} s): speed over the release's"
    yield what, theirs / ours, ">= 1", theirs >= ours

    with tempfile.TemporaryDirectory() as cache:
        first = stochadc(_SHORT, os.environ | {"STOCHADC_CACHE": cache}).seconds
    yield f"the same with an empty cache ({first:.0f} s): time over that", first / ours, "", True
