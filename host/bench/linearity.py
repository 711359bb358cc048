"""A slow ramp over the range: DNL and INL."""

import numpy as np
from numpy.typing import NDArray

from stochadc.host.bench.request import Request
from stochadc.host.bench.tone import converter_samples
from stochadc.host.metrics import Linearity, ramp_linearity
from stochadc.host.report import Headline, linearity_plot, si
from stochadc.host.results import Result
from stochadc.host.session import Session

_POINTS_PER_CODE = 128
_REACH_DBFS = -0.05


def test(session: Session, request: Request) -> Result:
    design = session.design
    codes_in_range = round(design.range_v / design.lsb_v)
    points = request.points or _POINTS_PER_CODE * codes_in_range
    dbfs = request.amplitude_dbfs
    if dbfs is None:
        dbfs = min(design.tone.amplitude_dbfs, _REACH_DBFS)
    ramp_v = np.linspace(-1, 1, points) * design.full_scale_v * 10 ** (dbfs / 20)
    codes, linearity = _ramp(session, ramp_v)

    lsb = f"{(codes_in_range - 1).bit_length()}-bit LSB"
    figures: dict = linearity.figures() | {"lsb": lsb, "lsb_v": design.lsb_v}
    result = Result("measure", f"{design.name}: linearity", figures)
    result.samples = converter_samples(design, codes)
    result.headlines = [
        Headline(
            name.upper(),
            f"{figures[f'{name}_min_lsb']:+.2f} / {figures[f'{name}_max_lsb']:+.2f}",
            lsb,
        )
        for name in ("dnl", "inl")
    ]
    curves = {"calibrated" if session.is_calibrated else "uncalibrated": linearity}
    if request.compare and session.is_calibrated:
        with session.variant(calibration="none") as before:
            curves = {"uncalibrated": _ramp(before, ramp_v)[1]} | curves
        figures["uncalibrated"] = curves["uncalibrated"].figures()
    caption = f"A ramp of {points:,} conversions. One LSB is {si(design.lsb_v, 'V')}."
    result.sections = [linearity_plot("DNL and INL", curves, lsb, caption=caption)]
    return result


def _ramp(session: Session, ramp_v: NDArray[np.float64]) -> tuple[NDArray[np.int32], Linearity]:
    design = session.design
    codes = session.convert(ramp_v)
    return codes, ramp_linearity(ramp_v, codes * design.volts_per_code, design.lsb_v)
