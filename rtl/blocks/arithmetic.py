"""Small pieces of datapath."""

from amaranth import Module, Mux, Shape, Signal, Value


def saturate(value: Value, shape: Shape) -> Value:
    """`value` limited to the range of the signed `shape`."""
    if len(value) <= shape.width:
        return value
    head = value[shape.width - 1 :]
    limit = 1 << (shape.width - 1)
    rail = Mux(value[-1], -limit, limit - 1)
    return Mux(head.all() | ~head.any(), value, rail)[: shape.width].as_signed()


def delayed(m: Module, value: Value, cycles: int, name: str) -> Value:
    """`value` as it was `cycles` clock cycles ago."""
    for cycle in range(cycles):
        stage = Signal(value.shape(), name=f"{name}_{cycle + 1}")
        m.d.sync += stage.eq(value)
        value = stage
    return value
