"""The poor signal generator that self-calibration is given in simulation."""

from dataclasses import dataclass

import numpy as np

from stochadc.host.calibration.ssa.words import Floats


@dataclass(frozen=True)
class RoughSine:
    """A slow sine with a wrong level, an offset, distortion and noise.

    Levels are shares of full scale. Nothing here reaches the estimator, which gets raw words only.
    """

    gain: float = 0.94
    offset: float = 0.013
    distortion: float = 0.01
    """Of the second harmonic, and of the third."""
    noise: float = 1e-3
    period: float = 30011.7
    """In conversions."""

    def __call__(self, first: int, count: int) -> Floats:
        """The level at each of `count` conversions, from number `first` on."""
        phase = 2 * np.pi * np.arange(first, first + count) / self.period
        harmonics = np.sin(2 * phase + 0.7) + np.sin(3 * phase + 1.9)
        noise = np.random.default_rng(first).normal(0, self.noise, count)
        return self.gain * (np.sin(phase) + self.distortion * harmonics) + self.offset + noise
