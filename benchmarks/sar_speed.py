"""The `model` engine as a plain SAR, against adctoolbox's `sar_convert` with the same noise."""

import time
from collections.abc import Callable
from typing import cast

import numpy as np

from stochadc.design.converters.sar import StochasticSarDesign
from stochadc.design.loader import load_design
from stochadc.design.registers import Output
from stochadc.host.devices.simulated_device import SimulatedDevice

_CONVERSIONS = 1 << 19
_ROUNDS = 5


def _cpu_seconds(convert: Callable[[np.ndarray], object], volts: np.ndarray, block: int) -> float:
    began = time.process_time()
    for first in range(0, len(volts), block):
        convert(volts[first : first + block])
    return time.process_time() - began


def measure() -> list[tuple[str, float, str, bool]]:
    from adctoolbox import sar_convert

    design = cast(StochasticSarDesign, load_design("sar12", {"sar.repeats": 0}))
    weights, rng = 0.5 ** np.arange(1, design.dac.bits + 1), np.random.default_rng(0)
    span = (-design.full_scale_v, design.full_scale_v)
    noise = design.dac.sampling_noise_v, design.comparator.noise_v
    volts = 0.89 * design.full_scale_v * np.sin(np.arange(_CONVERSIONS) * 0.002)

    def theirs(block_v: np.ndarray) -> object:
        return sar_convert(block_v, weights, span, *noise, rng)

    ours_s = theirs_s = np.inf
    with SimulatedDevice(design, engine="model") as device:
        device.burst(volts[:16], Output.CORRECTED)
        for _ in range(_ROUNDS):
            ours_s = min(ours_s, _cpu_seconds(device.convert, volts, len(volts)))
            # `sar_convert` is faster on blocks that fit the cache, so it gets its best size.
            for block in (1 << 13, 1 << 16, len(volts)):
                theirs_s = min(theirs_s, _cpu_seconds(theirs, volts, block))

    ours, their = (f"{_CONVERSIONS / seconds / 1e6:.1f} M/s" for seconds in (ours_s, theirs_s))
    ratio = theirs_s / ours_s
    what = f"sar12, no repeats: model ({ours}) over sar_convert ({their})"
    return [(what, ratio, ">= 3", ratio >= 3)]
