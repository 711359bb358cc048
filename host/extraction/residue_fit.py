"""A SAR's bit weights, settling and offset, from what its comparator saw at each strobe.

The behavioural DAC leaves a share u of each step unsettled, so its residue at strobe k is

    r[k] = (1 − u)·gain·(input + shift − Σ ±weight[j]/2) + u·r[k−1],

with the sign from bit j of the trial code, and no earlier residue at the first strobe. That is
linear in its unknowns. The comparator's own offset is not in the residue: it is the threshold that
best tells the kept bits from the cleared ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochadc.common.errors import StochadcError

Floats = NDArray[np.float64]

_NEAR = 1 / 16
"""Of the inputs' span. Only the residue's sign counts, so the fit leans on those nearer to 0."""
_LEAST_UNSETTLED_LSB = 0.02
"""If the largest step is short by less than this, the DAC counts as settled."""


class Searches(NamedTuple):
    """A row for each conversion. The trials and residues have a column for each bit's strobe."""

    inputs_v: Floats
    codes: NDArray[np.int64]
    trials: NDArray[np.int64]
    residues_v: Floats


class ResidueFit(NamedTuple):
    """Volts are at the converter's input."""

    weights_v: Floats
    """What setting each bit takes from the input, least significant first."""
    offset_v: float
    """What is added to the input."""
    unsettled: float
    gain: float
    """From the input to the residue's nodes."""


def fit_residues(searches: Searches) -> ResidueFit:
    inputs_v, codes, trials, residues_v = searches
    bits = trials.shape[1]
    signs = (trials[..., None] >> np.arange(bits) & 1) - 0.5
    held_v = np.broadcast_to(inputs_v[:, None], trials.shape)
    earlier_v = np.pad(residues_v[:, :-1], ((0, 0), (1, 0)))
    terms = np.dstack([-signs, held_v, np.ones(trials.shape), earlier_v])

    rough = _solve(terms, residues_v, np.ones(trials.shape))
    if not rough[bits] > 1e-6:
        raise StochadcError(
            "The voltage between the nodes of spice.residue does not rise with the input. Name "
            "the comparator's positive input first, and check inp and inn."
        )
    near_v = _NEAR * np.ptp(inputs_v) * rough[bits]
    trust = 1 / np.hypot(residues_v, near_v)
    found = _solve(terms, residues_v, trust)
    unsettled = float(found[-1])
    if unsettled * (1 << bits - 1) < _LEAST_UNSETTLED_LSB:
        unsettled, found = 0.0, _solve(terms[..., :-1], residues_v, trust)
    if unsettled >= 1:
        raise StochadcError("The residue does not settle. Check spice.residue and residue_at.")
    weights_v = found[:bits] / found[bits]

    # What the model's comparator would see with no offset.
    seen_v = (1 - unsettled) * (held_v - signs @ weights_v)
    for step in range(1, bits):
        seen_v[:, step] += unsettled * seen_v[:, step - 1]
    kept = codes[:, None] >> np.arange(bits)[::-1] & 1
    threshold_v, wrong = _threshold(seen_v.ravel(), kept.ravel() == 1)
    if _threshold(seen_v.ravel(), kept.ravel() == 0)[1] < wrong / 2:
        raise StochadcError(
            "The comparator is inverted: its pin is low when the input is above the DAC's level. "
            "Swap its inputs, or take its other output."
        )
    return ResidueFit(weights_v, -threshold_v, unsettled, float(found[bits] / (1 - unsettled)))


def _solve(terms: Floats, values: Floats, trust: Floats) -> Floats:
    rows = (terms * trust[..., None]).reshape(values.size, -1)
    return np.asarray(np.linalg.lstsq(rows, (values * trust).ravel(), rcond=None)[0], float)


def _threshold(values: Floats, high: NDArray[np.bool_]) -> tuple[float, int]:
    """The middle of the levels that leave the fewest `values` on the wrong side, and how many."""
    order = np.argsort(values)
    values, high = values[order], high[order]
    wrong = np.cumsum(high)[:-1] + np.cumsum(~high[::-1])[::-1][1:]
    best = np.flatnonzero(wrong == wrong.min())
    return float(values[best[0]] + values[best[-1] + 1]) / 2, int(wrong.min())
