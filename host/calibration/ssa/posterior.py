"""Bayesian linear regression on a few dense features and one long thermometer code.

The prediction is dense·w + h_1 + ... + h_level, with independent Gaussian priors on w and h. In
the running sums t_m = h_1 + ... + h_m, a sample touches one t alone and the prior ties each t to
its neighbours. The precision matrix is then tridiagonal with a narrow border, and solving it
costs a few hundredths of what the full matrix would.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stochadc.host.calibration.ssa.words import Floats, Integers


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian over w and t, held as its precision S⁻¹ and as S⁻¹ times its mean.

    In that form Tani et al. 2017's recursion is two additions, and keeps no earlier sample.
    Rows for t are indexed by level; t_0 is zero by definition, and its row is never used.
    """

    noise: float
    """The standard deviation of a target, 1/√β."""
    step_precision: float
    corner: Floats
    """The precision among the w."""
    border: Floats
    """Between each t and the w."""
    diagonal: Floats
    """Of each t. Between neighbours it is always −`step_precision`."""
    dense_moment: Floats
    level_moment: Floats

    @classmethod
    def prior(cls, dense_spreads: Floats, step_spread: float, steps: int, noise: float) -> Self:
        """Zero means and these standard deviations. An infinite one is a flat prior."""
        precision, size = step_spread**-2, len(dense_spreads)
        return cls(
            noise,
            precision,
            np.diag(dense_spreads**-2.0),
            np.zeros((steps + 1, size)),
            precision * np.array([*[2.0] * steps, 1.0]),
            np.zeros(size),
            np.zeros(steps + 1),
        )

    def updated(self, dense: Floats, levels: Integers, targets: Floats) -> Self:
        """The posterior after further samples."""
        beta, size = self.noise**-2, len(self.diagonal)
        border = np.column_stack([np.bincount(levels, column, size) for column in dense.T])
        return replace(
            self,
            corner=self.corner + beta * (dense.T @ dense),
            border=self.border + beta * border,
            diagonal=self.diagonal + beta * np.bincount(levels, minlength=size),
            dense_moment=self.dense_moment + beta * (dense.T @ targets),
            level_moment=self.level_moment + beta * np.bincount(levels, targets, size),
        )

    @cached_property
    def mean(self) -> tuple[Floats, Floats]:
        """The most probable w, and t for each level."""
        coupling, alone, _ = self._eliminated
        dense = self._dense_covariance @ (self.dense_moment - self.border.T @ alone)
        return dense, alone - coupling @ dense

    def predict(self, dense: Floats, levels: Integers) -> Floats:
        weights, sums = self.mean
        return dense @ weights + sums[levels]

    def variance(self, dense: Floats, levels: Integers) -> Floats:
        """The predictive variance, 1/β + φᵀSφ."""
        coupling, _, level_variance = self._eliminated
        rest = dense - coupling[levels]
        spread = np.einsum("ij,ij->i", rest @ self._dense_covariance, rest)
        return np.asarray(self.noise**2 + level_variance[levels] + spread)

    @cached_property
    def _dense_covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.corner - self.border.T @ self._eliminated[0]), float)

    @cached_property
    def _eliminated(self) -> tuple[Floats, Floats, Floats]:
        """With T the tridiagonal block: T⁻¹·border, T⁻¹·level_moment and the diagonal of T⁻¹."""
        from scipy.linalg import cho_solve_banded, cholesky_banded

        diagonal = self.diagonal[1:]
        beside = np.full_like(diagonal, -self.step_precision)
        down, up = (cholesky_banded([beside, each]) for each in (diagonal, diagonal[::-1]))
        solved = np.zeros((len(self.diagonal), self.border.shape[1] + 2))
        sides = np.column_stack([self.border, self.level_moment])[1:]
        solved[1:, :-1] = cho_solve_banded((down, False), sides)
        # Eliminating from both ends leaves each unknown alone, with these pivots.
        solved[1:, -1] = 1 / (down[1] ** 2 + up[1, ::-1] ** 2 - diagonal)
        return solved[:, :-2], solved[:, -2], solved[:, -1]
