"""No accumulator of the learner wraps, whatever the pairs and whatever the bus writes."""

from types import SimpleNamespace

import pytest
from amaranth import Const, Mux, Shape, Signal

from stochadc.design.converters.ssa_auto import (
    CARRY_LEAD,
    LAST_GEAR,
    LESSON_BITS,
    MORE_GEARS,
    TABLE_LEAD,
)
from stochadc.design.loader import load_design
from stochadc.rtl.blocks.learner import Learner
from support.formal import Inside, clamp, rails

pytestmark = pytest.mark.slow


class AnyRegisters:
    """Registers and memories that may read as anything in any cycle."""

    def __init__(self, proof, design):
        self._map, self._proof = design.registers, proof
        self.signals, self.read, self.written, self.forget = {}, {}, {}, {}
        for register in self._map:
            self.signals[register.name] = self._word(register.name)
            self.forget[register.name] = Signal()
        proof.free(*(self.signals[name] for name in ("pace", "freeze", "relearn")))

    def _word(self, name):
        return Signal(Shape(self._map[name].width, self._map[name].signed), name=name)

    def _port(self, name):
        addr = Signal(range(len(self._map[name].resets)))
        return SimpleNamespace(addr=addr, en=Signal(), data=self._word(name))

    def __getitem__(self, name):
        return self.signals[name]

    def read_port(self, name):
        self.read[name] = self._port(name)
        self._proof.free(self.read[name].data)
        return self.read[name]

    def write_port(self, name):
        return self.written.setdefault(name, self._port(name))


def test_every_sum_is_exact_or_saturates(proof):
    design = load_design("ssa18-auto")
    bits, registers, past = design.dac.bits, AnyRegisters(proof, design), proof.past
    block = proof.add(Learner(design, registers))
    inside = Inside(block)
    at, stages = inside.at, inside.stages
    proof.assume(~block.start, when=stages[:-1].any())
    proof.claim("lemma: one lesson at a time", (stages & stages - 1) == 0)

    running, carry = past(Const(1)), inside.carry
    halved = past((inside.above + carry) >> 1)
    proof.claim("the sum from above", inside.above == halved, when=running & ~at[2])
    proof.claim("the weight", inside.weight == past(carry - inside.above), when=running)

    # After n weights a total is within n times the largest weight of a nominal value.
    for half, total in enumerate(inside.totals):
        is_set, residue = inside.are_set[half], inside.residues[half]
        proof.claim("lemma: bits come in turn", at[3 : bits + 3].any(), when=is_set)
        for cycle in range(2, bits + 4):
            reach = max(cycle - 3, 0) << len(carry)
            within = (total >= -reach) & (total <= (1 << 24) + reach)
            proof.claim(f"lemma: total {half} in cycle {cycle}", within, when=at[cycle])
        exact = past(total + Mux(is_set, inside.weight, residue))
        proof.claim(f"total {half}", total == exact, when=past(is_set | at[bits + 3]))

    first, second = inside.totals
    mean = clamp((first + second - (1 << 24)) >> 1, *rails(24))
    error = clamp(first - second, *rails(design.error_bits))
    proof.claim("the mean", block.mean == past(mean), when=block.valid)
    proof.claim("the error", inside.error == past(error), when=block.valid)
    scaled = inside.error.shift_left(design.fraction_bits + 1) >> inside.gear
    proof.claim("the scaled error", inside.twice == past(scaled), when=running)

    lessons, of_a_carry = registers.read["lessons"].data, inside.arriving != 0
    length = sum(lessons >= 1 << place for place in range(LESSON_BITS))
    earned = length - Mux(of_a_carry, CARRY_LEAD, TABLE_LEAD)
    more = of_a_carry * clamp(bits - 1 - inside.arriving, 0, MORE_GEARS)
    last, judging = LAST_GEAR + more - registers["pace"], running & past(inside.arriving < bits)
    proof.claim("the gear earned", inside.earned == past(earned), when=judging)
    proof.claim("the last gear", inside.last == past(last), when=judging)

    moved = past(inside.old + Mux(inside.falling, -inside.change, inside.change))
    for name, width in (("carries", design.carry_bits), ("residue_table", design.knot_bits)):
        port = registers.written[name]
        proof.claim(name, port.data == clamp(moved, *rails(width)), when=port.en)
    port, most = registers.written["lessons"], (1 << LESSON_BITS) - 1
    counted = past(clamp(registers.read["lessons"].data + 1, 0, most))
    proof.claim("lessons", port.data == counted, when=port.en)
    proof.cover("a full count", port.en & (counted == most))
    proof.holds_for_ever(induction=2, cover_within=design.lesson_cycles + 2)
