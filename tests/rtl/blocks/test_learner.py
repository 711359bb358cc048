"""The learner's two blocks against their twins, from states that would take hours to reach."""

import random

import pytest
from amaranth import Module

from stochadc.design.converters.ssa_auto import ALERT_BITS, LEARNT, LESSON_BITS, TURN_BITS
from stochadc.design.loader import load_design
from stochadc.models.digital import learner as twin
from stochadc.models.digital.register_bank import RegisterFile
from stochadc.rtl.blocks.learner import Learner
from stochadc.rtl.blocks.second_code import SecondCode
from stochadc.rtl.bus import RegisterBank
from support.simulate import simulate

DESIGN = load_design("ssa18-auto", {"dac.upper_bits": 4, "dac.lower_bits": 4})
TOP = DESIGN.top_code


def test_the_second_code_equals_its_twin():
    block, state, rng = SecondCode(8, 8), twin.new_learner(DESIGN), random.Random(1)
    moving = [rng.choice([0, 1, 9, TOP - 1, TOP, *[rng.randrange(TOP)] * 9]) for _ in range(400)]
    still = [100] * 3 + [107, 93] * (1 << ALERT_BITS - 1)
    codes = [50, 50, 57, 58, 58, *moving, 0, *still, 92, 92, 92]
    taught = []

    async def bench(ctx):
        for n, code in enumerate(codes):
            state["freeze"] = freeze = 200 < n < 220
            ctx.set(block.freeze, freeze)
            ctx.set(block.code, code)
            if n < 400 and n % 3 == 0:
                ctx.set(block.choose, 0)
                await ctx.tick()
            ctx.set(block.choose, 1)
            await ctx.tick()
            wanted = twin.second_code(state, code), state["for_table"], state["teaches"]
            assert tuple(map(ctx.get, (block.second, block.for_table, block.teaches))) == wanted, n
            taught.append(state["teaches"])

    simulate(block, bench)
    assert taught[:5] == [0, 0, 0, 0, 1] and taught[-7:] == [1, 0, 0, 0, 0, 1, 1]


