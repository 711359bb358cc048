"""The successive stochastic approximation ADC (Tani et al. 2017).

A SAR whose comparator is a stochastic flash with a digital threshold. After the last decision
the flash measures the residue several times, and the counts are summed.
"""

import math
from enum import IntEnum
from typing import Any, Self

from pydantic import model_validator

from stochadc.design.parts.circuits import Flash, volts
from stochadc.design.parts.temperature import Temperature
from stochadc.design.registers import CONVERTER_BASE, TABLE_BASE, Register
from stochadc.design.section import Section, parameter
from stochadc.design.topologies.successive import WEIGHT_BITS, Phases, SarDesign

THRESHOLD_FRACTION_BITS = 3
"""Thresholds are kept in eighths of a count, so that rounding does not add up over the bits."""


class Mode(IntEnum):
    """How the DAC code of a conversion is chosen."""

    CONVERT = 0
    FORCED = 1  # `forced_code`, whatever the comparators say
    PAIRS = 2  # every second conversion keeps the sample and moves the code by `pair_step`


class Buffer(Section):
    """The buffer between the DAC and the flash. All comparators share its noise."""

    gain: float = parameter(2.0, "Voltage gain.", gt=0, le=1000)
    noise_v: float = volts(
        0.0, "White noise at the output, rms, fresh at each strobe.", flaw="buffer white noise"
    )
    flicker_v: float = volts(
        0.0, "1/f noise at the output, per root hertz at 1 Hz.", flaw="buffer 1/f noise"
    )


class Sar(Phases):
    """The phases of a conversion."""

    repeats: int = parameter(8, "Residue measurements summed (N_s).", role="logic", ge=1, le=64)
    test_modes: bool = parameter(
        True, "Whether there are the registers `mode`, `forced_code` and `pair_step`.", role="logic"
    )


class Table(Section):
    """The table that turns the sum of the counts into a residue."""

    entry_bits: int = parameter(
        WEIGHT_BITS,
        "Width of a knot, with its sign; no more than sar.weight_bits are built.",
        role="logic",
        ge=4,
        le=WEIGHT_BITS,
    )


class SsaDesign(SarDesign):
    """Parameters of an SSA-ADC, and the widths that follow from them."""

    flash: Flash = Flash()
    buffer: Buffer = Buffer()
    sar: Sar = Sar()
    table: Table = Table()
    temperature: Temperature | None = parameter(None, "A temperature that changes with time.")

    @model_validator(mode="after")
    def _flash_can_measure_a_residue(self) -> Self:
        if self.flash.comparators < 3:
            raise ValueError("flash.comparators must be at least 3 for an SSA-ADC")
        return self

    @property
    def converter_circuit(self) -> dict[str, Any]:
        """A temperature profile begins after calibration, so it does not make another chip."""
        circuit = super().converter_circuit
        return {key: x for key, x in circuit.items() if key.split(".")[0] != "temperature"}

    @property
    def max_sum(self) -> int:
        return self.flash.comparators * self.sar.repeats

    @property
    def sum_bits(self) -> int:
        """Width of the residue sum, which is the low part of the raw word."""
        return self.max_sum.bit_length()

    @property
    def knot_shift(self) -> int:
        """Knots of the residue table are 2^knot_shift apart in the sum.

        That is at most 16 counts of the flash, and less where it takes that to have 32 segments.
        """
        spacing = min(16, (self.flash.comparators + 1) / 32) * self.sar.repeats
        return max(int(spacing), 1).bit_length() - 1

    @property
    def knots(self) -> int:
        return (self.max_sum >> self.knot_shift) + 2

    @property
    def flash_spread_v(self) -> float:
        """The standard deviation of the flash's thresholds, referred to the converter's input."""
        flash = self.flash
        return math.hypot(flash.trimmed_offset_v, flash.decision_noise_v) / self.buffer.gain

    @property
    def flash_spread_steps(self) -> float:
        """That spread in steps of the DAC."""
        return self.flash_spread_v / self.lsb_v

    @property
    def volts_per_count(self) -> float:
        """The input that turns one more comparator high, in the middle of a typical flash."""
        return math.sqrt(2 * math.pi) * self.flash_spread_v / self.flash.comparators

    @property
    def conversion_noise_v(self) -> float:
        """The predicted white noise of one corrected conversion, rms at the converter's input.

        Comparators within their noise σ of the input give the count a variance of σ/√π counts.
        """
        gain, step = self.buffer.gain, self.volts_per_count
        flash = step * max(self.flash.decision_noise_v / gain / math.sqrt(math.pi), step / 12)
        strobe = flash + (self.buffer.noise_v / gain) ** 2
        return math.sqrt(strobe / self.sar.repeats + self.dac.sampling_noise_v**2)

    @property
    def residue_reach_v(self) -> float:
        return 3 * self.flash_spread_v

    @property
    def threshold_bits(self) -> int:
        return self.flash.count_bits + THRESHOLD_FRACTION_BITS + 1

    @property
    def raw_bits(self) -> int:
        return self.dac.bits + self.sum_bits

    @property
    def code_bits(self) -> int:
        return self.weight_bits

    @property
    def least_sample_cycles(self) -> int:
        """Sampling is stretched to this, where a frame could otherwise overtake the table."""
        after = (self.dac.bits + 1) * (1 + self.timing.count_latency) + self.sar.repeats - 1
        return max(self.knot_shift + 4 - after, 1)

    @property
    def frame_cycles(self) -> int:
        sampling = max(self.sar.sample_cycles, self.least_sample_cycles)
        return sampling + (self.dac.bits + 1) * self.step_cycles + self.sar.repeats - 1

    @property
    def converter_pins(self) -> dict[str, int]:
        return {"frame": 1, "sample": 1, "strobe": 1, "dac_code": self.dac.bits}

    @property
    def comparator_pins(self) -> dict[str, int]:
        return {"comparators": self.flash.comparators}

    def converter_registers(self) -> list[Register]:
        return [
            *super().converter_registers(),
            *(self._test_registers() if self.sar.test_modes else []),
            Register(
                "threshold_base",
                CONVERTER_BASE + 10,
                self.threshold_bits,
                "Threshold at code 0 (D_std), in eighths of a count.",
                signed=True,
                reset=(self.flash.comparators + 1) << (THRESHOLD_FRACTION_BITS - 1),
                calibrated=True,
            ),
            Register(
                "threshold_steps",
                CONVERTER_BASE + 16,
                self.threshold_bits,
                "What each set bit of the trial code adds to the threshold (D_j), in eighths.",
                signed=True,
                reset=(0,) * self.dac.bits,
                memory=True,
                calibrated=True,
            ),
            Register(
                "residue_table",
                2 * TABLE_BASE,
                min(self.table.entry_bits, self.weight_bits),
                f"Residue at sums 0, {1 << self.knot_shift}, {2 << self.knot_shift} and so on, "
                f"in 2^-{self.weight_bits} of the range.",
                signed=True,
                reset=(0,) * self.knots,
                memory=True,
                calibrated=True,
            ),
        ]

    def _test_registers(self) -> list[Register]:
        return [
            Register(
                "mode",
                CONVERTER_BASE + 8,
                2,
                "How the DAC code of a conversion is chosen.",
                choices=tuple(mode.name.lower() for mode in Mode),
            ),
            Register("forced_code", CONVERTER_BASE + 9, self.dac.bits, "DAC code when forced."),
            Register(
                "pair_step",
                CONVERTER_BASE + 11,
                self.dac.bits,
                "Second code of a pair less the first. A step past either end acts as 0.",
                signed=True,
                reset=1,
            ),
        ]


DESIGN = SsaDesign
