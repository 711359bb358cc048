"""Which port of a subcircuit is joined to which pin of the core, and the bench that results."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from stochadc.common.errors import StochadcError, suggest
from stochadc.design.base import Design
from stochadc.design.parts.spice import Spice
from stochadc.tb.ngspice.circuit import Circuit

INSTANCE = "xadc"
CLOCK, READY = "clk", "comparator_ready"
INPUTS = ("inp", "inn")

_GROUND = "vss"
_ZERO = "steady_zero"
"""ngspice does not report the node 0, so this one is held at it."""
_OPTIONS = "method=gear reltol=1e-4"
"""With ngspice's own tolerances a SAR can be several codes out. Long steps also stall a latch."""
_BIT = re.compile(r"(.+?)(?:\[(\d+)\]|<(\d+)>|_?(\d+))")
_MOST_NAMED = 6


@dataclass(frozen=True)
class Wiring:
    """The nodes are named after the core's pins, with `_3` for bit 3 of a bus."""

    nodes: dict[str, str]
    """The node of each port, in the subcircuit's order."""
    steady_v: dict[str, float]
    driven: dict[str, tuple[int, int]]
    """The nodes that the core drives, each with its pin's place and its bit."""
    sensed: dict[str, int]
    """The nodes that the core reads, each with its place among all the comparator bits."""
    tied_high: int
    """The comparator bits that no port drives and that read as 1."""
    shared: frozenset[str]
    """The netlist's global nodes."""

    def node(self, name: str) -> str:
        """What ngspice calls a port, or a node inside the subcircuit."""
        name = name.lower()
        if name in ("0", "gnd") or self.nodes.get(name) == "0":
            return _ZERO
        return self.nodes.get(name, name if name in self.shared else f"{INSTANCE}.{name}")

    def deck(self, circuit: Circuit, spice: Spice, seed: int) -> list[str]:
        # With a DC value before `external`, ngspice 39 crashes.
        moving = [*INPUTS, *self.driven, *[CLOCK] * (CLOCK in self.nodes.values())]
        return [
            "* stochadc",
            f".option seed={seed % (2**31 - 1) + 1}",
            f".options {_OPTIONS}",
            *circuit.text.split("\n"),
            f".options temp={spice.temperature_c!r} {spice.options}",
            *circuit.instance(INSTANCE, list(self.nodes.values())),
            *(f"v{node} {node} 0 {volts!r}" for node, volts in self.steady_v.items()),
            *(f"v{node} {node} 0 external" for node in moving),
            ".end",
        ]


def wire(design: Design, spice: Spice, circuit: Circuit) -> Wiring:
    """Join by name. A port or a pin that is left over is refused, unless it is `unused`."""
    outputs, inputs = _bits(design.converter_pins), _bits(design.comparator_pins)
    signals = [*INPUTS, "vdd", _GROUND, CLOCK, *outputs, *inputs]
    where = f"The subcircuit {circuit.name} of {spice.netlist}"
    sources = {port.lower(): volts for port, volts in spice.sources.items()}
    renamed = {port.lower(): name.lower() for port, name in spice.pins.items()}
    unused = {name.lower() for name in spice.unused}
    for key, named in (("sources", sources), ("pins", renamed)):
        for port in named.keys() - {*circuit.ports, *(_bus(each)[0] for each in circuit.ports)}:
            raise StochadcError(
                f"{where} has no port '{port}', which spice.{key} names. "
                + suggest(port, circuit.ports)
            )

    nodes, steady_v = {}, {_ZERO: 0.0}
    for place, port in enumerate(circuit.ports):
        bus, bit = _bus(port)
        name = renamed.get(port) or (f"{renamed[bus]}_{bit}" if bus in renamed else port)
        signal = name if name in signals else "{}_{}".format(*_bus(name))
        if port in sources or bus in sources:
            nodes[port] = f"steady{place}"
            steady_v[nodes[port]] = sources[port if port in sources else bus]
        elif unused & {port, bus}:
            nodes[port] = f"open{place}"
        elif signal in signals:
            nodes[port] = "0" if signal == _GROUND else signal
        else:
            hint = suggest(name, signals)
            raise StochadcError(
                f"{where} has a port '{port}' that is joined to nothing. "
                + (f"{hint} " if hint.startswith("Did") else "")
                + "Give it a pin in [spice.pins] or a voltage in [spice.sources], or list it in "
                f"spice.unused. The pins are {', '.join(_pin_names(design))}."
            )

    joined = set(nodes.values())
    # A global supply that nothing else drives is ours to drive, though it is no port.
    wanted = joined | circuit.shared - {*circuit.ports, *circuit.own_sources}
    steady_v |= {node: v for node, v in (("vdd", spice.supply_v), (_GROUND, 0.0)) if node in wanted}
    spare = {"frame", *unused} - {"comparator", "comparators"}
    needed = [node for node, (pin, _) in (outputs | inputs).items() if pin not in spare]
    if missing := [node for node in ("inp", *needed) if node not in joined]:
        more = len(missing) - _MOST_NAMED
        raise StochadcError(
            f"{where} has no port for {', '.join(missing[:_MOST_NAMED])}"
            f"{f' and {more} more' * (more > 0)}. Add each, or say in [spice.pins] which port it "
            "is. A pin that the circuit has no use for goes in spice.unused."
        )
    lanes = list(design.converter_pins)
    places = {node: place for place, node in enumerate(inputs)}
    return Wiring(
        nodes,
        steady_v,
        {node: (lanes.index(pin), bit) for node, (pin, bit) in outputs.items() if node in joined},
        {node: place for node, place in places.items() if node in joined},
        1 << places[READY] if READY in places.keys() - joined else 0,
        circuit.shared,
    )


def _bits(pins: dict[str, int]) -> dict[str, tuple[str, int]]:
    return {
        f"{pin}_{bit}" if width > 1 else pin: (pin, bit)
        for pin, width in pins.items()
        for bit in range(width)
    }


def _bus(port: str) -> tuple[str, int | None]:
    """The name and the bit of `code[3]`, `code<3>`, `code_3` or `code3`."""
    match = _BIT.fullmatch(port)
    return (match[1], int(match[2] or match[3] or match[4])) if match else (port, None)


def _pin_names(design: Design) -> Sequence[str]:
    pins = (design.converter_pins | design.comparator_pins).items()
    own = [f"{pin}[{width - 1}:0]" if width > 1 else pin for pin, width in pins]
    return [*INPUTS, "vdd", _GROUND, CLOCK, *own]
