"""A calibrated virtual chip, ready for a command to drive."""

import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from stochadc.design.base import Design
from stochadc.design.loader import DesignSource, design_files
from stochadc.design.physics import physics_warnings
from stochadc.design.registers import Output
from stochadc.design.supplied import check_runs
from stochadc.host.calibration import Calibration, calibrate_device
from stochadc.host.calibration.choice import CalibrationSource, choose_calibration
from stochadc.host.calibration.correction import correct_on_host
from stochadc.host.calibration.methods import NONE, uncalibrated
from stochadc.host.devices.simulated_device import SimulatedDevice, check_seeds
from stochadc.host.loading import load_design
from stochadc.host.plots import Section
from stochadc.host.progress import progress
from stochadc.host.results import Result, check_out
from stochadc.host.sessions.caveats import idealised, left_out_note, unseen_warnings
from stochadc.host.sessions.chain import Block, Chain
from stochadc.host.sessions.learning import add_learning
from stochadc.host.sessions.repeat import repeat_command
from stochadc.host.sessions.view import WHOLE_CHAIN, View
from stochadc.host.sessions.workload import Workload, calibration_engine, expect_simulation
from stochadc.models.digital.contracts import Samples
from stochadc.tb.engines import Engine, check_engine

WAVE_CONVERSIONS = 32


class Options(TypedDict, total=False):
    """The options that the simulating commands share."""

    engine: str
    """`rtl` (the default), `model`, `cocotb-icarus` or `cocotb-verilator`."""
    seed: int
    """Which virtual chip; 0 by default."""
    noise_seed: int | None
    """Which noise; by default it follows from `seed`."""
    overrides: Mapping[str, Any] | None
    """Parameters to change, by dotted key."""
    calibration: CalibrationSource
    """A method's name, a calibration or its file, or "none". By default, the best method."""
    waves: bool
    """Also give `waves.vcd`, with the first conversions."""
    out: str | Path | None
    """Where to write the result. By default nothing is written."""


