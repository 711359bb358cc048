"""The integer twin of the stochastic SAR ADC's logic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochadc.design.converters.sar import Status, StochasticSarDesign
from stochadc.models.analog import sar as analog
from stochadc.models.digital import table_calibrator
from stochadc.models.digital.blocks import saturate, weigh_bits
from stochadc.models.digital.interfaces import Conversions, ConverterTwin
from stochadc.models.digital.registers import RegisterFile
from stochadc.models.jit import Record, jit, kernel, new_record, record_type

_SETTINGS = ("offset", "trim", "ready_timeout", "status")
_SIZES = ("count_bits", "address_shift", "entry_shift", "code_shift", "code_bits")
_LOGIC = record_type(**dict.fromkeys((*_SETTINGS, *_SIZES, "repeats", "short_input"), np.int64))
_READY_TIMEOUT = int(Status.READY_TIMEOUT)


class Converter(ConverterTwin):
    def __init__(self, design: StochasticSarDesign, registers: RegisterFile) -> None:
        self._registers = registers
        self._entries = design.entries
        self._logic = new_record(_LOGIC)
        self._logic["repeats"] = design.sar.repeats
        for name in _SIZES:
            self._logic[name] = getattr(design, name)
        self._calibrator = new_record(table_calibrator.CALIBRATOR)
        self._calibrator["averages"] = design.table.averages

    def command(self, name: str) -> None:
        if name == "restart":
            table_calibrator.reset(self._calibrator)
            self._logic["short_input"] = 0
        elif name in ("calibrate_lut", "calibrate_sweep"):
            sweeping = name == "calibrate_sweep"
            table_calibrator.start(self._calibrator, self._entries, sweeping=sweeping)
            self._logic["short_input"] = 1
        self._show_progress()

    def convert(self, analog: Record, inputs_v: NDArray[np.float64]) -> Conversions:
        registers = self._registers
        for name in _SETTINGS:
            self._logic[name] = registers[name]
        self._calibrator["timeout"] = registers["table_timeout"]
        tables = registers["weights"], registers["count_table"]
        raw, codes = np.empty((2, len(inputs_v)), np.int32)
        clipped = _convert(self._logic, self._calibrator, *tables, analog, inputs_v, raw, codes)
        registers["status"] = self._logic["status"]
        self._show_progress()
        return Conversions(raw, codes, clipped)

    def _show_progress(self) -> None:
        self._registers["calibrating"] = self._calibrator["phase"] != table_calibrator.IDLE
        for name in ("conversions", "timeouts", "gaps"):
            self._registers[f"table_{name}"] = self._calibrator[name]


@jit
def _compare(logic: Record, chip: Record, code: int, half_step: bool, plain: bool) -> int:
    high, delay = analog.strobe(chip, code, half_step, plain)
    if delay > max(logic.ready_timeout, 1):
        logic.status |= _READY_TIMEOUT
        return 0
    return int(high)


@jit
def _search(logic: Record, chip: Record, bits: int, plain: bool) -> tuple[int, int]:
    """The SAR code and the count of highs."""
    code = count = 0
    for bit in range(bits - 1, -1, -1):
        code |= _compare(logic, chip, code | 1 << bit, False, plain) << bit
    for _ in range(logic.repeats):
        count += _compare(logic, chip, code, True, plain)
    return code, count


@kernel
def _convert(
    logic: Record,
    calibrator: Record,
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
    analog.set_trim(chip, logic.trim)
    for n in range(len(inputs_v)):
        analog.frame(chip, inputs_v[n], logic.short_input != 0)
        if chip.plain:
            code, count = _search(logic, chip, bits, True)
        else:
            code, count = _search(logic, chip, bits, False)

        address = count >> logic.address_shift
        weighted = weigh_bits(code, logic.offset, weights)
        corrected = weighted - (table[address] << logic.entry_shift)
        raw[n] = code << logic.count_bits | count
        codes[n] = saturate(corrected >> logic.code_shift, logic.code_bits)
        clipped += code == 0 or code == top_code

        logic.short_input = table_calibrator.wants_short(calibrator)
        if calibrator.phase != table_calibrator.IDLE:
            value = weighted >> logic.entry_shift
            logic.status |= table_calibrator.step(calibrator, table, address, value)
    return clipped
