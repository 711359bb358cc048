"""Dynamic thresholds from the forced-code test mode (Tani et al. 2017, section 4)."""

import numpy as np

from stochadc.design.converters.ssa import THRESHOLD_FRACTION_BITS, Mode
from stochadc.host.calibration.record import Fit
from stochadc.host.calibration.ssa.words import split_raw, ssa_design
from stochadc.host.device import Device

_STROBES = 2048


def thresholds_by_test_mode(device: Device) -> Fit:
    """Force the all-zero code and each one-hot code, with the input that it should cancel.

    What is left at the flash is the DAC's error, so the mean count is the threshold that would
    hide it. Each bit's step is its count less that of the all-zero code.
    """
    design = ssa_design(device)
    codes = [0, *(1 << bit for bit in range(design.dac.bits))]
    counts = np.empty(len(codes))
    device.write("mode", Mode.FORCED)
    try:
        for index, code in enumerate(codes):
            device.write("forced_code", code)
            raw = device.hold([design.ideal_level_v(code)], _STROBES // design.sar.repeats)
            counts[index] = split_raw(design, raw)[1].mean() / design.sar.repeats
    finally:
        device.write("mode", Mode.CONVERT)

    # A count at or above the threshold keeps the bit, so the balance lies half a count higher.
    scale = 1 << THRESHOLD_FRACTION_BITS
    fit = Fit(
        {
            "threshold_base": round((counts[0] + 0.5) * scale),
            "threshold_steps": [round(step * scale) for step in counts[1:] - counts[0]],
        }
    )
    if beyond := int(np.sum(np.abs(counts / design.flash.comparators - 0.5) > 0.48)):
        fit.warnings.append(
            f"Calibration is incomplete: at {beyond} of {len(codes)} test codes the DAC's error is "
            "beyond the flash's range. Raise flash.offset_v, or lower buffer.gain or dac.mismatch."
        )
    return fit
