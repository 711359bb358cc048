"""Each released preset on each engine, against the release.

The release and this checkout each answer from a process of their own, which runs this file. They
take short turns on one core, so that a slow spell of the machine falls on both.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from statistics import median

import numpy as np

PRESETS = ("ssa18", "ssa18-silicon", "sar12", "afe4", "dsm4", "dsm2-emg", "flash511")
ENGINES = ("model", "rtl", "cocotb-verilator", "cocotb-icarus")

_TURNS = 11
_TURN_S = 0.05


def measure() -> Iterator[tuple[str, float, str, bool]]:
    import release

    for engine in ENGINES:
        with ExitStack() as stack:
            ours, theirs = (_start(stack, engine, each) for each in (None, release.environment()))
            for preset in PRESETS:
                count = 4
                while (seconds := theirs(preset, count)) < _TURN_S / 4:
                    count *= 4
                count = round(count * _TURN_S / seconds) + 4
                turns = [(ours(preset, count), theirs(preset, count)) for _ in range(_TURNS)]
                ratio = median(their_s / our_s for our_s, their_s in turns)
                rate = count / median(our_s for our_s, _ in turns)
                what = f"{preset} on {engine} ({rate:,.0f}/s): speed over the release's"
                yield what, ratio, ">= 1", ratio >= 1


def _start(
    stack: ExitStack, engine: str, environment: dict[str, str] | None
) -> Callable[[str, int], float]:
    """A function that gives the seconds which so many conversions of a preset take."""
    command, pipe = [sys.executable, __file__, engine], subprocess.PIPE
    process = subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True)
    stack.enter_context(process)

    def seconds(preset: str, count: int) -> float:
        print(json.dumps([preset, count]), file=process.stdin, flush=True)
        return float(process.stdout.readline() or sys.exit(f"{preset} on {engine} failed."))

    return seconds


def _serve(engine: str) -> None:
    """Time the path of a recording: amplifiers, converter and decimator."""
    from stochadc.design.loader import load_design
    from stochadc.design.registers import Output
    from stochadc.host.api import SimulatedDevice

    device, loaded = None, None
    with ExitStack() as stack:
        for preset, count in map(json.loads, sys.stdin):
            design = load_design(preset)
            wave = np.sin(
                np.arange(count)[:, None] * 0.02 + np.arange(design.back_end.channel_count)
            )
            volts = 0.5 * design.full_scale_v / design.amplifier.gain * wave
            if preset != loaded:
                stack.close()
                device, loaded = stack.enter_context(SimulatedDevice(design, engine=engine)), preset
                device.begin(Output.DECIMATED)
                device.digitise(volts)
            began = time.perf_counter()
            device.digitise(volts)
            print(time.perf_counter() - began, flush=True)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    _serve(sys.argv[1])
