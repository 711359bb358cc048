"""A sweep on two workers against one, start-up included."""

import time
from collections.abc import Iterator

from stochadc.host.api import sweep


def measure() -> Iterator[tuple[str, float, str, bool]]:
    sweep("ssa18", chips=1, points=8192)  # fills the cache, and imports Dask
    seconds = {}
    for workers in (1, 2):
        began = time.perf_counter()
        sweep("ssa18", chips=40, workers=workers)
        seconds[workers] = time.perf_counter() - began
    ratio = seconds[1] / seconds[2]
    yield "sweep of 40 ssa18 chips: two workers over one", ratio, ">= 1.7", ratio >= 1.7
