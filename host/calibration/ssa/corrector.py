"""The on-chip corrector as a linear model: an offset, the bit weights, the table's knots.

A vector of parameters holds them in that order, in volts.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochadc.design.converters.ssa import SsaDesign
from stochadc.host.calibration.ssa.words import Floats, Integers, bits_of, split_raw
from stochadc.host.report import Curve, Plot, curves_plot

# What is believed before any data, as standard deviations. These decide only what the data
# leaves open: they carry the table straight on where no residue reached it, and keep the nominal
# weight of a bit that never changed.
_WEIGHT_LSB = 0.2  # of the lowest bit; it grows as the root of the weight, as mismatch does
_BEND_SEGMENTS = 0.4
_SLOPE_SEGMENTS = 30.0


def features(design: SsaDesign, raw: Integers) -> Floats:
    """What multiplies each parameter. One row for each raw word."""
    codes, sums = split_raw(design, raw)
    return features_at(design, codes, sums / (1 << design.knot_shift))


def features_at(design: SsaDesign, codes: Integers, positions: Floats) -> Floats:
    """As `features`, for residues that are given as positions among the knots."""
    bits, rows = design.dac.bits, np.arange(len(codes))
    segment = np.minimum(positions.astype(int), design.knots - 2)
    fraction = positions - segment
    matrix = np.zeros((len(codes), 1 + bits + design.knots))
    matrix[:, 0] = 1
    matrix[:, 1 : 1 + bits] = bits_of(codes, bits)
    matrix[rows, 1 + bits + segment] = 1 - fraction
    matrix[rows, 2 + bits + segment] = fraction
    return matrix


def parts(design: SsaDesign, parameters: Floats) -> list[Floats]:
    """Views of the offset, the weights and the knots."""
    return np.split(parameters, [1, 1 + design.dac.bits])


def prior(design: SsaDesign) -> tuple[Floats, Floats]:
    """The parameters of a nominal chip, and the precision matrix of a real one's about them."""
    segment_v = design.volts_per_count * (1 << design.knot_shift) / design.sar.repeats
    middle = design.knots // 2
    nominal = np.concatenate(
        [
            [design.ideal_level_v(0)],
            design.range_v / design.top_code * 2.0 ** np.arange(design.dac.bits),
            segment_v * (np.arange(design.knots) - middle),
        ]
    )
    _, weights, knots = parts(design, np.eye(len(nominal)))
    spreads_v = _WEIGHT_LSB * design.lsb_v * 2 ** (np.arange(design.dac.bits) / 2)
    beliefs = np.vstack(
        [
            weights / spreads_v[:, None],
            np.diff(knots, 2, axis=0) / (_BEND_SEGMENTS * segment_v),
            np.diff(knots, axis=0) / (_SLOPE_SEGMENTS * segment_v),
            # The middle knot stays at zero, or the offset could trade against all of them.
            knots[middle] / design.volts_per_code,
        ]
    )
    return nominal, beliefs.T @ beliefs


def corrector_registers(design: SsaDesign, parameters: Floats) -> dict[str, int | list[int]]:
    """The register values nearest to `parameters`."""
    registers, names = design.registers, ("offset", "weights", "residue_table")
    offset, weights, table = (
        np.clip(np.round(part), *registers[name].limits).astype(int).tolist()
        for name, part in zip(names, parts(design, parameters / design.volts_per_code), strict=True)
    )
    return {"offset": offset[0], "weights": weights, "residue_table": table}


def table_plot(design: SsaDesign, registers: Mapping[str, Any], raw: Integers) -> Plot:
    """The residue table, marked where the residues of `raw` reached it."""
    sums, spacing = split_raw(design, raw)[1], 1 << design.knot_shift
    knots = np.arange(design.knots) * spacing
    counts = knots / design.sar.repeats
    table_uv = np.array(registers["residue_table"]) * design.volts_per_code * 1e6
    seen = (knots > sums.min() - spacing) & (knots < sums.max() + spacing)
    return curves_plot(
        "Residue table",
        [
            Curve("extended", counts, table_uv, "dashed"),
            Curve("reached by the residue", counts[seen], table_uv[seen], "points"),
        ],
        "Comparators high",
        "Residue (µV)",
        caption="The inverse of this chip's offset distribution, as calibration learnt it.",
    )
