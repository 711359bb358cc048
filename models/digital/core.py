"""The integer twin of the whole core."""

from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from stochadc.design.base import Design
from stochadc.design.registers import Output
from stochadc.models.analog import front_end
from stochadc.models.analog.chip import VirtualChip
from stochadc.models.digital.contracts import BackEndTwin, ConverterTwin, Samples
from stochadc.models.digital.register_bank import RegisterFile


def back_end_twin(design: Design, registers: RegisterFile) -> BackEndTwin:
    module = import_module(f"stochadc.models.digital.back_ends.{design.back_end.module}")
    twin: BackEndTwin = module.BackEnd(design, registers)
    return twin


class CoreTwin:
    """Gives the same samples and register values as the RTL. It is the `model` engine.

    Nothing flows back from the converter to the front end, so each stage takes a whole block in
    turn. A change of `output` needs a `restart`, because the filters run only when they are read.
    """

    def __init__(self, design: Design) -> None:
        self._registers = RegisterFile(design.registers)
        self._most_clipped = (1 << design.core.clip_count_bits) - 1
        twin = design.part("models.digital").Converter
        self._converter: ConverterTwin = twin(design, self._registers)
        self._back_end = back_end_twin(design, self._registers)

    def write(self, address: int, word: int) -> None:
        if command := self._registers.write(address, word):
            self._converter.command(command.name)
            self._back_end.command(command.name)
            if command.name == "restart":
                self._registers["clipped"] = 0

    def read(self, address: int) -> int:
        return self._registers.read(address)

    def convert(self, chip: VirtualChip, inputs_v: NDArray[np.float64]) -> Samples:
        volts = self._through_front_end(chip, inputs_v)
        raw, codes, clipped = self._converter.convert(chip.converter, volts)
        self._registers["clipped"] = min(self._registers["clipped"] + clipped, self._most_clipped)

        output = self._registers["output"]
        if output == Output.DECIMATED:
            return self._back_end.decimate(codes)
        return Samples(codes if output == Output.CORRECTED else raw, np.zeros(len(raw), np.uint8))

    def close(self) -> None:
        """A twin holds nothing that needs closing."""

    def _through_front_end(
        self, chip: VirtualChip, inputs_v: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        pins = self._back_end.pins(len(inputs_v))
        if inputs_v.ndim == 1:
            return inputs_v
        volts = np.empty(len(inputs_v))
        front_end.run(chip.front_end, pins, inputs_v, volts)
        return volts


class Scout(CoreTwin):
    """An engine that converts nothing. It only brings a chip's `carry` forward, which is quick."""

    def convert(self, chip: VirtualChip, inputs_v: NDArray[np.float64]) -> Samples:
        chip.skip_converter(len(self._through_front_end(chip, inputs_v)))
        return Samples(np.empty(0, np.int32), np.empty(0, np.uint8))
