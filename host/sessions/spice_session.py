"""A session whose analog half is the design's netlist, and which so has no behavioural model."""

import tempfile
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from stochadc.common.errors import StochadcError
from stochadc.design.base import Design
from stochadc.design.loader import DesignSource
from stochadc.design.registers import Output
from stochadc.host.calibration import Calibration, Fit
from stochadc.host.calibration.methods import NONE
from stochadc.host.devices.spice_device import RIGHT_GAINS, SpiceDevice
from stochadc.host.plots import Curve, Headline, Note, curves_plot
from stochadc.host.progress import expect
from stochadc.host.results import Result
from stochadc.host.sessions.simulated_session import WAVE_CONVERSIONS, Options, Session
from stochadc.host.sessions.view import View
from stochadc.host.sessions.workload import Workload
from stochadc.tb.cosim.analog_waves import merge_waves
from stochadc.tb.cosim.loop import spice_table

BRIDGE = "'stochadc extract' makes a design of the netlist for the fast engines"

_WRONG_LSB = 2.0
"""A conversion this far from the best straight line is more than quantisation."""
_WRONG_RMS_LSB = 0.45
"""Quantisation alone gives 0.29, and 0.56 with the two lowest bits swapped."""


class SpiceSession(Session):
    """It takes a calibration that was made elsewhere, or none."""

    def __init__(self, source: DesignSource, **options: Unpack[Options]) -> None:
        super().__init__(source, **options)
        self._spice = spice_table(self.design)
        if self.engine != "rtl":
            raise StochadcError(f"A netlist is driven by --engine rtl, not {self.engine}.")
        if self.design.learns:
            raise StochadcError(
                f"{self.design.name} takes far more conversions to learn than SPICE can give. "
                "Try the netlist with a design that does not calibrate itself."
            )
        if not isinstance(self._calibration, Calibration):
            if options.get("calibration") not in (None, NONE):
                raise StochadcError(
                    f"SPICE is too slow for --calibration {self._calibration}. {BRIDGE}. "
                    "Calibrate that, and give its calibration.json here."
                )
            self._calibration = Calibration.of(Fit(), NONE, self.design, {}, 0)
        self._netlist: SpiceDevice | None = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._pairs: list[NDArray[np.float64]] = []

    @property
    def device(self) -> SpiceDevice:  # type: ignore[override]
        if self._netlist is None:
            tracing = bool(self._options.get("waves"))
            self._netlist = SpiceDevice(self.design, seed=self.seed, tracing=tracing)
            self._netlist.write_all(self.calibration.registers)
            self.inputs += self._netlist.files
        return self._netlist

    def expect(self, label: str, load: Workload) -> None:
        """State the time, however short, from the conversion that the device makes on opening."""
        cycles = load.conversions * self.design.frame_cycles
        seconds = cycles * self.device.cycle_s
        expect(f"{label}, {cycles:,} clock cycles in ngspice", seconds, least_s=0)

    def variant(self, *, design: Design | None = None, calibration: str | None = None) -> Session:
        raise StochadcError(f"It needs more conversions than SPICE can give. {BRIDGE}.")

    def convert(
        self, inputs_v: NDArray[np.float64], slopes: NDArray[np.float64] | None = None
    ) -> NDArray[np.int32]:
        codes = super().convert(inputs_v)
        self._pairs.append(np.array([inputs_v, codes * self.design.volts_per_code]))
        return codes

    def record_waves(self, output: Output, inputs_v: NDArray[np.float64]) -> None:
        """The conversions are traced as they are made, and not made twice."""
        if self._options.get("waves") and self._folder is None:
            self._folder = tempfile.TemporaryDirectory(prefix="stochadc-")
            self.device.loop.trace(Path(self._folder.name) / "core.vcd", WAVE_CONVERSIONS)

    def __exit__(self, *exception: object) -> None:
        doubts, (_, error, _) = [], exception
        if self._netlist is not None:
            # A test that finds no tone cannot know that a comparator is stuck.
            doubts = (
                self._netlist.doubts() if self._pairs and isinstance(error, StochadcError) else []
            )
            self._netlist.close()
        if self._folder is not None:
            self._folder.cleanup()
        if doubts:
            raise StochadcError(" ".join([str(error), *doubts])) from None

    def _begin(self, output: Output, inputs_v: NDArray[np.float64]) -> None:
        self.device.begin(output)
        self.record_waves(output, inputs_v)

    def _codes(
        self, inputs_v: NDArray[np.float64], slopes: NDArray[np.float64] | None
    ) -> NDArray[np.int32]:
        return self.device.convert(inputs_v)

    def _describe(self, result: Result, view: View) -> None:
        device, loop = self.device, self.device.loop
        result.context["analog"] = "spice"
        result.figures |= {"idealised": ["device noise"], "spice_cycles": loop.cycles}
        result.warnings += device.doubts()
        if not self.design.noise_shaped:
            self._add_errors(result)
        lines = [
            "Device noise, which a transient does not have. The supplies, the references and the "
            "input are ideal sources, and the input moves in steps.",
            "The design's own analog values: the netlist takes their place.",
        ]
        if not self.is_calibrated:
            lines.append(f"Calibration, for which SPICE is too slow. {BRIDGE}.")
        result.sections.append(Note("Left out", "\n\n".join(lines), on_terminal=True))
        result.origin = (
            f"Simulated: the subcircuit {self._spice.subckt} in ngspice, with seed {self.seed}, "
            "driven by the exported Verilog."
        )
        if self._folder is not None:
            device.close()  # Verilator finishes its file.
            digital = Path(self._folder.name) / "core.vcd"
            self._waves = merge_waves(digital, loop.traced, loop.rows, 1 / self.design.clock_hz)

    def _add_errors(self, result: Result) -> None:
        """Set each output beside its input, to show a fault that a short test might hide."""
        design = self.design
        inputs_v, outputs_v = np.hstack(self._pairs)
        within = np.abs(inputs_v) <= design.full_scale_v
        inputs, outputs = inputs_v[within] / design.lsb_v, outputs_v[within] / design.lsb_v
        if not len(inputs):
            return
        errors = outputs - inputs
        result.figures["largest_error_lsb"] = largest = float(np.abs(errors).max())
        result.headlines.append(Headline("Largest error", f"{largest:.2f}", "LSB", "of any code"))
        curve = Curve("netlist", inputs_v[within], errors, "points")
        result.sections.append(
            curves_plot("Error of each conversion", [curve], "Input (V)", "Output − input (LSB)")
        )
        # An offset can drive the codes to an end of their range, where they follow no line.
        free = np.abs(outputs_v[within]) < design.full_scale_v - design.lsb_v
        if free.sum() > len(free) / 2:
            inputs, outputs = inputs[free], outputs[free]
        if np.ptp(inputs) < 16 * _WRONG_LSB:
            return
        inputs, outputs = np.unique([inputs, outputs], axis=1)  # A steady input counts once.
        gain, offset = np.polyfit(inputs, outputs, 1)
        astray = np.abs(outputs - gain * inputs - offset)
        worst, rms = astray.max(), np.sqrt(np.mean(astray**2))
        if worst > _WRONG_LSB or rms > _WRONG_RMS_LSB or not RIGHT_GAINS[0] < gain < RIGHT_GAINS[1]:
            result.warnings.append(
                f"The netlist's codes follow the input with a gain of {gain:.3g}, and lie up to "
                f"{worst:.1f} LSB from that line, {rms:.2f} rms. Look in --waves for a swapped "
                "pin, a wrong reference or weight, or a node that has not settled."
            )
