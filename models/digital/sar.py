"""The integer twin of the stochastic SAR ADC's logic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochadc.design.converters.sar import Status, StochasticSarDesign
from stochadc.models.analog import sar as analog
from stochadc.models.digital import table_calibrator
from stochadc.models.digital.blocks import saturate, weigh_bits
from stochadc.models.digital.contracts import Conversions, ConverterTwin
from stochadc.models.digital.register_bank import RegisterFile
from stochadc.models.jit import Record, jit, kernel, new_record, record_type

_SETTINGS = ("offset", "trim", "ready_timeout", "faults")
_SIZES = ("count_bits", "address_shift", "entry_shift", "code_shift", "code_bits")
_LOGIC = record_type(**dict.fromkeys((*_SETTINGS, *_SIZES, "repeats", "short_input"), np.int64))
_READY_TIMEOUT = int(Status.READY_TIMEOUT)
_BATCH = 256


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
        self._calibrator["entry_bits"] = design.table.entry_bits
        self._logic["trim"] = design.trim.code
        self._settings = [name for name in _SETTINGS if name in registers]
        self._calibrates_itself = design.calibrates_itself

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
        for name in self._settings:
            self._logic[name] = registers[name]
        if self._calibrates_itself:
            self._calibrator["timeout"] = registers["table_timeout"]
        tables = registers["weights"], registers["count_table"]
        raw, codes = np.empty((2, len(inputs_v)), np.int32)
        clipped = _convert(self._logic, self._calibrator, *tables, analog, inputs_v, raw, codes)
        registers["faults"] = self._logic["faults"]
        self._show_progress()
        return Conversions(raw, codes, clipped)

    def _show_progress(self) -> None:
        if not self._calibrates_itself:
            return
        self._registers["calibrating"] = self._calibrator["phase"] != table_calibrator.IDLE
        for name in ("conversions", "timeouts", "gaps"):
            self._registers[f"table_{name}"] = self._calibrator[name]


@jit
def _compare(logic: Record, chip: Record, code: int, half_step: bool) -> int:
    high, delay = analog.strobe(chip, code, half_step)
    if delay > max(logic.ready_timeout, 1):
        logic.faults |= _READY_TIMEOUT
        return 0
    return int(high)


@jit
def _raw_word(logic: Record, chip: Record, bits: int) -> int:
    code = count = 0
    for bit in range(bits - 1, -1, -1):
        code |= _compare(logic, chip, code | 1 << bit, False) << bit
    for _ in range(logic.repeats):
        count += _compare(logic, chip, code, True)
    return int(code << logic.count_bits | count)


@jit
def _plain_raw_words(logic: Record, chip: Record, bits: int, inputs_v: Any, raw: Any) -> None:
    """Each decision waits for the one before, so a batch of searches go bit by bit together."""
    held, strobes, first = np.empty(_BATCH), bits + logic.repeats, 0
    while first < len(inputs_v):
        size, place = analog.frames(chip, inputs_v[first:], logic.short_input != 0, held)
        codes = raw[first : first + size]
        codes[:] = 0
        for step in range(bits):
            bit = bits - 1 - step
            for n in range(size):
                noise = place + n * strobes + step
                high = analog.plain_strobe(chip, held[n], noise, codes[n] | 1 << bit, False)
                codes[n] |= int(high) << bit
        for n in range(size):
            count = 0
            for noise in range(place + n * strobes + bits, place + (n + 1) * strobes):
                count += analog.plain_strobe(chip, held[n], noise, codes[n], True)
            codes[n] = codes[n] << logic.count_bits | count
        first += size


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
    top_code, count_mask = (1 << bits) - 1, (1 << logic.count_bits) - 1
    clipped = first = address = weighted = 0
    analog.set_trim(chip, logic.trim)
    while first < len(inputs_v):
        # During calibration, each conversion can change the next.
        calibrating = calibrator.phase != table_calibrator.IDLE
        stop = first + 1 if calibrating else len(inputs_v)
        if chip.plain and not calibrating:
            _plain_raw_words(logic, chip, bits, inputs_v[first:], raw[first:])
        else:
            for n in range(first, stop):
                analog.frame(chip, inputs_v[n], logic.short_input != 0)
                raw[n] = _raw_word(logic, chip, bits)

        for n in range(first, stop):
            code, address = raw[n] >> logic.count_bits, (raw[n] & count_mask) >> logic.address_shift
            weighted = weigh_bits(code, logic.offset, weights)
            corrected = weighted - (table[address] << logic.entry_shift)
            codes[n] = saturate(corrected >> logic.code_shift, logic.code_bits)
            clipped += code == 0 or code == top_code

        if calibrating:
            logic.short_input = table_calibrator.wants_short(calibrator)
            value = weighted >> logic.entry_shift
            logic.faults |= table_calibrator.step(calibrator, table, address, value)
        first = stop
    return clipped
