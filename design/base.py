"""What every design has, and what each kind of converter must say about itself."""

import json
import math
import zlib
from abc import abstractmethod
from importlib import import_module
from types import ModuleType
from typing import Any, Literal, Self

from pydantic import model_validator

from stochadc.design.parts.amplifier import Amplifier
from stochadc.design.parts.back_end import SAMPLE_BITS, BackEnd, Decimator
from stochadc.design.parts.bench import Bench
from stochadc.design.parts.cost import Cost
from stochadc.design.parts.electrode_pair import Electrodes
from stochadc.design.parts.front_end import MIN_FRAME_CYCLES, FrontEnd
from stochadc.design.parts.process import Process
from stochadc.design.parts.sizes import CoreSizes, LinkSizes
from stochadc.design.parts.spice import Spice
from stochadc.design.registers import Register, RegisterMap, core_registers
from stochadc.design.section import Role, Section, parameter

FORMAT_VERSION = 1
MAX_POINTS = 1 << 26
MAX_CHOPS = 256
"""Periods of an analog chopper in one conversion. The model steps through every one."""


class Tone(Section):
    """Defaults of the bench tests."""

    stage = "tone"

    frequency_hz: float = parameter(165.0, "Tone frequency; moved to the nearest odd bin.", gt=0)
    amplitude_dbfs: float = parameter(-1.0, "Tone level.", ge=-200, le=20)
    points: int = parameter(1 << 16, "Conversions in a test.", ge=64, le=MAX_POINTS)


class Timing(Section):
    """How the logic is spread over clock cycles."""

    comparator_latency: int = parameter(
        0,
        "Cycles from a strobe to its comparator bits; 0 is within the same cycle.",
        role="timing",
        ge=0,
        le=16,
    )
    adder_stages: int = parameter(
        0, "Pipeline registers in the ones adder.", role="timing", ge=0, le=8
    )
    adder_tree: Literal["wallace", "carry_chain"] = parameter(
        "wallace", "Structure of the ones adder.", role="timing"
    )
    storage: Literal["flip_flops", "ram"] = parameter(
        "flip_flops",
        "What memories will be made of, so that the logic can suit that.",
        role="timing",
    )

    @property
    def count_latency(self) -> int:
        """Cycles from a strobe to its count."""
        return self.comparator_latency + self.adder_stages


