import random

import pytest

from stochadc.rtl.blocks.ones_adder import OnesAdder
from support.simulate import simulate


def patterns(inputs):
    """Every pattern of a small adder. For a large one, each input alone and each total."""
    if inputs <= 9:
        return list(range(1 << inputs))
    rng = random.Random(inputs)
    step = max(inputs // 64, 1)
    totals = [*range(0, inputs, step), inputs - 1, inputs]
    alone = [1 << bit for bit in range(0, inputs, step)]
    return alone + [sum(1 << bit for bit in rng.sample(range(inputs), n)) for n in totals]


@pytest.mark.parametrize("tree", ["wallace", "carry_chain"])
@pytest.mark.parametrize(
    ("inputs", "stages"),
    [
        *((n, n % 3) for n in (1, 2, 3, 4, 5, 6, 7, 8, 9, 31, 32, 33, 63, 64, 100)),
        (3, 8),
        pytest.param(511, 3, marks=pytest.mark.slow),
    ],
)
def test_count_is_the_number_of_ones_after_its_latency(inputs, stages, tree):
    adder = OnesAdder(inputs, stages=stages, tree=tree)
    words, counts = patterns(inputs), []

    async def bench(ctx):
        for word in words + [0] * stages:
            ctx.set(adder.bits, word)
            counts.append(ctx.get(adder.count))
            await ctx.tick()

    simulate(adder, bench)
    assert counts[stages:] == [word.bit_count() for word in words]
