"""How long a simulation will take, from a short trial of its engine on this machine."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from stochadc.design.base import Design
from stochadc.design.registers import Output
from stochadc.host.calibration import Calibration
from stochadc.host.calibration.methods import NONE
from stochadc.host.devices.simulated_device import SimulatedDevice
from stochadc.host.progress import LONG_S, expect, progress, seconds_each, stating_times

_USUAL_CALIBRATION = 50_000
"""Conversions, for a method that its converter's `CONVERSIONS` does not list."""
_SLOWEST_CYCLE_S = {"rtl": 3e-6, "model": 3e-6}
_SLOWEST_COCOTB_CYCLE_S = 3e-3
"""A job that would be short even at these speeds is spared the trial."""


class Workload(NamedTuple):
    """The conversions that a command will ask of one chip."""

    conversions: int = 0
    compared: int = 0
    """More of them, for comparisons on the model engine."""
    recalibrations: int = 0
    """How often those comparisons calibrate the chip afresh."""
    amplified: bool = False
    """Whether they go through the amplifiers."""
    each_s: float | None = None
    """What one takes on the command's engine, if a trial has shown that already."""


def calibration_engine(engine: str, method: str) -> str:
    """Every engine gives the same codes, so the fastest does what would take minutes.

    That is any calibration under cocotb, and the millions of conversions of a chip that learns.
    """
    return "model" if engine.startswith("cocotb") or method in (NONE, "background") else engine


def expect_simulation(
    label: str,
    design: Design,
    engine: str,
    calibration: Calibration | str,
    load: Workload,
    *,
    times: float = 1,
) -> None:
    """State the time of calibrating a chip and then doing `load`, `times` over, if it is long."""
    if not stating_times():
        return
    given = isinstance(calibration, Calibration)
    method = calibration.method if isinstance(calibration, Calibration) else calibration
    counts = getattr(design.part("host.calibration"), "CONVERSIONS", {})
    each = 0 if method == NONE else counts.get(method, _USUAL_CALIBRATION)
    work: Counter[str] = Counter(model=load.compared + load.recalibrations * each)
    work[engine] += load.conversions
    work[calibration_engine(engine, method)] += 0 if given else each

    cycle_s = {name: _SLOWEST_CYCLE_S.get(name, _SLOWEST_COCOTB_CYCLE_S) for name in work}
    if times * design.frame_cycles * sum(work[name] * cycle_s[name] for name in work) > LONG_S:
        with progress("Timing the simulator"):
            pace_s = {engine: load.each_s} if load.each_s else {}
            for name in (+work).keys() - pace_s.keys():
                pace_s[name] = conversion_s(design, name, load.amplified)
        expect(label, times * sum(work[name] * pace_s[name] for name in pace_s))


def conversion_s(design: Design, engine: str, amplified: bool) -> float:
    """On a chip of its own, so that the noise of the one in use stays as it is."""
    with SimulatedDevice(design, engine=engine) as device:
        device.begin(Output.DECIMATED)

        def trial(count: int) -> None:
            ramp_v = np.linspace(-0.3, 0.3, count) * design.full_scale_v
            if amplified:
                gains = [1 / design.amplifier.gain] * design.back_end.channel_count
                device.digitise(np.outer(ramp_v, gains))
            else:
                device.convert(ramp_v)

        return seconds_each(trial)
