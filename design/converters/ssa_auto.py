"""An SSA-ADC that calibrates itself in logic, on the signal that it is converting.

Half of the residue's strobes are taken at the search's code, and half a few codes away. Both
halves measure the same held sample, so their corrected values should agree. Their mean is the
output, and their difference teaches the corrector.
"""

from statistics import NormalDist
from typing import Any, Literal, Self, get_args

from pydantic import model_validator

from stochadc.design.converters.ssa import SsaDesign
from stochadc.design.registers import CONVERTER_BASE, TABLE_BASE, Access, Register
from stochadc.design.section import Section, parameter
from stochadc.design.topologies.successive import WEIGHT_BITS, SarDesign

STEP_FRACTION_BITS = 22
"""What is learnt is kept in 2^-22 of a DAC step, so that the smallest lessons still count."""

ALERT_BITS = 12
"""Learning goes on for 2^12 − 1 conversions after the input has moved by `learning.reach`."""

CLASS_BITS, TURN_BITS = 3, 8
"""The table takes 2^8 lessons from codes that end in each of the 2^3 ways, in turn.

At one level of the input, a change in a carry and an opposite one in the table cancel, and the two
would drift together without limit. Taking turns, the table waits until it has seen other levels.
"""

RANDOM_BITS, RANDOM_TAP, RANDOM_SEED = 23, 18, 0x5A3C96
DRAW_BITS = 6
"""Each conversion takes 6 new bits from the shift register x^23 + x^18 + 1."""

# A lesson moves a value by the error × 2^-gear. The gear is the bit length of the number of
# lessons that the value has had, less a lead, from FIRST_GEAR up to a last gear less `pace`.
LESSON_BITS = 20
FIRST_GEAR = 3
CARRY_LEAD, TABLE_LEAD = 0, 6
LAST_GEAR = 14
"""Of the table and the top carry. Each lower carry, being crossed more often, has one more."""
MORE_GEARS = 4
PACE_BITS = 3
MAX_SPREAD_STEPS = 256
_SPREAD_TOLERANCE = 2.0

LEAST_COMPARATORS = 31
"""In a gap between thresholds both codes give the same sum, and lessons push the table one way.

With fewer comparators the gaps are so wide that many chips end worse than uncalibrated.
"""

LEARNT = ("carries", "residue_table", "lessons")
"""The registers that hold all that a chip has learnt."""

_NOT_THE_CIRCUIT = ("learning.warm_up",)
_ONLY_RESET_VALUES = ("learning.pace", "learning.spread_steps")
"""What a chip has learnt means the same whatever these are, so it can start another warm."""


Reach = Literal[1, 2, 4, 8, 16]


def longest_reach(spread_steps: float) -> int:
    """The longest `learning.reach` that a flash of that spread allows, and at least 1."""
    return max((each for each in get_args(Reach) if each <= spread_steps), default=1)


class Learning(Section):
    """The background calibration."""

    reach: Reach = parameter(
        8,
        "Longest step to the second code that teaches a carry. The table's are twice as long.",
        role="logic",
    )
    spread_steps: float = parameter(
        12.3,
        "Standard deviation of the flash's thresholds in DAC steps, for the nominal table.",
        role="logic",
        gt=0,
        le=MAX_SPREAD_STEPS,
    )
    pace: int = parameter(
        2,
        "The register `pace` after reset. One more follows drift twice as fast, with more noise.",
        role="logic",
        ge=0,
        le=(1 << PACE_BITS) - 1,
    )
    warm_up: int = parameter(
        1 << 21,
        "Conversions of another signal that the method `background` learns on before a test.",
        ge=0,
        le=1 << 30,
        stage="bench",
    )

    @model_validator(mode="after")
    def _steps_stay_within_the_flash(self) -> Self:
        if self.reach > self.spread_steps:
            raise ValueError(
                f"reach ({self.reach}) must be at most spread_steps ({self.spread_steps:g}), or "
                "the second residue leaves the flash's range; lower reach"
            )
        return self


