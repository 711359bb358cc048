"""`stochadc calibrate`: find a chip's register values and keep them in a file."""

from typing import Unpack

import numpy as np

from stochadc.design.loader import DesignSource
from stochadc.design.registers import Output
from stochadc.host.calibration import Calibration
from stochadc.host.calibration.record import FILE_NAME
from stochadc.host.report import Headline, Table, si_parts
from stochadc.host.results import Result
from stochadc.host.session import WAVE_CONVERSIONS, Options, Session


def calibrate(design: DesignSource, **options: Unpack[Options]) -> Result:
    """Calibrate a virtual chip. The result's `files` hold `calibration.json`."""
    with Session(design, **options) as session:
        session.check_out(FILE_NAME)
        result = calibration_result(session.calibration)
        session.record_waves(Output.CORRECTED, np.zeros(WAVE_CONVERSIONS))
        session.conversions = session.calibration.conversions
        session.sim_seconds = session.calibration_seconds
        return session.finish(result)


def calibration_result(calibration: Calibration) -> Result:
    """The report and the file for a calibration, wherever it was made."""
    title = f"{calibration.design['name']}: calibration"
    result = Result("calibrate", title, dict(calibration.figures))
    result.files[FILE_NAME] = calibration.to_bytes()
    result.headlines = [
        Headline("Method", calibration.method),
        Headline("Conversions", f"{calibration.conversions:,}"),
    ]
    if (error_v := calibration.figures.get("held_out_error_v")) is not None:
        note = "rms for one conversion, on inputs that the fit did not see"
        result.headlines.append(Headline("Held-out error", *si_parts(error_v, "V"), note))
    rows = [
        [name, " ".join(map(str, np.atleast_1d(value)))]
        for name, value in calibration.registers.items()
    ]
    if rows:
        result.sections.append(Table("Registers", ["Register", "Value"], rows))
    return result
