"""stochadc's public Python interface. Each command is a thin layer over one function here.

Whatever is not named here is internal, and may change.
"""

from importlib import import_module
from typing import Any

# Imported on first use: some of these modules take a second to load.
_HOMES = {
    "AnalogDriver": "tb.drivers",
    "BoardDevice": "host.board.device",
    "Calibration": "host.calibration",
    "CoreDriver": "tb.drivers",
    "Design": "design.base",
    "Device": "host.device",
    "Output": "design.registers",
    "Result": "host.results",
    "SimulatedDevice": "host.simulation",
    "StochadcError": "design.errors",
    "VirtualBoard": "host.board.virtual",
    "VirtualChip": "models.analog.chip",
    "analyze": "host.analyze",
    "apply_calibration": "host.bench_data",
    "build": "host.build",
    "calibrate": "host.calibrate",
    "calibrate_board": "host.board.calibrate",
    "calibrate_from_data": "host.bench_data",
    "capture": "host.capture",
    "export": "host.export",
    "load_design": "host.loading",
    "load_result": "host.results",
    "measure": "host.measure",
    "preset_names": "design.loader",
    "reproduce": "host.reproduce",
    "run": "host.run",
    "run_bench": "tb.cocotb_runner",
    "sweep": "host.sweep",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"stochadc.{_HOMES[name]}"), name)
