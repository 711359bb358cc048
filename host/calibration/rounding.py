"""From what a fit finds to what a register can hold."""

import numpy as np
from numpy.typing import ArrayLike

from stochadc.design.registers import Register


def nearest_values(register: Register, values: ArrayLike) -> list[int]:
    """`values`, in the register's own steps, rounded and kept within its limits."""
    return list(np.clip(np.round(np.asarray(values)), *register.limits).astype(int).tolist())