class SsaAutoDesign(SsaDesign):
    """Parameters of a self-calibrating SSA-ADC, and the widths that follow from them."""

    learning: Learning = Learning()

    @model_validator(mode="after")
    def _sizes_suit_the_learner(self) -> Self:
        if self.sar.repeats % 2:
            raise ValueError(
                f"sar.repeats must be even, not {self.sar.repeats}: half are taken at each of two "
                "codes"
            )
        if not 8 <= self.dac.bits <= 16:
            raise ValueError(f"background calibration needs 8 to 16 DAC bits, not {self.dac.bits}")
        if self.flash.comparators < LEAST_COMPARATORS:
            raise ValueError(
                f"background calibration needs flash.comparators of {LEAST_COMPARATORS} or more, "
                f"not {self.flash.comparators}: with fewer, its residue table can run away"
            )
        if min(self.weight_bits, self.table.entry_bits) < WEIGHT_BITS:
            raise ValueError(
                f"leave sar.weight_bits and table.entry_bits at {WEIGHT_BITS}: background "
                "calibration has widths of its own, which follow from learning.reach"
            )
        return self

    def idle_keys(self) -> dict[str, str]:
        return super().idle_keys() | {"sar.test_modes": "a converter that learns has no test modes"}

    @property
    def learns(self) -> bool:
        return True

    @property
    def half(self) -> int:
        """Strobes at each of the two codes."""
        return self.sar.repeats // 2

    @property
    def threshold(self) -> int:
        """The search keeps a bit if this many comparators are high."""
        return self.flash.comparators // 2 + 1

    @property
    def max_sum(self) -> int:
        return self.flash.comparators * self.half

    @property
    def knot_shift(self) -> int:
        return max(super().knot_shift - 1, 0)

    @property
    def pinned_knot(self) -> int:
        """The knot that never learns. Differences cannot see the offset, so it would wander."""
        return (self.max_sum + (1 << self.knot_shift)) >> self.knot_shift + 1

    @property
    def fraction_bits(self) -> int:
        """Bits of a learnt value below the unit of the output."""
        return STEP_FRACTION_BITS - (WEIGHT_BITS - self.dac.bits)

    @property
    def error_bits(self) -> int:
        """An error counts for four DAC steps at most, so that one wild conversion does little."""
        return WEIGHT_BITS - self.dac.bits + 3

    @property
    def carry_bits(self) -> int:
        return STEP_FRACTION_BITS + self.learning.reach.bit_length() + 1

    @property
    def knot_bits(self) -> int:
        return self.carry_bits + 2

    @property
    def nominal_table(self) -> tuple[int, ...]:
        """The inverse of a Gaussian flash, to a sixteenth of a step."""
        shares = (
            ((knot << self.knot_shift) + 0.5) / (self.max_sum + 1) for knot in range(self.knots)
        )
        sigmas = [NormalDist().inv_cdf(min(max(share, 0.005), 0.995)) for share in shares]
        shift = STEP_FRACTION_BITS - 4
        limit = (1 << self.knot_bits - 1 - shift) - 1
        scale, zero = 16 * self.learning.spread_steps, sigmas[self.pinned_knot]
        return tuple(min(max(round(scale * (x - zero)), -limit), limit) << shift for x in sigmas)

    @property
    def lesson_cycles(self) -> int:
        """Cycles in which a conversion is corrected and learnt from, while the next one runs."""
        return self.dac.bits + 7

    @property
    def least_sample_cycles(self) -> int:
        """Sampling is stretched to this, where a frame could otherwise overtake a lesson."""
        after = (self.dac.bits + 2) * (1 + self.timing.count_latency) + self.sar.repeats - 2
        return max(self.lesson_cycles - after, 1)

    @property
    def frame_cycles(self) -> int:
        sampling = max(self.sar.sample_cycles, self.least_sample_cycles)
        return sampling + (self.dac.bits + 2) * self.step_cycles + self.sar.repeats - 2

    @property
    def converter_circuit(self) -> dict[str, Any]:
        circuit = super().converter_circuit
        return {key: x for key, x in circuit.items() if key not in _NOT_THE_CIRCUIT}

    @property
    def converter_logic(self) -> dict[str, Any]:
        logic = super().converter_logic
        return {key: x for key, x in logic.items() if key not in _ONLY_RESET_VALUES}

    def logic_warnings(self) -> list[str]:
        """Where the flash is not the one that the logic is built for."""
        learning, spread = self.learning, self.flash_spread_steps
        found = f"The flash's thresholds spread over {spread:.3g} steps of the DAC"
        if spread < 1:
            return [
                f"{found}, too few to measure the residue at a second code. Give the DAC more "
                "bits, or lower buffer.gain."
            ]
        stated = min(spread, MAX_SPREAD_STEPS)
        ratio = max(stated / learning.spread_steps, learning.spread_steps / stated)
        if spread >= learning.reach and ratio <= _SPREAD_TOLERANCE:
            return []
        return [
            f"{found}, and the logic is built for {learning.spread_steps:g}, with a reach of "
            f"{learning.reach}. Use --set learning.spread_steps={stated:.3g} "
            f"--set learning.reach={longest_reach(spread)}."
        ]

    def converter_registers(self) -> list[Register]:
        bits, base = self.dac.bits, CONVERTER_BASE + 8
        learnt: dict[str, Any] = {"memory": True, "resettable": True, "calibrated": True}
        phases = [each for each in SarDesign.converter_registers(self) if not each.calibrated]
        return [
            *phases,
            Register("freeze", base, 1, "Stop learning, and keep what is learnt.", calibrated=True),
            Register("relearn", base + 1, 1, "Go back to the nominal values.", Access.COMMAND),
            Register(
                "pace",
                base + 2,
                PACE_BITS,
                "One more follows drift twice as fast once settled, with more noise.",
                reset=self.learning.pace,
            ),
            Register(
                "settled",
                base + 3,
                bits,
                "Bit j: the carry of bit j has reached its last gear. Bit 0: the table has. As "
                "the last conversion since a restart found them.",
                Access.READ_ONLY,
            ),
            Register(
                "uncrossed",
                base + 4,
                bits,
                "Bit j: the carry of bit j has had no lesson. Bit 0: the table has had none. As "
                "the last conversion since a restart found them.",
                Access.READ_ONLY,
                reset=(1 << bits) - 1,
            ),
            Register(
                "carries",
                TABLE_BASE,
                self.carry_bits,
                "Half of what the DAC's step at each bit's carry exceeds the nominal one by, in "
                f"2^-{STEP_FRACTION_BITS} of a step. Entry 0 is not learnt.",
                signed=True,
                reset=(0,) * bits,
                **learnt,
            ),
            Register(
                "lessons",
                TABLE_BASE + 0x100,
                LESSON_BITS,
                "How many lessons each bit's carry has had; entry 0, the table. Saturates.",
                reset=(0,) * bits,
                **learnt,
            ),
            Register(
                "residue_table",
                2 * TABLE_BASE,
                self.knot_bits,
                f"Residue at sums 0, {1 << self.knot_shift}, {2 << self.knot_shift} and so on, "
                f"in 2^-{STEP_FRACTION_BITS} of a step.",
                signed=True,
                reset=self.nominal_table,
                **learnt,
            ),
        ]


DESIGN = SsaAutoDesign
