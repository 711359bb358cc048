"""A virtual chip: the analog half of a design, drawn from a seed."""

import functools
from collections import Counter
from collections.abc import Iterator
from types import ModuleType
from typing import Any, Literal, NamedTuple

import numpy as np
from numba import types

from stochadc.design.base import Design
from stochadc.design.converters.ssa import SsaDesign
from stochadc.models.analog import front_end
from stochadc.models.analog.jitter import Jitter
from stochadc.models.analog.randomness import FLICKER, Seeds, skip_flicker
from stochadc.models.analog.temperature import STEP, Warming
from stochadc.models.jit import c_function, new_record

Phase = Literal["calibration", "capture"]

_WORDS = types.CPointer(types.uint32)


class Carry(NamedTuple):
    """All that a chip remembers for longer than a conversion, unless its converter is a loop."""

    front_end: bytes
    flickers: dict[str, bytes]
    """The converter's sources of 1/f noise."""
    jitter: Any
    age: int


class VirtualChip:
    """One chip's offsets and mismatch, which follow from `seed`, and its noise.

    The converter's analog model is the module named after its kind. It has:

    - `STATE`, the layout of a record with everything that it knows;
    - `configure(state, design, chip, aged=)`, which draws the chip;
    - `restart(state, noise)`, which clears its memory of the past and keys its noise;
    - `tick(state, pins, input_v, bits)`, called in every clock cycle with one word for each of
      `design.converter_pins`. It leaves `design.comparator_pins` packed in `bits`.

    A model changes its state only when a pin asks it to, so idle cycles do not count. Its 1/f
    noise is in fields of `STATE` of type `FLICKER`, each stepped once in a conversion.
    """

    def __init__(self, design: Design, seed: int = 0, noise_seed: int | None = None) -> None:
        self.design = design
        self._model = design.part("models.analog")
        self.converter = new_record(self._model.STATE)
        self._flickers = [n for n in self._model.STATE.names if self._model.STATE[n] == FLICKER]
        self.front_end = new_record(front_end.STATE)
        self.jitter = Jitter(design, self.front_end)
        self._chip = Seeds(seed) / "chip"
        self._noise = Seeds(seed if noise_seed is None else noise_seed) / "noise"
        self._calls: Counter[Phase] = Counter()
        self._phase: Phase | None = None
        self.age = 0
        """Conversions' worth of time since calibration ended. A restart does not turn it back."""
        self._warming: Warming | None = None
        if isinstance(design, SsaDesign) and design.temperature:
            self._warming = Warming(design, design.temperature, self._chip / "converter")

    def restart(self, phase: Phase = "capture") -> None:
        """Begin a record, with noise that no other record has.

        The noise is keyed by `phase` and by how many records that phase has had, so a capture
        is the same however the calibration was come by. Drift lies between the two phases.
        """
        noise = self._noise / phase / self._calls[phase]
        self._calls[phase] += 1
        for name, model, state in (
            ("converter", self._model, self.converter),
            ("front end", front_end, self.front_end),
        ):
            if phase != self._phase:
                model.configure(state, self.design, self._chip / name, aged=phase == "capture")
            model.restart(state, noise / name)
        self.jitter.restart(noise / "jitter")
        self._phase = phase

    def carry(self) -> Carry:
        """What another chip of the same seeds needs, to go on from here."""
        flickers = {name: self.converter[name].tobytes() for name in self._flickers}
        return Carry(self.front_end.tobytes(), flickers, self.jitter.save(), self.age)

    def take_over(self, carry: Carry, stretch: int) -> None:
        """Go on from `carry`, with the converter's white noise of the `stretch` of that number.

        That noise is keyed afresh because to find where it stood would take every conversion.
        """
        self._model.restart(self.converter, self._noise / "stretch" / stretch)
        for name, stored in carry.flickers.items():
            self.converter[name] = np.frombuffer(stored, FLICKER)[0]
        self.front_end.base[:] = np.frombuffer(carry.front_end, front_end.STATE)
        self.jitter.restore(carry.jitter)
        self.age = carry.age

    def skip_converter(self, count: int) -> None:
        """Move the converter's 1/f noise on, as `count` conversions would."""
        for name in self._flickers:
            skip_flicker(self.converter[name], count)

    def steady_parts(self, count: int) -> Iterator[slice]:
        """Cut the next `count` conversions where the circuit drifts, and set it for each part."""
        if self._warming is None or self._phase != "capture" or not count:
            yield slice(count)
            return
        first = 0
        while first < count:
            stop = min(first + STEP - self.age % STEP, count)
            self._warming.apply(self.converter, self.age)
            self.age += stop - first
            yield slice(first, stop)
            first = stop

    @property
    def converter_tick(self) -> Any:
        """The converter model's `tick` as a C function, whose first argument is `converter`."""
        return _converter_tick(self._model)

    @property
    def front_end_tick(self) -> Any:
        """The front end's `tick` as a C function, whose first argument is `front_end`."""
        return _front_end_tick()


@functools.cache
def _converter_tick(model: ModuleType) -> Any:
    return c_function(model.tick, types.void, model.STATE, _WORDS, types.float64, _WORDS)


@functools.cache
def _front_end_tick() -> Any:
    volts = types.CPointer(types.float64)
    return c_function(front_end.tick, types.float64, front_end.STATE, _WORDS, volts)
