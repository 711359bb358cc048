"""The on-chip corrector's weights and residue table, by least squares on known DC levels."""

import numpy as np
from numpy.typing import NDArray

from stochadc.design.converters.ssa import SsaDesign
from stochadc.host.calibration.levels import held_out_figures, reference_levels
from stochadc.host.calibration.record import Fit
from stochadc.host.calibration.ssa.thresholds import thresholds_by_test_mode
from stochadc.host.calibration.ssa.words import Integers, split_raw, ssa_design
from stochadc.host.device import Device
from stochadc.host.report import Curve, curves_plot

# With the 13 test codes of a 12-bit DAC, that is 700 distinct reference voltages.
TRAINING_LEVELS = 655
HELD_OUT_LEVELS = 32
REPEATS = 128

# How much the scatter within a level counts beside the error of its mean. Scatter is mostly
# filtered out by the decimator and the mean's error is not. Counting them alike would also let
# the noise in the residue shrink the table's slope.
_SCATTER_WEIGHT = 0.03
_SMOOTHING = 1e-3


def regression(device: Device) -> Fit:
    """Thresholds by the test mode, then the corrector from a precision source."""
    return fit_corrector(device, thresholds_by_test_mode(device))


def fit_corrector(device: Device, fit: Fit) -> Fit:
    """Add the corrector's registers to `fit`, which holds the thresholds."""
    design = ssa_design(device)
    device.write_all(fit.registers)
    training, held_out = reference_levels(design, TRAINING_LEVELS, HELD_OUT_LEVELS)
    raw = device.hold(training, REPEATS)
    fit.registers |= corrector_registers(design, solve_corrector(design, training, raw))
    device.write_all(fit.registers)
    fit.figures |= held_out_figures(device, held_out, REPEATS)

    sums = split_raw(design, raw)[1]
    if at_rail := int(np.sum((sums == 0) | (sums == design.max_sum))):
        fit.warnings.append(
            f"Calibration is incomplete: in {at_rail} of {sums.size} conversions the residue was "
            "beyond the flash's range. Raise flash.offset_v, or lower buffer.gain or dac.mismatch."
        )
    knots = np.arange(design.knots) << design.knot_shift
    counts = knots / design.sar.repeats
    table_uv = np.array(fit.registers["residue_table"]) * design.volts_per_code * 1e6
    margin = 1 << design.knot_shift
    seen = (knots > sums.min() - margin) & (knots < sums.max() + margin)
    fit.sections.append(
        curves_plot(
            "Residue table",
            [
                Curve("extended", counts, table_uv, "dashed"),
                Curve("reached by the residue", counts[seen], table_uv[seen], "points"),
            ],
            "Comparators high",
            "Residue (µV)",
            caption="The inverse of this chip's offset distribution, as calibration learnt it.",
        )
    )
    return fit


def features(design: SsaDesign, raw: Integers) -> NDArray[np.float64]:
    """What multiplies the offset, each weight and each knot. One row for each raw word."""
    codes, sums = split_raw(design, raw)
    bits, rows = design.dac.bits, np.arange(len(raw))
    segment, within = np.divmod(sums, 1 << design.knot_shift)
    fraction = within / (1 << design.knot_shift)
    matrix = np.zeros((len(raw), 1 + bits + design.knots))
    matrix[:, 0] = 1
    matrix[:, 1 : 1 + bits] = codes[:, None] >> np.arange(bits) & 1
    matrix[rows, 1 + bits + segment] = 1 - fraction
    matrix[rows, 2 + bits + segment] = fraction
    return matrix


def solve_corrector(
    design: SsaDesign, levels_v: NDArray[np.float64], raw: Integers
) -> NDArray[np.float64]:
    """Offset, weights and knots in volts, from a row of raw words for each level."""
    size = 1 + design.dac.bits + design.knots
    gram, moment = np.zeros((size, size)), np.zeros(size)
    for level, words in zip(levels_v, raw, strict=True):
        rows = features(design, words)
        mean = rows.mean(axis=0)
        scatter = rows - mean
        gram += np.outer(mean, mean) + _SCATTER_WEIGHT * scatter.T @ scatter / len(words)
        moment += mean * level

    # Bending costs a little, which carries the table straight on where no residue reached it.
    # Its middle knot is held at zero, or the offset could trade against all of them.
    knots = np.eye(size)[-design.knots :]
    bend, middle = np.diff(knots, 2, axis=0), knots[design.knots // 2]
    gram += _SMOOTHING * bend.T @ bend + np.outer(middle, middle)
    return np.linalg.lstsq(gram, moment, rcond=1e-14)[0]


def corrector_registers(
    design: SsaDesign, volts: NDArray[np.float64]
) -> dict[str, int | list[int]]:
    """Register values for an offset, weights and knots in volts."""
    registers = design.registers
    parts = np.split(volts / design.volts_per_code, [1, 1 + design.dac.bits])
    offset, weights, table = (
        np.clip(np.round(part), *registers[name].limits).astype(int).tolist()
        for name, part in zip(("offset", "weights", "residue_table"), parts, strict=True)
    )
    return {"offset": offset[0], "weights": weights, "residue_table": table}
