"""The compiled core, with a netlist where the analog model would be."""

import ctypes
from collections.abc import Callable, Iterator
from ctypes import POINTER, c_double, c_uint32, c_void_p
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochadc.common.errors import StochadcError, suggest
from stochadc.design.base import Design
from stochadc.design.parts.spice import Spice
from stochadc.models.digital.contracts import Samples
from stochadc.tb.compiled import CompiledEngine
from stochadc.tb.cosim.stepper import Stepper
from stochadc.tb.cosim.wiring import INPUTS, READY, wire
from stochadc.tb.ngspice.circuit import Circuit, read_circuit

_Tick = ctypes.CFUNCTYPE(None, c_void_p, POINTER(c_uint32), c_double, POINTER(c_uint32))
_LOGIC_MARGIN = 0.2
"""A level within this share of the supply from its middle is neither low nor high."""


class Strobe(NamedTuple):
    """One comparison: the DAC's code, and the voltage between the nodes `spice.residue`."""

    code: int
    residue_v: float


def spice_table(design: Design) -> Spice:
    if design.spice is None:
        raise StochadcError(
            f'{design.name} names no netlist. Add a table [spice] with netlist = "adc.spice" '
            'and subckt = "adc" to its design file.'
        )
    return design.spice


def read_netlist(design: Design) -> Circuit:
    """The design's subcircuit. Whatever can be refused without ngspice is refused here."""
    spice = spice_table(design)
    circuit = read_circuit(
        spice.netlist,
        spice.subckt,
        corner=spice.corner or None,
        models=spice.models or None,
        parameters={name: _number(design, name, each) for name, each in spice.parameters.items()},
    )
    wire(design, spice, circuit)
    return circuit


def _number(design: Design, name: str, given: float | str) -> float:
    """The value of one of `spice.parameters`."""
    if not isinstance(given, str):
        return given
    numbers = dict(_numbers(design.model_dump()))
    if given not in numbers:
        raise StochadcError(
            f"spice.parameters.{name} must be a number with no unit, or the key of one in the "
            f"design, such as dac.unit_f. It is '{given}'. {suggest(given, numbers)}"
        )
    return numbers[given]


def _numbers(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            yield f"{prefix}{key}", float(value)


class Loop:
    """A core and a netlist. The netlist's time passes only while the core converts.

    An input is applied from the first cycle of its sampling, and stays until the next one's.
    The comparator pins are read at the end of each cycle.
    """

    def __init__(self, design: Design, circuit: Circuit, *, seed: int, tracing: bool) -> None:
        self._spice = spice = spice_table(design)
        self._wiring = wiring = wire(design, spice, circuit)
        self._lanes = {pin: lane for lane, pin in enumerate(design.converter_pins)}
        self._words = -(-sum(design.comparator_pins.values()) // 32)
        self._input_v = 0.0
        self.cycles = 0
        self.undecided = 0
        """Cycles of a strobe in which a comparator pin was between the logic levels."""
        self.seen_high = self.seen_low = 0
        """The comparator bits that have been read as 1, and as 0."""
        self.strobes: list[Strobe] = []
        """Those of the last call, if the design names the residue's nodes."""
        self.rows: list[list[float]] = []
        """The time since the trace began and the voltage of each of `traced`, at every step."""

        shown = [*INPUTS, *wiring.sensed, *spice.residue, *spice.probes]
        own = {*INPUTS, *wiring.sensed}
        self._nodes = {name: name if name in own else wiring.node(name) for name in shown}
        self.traced = list(self._nodes)
        self._columns = {name: column for column, name in enumerate(self._nodes, start=1)}
        self._stepper = Stepper(
            circuit,
            wiring,
            spice,
            period_s=1 / design.clock_hz,
            levels_v=self._levels([0] * len(self._lanes)),
            nodes=list(self._nodes.values()),
            seed=seed,
        )
        try:
            self.core = CompiledEngine(design, tracing=tracing)
        except BaseException:
            self._stepper.close()
            raise
        self._period_s = 1 / design.clock_hz
        self._to_trace, self._traced_from_s = 0, 0.0

    def trace(self, path: Path, conversions: int) -> None:
        """From now on the core writes a VCD file, and `rows` fills for the next call's start."""
        self.core.trace(path)
        self._to_trace, self._traced_from_s = conversions, self.cycles * self._period_s

    def convert(self, inputs_v: NDArray[np.float64], advance: Callable[[int], None]) -> Samples:
        """Do a conversion for each input, and call `advance` as each is sampled."""
        failures: list[BaseException] = []
        sampled, self.strobes = 0, []

        def tick(_state: Any, pins: Any, _input_v: float, bits: Any) -> None:
            nonlocal sampled
            # Nothing can be raised through the harness. After a failure the core runs out alone.
            if failures:
                return
            try:
                if pins[0] or pins[self._lanes.get("sample", 0)]:
                    self._input_v = float(inputs_v[min(sampled, len(inputs_v) - 1)])
                sampled += pins[0]
                word = self._cycle(pins, sampled - 1)
                for index in range(self._words):
                    bits[index] = word >> 32 * index & 0xFFFFFFFF
                advance(pins[0])
            except BaseException as error:
                failures.append(error)

        callback = _Tick(tick)
        try:
            return self.core.convert_with(ctypes.cast(callback, c_void_p).value, inputs_v)
        finally:
            self._to_trace = 0
            if failures:
                raise failures[0]

    @property
    def ignored_options(self) -> list[str]:
        return self._stepper.ignored_options

    @property
    def never_ready(self) -> bool:
        sensed = self._wiring.sensed
        return READY in sensed and not self.seen_high >> sensed[READY] & 1

    @property
    def still_pins(self) -> list[str]:
        """The comparator outputs that have never changed."""
        moved = self.seen_high & self.seen_low
        sensed = self._wiring.sensed.items()
        return [node for node, place in sensed if node != READY and not moved >> place & 1]

    def close(self) -> None:
        self._stepper.close()
        self.core.close()

    def _levels(self, pins: Any) -> list[float]:
        spice = self._spice
        middle_v = spice.supply_v / 2 if spice.common_mode_v is None else spice.common_mode_v
        # With no inn, inp carries the whole input.
        share = 0.5 if INPUTS[1] in self._wiring.nodes.values() else 1.0
        inputs_v = [middle_v + share * self._input_v, middle_v - (1 - share) * self._input_v]
        driven = self._wiring.driven.values()
        return inputs_v + [spice.supply_v * (pins[lane] >> bit & 1) for lane, bit in driven]

    def _cycle(self, pins: Any, conversion: int) -> int:
        """Step the netlist, and return the comparator bits."""
        spice, columns = self._spice, self._columns
        cycle = self._stepper.step(self._levels(pins), trace=conversion < self._to_trace > 0)
        self.cycles += 1
        self.rows += [[time_s - self._traced_from_s, *volts] for time_s, *volts in cycle.rows]

        word, vague = self._wiring.tied_high, False
        for node, place in self._wiring.sensed.items():
            level = cycle.end[columns[node]] / spice.supply_v - 0.5
            word |= (level > 0) << place
            vague |= abs(level) < _LOGIC_MARGIN
        self.seen_high |= word
        self.seen_low |= ~word
        if pins[self._lanes.get("strobe", 0)]:
            self.undecided += vague
            if spice.residue and "dac_code" in self._lanes:
                plus, *minus = (cycle.marked[columns[name]] for name in spice.residue)
                code = pins[self._lanes["dac_code"]]
                self.strobes.append(Strobe(code, plus - sum(minus)))
        return word
