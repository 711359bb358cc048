"""A flat netlist of standard cells: read from Yosys, buffered, and written as Verilog."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from stochadc.asic.liberty.cell import Cell
from stochadc.asic.liberty.library import Library

LOW, HIGH = 0, 1
"""The nets of the two constants."""
TOP_BLOCK = "top"


class Instance(NamedTuple):
    cell: Cell
    block: str
    """The module that it came from, such as `converter.ones_adder`."""
    nets: dict[str, int]
    """By pin."""


@dataclass
class Netlist:
    """Nets are numbers. A port lists its nets from the lowest bit up."""

    name: str
    inputs: dict[str, list[int]]
    outputs: dict[str, list[int]]
    instances: list[Instance]
    net_count: int
    names: dict[int, str]
    """What the source called the outputs of flip-flops."""
    resets: list[int] = field(default_factory=list)
    """The nets that a module of the source calls `rst`."""

    def new_net(self) -> int:
        self.net_count += 1
        return self.net_count - 1

    def sinks(self) -> dict[int, list[tuple[Instance, str]]]:
        """The input pins on each net."""
        found = defaultdict(list)
        for instance in self.instances:
            for pin in instance.cell.inputs:
                found[instance.nets[pin]].append((instance, pin))
        return found

    def clock_nets(self) -> set[int]:
        return {each.nets[pin] for each in self.instances if (pin := clock_pin(each.cell))}


def clock_pin(cell: Cell) -> str | None:
    if cell.flip_flop:
        return cell.flip_flop.clock.inputs[0]
    return cell.clock_gate.clock if cell.clock_gate else None


def from_yosys(name: str, module: dict[str, Any], library: Library) -> Netlist:
    """From a flattened module in Yosys's JSON, whose cells are named by their place."""
    numbers: dict[Any, int] = {"0": LOW, "1": HIGH}

    def net(bit: Any) -> int:
        return LOW if bit in ("x", "z") else numbers.setdefault(bit, len(numbers))

    ports: dict[str, dict[str, list[int]]] = {"input": {}, "output": {}}
    for port, about in module["ports"].items():
        ports[about["direction"]][port] = list(map(net, about["bits"]))
    instances = []
    for place, about in module["cells"].items():
        cell, wired = library.cells[about["type"]], about["connections"]
        nets = {pin: net((wired.get(pin) or ["0"])[0]) for pin in cell.inputs}
        nets |= {pin: net((wired.get(pin) or [(place, pin)])[0]) for pin in cell.outputs}
        instances.append(Instance(cell, _block(place), nets))

    states = {each.nets[p]: each.block for each in instances for p in _state_pins(each.cell)}
    wishes = defaultdict(list)
    for wire, about in module["netnames"].items():
        own = wire.rpartition(".")[2]
        for index, bit in enumerate(about["bits"]):
            if (number := numbers.get(bit)) in states and not about["hide_name"]:
                rank = (_block(wire) != states[number], bool(re.match(r"n\d|_", own)))
                wishes[number].append((*rank, len(wire), f"{_block(wire)}.{own}[{index}]"))
    names = {number: min(each)[-1] for number, each in wishes.items()}
    wires = (about for wire, about in module["netnames"].items() if wire.split(".")[-1] == "rst")
    resets = sorted({numbers.get(about["bits"][0], LOW) for about in wires} - {LOW, HIGH})
    return Netlist(name, ports["input"], ports["output"], instances, len(numbers), names, resets)


def _block(path: str) -> str:
    """`a.b.cell` is in `a.b`. A memory's module, `parent__name`, is called by its name."""
    modules = [each.rpartition("__")[2] for each in path.split(".")[:-1]]
    return ".".join(name for name, _ in groupby(modules)) or TOP_BLOCK


def _state_pins(cell: Cell) -> list[str]:
    return list(cell.outputs) if cell.flip_flop else []


def add_buffers(netlist: Netlist, buffer: Cell, most: int) -> None:
    """Let no gate drive more than `most` pins, nor a buffer twice that. Clocks are left alone."""
    (into,), (out_of,) = buffer.inputs, buffer.outputs
    ideal = netlist.clock_nets() | {LOW, HIGH}
    for net, pins in netlist.sinks().items():
        while net not in ideal and len(pins) > most:
            pins.sort(key=lambda sink: sink[0].block)
            count, drivers = -(-len(pins) // (2 * most)), []
            for index in range(count):
                group = pins[index * len(pins) // count : (index + 1) * len(pins) // count]
                block = Counter(instance.block for instance, _ in group).most_common(1)[0][0]
                added = Instance(buffer, block, {into: net, out_of: netlist.new_net()})
                for instance, pin in group:
                    instance.nets[pin] = added.nets[out_of]
                netlist.instances.append(added)
                drivers.append((added, into))
            pins = drivers


def instance_name(netlist: Netlist, index: int) -> str:
    return f"{_plain(netlist.instances[index].block)}_u{index}"


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")


def to_verilog(netlist: Netlist) -> str:
    """Structural Verilog with no escaped names, which every tool reads."""
    names = {LOW: "1'b0", HIGH: "1'b1"}
    lines, assignments = [], []
    for direction, ports in (("input", netlist.inputs), ("output", netlist.outputs)):
        for port, nets in ports.items():
            lines.append(f"{direction} {f'[{len(nets) - 1}:0] ' * (len(nets) > 1)}{port};")
            for index, net in enumerate(nets):
                bit = f"{port}[{index}]" if len(nets) > 1 else port
                if names.setdefault(net, bit) != bit:
                    assignments.append(f"assign {bit} = {names[net]};")
    for net in range(netlist.net_count):
        if net not in names:
            names[net] = (
                f"{_plain(netlist.names[net])}_n{net}" if net in netlist.names else f"n{net}"
            )
            lines.append(f"wire {names[net]};")
    for index, (cell, _, nets_by_pin) in enumerate(netlist.instances):
        pins = ", ".join(f".{pin}({names[net]})" for pin, net in nets_by_pin.items())
        lines.append(f"{cell.name} {instance_name(netlist, index)} ({pins});")
    body = "".join(f"  {line}\n" for line in lines + assignments)
    header = ", ".join([*netlist.inputs, *netlist.outputs])
    return f"module {netlist.name} ({header});\n{body}endmodule\n"
