"""The CPU time of `characterize` on the sky130 StrongARM, with Dask, the pilot and ngspice."""

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import stochadc

ROOT = Path(__file__).parent.parent
SAMPLES, BUDGET_S = 200, 0.2


def measure() -> Iterator[tuple[str, float, str, bool]]:
    if not shutil.which("ngspice"):
        print("comparator_samples is left out: ngspice is not installed.", file=sys.stderr)
        return
    before_s = sum(os.times()[:4])
    stochadc.characterize(
        ROOT / "examples" / "sky130" / "strongarm.spice",
        subckt="strongarm",
        pins="inp,inn,clk,outp,outn,vdd,vss",
        supply=1.8,
        common_mode=0.9,
        samples=SAMPLES,
        models=ROOT / "build" / "pdk",  # `make bench` fetches them.
        workers=1,
    )
    ratio = (sum(os.times()[:4]) - before_s) / SAMPLES / BUDGET_S
    yield f"a sample of the sky130 StrongARM: CPU time over {BUDGET_S} s", ratio, "<= 1", ratio <= 1
