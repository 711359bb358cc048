"""The integer twin of the SSA-ADC's logic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochadc.design.converters.ssa import THRESHOLD_FRACTION_BITS, Mode, SsaDesign
from stochadc.design.sar import WEIGHT_BITS
from stochadc.models.analog import ssa as analog
from stochadc.models.digital.blocks import above_threshold, interpolate, saturate, weigh_bits
from stochadc.models.digital.interfaces import Conversions, ConverterTwin
from stochadc.models.digital.registers import RegisterFile
from stochadc.models.jit import Record, kernel, new_record, record_type

_SETTINGS = ("mode", "forced_code", "threshold_base", "offset")
_SIZES = ("comparators", "repeats", "sum_bits", "knot_shift")
_LOGIC = record_type(**dict.fromkeys((*_SETTINGS, *_SIZES, "code", "first_of_pair"), np.int64))


class Converter(ConverterTwin):
    def __init__(self, design: SsaDesign, registers: RegisterFile) -> None:
        self._registers = registers
        self._logic = new_record(_LOGIC)
        sizes = (design.flash.comparators, design.sar.repeats, design.sum_bits, design.knot_shift)
        for name, size in zip(_SIZES, sizes, strict=True):
            self._logic[name] = size

    def command(self, name: str) -> None:
        if name == "restart":
            self._logic["first_of_pair"] = 0

    def convert(self, analog: Record, inputs_v: NDArray[np.float64]) -> Conversions:
        for name in _SETTINGS:
            self._logic[name] = self._registers[name]
        tables = (self._registers[name] for name in ("threshold_steps", "weights", "residue_table"))
        raw, codes = np.empty((2, len(inputs_v)), np.int32)
        clipped = _convert(self._logic, *tables, analog, inputs_v, raw, codes)
        return Conversions(raw, codes, clipped)


@kernel
def _convert(
    logic: Record,
    steps: Any,
    weights: Any,
    table: Any,
    chip: Record,
    inputs_v: Any,
    raw: Any,
    codes: Any,
) -> int:
    bits = len(weights)
    top_code = (1 << bits) - 1
    clipped = 0
    for n in range(len(inputs_v)):
        holding = logic.first_of_pair != 0
        logic.first_of_pair = logic.mode == Mode.PAIRS.value and not holding
        forcing = holding or logic.mode == Mode.FORCED.value
        forced = min(logic.code + 1, top_code) if holding else logic.forced_code
        analog.frame(chip, inputs_v[n], not holding)

        code, threshold = 0, logic.threshold_base
        for bit in range(bits - 1, -1, -1):
            count = analog.strobe(chip, code | 1 << bit)
            keep = above_threshold(
                count, threshold + steps[bit], logic.comparators, THRESHOLD_FRACTION_BITS
            )
            if forced >> bit & 1 if forcing else keep:
                code |= 1 << bit
                threshold += steps[bit]

        residue = 0
        for _ in range(logic.repeats):
            residue += analog.strobe(chip, code)

        logic.code = code
        raw[n] = code << logic.sum_bits | residue
        total = weigh_bits(code, logic.offset, weights)
        codes[n] = saturate(total + interpolate(table, residue, logic.knot_shift), WEIGHT_BITS)
        clipped += code == 0 or code == top_code
    return clipped
