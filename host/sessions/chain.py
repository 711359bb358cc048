"""From electrode voltages to decimated samples, wherever the calibration puts the correction."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochadc.design.registers import Output
from stochadc.host.calibration import Calibration
from stochadc.host.calibration.correction import HostBackEnd, correct_on_host
from stochadc.host.devices.simulated_device import SimulatedDevice
from stochadc.models.digital.contracts import Samples


class Block(NamedTuple):
    """Electrode voltages in shape (conversions, channels), and their slopes if there is jitter."""

    volts: NDArray[np.float64]
    slopes: NDArray[np.float64] | None


class Chain:
    """A device with the calibration in its registers, restarted, and the host's part after it."""

    def __init__(self, device: SimulatedDevice, calibration: Calibration) -> None:
        self._device, self._host = device, calibration.host
        self._back_end = HostBackEnd(device.design) if self._host else None
        self.output = Output.RAW if self._host else Output.DECIMATED
        device.begin(self.output)

    def digitise(self, block: Block) -> Samples:
        samples = self._device.digitise(*block)
        if self._back_end is None:
            return samples
        codes = correct_on_host(self._device.design, self._host, samples.data)
        return self._back_end.decimate(codes)
