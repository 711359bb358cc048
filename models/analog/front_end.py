"""Everything between the electrodes and the converter's input."""

from typing import Any

import numpy as np

from stochadc.design.base import Design
from stochadc.models.analog.noise import Seeds
from stochadc.models.jit import Record, Words, jit, kernel, record_type

STATE = record_type(gain=np.float64)


def configure(state: Record, design: Design, chip: Seeds, *, aged: bool) -> None:
    state["gain"] = design.amplifier.gain


def restart(state: Record, noise: Seeds) -> None:
    """A noiseless amplifier of unlimited bandwidth has nothing to forget."""


@jit
def _amplify(state: Record, pins: Words, inputs_v: Any) -> float:
    return float(state.gain * inputs_v[0])


def tick(state: Record, pins: Words, inputs_v: Any) -> float:
    """The converter's input at one sampling instant. `pins` are the back end's."""
    return float(_amplify(state, pins, inputs_v))


@kernel
def run(state: Record, pins: Any, inputs_v: Any, outputs_v: Any) -> None:
    """`tick` for each row of `pins` and `inputs_v`."""
    for row in range(len(outputs_v)):
        outputs_v[row] = _amplify(state, pins[row], inputs_v[row])
