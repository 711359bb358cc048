"""stochadc's public Python interface. Each command is a thin layer over one function here.

Whatever is not named here is internal, and may change.
"""

from importlib import import_module
from typing import Any

# Imported on first use: some of these modules take a second to load.
_HOMES = {
    "Calibration": "host.calibration",
    "Design": "design.base",
    "Device": "host.device",
    "Output": "design.registers",
    "Result": "host.results",
    "SimulatedDevice": "host.simulation",
    "StochadcError": "design.errors",
    "analyze": "host.analyze",
    "calibrate": "host.calibrate",
    "load_design": "host.loading",
    "load_result": "host.results",
    "measure": "host.measure",
    "preset_names": "design.loader",
    "run": "host.run",
    "AnalogDriver": "tb.drivers",
    "CoreDriver": "tb.drivers",
    "VirtualChip": "models.analog.chip",
    "run_bench": "tb.cocotb_runner",
    "BoardDevice": "host.board.device",
    "VirtualBoard": "host.board.virtual",
    "apply_calibration": "host.bench_data",
    "build": "host.build",
    "calibrate_board": "host.board.calibrate",
    "calibrate_from_data": "host.bench_data",
    "capture": "host.capture",
    "export": "host.export",
    "reproduce": "host.reproduce",
    "sweep": "host.sweep",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"stochadc.{_HOMES[name]}"), name)
