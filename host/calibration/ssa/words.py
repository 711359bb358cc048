"""The parts of an SSA-ADC's raw word."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from stochadc.design.converters.ssa import SsaDesign
from stochadc.host.device import Device

Integers = NDArray[np.int32]


def ssa_design(device: Device) -> SsaDesign:
    return cast(SsaDesign, device.design)


def split_raw(design: SsaDesign, raw: Integers) -> tuple[Integers, Integers]:
    """The SAR codes and the residue sums."""
    return raw >> design.sum_bits, raw & ((1 << design.sum_bits) - 1)
