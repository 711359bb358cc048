"""Lets a synchronous reset clear an unknown flip-flop in a gate-level simulation.

ABC may fold a reset into logic such as `q ^ (q & rst)`. That is 0 in reset on silicon, but it stays
unknown in a simulator that starts from X. Each such input gets a gate that says so plainly.
"""

from collections import deque
from collections.abc import Iterator

from stochadc.asic.liberty.functions import Function
from stochadc.asic.liberty.library import INVERTER, NAND, NOR, Library
from stochadc.asic.netlist import HIGH, LOW, Instance, Netlist

_MOST_UNKNOWNS = 12
"""How many nets a proof may try in every combination."""

Logic = dict[int, tuple[Function, list[int]]]
"""For each net that a gate drives: its function, and the nets at that function's inputs."""


def expose_reset(netlist: Netlist, reset: int, library: Library) -> None:
    """Add a gate wherever the net `reset` fixes an input in a way that a simulator cannot see."""
    logic = {
        each.nets[name]: (pin.function, [each.nets[source] for source in pin.function.inputs])
        for each in netlist.instances
        if not (each.cell.flip_flop or each.cell.clock_gate)
        for name, pin in each.cell.outputs.items()
        if pin.function
    }
    known, reached = _in_reset(logic, reset)
    for instance, pin in list(_clocked_inputs(netlist)):
        net = instance.nets[pin]
        if net in reached and net not in known:
            level = _proven_level(logic, known, net)
            if level is not None:
                instance.nets[pin] = _forced(netlist, library, instance.block, net, reset, level)


def _clocked_inputs(netlist: Netlist) -> Iterator[tuple[Instance, str]]:
    for each in netlist.instances:
        if each.cell.clock_gate:
            yield each, each.cell.clock_gate.enable
        elif each.cell.flip_flop:
            yield from ((each, pin) for pin in each.cell.flip_flop.next.inputs)


def _in_reset(logic: Logic, reset: int) -> tuple[dict[int, int], set[int]]:
    """The levels that a simulator finds from `reset` alone, and all the nets that it leads to."""
    readers: dict[int, list[int]] = {}
    for net, (_, sources) in logic.items():
        for source in sources:
            readers.setdefault(source, []).append(net)
    known, reached, changed = {LOW: 0, HIGH: 1, reset: 1}, set(), [reset]
    while changed:
        for net in readers.get(changed.pop(), ()):
            if net in known:
                continue
            unknown = sorted({*logic[net][1]} - known.keys())
            if (level := _level_over(logic, known, net, unknown)) is not None:
                known[net] = level
            if net in known or net not in reached:
                reached.add(net)
                changed.append(net)
    return known, reached


def _proven_level(logic: Logic, known: dict[int, int], net: int) -> int | None:
    """Looks back from `net` through as many gates as the number of unknown nets allows."""
    edge, seen, waiting = {net}, {net}, deque([net])
    while waiting:
        if (nearest := waiting.popleft()) in logic:
            further = [each for each in logic[nearest][1] if each not in seen and each not in known]
            if len(edge) - 1 + len(further) <= _MOST_UNKNOWNS:
                edge = edge - {nearest} | {*further}
                seen.update(further)
                waiting.extend(further)
    return _level_over(logic, known, net, sorted(edge))


def _level_over(logic: Logic, known: dict[int, int], net: int, unknown: list[int]) -> int | None:
    """The level of `net`, if every combination of the nets `unknown` gives the same."""
    ones = (1 << (1 << len(unknown))) - 1
    # Truth tables, with a bit for each combination.
    tables = {each: ones // ((1 << (1 << k)) + 1) for k, each in enumerate(unknown)}

    def table(of: int) -> int:
        if of in known:
            return ones * known[of]
        if of not in tables:
            function, sources = logic[of]
            rows = [ones]
            for column in map(table, sources):
                rows = [row & ~column for row in rows] + [row & column for row in rows]
            tables[of] = sum(row for k, row in enumerate(rows) if function.table >> k & 1)
        return tables[of]

    return {0: 0, ones: 1}.get(table(net))


def _forced(
    netlist: Netlist, library: Library, block: str, net: int, reset: int, level: int
) -> int:
    """A new net that follows `net`, and is plainly at `level` in reset."""

    def gate(behaviour: tuple[int, ...], *sources: int) -> int:
        cell, output = library.alike(behaviour)[0], netlist.new_net()
        nets = dict(zip([*cell.inputs, *cell.outputs], [*sources, output], strict=True))
        netlist.instances.append(Instance(cell, block, nets))
        return output

    kind, gives = (NOR, 0) if library.alike(NOR) else (NAND, 1)
    control = reset if kind == NOR else gate(INVERTER, reset)
    if gives == level:
        return gate(kind, gate(INVERTER, net), control)
    return gate(INVERTER, gate(kind, net, control))
