"""Calibration as on a bench: apply inputs, read outputs, write registers.

Each kind of converter has a module here, named after it, with:

- `METHODS`: functions from a `Device` to a `Fit`, by name, the default first;
- `correct_on_host(design, coefficients, raw)`, if any of them leaves host coefficients.
"""

from stochadc.host.calibration.methods import calibrate_device, method_names
from stochadc.host.calibration.record import Calibration, Fit

__all__ = ["Calibration", "Fit", "calibrate_device", "method_names"]
