"""What the twins of a converter and of a back end must do.

A converter's module may also have `correct(design, registers, raw)`, which gives the core's codes
for raw words that were recorded elsewhere.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochadc.models.jit import Record


class Conversions(NamedTuple):
    """The converter's `result` stream for a block of conversions."""

    raw: NDArray[np.int32]
    codes: NDArray[np.int32]
    clipped: int


class Samples(NamedTuple):
    """What came out of a sample port, in order."""

    data: NDArray[np.int32]
    channels: NDArray[np.uint8]

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))


class Twin(ABC):
    """Made from a design and its `RegisterFile`. It works a conversion at a time, not a cycle."""

    @abstractmethod
    def command(self, name: str) -> None:
        """Act on a command register, such as `restart`, if it concerns this twin."""


class ConverterTwin(Twin):
    @abstractmethod
    def convert(self, analog: Record, inputs_v: NDArray[np.float64]) -> Conversions:
        """Convert each input, asking the analog model just what the RTL's pins would ask."""


class BackEndTwin(Twin):
    @abstractmethod
    def pins(self, conversions: int) -> NDArray[np.uint32]:
        """The back end's pins at each of the next sampling instants, one row for each."""

    @abstractmethod
    def decimate(self, codes: NDArray[np.int32]) -> Samples:
        """Filter the codes of the conversions that the last call of `pins` was for."""