class Session:
    """A design, a chip and a calibration, and the count of what has been done with them.

    Everything that can be refused is refused on construction, before any long work.
    """

    def __init__(self, source: DesignSource, **options: Unpack[Options]) -> None:
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
        self.design = load_design(source, options.get("overrides"))
        self.engine = options.get("engine", "rtl")
        self.seed = options.get("seed", 0)
        self.noise_seed = options.get("noise_seed")
        self.inputs = list(design_files(source, options.get("overrides")))
        self.warnings: list[str] = []
        self.advice: list[str] = []
        """Warnings that explain the others, and so come after them."""
        self.conversions = 0
        self.sim_seconds = 0.0
        self.calibration_seconds = 0.0
        self.clipped = 0
        self._source, self._options = source, options
        self._sections: list[Section] = []
        self._waves: bytes | None = None
        self._device: SimulatedDevice | None = None
        check_engine(self.engine)
        check_seeds(self.seed, self.noise_seed)
        check_runs(self.design, self.seed)
        choice = choose_calibration(self.design, options.get("calibration"), {"seed": self.seed})
        self.inputs += choice.files
        self.warnings += choice.warnings
        self.chosen_calibration = choice.calibration
        """A calibration that was given, or the name of the method that will make one."""
        self._calibration = self.chosen_calibration

    def check_out(self, *names: str) -> None:
        """Refuse an output folder that could not take the result, with its files `names`."""
        if (out := self._options.get("out")) is not None:
            check_out(out, self.inputs, names)

    def expect(self, label: str, load: Workload) -> None:
        """State how long `load` and any calibration still to be made will take, if that is long."""
        expect_simulation(label, self.design, self.engine, self._calibration, load)

    @property
    def calibration(self) -> Calibration:
        """The calibration in use. It is made, if need be, when first asked for."""
        if not isinstance(self._calibration, Calibration):
            engine = calibration_engine(self.engine, self._calibration)
            began = time.perf_counter()
            with self._open(engine, phase="calibration") as device:
                self._calibration, self._sections = calibrate_device(
                    device, self._calibration, chip={"seed": self.seed}
                )
            self.calibration_seconds = time.perf_counter() - began
        return self._calibration

    @property
    def device(self) -> SimulatedDevice:
        """The chip, with its calibration in its registers."""
        if self._device is None:
            with progress("Preparing the simulator"):
                self._device = self._open(self.engine)
            self._device.write_all(self.calibration.registers)
        return self._device

    def variant(self, *, design: Design | None = None, calibration: str | None = None) -> "Session":
        """The same chip for a comparison, on the fastest engine. Its work is counted apart."""
        return Session(
            design or self.design,
            engine="model",
            seed=self.seed,
            noise_seed=self.noise_seed,
            calibration=calibration or self.calibration,
        )

    @property
    def is_calibrated(self) -> bool:
        return self.calibration.method not in (NONE, uncalibrated(self.design))

    def convert(
        self, inputs_v: NDArray[np.float64], slopes: NDArray[np.float64] | None = None
    ) -> NDArray[np.int32]:
        """Restart, and return the corrected code for each voltage at the converter's input.

        Jitter acts on their `slopes`, in volts per second.
        """
        host = self.calibration.host
        output = Output.RAW if host else Output.CORRECTED
        self.device.begin(output)
        self._prepare(output, inputs_v)
        with self.timed(len(inputs_v)):
            words = self._codes(inputs_v, slopes)
        self._count_clipped()
        return correct_on_host(self.design, host, words) if host else words

    def digitise(self, blocks: Iterable[Block]) -> Iterator[Samples]:
        """Restart, and yield the decimated samples for each block of electrode voltages."""
        chain = Chain(self.device, self.calibration)
        for index, block in enumerate(blocks):
            if index == 0:
                self._prepare(chain.output, block.volts)
            with self.timed(len(block.volts)):
                samples = chain.digitise(block)
            yield samples
        self._count_clipped()

    def finish(
        self, result: Result, arguments: Iterable[Any] = (), view: View = WHOLE_CHAIN
    ) -> Result:
        """Add what every command reports, and write the result if that was asked for.

        `arguments` are the command's own words, to repeat it with. `view` is what it saw.
        """
        calibration = self.calibration
        result.context |= {
            "design": self.design.model_dump(mode="json"),
            "engine": self.engine,
            "seed": self.seed,
            "noise_seed": self.seed if self.noise_seed is None else self.noise_seed,
            "calibration": calibration.method,
            "calibration_conversions": calibration.conversions,
            "calibration_seconds": self.calibration_seconds,
            "conversions": self.conversions,
            "sim_seconds": self.sim_seconds,
            "clipped": self.clipped,
        }
        if self.clipped:
            result.warnings.insert(
                0,
                f"{self.clipped:,} of {self.conversions:,} conversions clipped or overloaded "
                "the converter.",
            )
        if self.design.learns and self._device is not None:
            add_learning(result, self._device, calibration)
        result.warnings += self.warnings + calibration.warnings
        self._describe(result, view)
        result.inputs += tuple(self.inputs)
        result.repeat = repeat_command(result.command, self._source, arguments, self._options)
        if self._waves is not None:
            result.files["waves.vcd"] = self._waves
        if (out := self._options.get("out")) is not None:
            with progress("Writing the report"):
                result.write(out)
        return result

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._device is not None:
            self._device.close()

    def _codes(
        self, inputs_v: NDArray[np.float64], slopes: NDArray[np.float64] | None
    ) -> NDArray[np.int32]:
        return self.device.convert(inputs_v, slopes)

    def _describe(self, result: Result, view: View) -> None:
        """Say what was simulated, and what that leaves out."""
        result.warnings += physics_warnings(self.design)
        result.warnings += self.advice
        overrides = self._options.get("overrides") or {}
        if isinstance(self.chosen_calibration, Calibration) or not self.is_calibrated:
            view = view.without("bench")
        result.warnings += unseen_warnings(self._source, overrides, self.design, view)
        result.figures["idealised"] = ideal = idealised(self.design)
        result.sections += [left_out_note(self.design, view, ideal), *self._sections]
        result.origin = f"Simulated: virtual chip {self.seed} on the {self.engine} engine."

    def _count_clipped(self) -> None:
        count = self.device.read("clipped")
        self.add_clipped(count, reading=count)

    def add_clipped(self, count: int, *, reading: int) -> None:
        """Count more clipped conversions, after which the core's counter stood at `reading`."""
        self.clipped += count
        full = (
            f"The count of clipped conversions stopped at {reading:,}, so there may have been "
            "more. Raise core.clip_count_bits."
        )
        if reading == self.design.registers["clipped"].limits[1] and full not in self.warnings:
            self.warnings.append(full)

    def _open(self, engine: str | Engine, **options: Any) -> SimulatedDevice:
        seeds = {"seed": self.seed, "noise_seed": self.noise_seed}
        return SimulatedDevice(self.design, engine=engine, **seeds, **options)  # type: ignore[arg-type]

    def _prepare(self, output: Output, inputs_v: NDArray[np.float64]) -> None:
        device = self.device
        # No conversions, but the machine code is compiled or loaded outside the timed part.
        with progress("Preparing the simulator"):
            (device.digitise if inputs_v.ndim == 2 else device.convert)(inputs_v[:0])
        self.record_waves(output, inputs_v)

    def record_waves(self, output: Output, inputs_v: NDArray[np.float64]) -> None:
        """If waves were asked for and there are none yet, trace the first of these conversions."""
        if not self._options.get("waves") or self._waves is not None:
            return
        from stochadc.tb.compiled import CompiledEngine

        engine = CompiledEngine(self.design, tracing=True)
        with tempfile.TemporaryDirectory() as folder:
            with self._open(engine) as device:
                device.write_all(self.calibration.registers)
                device.begin(output)
                engine.trace(Path(folder) / "waves.vcd")
                drive = device.digitise if inputs_v.ndim == 2 else device.convert
                drive(inputs_v[:WAVE_CONVERSIONS])
            self._waves = (Path(folder) / "waves.vcd").read_bytes()

    @contextmanager
    def timed(self, conversions: int) -> Iterator[None]:
        """Count the time inside as simulation, of so many conversions."""
        began = time.perf_counter()
        yield
        self.sim_seconds += time.perf_counter() - began
        self.conversions += conversions
