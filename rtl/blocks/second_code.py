"""Where a self-calibrating converter takes its second look at the residue."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from stochadc.design.converters.ssa_auto import (
    ALERT_BITS,
    CLASS_BITS,
    DRAW_BITS,
    RANDOM_BITS,
    RANDOM_SEED,
    RANDOM_TAP,
    TURN_BITS,
)


class SecondCode(wiring.Component):
    """Chooses `second` for the search's `code`, and says what the pair is to teach.

    Codes come in blocks of 4·`reach`, with the high carries between them. A pair is `for_table`,
    with a random step of up to 2·`reach`, if it is the turn of the code's last three bits and the
    step stays in the block. So the table waits for eight different levels, and owes nothing to a
    high carry. Otherwise table and carries could drift together on an input that hardly moves.

    The other pairs cross the block's nearer end if it is within `reach`, since high carries are
    rare. Failing that they cross the carry next to `code` by one step. Longer steps would hardly
    see an error in the lowest bit, which would then linger.

    Without `teaches`, `second` is `code`. That is so when frozen, at the ends of the range, and
    while the input stands still: one level cannot tell the table's errors from the DAC's.

    Latency: the outputs change on the edge at which `choose` is high.
    """

    def __init__(self, bits: int, reach: int) -> None:
        self._reach = reach
        super().__init__(
            {
                "choose": In(1),
                "code": In(bits),
                "freeze": In(1),
                "second": Out(bits),
                "for_table": Out(1),
                "teaches": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, near_bits = self.code, self._reach.bit_length() - 1
        random = Signal(RANDOM_BITS, init=RANDOM_SEED)
        turn = Signal(TURN_BITS + CLASS_BITS)
        low, drawn = code[: near_bits + 2], random[: near_bits + 2].as_signed()
        leaves = (low + drawn)[len(low)]  # that bit is set past either end of the block
        for_table = (code[:CLASS_BITS] == turn[TURN_BITS:]) & ~leaves
        between = code[near_bits : near_bits + 2]
        past_a_carry = Cat(code[:near_bits], 0)

        step = Signal(signed(near_bits + 2))
        with m.If(for_table):
            m.d.comb += step.eq(drawn)
        with m.Elif(~between.any()):
            m.d.comb += step.eq((~past_a_carry).as_signed())
        with m.Elif(between.all()):
            m.d.comb += step.eq(self._reach - past_a_carry)
        with m.Else():
            m.d.comb += step.eq(Mux(code[0], 1, -1))

        moved = code + step
        in_range = code.any() & ~code.all() & ~moved[len(code)]  # that bit is set past either end
        teaches = in_range & self._alert(m) & ~self.freeze
        fresh = random[-DRAW_BITS:] ^ random[RANDOM_TAP - DRAW_BITS : RANDOM_TAP]
        with m.If(self.choose):
            m.d.sync += [
                self.second.eq(Mux(teaches, moved, code)),
                self.for_table.eq(for_table),
                self.teaches.eq(teaches),
                random.eq(Cat(fresh, random)),
            ]
            with m.If(teaches & for_table):
                m.d.sync += turn.eq(turn + 1)
        return m

    def _alert(self, m: Module) -> Value:
        """Whether one of the last conversions moved `reach` codes from where the last move led."""
        anchor = Signal.like(self.code)
        anchored = Signal()
        alert = Signal(ALERT_BITS)
        distance = self.code - anchor
        with m.If(self.choose):
            with m.If(~anchored):
                m.d.sync += [anchor.eq(self.code), anchored.eq(1)]
            with m.Elif((distance >= self._reach) | (distance <= -self._reach)):
                m.d.sync += [anchor.eq(self.code), alert.eq((1 << ALERT_BITS) - 1)]
            with m.Elif(alert.any()):
                m.d.sync += alert.eq(alert - 1)
        return alert.any()
