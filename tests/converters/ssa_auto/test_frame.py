"""The pins of ssa18-auto cycle by cycle, with a flash that has no offsets and no noise."""

from collections import defaultdict

import numpy as np
import pytest
from amaranth import Module

from stochadc import load_design
from stochadc.models.digital import learner as twin
from stochadc.rtl.bus import RegisterBank
from stochadc.rtl.converters.ssa_auto import Converter
from support.simulate import simulate

SMALL = {"flash.comparators": 31, "dac.upper_bits": 4, "dac.lower_bits": 4, "range_v": 0.05}
LEVELS = [100, 200, 255, 0, 254, 1, 63, 64]


def watch(design, levels=LEVELS):
    """Convert `levels` back to back. Returns, for each pin, its cycles and what came with them."""
    bank, top, seen = RegisterBank(design.registers), Module(), defaultdict(dict)
    block = Converter(design, bank)
    top.submodules += [block, bank]

    async def bench(ctx):
        answers = {}
        for cycle in range((len(levels) + 2) * design.frame_cycles):
            ctx.set(block.start, len(seen["begun"]) < len(levels))
            code = ctx.get(block.dac_code)
            if ctx.get(block.strobe):
                count = min(max(16 + levels[len(seen["frame"]) - 1] - code, 0), 31)
                answers[cycle + design.timing.comparator_latency] = (1 << count) - 1
            ctx.set(block.comparators, answers.get(cycle, 0))
            for name in ("strobe", "frame", "sample", "busy"):
                if ctx.get(getattr(block, name)):
                    seen[name][cycle] = code
            if ctx.get(block.start & block.ready):
                seen["begun"][cycle] = code
            if ctx.get(block.result.valid):
                seen["result"][cycle] = ctx.get(block.result.payload)
            await ctx.tick()

    simulate(top, bench)
    return seen


@pytest.mark.parametrize(
    "overrides",
    [
        {"sar.repeats": 2, "sar.sample_cycles": 1},
        {"sar.repeats": 6, "timing.comparator_latency": 2},
        {"sar.repeats": 8, "sar.settle_cycles": 1, "sar.non_overlap": True},
        {"sar.repeats": 4, "sar.settle_cycles": 3, "timing.adder_stages": 1},
    ],
    ids=["shortest", "late", "guarded", "settling"],
)
def test_a_frame_has_its_strobes_where_the_design_says(overrides):
    design = load_design("ssa18-auto", SMALL | overrides)
    seen, bits, half, step = watch(design), design.dac.bits, design.half, design.step_cycles
    assert set(np.diff([*seen["begun"]])) == {design.frame_cycles}

    sampling = max(design.sar.sample_cycles, design.least_sample_cycles)
    assert len(seen["sample"]) == len(LEVELS) * (sampling - 2 * design.sar.non_overlap)
    strobes = np.reshape([*seen["strobe"]], (len(LEVELS), -1))
    gaps = [step] * bits + [1] * (half - 1) + [step] + [1] * (half - 1)
    assert np.diff(strobes).tolist() == [gaps] * len(LEVELS)

    codes = np.reshape([*seen["strobe"].values()], (len(LEVELS), 2 * half + bits))
    assert codes[:, bits : bits + half].tolist() == [[level] * half for level in LEVELS]
    state = twin.new_learner(design)
    assert codes[:, -half:].tolist() == [[twin.second_code(state, n)] * half for n in LEVELS]

    results = seen["result"].values()
    assert [each.raw for each in results] == [n << design.sum_bits | 16 * half for n in LEVELS]
    assert [each.clip for each in results] == [level in (0, 255) for level in LEVELS]
    last_count = strobes[:, -1] + design.timing.count_latency
    assert [*seen["result"]] == (last_count + bits + 6).tolist()
    assert [*seen["busy"]] == [*range(1, last_count[-1] + design.lesson_cycles + 2)]


def test_a_second_code_at_the_end_of_the_range_is_no_clipping():
    seen = watch(load_design("ssa18-auto", SMALL | {"sar.repeats": 2}), [8, 248] * 50)
    seconds = [*seen["strobe"].values()][9::10]
    assert {0, 255} <= set(seconds) and not any(each.clip for each in seen["result"].values())