def test_the_table_takes_each_ending_in_turn_and_crosses_no_high_carry():
    block, state, rng = SecondCode(8, 8), twin.new_learner(DESIGN), random.Random(3)
    pairs = []

    async def bench(ctx):
        ctx.set(block.choose, 1)
        while len(pairs) <= 8 << TURN_BITS:
            due = (len(pairs) >> TURN_BITS) % 8
            code = 8 * rng.randrange(32) + rng.choice([due] * 7 + [rng.randrange(8)])
            ctx.set(block.code, code)
            await ctx.tick()
            wanted = twin.second_code(state, code), state["for_table"], state["teaches"]
            assert tuple(map(ctx.get, (block.second, block.for_table, block.teaches))) == wanted
            if wanted[1] and wanted[2]:
                pairs.append((code, wanted[0]))

    simulate(block, bench)
    assert [code % 8 for code, _ in pairs] == [*sorted([*range(8)] * (1 << TURN_BITS)), 0]
    assert {second - code for code, second in pairs} == set(range(-16, 16))
    assert all(code // 32 == second // 32 for code, second in pairs)


class Pair:
    """The learner with its registers, and the twin with its own."""

    def __init__(self):
        self.bank, self.file = RegisterBank(DESIGN.registers), RegisterFile(DESIGN.registers)
        self.block, self.state = Learner(DESIGN, self.bank), twin.new_learner(DESIGN)
        self.top = Module()
        self.top.submodules += [self.block, self.bank]

    async def write(self, ctx, name, index, value):
        address, bus = DESIGN.registers[name].address + index, self.bank.bus
        self.file.write(address, value)
        ctx.set(bus.address, address)
        ctx.set(bus.write_data, value & 0xFFFFFFFF)
        ctx.set(bus.write, 1)
        await ctx.tick()
        ctx.set(bus.write, 0)

    async def read(self, ctx, name, index):
        ctx.set(self.bank.bus.address, DESIGN.registers[name].address + index)
        ctx.set(self.bank.bus.read, 1)
        await ctx.tick()
        return DESIGN.registers[name].from_word(ctx.get(self.bank.bus.read_data))

    async def start(self, ctx, **pair):
        ctx.set(self.block.pair, pair)
        ctx.set(self.block.start, 1)
        await ctx.tick()
        ctx.set(self.block.start, 0)
        ctx.set(self.block.pair.as_value(), 0)

    def expect(self, codes, sums, for_table, teaches):
        """The mean, `settled` and `uncrossed`. The twin then learns."""
        state, (carries, table, lessons) = self.state, (self.file[name] for name in LEARNT)
        state["for_table"], state["pace"] = for_table, self.file["pace"]
        state["teaches"] = teaches and not self.file["freeze"]
        first, second = (twin.corrected(state, carries, table, codes[n], sums[n]) for n in (0, 1))
        status = twin.progress(state, lessons)
        twin.learn(state, carries, table, lessons, codes, sums, first - second)
        return min(max((first + second >> 1) - (1 << 23), -1 << 23), (1 << 23) - 1), *status


@pytest.mark.parametrize("wild", [False, True])
def test_the_learner_equals_its_twin(wild):
    both, rng = Pair(), random.Random(2)
    block, bank = both.block, both.bank

    async def bench(ctx):
        for turn in range(70):
            code = rng.choice([1, TOP - 1, 127, 64, 31, 16, 119, rng.randrange(1, TOP)])
            codes = code, code + (1 if code & 1 else -1) * (turn % 16 != 0)
            near = [rng.randrange(900, 1200), rng.randrange(1, DESIGN.max_sum)]
            sums = tuple(rng.choice([0, DESIGN.max_sum, *near * 12]) for _ in "12")
            if not wild:
                sums = sums[0], min(max(sums[0] + rng.randrange(-150, 150), 0), DESIGN.max_sum)
            pair = {"codes": codes, "sums": sums, "for_table": turn % 3 == 0}
            pair["teaches"] = turn % 11 != 0
            entry = 0 if pair["for_table"] else max((codes[0] ^ codes[1]).bit_length() - 1, 0)
            knot = (sums[1] + 32) >> DESIGN.knot_shift
            places = dict(zip(LEARNT, (entry, knot, entry), strict=True))
            count = (1 << rng.choice([0, 3, LESSON_BITS, *range(LESSON_BITS)])) - rng.randrange(2)
            await both.write(ctx, "lessons", entry, min(count, (1 << LESSON_BITS) - 1))
            await both.write(ctx, "pace", 0, rng.randrange(8))
            await both.write(ctx, "freeze", 0, turn % 13 == 5)
            for name in LEARNT[:2] * wild:
                await both.write(ctx, name, places[name], rng.choice(DESIGN.registers[name].limits))

            await both.start(ctx, **pair)
            means = []
            for _ in range(DESIGN.lesson_cycles):
                assert ctx.get(block.busy)
                means += [ctx.get(block.mean)] * ctx.get(block.valid)
                await ctx.tick()
            found = *means, ctx.get(bank["settled"]), ctx.get(bank["uncrossed"])
            assert found == both.expect(**pair) and not ctx.get(block.busy), turn
            for name, index in places.items():
                assert await both.read(ctx, name, index) == both.file[name][index], (turn, name)

    simulate(both.top, bench)


def test_relearn_in_any_cycle_of_a_lesson_leaves_nominal_values():
    both = Pair()

    async def bench(ctx):
        for cycles in range(DESIGN.lesson_cycles + 1):
            await both.write(ctx, "carries", 7, 12345)
            await both.start(ctx, codes=(127, 128), sums=(1000, 1000), teaches=1)
            for _ in range(cycles):
                await ctx.tick()
            await both.write(ctx, "relearn", 0, 1)
            await ctx.tick().repeat(DESIGN.lesson_cycles)
            assert [await both.read(ctx, name, 7) for name in ("carries", "lessons")] == [0, 0]

    simulate(both.top, bench)
