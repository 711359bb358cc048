"""The sky130 SAR in the loop: its speed, its codes, and how well an extracted design predicts them.

It needs libngspice, and the models that `make bench` fetches. Its speed is this machine's.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from ctypes.util import find_library
from pathlib import Path

import numpy as np

from stochadc import SimulatedDevice, SpiceDevice, extract, load_design
from stochadc.host.extraction.equivalent import without_noise

ROOT = Path(__file__).parents[1]
MODELS = {"spice.models": ROOT / "build" / "pdk"}
RAMP_V = np.linspace(-0.495, 0.495, 24)
# The largest capacitor of each array. Beside the middle of the range, that moves a code by three.
NETLISTS = {"sar8": "units=128", "sar8, top bit 5% too large": "units=134.4"}


def measure() -> Iterator[tuple[str, float, str, bool]]:
    if not find_library("ngspice"):
        print("netlist_loop is left out: libngspice is not installed.", file=sys.stderr)
        return
    for name, size in NETLISTS.items():
        with tempfile.TemporaryDirectory() as folder:
            example = shutil.copytree(ROOT / "examples" / "sky130", Path(folder) / "sky130")
            path, netlist = example / "sar8.toml", example / "sar8.spice"
            netlist.write_text(netlist.read_text().replace(NETLISTS["sar8"], size))
            with SpiceDevice(load_design(path, MODELS)) as device:
                before = os.times()  # ngspice's time is counted when it ends, loading included.
                codes = device.burst(RAMP_V)
            rate = device.loop.cycles / (sum(os.times()[:4]) - sum(before[:4]))
            yield f"{name}: clock cycles in a CPU second", rate, ">= 15", rate >= 15
            error = np.abs(codes - np.floor((RAMP_V + 0.5) * 255)).max()
            target, met = ("<= 1", error <= 1) if name == "sar8" else ("> 1", error > 1)
            yield f"{name}: codes from an ideal ramp", error, target, met

            extract(path, conversions=24, overrides=MODELS, out=Path(folder) / "out")
            extracted = without_noise(load_design(Path(folder) / "out" / "design.toml"))
            with SimulatedDevice(extracted, engine="model") as model:
                error = np.abs(model.burst(RAMP_V) - codes).max()
            yield f"{name}: codes from the extracted design's", error, "<= 1", error <= 1