class Design(Section):
    """A converter with its amplifier and back end. Each kind of converter is a subclass."""

    format_version: Literal[1] = parameter(FORMAT_VERSION, "Version of the design file format.")
    kind: str = parameter(..., "Kind of converter.", role="logic")
    name: str = parameter("custom", "Name shown in reports.", max_length=200)
    summary: str = parameter("", "One line about the design.", max_length=1000)
    sample_rate_hz: float = parameter(..., "Conversions per second.", ge=1, le=1e11)
    bandwidth_hz: float = parameter(..., "Upper edge of the signal band.", gt=0)
    range_v: float = parameter(
        ..., "Full scale at the converter's input, peak to peak.", ge=1e-6, le=1e3
    )

    tone: Tone = Tone()
    timing: Timing = Timing()
    core: CoreSizes = CoreSizes()
    link: LinkSizes = LinkSizes()
    electrodes: Electrodes = Electrodes()
    amplifier: Amplifier = Amplifier()
    decimator: Decimator = Decimator()
    bench: Bench = Bench()
    front_end: FrontEnd | None = parameter(
        None, "A multiplexer with chopping. Its own filter takes the place of the decimator."
    )
    cost: Cost = Cost()
    process: Process | None = parameter(None, "What noise, mismatch and settling follow from.")
    spice: Spice | None = parameter(None, "A netlist of the analog half.", stage="bench")

    @model_validator(mode="after")
    def _check_common(self) -> Self:
        if self.bandwidth_hz > self.sample_rate_hz / 2:
            raise ValueError(
                f"bandwidth_hz ({self.bandwidth_hz:g}) must be at most half of "
                f"sample_rate_hz ({self.sample_rate_hz:g})"
            )
        if self.raw_bits > 31:
            raise ValueError(
                f"the raw word would need {self.raw_bits} bits and the sample port has 31; "
                "use fewer comparators, repeats or DAC bits"
            )
        if self.code_bits + self.decimator.growth_bits > 62:
            raise ValueError(
                "the decimator's accumulators would pass 62 bits; "
                "lower decimator.order or decimator.ratio"
            )
        if self.amplifier.chop_hz > MAX_CHOPS * self.sample_rate_hz:
            raise ValueError(f"amplifier.chop_hz must be at most {MAX_CHOPS} times sample_rate_hz")
        return self

    @model_validator(mode="after")
    def _check_front_end(self) -> Self:
        if self.front_end is None:
            return self
        if self.noise_shaped or self.frame_cycles < MIN_FRAME_CYCLES:
            raise ValueError(
                "[front_end] needs a converter that takes each sample by itself, over at least "
                f"{MIN_FRAME_CYCLES} clock cycles; extend sar12 or ssa18"
            )
        if self.front_end.chopping == "system" and self.amplifier.chop_hz:
            raise ValueError(
                "the amplifier has a chopper of its own; set amplifier.chop_hz = 0, or "
                'front_end.chopping = "off"'
            )
        return self

    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys() | self.electrodes.idle_with(self.amplifier)
        idle["spice"] = "only --analog spice and 'extract' use the netlist"
        if self.front_end:
            idle["decimator"] = "the front end's filter takes the decimator's place"
        return idle

    # What each kind of converter defines.

    @property
    @abstractmethod
    def raw_bits(self) -> int:
        """Width of the unsigned raw word."""

    @property
    @abstractmethod
    def code_bits(self) -> int:
        """Width of the signed corrected code."""

    @property
    @abstractmethod
    def lsb_v(self) -> float:
        """The step in which DNL, INL and DC noise are quoted."""

    @property
    @abstractmethod
    def frame_cycles(self) -> int:
        """Clock cycles in one conversion, with the registers as they are after reset."""

    @property
    @abstractmethod
    def converter_pins(self) -> dict[str, int]:
        """Widths of the pins that drive the analog converter, by name.

        The first is always `frame`: high for one cycle of each conversion, at the sampling
        instant. No pin is wider than 32 bits.
        """

    @property
    @abstractmethod
    def comparator_pins(self) -> dict[str, int]:
        """Widths of the pins that the analog converter drives, by name."""

    @abstractmethod
    def converter_registers(self) -> list[Register]:
        """The converter's own registers, from `CONVERTER_BASE` up."""

    @property
    def least_frame_cycles(self) -> int:
        """No conversion is shorter, whatever the registers hold. A back end may rely on it."""
        return 1

    @property
    def code_span_v(self) -> float:
        """The input span that the whole range of corrected codes stands for."""
        return self.range_v

    @property
    def noise_shaped(self) -> bool:
        """Whether single codes mean little, so that static tests must look after the decimator."""
        return False

    @property
    def jitter_s(self) -> float:
        """Jitter of the sampling instant, rms. The key is in the table of whatever samples."""
        return 0.0

    @property
    def learns(self) -> bool:
        """Whether it calibrates itself as it converts.

        Each code then depends on all the input so far, so a record cannot be cut into stretches.
        """
        return False

    @property
    def settling_conversions(self) -> int:
        """Conversions after a restart that a bench test throws away."""
        return 0

    @property
    def closes_loop(self) -> bool:
        """Whether the logic is inside an analog loop, with a differential input for comparator.

        A board then adds no registers to the pins, and keeps the pace that it was built for.
        """
        return False

    def timing_for_period(self, cycles: int) -> dict[str, Any]:
        """Changes of role "timing" that suit real pins when conversions are `cycles` apart."""
        return {}

    # What follows from that.

    @property
    def back_end(self) -> BackEnd:
        return self.front_end or self.decimator

    @property
    def full_scale_v(self) -> float:
        """Peak amplitude of a 0 dBFS tone."""
        return self.range_v / 2

    def peak_v(self, level_dbfs: float) -> float:
        """Peak amplitude of a tone at that level."""
        return self.full_scale_v * 10 ** (level_dbfs / 20)

    @property
    def volts_per_code(self) -> float:
        return self.code_span_v / (1 << self.code_bits)

    @property
    def volts_per_sample(self) -> float:
        """Step of a decimated sample, at the converter's input."""
        return self.code_span_v / (1 << SAMPLE_BITS)

    @property
    def output_rate_hz(self) -> float:
        """Decimated samples per second on each channel."""
        return self.sample_rate_hz / self.back_end.period

    @property
    def unsettled_samples(self) -> int:
        """Samples of each channel after a restart, until converter and filter have settled."""
        back_end = self.back_end
        return back_end.settling_samples + math.ceil(self.settling_conversions / back_end.period)

    @property
    def clock_hz(self) -> float:
        return self.sample_rate_hz * self.frame_cycles

    @property
    def analog_pins(self) -> dict[str, int]:
        """Every pin from the core to the analog side: the converter's, then the back end's."""
        return self.converter_pins | self.back_end.pins

    @property
    def id(self) -> int:
        """Hash of the parameters that decide the codes; the core reports it in `id`.

        Defaults are left out, so that adding a parameter leaves existing IDs as they are.
        """
        logic = self.with_role("logic", changed_only=True)
        return zlib.crc32(json.dumps(logic, sort_keys=True).encode())

    @property
    def converter_logic(self) -> dict[str, Any]:
        """The parameters that decide whether a calibration fits."""
        return self._converter_parameters("logic")

    @property
    def converter_circuit(self) -> dict[str, Any]:
        """The parameters that, with a seed, decide which chip a calibration is for."""
        return self._converter_parameters("analog") | {"range_v": self.range_v}

    def _converter_parameters(self, role: Role) -> dict[str, Any]:
        parameters = self.with_role(role).items()
        return {key: x for key, x in parameters if key.split(".")[0] not in Design.model_fields}

    @property
    def registers(self) -> RegisterMap:
        """The core's register map."""
        core = core_registers(self.id, self.core.clip_count_bits)
        return RegisterMap([*core, *self.back_end.registers(), *self.converter_registers()])

    def logic_warnings(self) -> list[str]:
        """Where the logic is built for another analog circuit than the one described."""
        return []

    def part(self, package: str) -> ModuleType:
        """This kind of converter's module in `package`, such as "rtl.converters"."""
        return import_module(f"stochadc.{package}.{self.kind}")
