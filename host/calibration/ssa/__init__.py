"""Calibration of the SSA-ADC."""

from stochadc.host.calibration.ssa.regression import regression

METHODS = {"regression": regression}
