"""A virtual chip and a simulated core, as a `Device`."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochadc.common.errors import StochadcError
from stochadc.design.base import Design
from stochadc.design.registers import Output
from stochadc.host.devices.device import Device
from stochadc.host.progress import progress
from stochadc.models.analog.bench import CalibrationSource
from stochadc.models.analog.chip import Phase, VirtualChip
from stochadc.models.analog.jitter import Floats
from stochadc.models.analog.randomness import Seeds
from stochadc.models.digital.contracts import Samples
from stochadc.tb.engines import Engine, open_engine

BLOCK = 1 << 16
"""Conversions handed to an engine at once. Results do not depend on it."""


def check_seeds(seed: int, noise_seed: int | None) -> None:
    for name, value in (("--seed", seed), ("--noise-seed", noise_seed)):
        if value is not None and value < 0:
            raise StochadcError(f"{name} must be 0 or more, not {value}.")


class SimulatedDevice(Device):
    """The same design, seeds and register values give the same codes on every engine."""

    def __init__(
        self,
        design: Design,
        *,
        engine: str | Engine = "rtl",
        seed: int = 0,
        noise_seed: int | None = None,
        phase: Phase = "capture",
    ) -> None:
        check_seeds(seed, noise_seed)
        super().__init__(design)
        self._phase = phase
        self._chip = VirtualChip(design, seed, noise_seed)
        self._engine = open_engine(engine, design) if isinstance(engine, str) else engine
        self._begun = False
        self._source: CalibrationSource | None = None
        if phase == "calibration" and design.bench.with_role("analog", changed_only=True):
            noise = Seeds(seed if noise_seed is None else noise_seed) / "noise" / "source"
            self._source = CalibrationSource(design, noise)

    def begin(self, output: Output) -> None:
        super().begin(output)
        self._chip.restart(self._phase)
        self._begun = True

    def convert(self, inputs_v: ArrayLike, slopes: ArrayLike | None = None) -> NDArray[np.int32]:
        """As `Device.convert`. Jitter acts on the input's `slopes`, in volts per second.

        Without them it acts on the change from one voltage to the next, which is within 0.5 dB
        of the slope up to a sixth of the sample rate.
        """
        inputs = np.ascontiguousarray(inputs_v, dtype=float).ravel()
        self.conversions += len(inputs)
        return self._convert(inputs, _shaped(slopes, inputs))

    def hold(
        self, levels_v: ArrayLike, repeats: int, output: Output = Output.RAW
    ) -> NDArray[np.int32]:
        if not self.design.jitter_s:
            return super().hold(levels_v, repeats, output)
        self.begin(output)
        return self.convert(np.repeat(levels_v, repeats), slopes=0.0).reshape(-1, repeats)

    def digitise(self, electrodes_v: ArrayLike, slopes: ArrayLike | None = None) -> Samples:
        """As `convert`, but through the amplifiers. Shape (conversions, channels)."""
        inputs = np.ascontiguousarray(electrodes_v, dtype=float)
        if inputs.shape[1:] != (self.design.back_end.channel_count,):
            raise ValueError(f"expected a column for each channel, not shape {inputs.shape}")
        self.conversions += len(inputs)
        return self._run(inputs, _shaped(slopes, inputs))

    def wait(self, conversions: int) -> None:
        """Let that many conversions' time go by, with the converter idle."""
        self._chip.age += conversions

    def close(self) -> None:
        self._engine.close()

    def _write_word(self, address: int, word: int) -> None:
        self._engine.write(address, word)

    def _read_word(self, address: int) -> int:
        return self._engine.read(address)

    def _convert(self, inputs_v: Floats, slopes: Floats | None = None) -> NDArray[np.int32]:
        if len(inputs_v) <= BLOCK:
            return self._run(inputs_v, slopes).data
        parts = []
        with progress("Converting", len(inputs_v)) as advance:
            for first in range(0, len(inputs_v), BLOCK):
                rows = slice(first, first + BLOCK)
                parts.append(
                    self._run(inputs_v[rows], None if slopes is None else slopes[rows]).data
                )
                advance(len(inputs_v[rows]))
        return np.concatenate(parts)

    def _run(self, inputs_v: Floats, slopes: Floats | None) -> Samples:
        if not self._begun:
            raise ValueError("call begin() before converting")
        if not np.isfinite(inputs_v).all():
            raise StochadcError("An input voltage is not a finite number.")
        inputs_v = self._chip.jitter.apply(inputs_v, slopes)
        if self._source and inputs_v.ndim == 1:
            inputs_v = self._source.output_v(inputs_v)
        steady = self._chip.steady_parts(len(inputs_v))
        return Samples.joined([self._engine.convert(self._chip, inputs_v[rows]) for rows in steady])


def _shaped(slopes: ArrayLike | None, inputs_v: Floats) -> Floats | None:
    """A slope for each input."""
    if slopes is None:
        return None
    if not np.isfinite(slopes).all():
        raise StochadcError("A slope is not a finite number.")
    return np.broadcast_to(np.asarray(slopes, float), inputs_v.shape)
