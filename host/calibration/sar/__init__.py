"""Calibration of the stochastic SAR ADC."""

from stochadc.host.calibration.sar.estimators import bayes, ml
from stochadc.host.calibration.sar.on_chip import lut, sweep
from stochadc.host.calibration.sar.regression import weights

METHODS = {"weights": weights, "lut": lut, "sweep": sweep, "ml": ml, "bayes": bayes}
