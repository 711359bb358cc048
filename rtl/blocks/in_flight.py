"""Keeping track of work in a pipeline."""

from amaranth import Module, Signal, Value


def in_flight(m: Module, pulse: Value, cycles: int, name: str) -> tuple[Value, Value]:
    """`pulse` as it was `cycles` cycles ago, and whether an earlier one is still on its way."""
    stages = Signal(cycles, name=name)
    m.d.sync += stages.eq(stages << 1 | pulse)
    return stages[-1] if cycles else pulse, stages.any()
