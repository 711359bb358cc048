"""The error of sampling early or late: the signal's slope times the error in time.

Samples do not show their own slope. Near half the sample rate their differences fall short of it,
and a step between two held levels has none at all. So whoever makes a signal gives its slope too.
The errors are worked out ahead of the engines, which therefore agree.
"""

from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochadc.design.base import Design
from stochadc.models.analog.randomness import Seeds
from stochadc.models.analog.signal_path import SignalPath
from stochadc.models.jit import Record

Floats = NDArray[np.float64]


class Jitter:
    """One chip's sampling clock. It does nothing until its first `restart`."""

    def __init__(self, design: Design, front_end: Record) -> None:
        self._design, self._front_end = design, front_end
        self._random: np.random.Generator | None = None
        self._last: Floats | None = None
        self._poles: _Poles | None = None

    def restart(self, noise: Seeds) -> None:
        self._random = noise.generator() if self._design.jitter_s else None
        self._last = self._poles = None

    def save(self) -> Any:
        """Where it stands, for `restore`."""
        return deepcopy((self._random, self._last, self._poles))

    def restore(self, saved: Any) -> None:
        self._random, self._last, self._poles = deepcopy(saved)

    def apply(self, inputs_v: Floats, slopes: Floats | None = None) -> Floats:
        """What to give an engine in place of `inputs_v`, whose `slopes` are in volts per second.

        Behind an amplifier with poles, the errors are further columns that the front end adds to
        its amplifiers' outputs: the clock acts after the poles, and they do not smooth its error.
        """
        if self._random is None or not len(inputs_v):
            return inputs_v
        if slopes is None:
            slopes = self._differences(inputs_v) * self._design.sample_rate_hz
        late_s = self._random.normal(0, self._design.jitter_s, inputs_v.shape)
        if inputs_v.ndim == 1 or not SignalPath(self._design).poles_hz:
            return inputs_v + slopes * late_s
        self._poles = self._poles or _Poles(self._design, inputs_v.shape[1])
        self._front_end["jitter_column"] = inputs_v.shape[1]
        return np.hstack([inputs_v, self._poles.follow(slopes) * late_s])

    def _differences(self, inputs_v: Floats) -> Floats:
        """For samples that come with no slope. A change that follows a held level is a step."""
        recent = np.concatenate([inputs_v[[0, 0]] if self._last is None else self._last, inputs_v])
        self._last = recent[-2:]
        changes = np.diff(recent, axis=0)
        return np.where(changes[:-1] == 0, 0.0, changes[1:])


class _Poles:
    """The amplifier and its filters without noise or chopper. A slope passes as a signal does."""

    def __init__(self, design: Design, channels: int) -> None:
        steady = design.amplifier.model_copy(update={"chop_hz": 0.0})
        self._step = SignalPath(design.model_copy(update={"amplifier": steady})).step
        self._gain = SignalPath(design).gain
        self._last = np.zeros((1 + len(self._step.carry), 1, channels))

    def follow(self, inputs: Floats) -> Floats:
        """The output for the next block, in shape (conversions, channels)."""
        from scipy.signal import lfilter

        carry, before, after = self._step
        # The input and then each state, led by the value that it had before this block.
        chain = [np.concatenate([self._last[0], inputs])]
        for row, last in enumerate(self._last[1:]):
            drive = before[row] * chain[0][:-1] + after[row] * inputs
            for column in range(row):
                drive += carry[row, column] * chain[1 + column][:-1]
            pole = carry[row, row]
            state = lfilter([1], [1, -pole], drive, axis=0, zi=pole * last)[0]
            chain.append(np.concatenate([last, state]))
        self._last = np.array([each[-1:] for each in chain])
        return np.asarray(self._gain * chain[-1][1:])
