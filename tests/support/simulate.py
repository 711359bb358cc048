"""Amaranth's simulator, for single blocks."""

from amaranth import ClockDomain, Module
from amaranth.sim import Simulator


def simulate(block, bench):
    """Run the async `bench(ctx)` against `block`, with a clock whether it needs one or not."""
    top = Module()
    top.domains.sync = ClockDomain()
    top.submodules.block = block
    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
