"""The `rtl` engine against cocotb, and against the same compiled core with no analog model."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np

from stochadc.design.loader import load_design, preset_names
from stochadc.design.registers import Output
from stochadc.host.devices.simulated_device import SimulatedDevice
from stochadc.tb.compiled import CompiledEngine

_SECONDS = 0.4


@numba.cfunc("void(voidptr, CPointer(uint32), float64, CPointer(uint32))")
def _stand_in(state, pins, input_v, bits):
    """One comparator flips at each strobe. If none did, the harness would rest the ones adder."""
    bits[0] ^= pins[2]


def conversions_per_second(convert: Callable[[np.ndarray], object], amplitude_v: float) -> float:
    """The best of three runs, each long enough to time."""

    def timed(count: int) -> float:
        volts = amplitude_v * np.sin(np.arange(count) * 0.002)
        began = time.perf_counter()
        convert(volts)
        return time.perf_counter() - began

    count = 16
    timed(count)
    while (seconds := timed(count)) < _SECONDS / 8:
        count *= 4
    count = int(count * _SECONDS / seconds) + 1
    return count / min(timed(count) for _ in range(3))


def measure() -> Iterator[tuple[str, float, str, bool]]:
    for name in preset_names():
        design = load_design(name)
        amplitude_v = 0.5 * design.full_scale_v
        speed = {}
        for engine in ("rtl", "model", "cocotb-verilator"):
            with SimulatedDevice(design, engine=engine) as device:
                device.begin(Output.CORRECTED)
                speed[engine] = conversions_per_second(device.convert, amplitude_v)

        label = f"{name}: rtl ({speed['rtl']:,.0f}/s)"
        ratio, least = speed["rtl"] / speed["cocotb-verilator"], 100 if name == "ssa18" else 50
        yield f"{label} over cocotb-verilator", ratio, f">= {least}", ratio >= least
        yield f"{name}: model over rtl", speed["model"] / speed["rtl"], "", True
        if name == "ssa18":
            bare = CompiledEngine(design)
            alone = conversions_per_second(
                partial(bare.convert_with, _stand_in.address), amplitude_v
            )
            bare.close()
            ratio = speed["rtl"] / alone
            yield f"{label} over its core with no analog model", ratio, ">= 1/3", ratio >= 1 / 3
