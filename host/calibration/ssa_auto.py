"""The self-calibrating SSA-ADC needs no host. One can let it run, and read what it has learnt."""

import itertools
from typing import cast

import numpy as np

from stochadc.design.converters.ssa_auto import (
    LEARNT,
    STEP_FRACTION_BITS,
    Learning,
    SsaAutoDesign,
    longest_reach,
)
from stochadc.design.protocols.emulator import WAVEFORM_WORDS
from stochadc.design.registers import Output
from stochadc.host.calibration.record import Fit
from stochadc.host.calibration.ssa.source import RoughSine
from stochadc.host.devices.device import Device
from stochadc.host.plots import Table
from stochadc.host.progress import progress

_BLOCK = 1 << 16


def background(device: Device) -> Fit:
    """Let the chip convert for `learning.warm_up` conversions, and read it out.

    A chip on real pins learns on whatever is there. Any other is given a slow, distorted sine.
    """
    design = cast(SsaAutoDesign, device.design)
    source, total = RoughSine(), design.learning.warm_up
    device.begin(Output.DECIMATED)
    with progress("Learning", total) as advance:
        for first, stop in itertools.pairwise([*range(0, total, _BLOCK), total]):
            if getattr(device, "emulated", False):
                # Sending a voltage for every conversion would take far longer than converting it.
                cycle = RoughSine(period=WAVEFORM_WORDS)(first, WAVEFORM_WORDS)
                device.play(cycle * design.full_scale_v, stop - first)  # type: ignore[attr-defined]
            else:
                device.idle(stop - first, source(first, stop - first) * design.full_scale_v)
            advance(stop - first)
    fit = read_out(device)
    if uncrossed := fit.figures["uncrossed_bits"]:
        fit.warnings.append(
            f"Calibration is incomplete: the signal never crossed the carry of bit(s) "
            f"{', '.join(map(str, uncrossed))}. Let it learn for longer, with learning.warm_up, "
            "or on a larger signal."
        )
    return fit


def read_out(device: Device) -> Fit:
    """What an idle chip has learnt. Writing it back and restarting carries on from there."""
    design = cast(SsaAutoDesign, device.design)
    learnt = {name: device.read_array(name) for name in LEARNT}
    lessons, flags = learnt["lessons"], device.read("settled")
    settled = [bool(flags >> bit & 1) for bit in range(design.dac.bits)]
    excess = np.array(learnt["carries"]) * 2 / (1 << STEP_FRACTION_BITS)
    rows = [
        (
            f"Carry of bit {bit}" if bit else "Residue table",
            f"{excess[bit]:+.3f}" if bit else "",
            lessons[bit],
            "yes" if settled[bit] else "no",
        )
        for bit in reversed(range(design.dac.bits))
    ]
    columns = ["Part", "Error of the step (LSB)", "Lessons", "Settled"]
    return Fit(
        dict(learnt),
        figures={
            "settled": all(settled),
            "uncrossed_bits": [bit for bit in range(1, design.dac.bits) if not lessons[bit]],
        },
        warnings=design.logic_warnings() + _carry_warnings(design, learnt["carries"]),
        sections=[Table("What the chip has learnt", columns, rows)],
    )


def _carry_warnings(design: SsaAutoDesign, carries: list[int]) -> list[str]:
    worst, reach = 2 * max(map(abs, carries)) / (1 << STEP_FRACTION_BITS), design.learning.reach
    if worst <= reach:
        return []
    longest = longest_reach(min(design.flash_spread_steps, design.learning.spread_steps))
    return [
        f"A step of the DAC is off by {worst:.1f} LSB, more than learning.reach ({reach}). It is "
        "measured where the table has not learnt, so an error may remain. Lower dac.mismatch"
        + (f", or use --set learning.reach={longest}." if longest > reach else ".")
    ]


METHODS = {"background": background, "nominal": lambda device: Fit({"freeze": 1})}
CONVERSIONS = {"background": Learning().warm_up}
SLOW = ("background",)
UNCALIBRATED = "nominal"
