"""Weighted least-squares fit of an offset, a tone and its harmonics.

This is the four-parameter sine fit of IEEE Std 1241, with the harmonics fitted alongside so that
one near the tone is neither absorbed by it nor hidden. Frequencies are in bins (cycles per record),
and time runs from the middle of the record, where cosines and sines are orthogonal.

No basis matrix is ever formed. With the record folded into a square, exp(jωt) is a row factor times
a column factor, so synthesis and projection are each one thin matrix product, and the normal
equations are Dirichlet kernels.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

HIGHEST_HARMONIC = 10
MAX_ITERATIONS = 20
# With fewer cycles than this, the harmonics can imitate a change of frequency.
MIN_CYCLES_FOR_JOINT_FIT = 1.8
CACHED_WINDOW_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Taper:
    """The window sin(πn/N)^(2·order): 0 is no window, 1 is Hann's.

    Its sidelobes fall by 6 + 12·order dB an octave. The fit weighs samples by its square, which
    minimises the power of the windowed residual.
    """

    order: int
    name: str

    def mean(self, exponent: int) -> float:
        """Mean of the window raised to `exponent`."""
        half = self.order * exponent
        return math.comb(2 * half, half) / 4**half

    @property
    def fit_bins(self) -> float:
        """How many bins' worth of noise one fitted sinusoid takes out of the residual."""
        return self.mean(4) / self.mean(2) ** 2

    def apply(self, record: np.ndarray, times: int = 1) -> None:
        """Multiply `record` by the window, in place."""
        if self.order:
            size = record.size
            make = _cached_window if size <= CACHED_WINDOW_SAMPLES else _window
            for start in range(0, size, CACHED_WINDOW_SAMPLES):
                record[start : start + CACHED_WINDOW_SAMPLES] *= make(
                    size, start, self.order * times
                )

    def kernel(self, bins: np.ndarray, size: int) -> np.ndarray:
        """Mean over the record of the squared window times a cosine of `bins` cycles."""
        half = 2 * self.order
        shifts = np.arange(-half, half + 1)
        terms = np.array([math.comb(2 * half, half + m) / 4**half for m in shifts.tolist()])
        shifted = bins[..., None] + shifts
        laps = np.rint(shifted / size)
        shifted -= laps * size
        sign = 1 - 2 * (laps * (size - 1) % 2)
        return (sign * np.sinc(shifted) / np.sinc(shifted / size)) @ terms


RECTANGULAR = Taper(0, "none")
HANN = Taper(1, "Hann")
STEEP = Taper(4, "sin⁸")


def _window(size: int, start: int, order: int) -> np.ndarray:
    index = np.arange(start, min(size, start + CACHED_WINDOW_SAMPLES))
    return np.square(np.sin((index + 0.5) * (np.pi / size))) ** order


_cached_window = lru_cache(maxsize=16)(_window)


def fold(frequency: float, rate: float) -> float:
    """Where `frequency` appears after sampling at `rate`."""
    return abs(frequency - rate * round(frequency / rate))


@dataclass(frozen=True)
class SineFit:
    """A fitted tone. The arrays follow `orders`, which starts 0 (the offset), 1 (the tone)."""

    cycles: float
    orders: np.ndarray
    phasors: np.ndarray
    """Each component is Re(phasor · exp(jωt))."""
    powers: np.ndarray
    """Each component's mean square over the record."""
    noise_bins: np.ndarray
    """How many bins' worth of noise each of `powers` holds; more when components crowd."""
    places: np.ndarray
    """Each component's frequency after aliasing."""


