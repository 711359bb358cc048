"""Calibration of the multi-bit ΔΣ converter."""

from stochadc.host.calibration.multibit.direct import direct, dwa
from stochadc.host.calibration.multibit.genetic import genetic

METHODS = {"direct": direct, "genetic": genetic, "dwa": dwa}
SLOW = ("genetic",)
