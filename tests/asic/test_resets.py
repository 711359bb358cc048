"""A reset that the gates hide from a simulator, on netlists small enough to work out by hand."""

import itertools

import pytest

from stochadc.asic.liberty.library import read_library
from stochadc.asic.netlist import Instance, Netlist
from stochadc.asic.resets import expose_reset
from support.liberty import LIBRARY

CLOCK, RESET, A, Q = 2, 3, 4, 5


def register(library, *gates):
    """A flip-flop behind NAND gates, whose outputs are the nets from 6 up."""
    nand = library.cells["NAND"]
    cells = [Instance(nand, "top", {"A": a, "B": b, "Y": y}) for y, (a, b) in enumerate(gates, 6)]
    flip_flop = Instance(library.cells["DFF"], "top", {"C": CLOCK, "D": 5 + len(gates), "Q": Q})
    return Netlist("top", {}, {}, [flip_flop, *cells], 6 + len(gates), {})


def next_level(netlist, reset, a, q):
    """As a simulator finds it, with None for unknown."""
    levels = {RESET: reset, A: a, Q: q}
    flip_flop, *gates = netlist.instances
    for cell, _, nets in gates:
        inputs, deciding = [levels[nets[pin]] for pin in cell.inputs], int(cell.name == "NOR")
        otherwise = None if None in inputs else deciding
        levels[nets["Y"]] = 1 - deciding if deciding in inputs else otherwise
    return levels[flip_flop.nets["D"]]


@pytest.mark.parametrize("has_nor", [True, False])
@pytest.mark.parametrize("level", [0, 1])
def test_a_hidden_reset_is_made_plain_and_the_logic_kept(level, has_nor):
    """NAND(Q, NAND(Q, reset)) is 1 in reset, whatever Q is."""
    library = read_library(LIBRARY)
    if not has_nor:
        del library.cells["NOR"]
    gates = [(Q, RESET), (Q, 6), *[(7, 7)] * (1 - level)]
    before, after = register(library, *gates), register(library, *gates)
    expose_reset(after, RESET, library)
    assert (next_level(before, 1, None, None), next_level(after, 1, None, None)) == (None, level)
    for levels in itertools.product((0, 1), repeat=3):
        assert next_level(after, *levels) == next_level(before, *levels)


@pytest.mark.parametrize(
    "gates",
    [[(RESET, RESET), (6, Q)], [(Q, RESET), (A, 6)], [(Q, Q), (Q, 6)]],
    ids=["a plain reset", "not fixed by the reset", "not reached by it"],
)
def test_nothing_else_gets_a_gate(gates):
    library = read_library(LIBRARY)
    netlist = register(library, *gates)
    expose_reset(netlist, RESET, library)
    assert netlist == register(library, *gates)