class SineFitter:
    """Fits one record, with one work array of the same size."""

    def __init__(self, record: np.ndarray) -> None:
        self._record = record
        self.size = size = record.size
        columns = math.isqrt(size)
        rows = -(-size // columns)
        self._square = np.zeros((rows, columns))
        self._row_time = (np.arange(rows) * columns - (size - 1) / 2) / size
        self._column_time = np.arange(columns) / size

    def fit(self, cycles: float, taper: Taper, start: SineFit | None = None) -> SineFit:
        """Fit by Gauss-Newton steps, from a frequency within about half a bin of the tone's."""
        crowded = cycles < MIN_CYCLES_FOR_JOINT_FIT
        if cycles < 4 or cycles > self.size / 2 - 4:
            # The tone's mirror image has bent the first guess.
            start = self._iterate(cycles, np.arange(2), taper, start, tune=True)
            cycles = start.cycles
        return self._iterate(cycles, self._orders(cycles, taper), taper, start, tune=not crowded)

    def without(self, fit: SineFit, order: int, taper: Taper) -> SineFit:
        """The fit again, less one harmonic."""
        tune = fit.cycles >= MIN_CYCLES_FOR_JOINT_FIT
        return self._iterate(fit.cycles, fit.orders[fit.orders != order], taper, fit, tune=tune)

    def residual(self, fit: SineFit) -> np.ndarray:
        """The record less the fit. The array is the work array: valid until the next call."""
        return self._subtract(fit.phasors, *self._factors(fit.cycles * fit.orders))

    def power_at(self, cycles: float, taper: Taper) -> float:
        """Power of a sinusoid in the work array, which `taper` has been applied to once."""
        by_row, by_column = self._factors(np.array([cycles]))
        total = by_row[:, 0] @ self._project(by_column)[:, 0]
        return 2 * abs(total / (self.size * taper.mean(1))) ** 2

    def _orders(self, cycles: float, taper: Taper) -> np.ndarray:
        """The harmonics that the record can tell from the offset, the tone and each other."""
        spacing = 0.45 * (1 + taper.order)
        places = {0: 0.0, 1: cycles}
        for order in range(2, min(HIGHEST_HARMONIC, self.size // 8) + 1):
            place = fold(order * cycles, self.size)
            if all(abs(place - other) >= spacing for other in places.values()):
                places[order] = place
        return np.array(list(places))

    def _factors(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        turn = 2j * np.pi * bins
        return np.exp(self._row_time[:, None] * turn), np.exp(self._column_time[:, None] * turn)

    def _subtract(
        self, phasors: np.ndarray, by_row: np.ndarray, by_column: np.ndarray
    ) -> np.ndarray:
        # Viewed as reals, conj(a) @ b.T is the real part of the complex product.
        np.matmul((by_row * phasors).conj().view(float), by_column.view(float).T, out=self._square)
        flat = self._square.reshape(-1)
        flat[self.size :] = 0
        return np.subtract(self._record, flat[: self.size], out=flat[: self.size])

    def _project(self, by_column: np.ndarray) -> np.ndarray:
        return (self._square @ by_column.view(float)).view(complex)

    def _iterate(
        self, cycles: float, orders: np.ndarray, taper: Taper, start: SineFit | None, *, tune: bool
    ) -> SineFit:
        count = orders.size
        phasors = np.zeros(count, complex)
        if start is not None:
            phasors[:2] = start.phasors[:2]
        lowest, highest = max(cycles - 1, 0.5), min(cycles + 1, self.size / 2)
        for _ in range(MAX_ITERATIONS):
            by_row, by_column = self._factors(cycles * orders)
            residual = self._subtract(phasors, by_row, by_column)
            taper.apply(residual, times=2)
            timed = by_column[:, 1] * self._column_time
            sums = self._project(np.column_stack([by_column, timed]))
            along = np.einsum("rk,rk->k", by_row, sums[:, :-1])
            along_timed = by_row[:, 1] @ (sums[:, -1] + sums[:, 1] * self._row_time)

            amplitude = abs(phasors[1])
            tuning = tune and amplitude > 0
            heading = phasors[1] / amplitude if tuning else 0j
            gram = self._gram(cycles, orders, heading, taper)
            slope = (2j * np.pi * heading * along_timed).real
            gradient = np.concatenate([along.real, -along.imag, [slope]]) / self.size
            # A sine at DC or Nyquist has no samples to show; leave its coefficient at zero.
            diagonal = gram.diagonal()
            live = np.flatnonzero(diagonal > 1e-6 * taper.mean(2))
            inverse = np.zeros_like(gram)
            inverse[live[:, None], live] = np.linalg.inv(
                gram[live[:, None], live] + 1e-12 * np.eye(live.size)
            )
            step = inverse @ gradient
            phasors = phasors + step[:count] + 1j * step[count:-1]
            if not tune:
                break
            if tuning:
                shift = min(max(step[-1] / amplitude, -0.25), 0.25)
                cycles = min(max(cycles + shift, lowest), highest)
                # The error that a step leaves is of the order of its square.
                if abs(shift) < 1e-5:
                    break
        shares = diagonal[:-1].reshape(2, count) / taper.mean(2)
        crowding = (inverse.diagonal() * diagonal)[:-1].reshape(2, count).mean(axis=0)
        powers = shares[0] * phasors.real**2 + shares[1] * phasors.imag**2
        places = np.array([fold(order * cycles, self.size) for order in orders.tolist()])
        return SineFit(float(cycles), orders, phasors, powers, crowding * taper.fit_bins, places)

    def _gram(
        self, cycles: float, orders: np.ndarray, heading: complex, taper: Taper
    ) -> np.ndarray:
        """Normal matrix for the real parts, the imaginary parts and the frequency, in that order.

        The frequency's column is the derivative of a unit tone of phase `heading`. Finite
        differences serve for it: they set the size of a step, not where the steps end.
        """
        nudge = 1e-4
        multiples = np.arange(2 * orders[-1] + 1) * cycles
        below, kernel, above = taper.kernel(
            multiples + np.array([[-nudge], [0.0], [nudge]]), self.size
        )
        first = (above - below) / (2 * nudge)
        second = (above - 2 * kernel + below) / nudge**2
        apart, together = kernel[abs(orders[:, None] - orders)], kernel[orders[:, None] + orders]
        count = orders.size
        gram = np.zeros((2 * count + 1, 2 * count + 1))
        gram[:count, :count] = (apart + together) / 2
        gram[count:-1, count:-1] = (apart - together) / 2
        slope_apart, slope_together = (
            np.sign(1 - orders) * first[abs(1 - orders)],
            first[1 + orders],
        )
        gram[-1, :count] = heading.real * (slope_apart + slope_together) / 2
        gram[-1, count:-1] = heading.imag * (slope_apart - slope_together) / 2
        gram[:, -1] = gram[-1]
        gram[-1, -1] = (second[2] * (heading**2).real - second[0] * abs(heading) ** 2) / 2
        return gram
