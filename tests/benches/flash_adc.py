"""The flash core on comparator words that the bench chooses, bubbles and all."""

from collections import deque

import cocotb
import numpy as np

from stochadc.design.loader import load_design
from stochadc.design.registers import Output
from stochadc.models.analog.chip import VirtualChip
from stochadc.tb.drivers import CoreDriver

N = 63
DESIGN = load_design("flash511", {"flash.comparators": N, "timing.comparator_latency": 2})
REGISTERS = DESIGN.registers


class Comparators:
    """Answers each frame with that many ones, scattered. In other cycles the pins are noise."""

    def __init__(self, dut):
        self.dut, self.rng = dut, np.random.default_rng(0)
        self.answers = deque([0] * DESIGN.timing.comparator_latency)
        self.cycle, self.frames, self.results = 0, [], []

    def apply(self, counts):
        self.counts = iter(counts)

    def step(self):
        self.cycle += 1
        self.frames += [self.cycle] * int(self.dut.frame.value)
        self.results += [self.cycle] * int(self.dut.output_valid.value)
        count = next(self.counts) if self.dut.frame.value else self.rng.integers(N)
        self.answers.append(sum(1 << int(bit) for bit in self.rng.permutation(N)[:count]))
        self.dut.comparators.value = self.answers.popleft()


async def connect(dut, **settings):
    core = CoreDriver(dut, VirtualChip(DESIGN))
    await core.power_up()
    core.analog = Comparators(dut)
    for name, value in settings.items():
        register = REGISTERS[name]
        for address, word in zip(register.addresses, register.encode(value), strict=True):
            await core.write(address, word)
    return core


EVERY_COUNT = np.random.default_rng(1).permutation(N + 1)


@cocotb.test()
async def it_counts_in_every_cycle_with_the_stated_latency(dut):
    core = await connect(dut, output=Output.RAW)
    assert (await core.convert(EVERY_COUNT)).data.tolist() == EVERY_COUNT.tolist()
    frames, results = np.array(core.analog.frames), np.array(core.analog.results)
    assert set(np.diff(frames)) == {1}
    # Two cycles in the converter, and one in the sample port.
    assert set(results - frames) == {DESIGN.timing.count_latency + 3}


@cocotb.test()
async def gaps_between_conversions_change_nothing(dut):
    core = await connect(dut, output=Output.RAW)
    core.analog.apply(EVERY_COUNT)
    starts = np.random.default_rng(2).permutation(3 * (N + 1)) <= N
    for start in starts:
        dut.start.value = int(start)
        await core.cycle()
    dut.start.value = 0
    for _ in range(DESIGN.timing.count_latency + 5):
        await core.cycle()
    assert [data for data, _ in core.samples] == EVERY_COUNT.tolist()


@cocotb.test()
async def every_entry_of_the_table_is_reached(dut):
    low, high = REGISTERS["table"].limits
    table = np.array([low, high, *np.random.default_rng(3).integers(low, high, N - 1)])
    core = await connect(dut, output=Output.CORRECTED, table=table)
    assert (await core.convert(EVERY_COUNT)).data.tolist() == table[EVERY_COUNT].tolist()


@cocotb.test()
@cocotb.parametrize((("low", "high", "clipped"), [(0, N, 2), (4, 50, 5 + 14)]))
async def counts_at_or_beyond_the_limits_clip(dut, low, high, clipped):
    core = await connect(dut, clip_low=low, clip_high=high)
    await core.convert(EVERY_COUNT)
    assert await core.read(REGISTERS["clipped"].address) == clipped
