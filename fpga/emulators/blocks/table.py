"""Constant tables in block RAM."""

import numpy as np
from amaranth import Module, Shape, Value
from amaranth.lib import memory
from numpy.typing import ArrayLike


def look_up(m: Module, name: str, values: ArrayLike, index: Value) -> Value:
    """`values[index]`, rounded to a whole number, one cycle later. It is as wide as it must be."""
    words = np.rint(values).astype(np.int64).ravel().tolist()
    shape = Shape.cast(range(min(*words, 0), max(*words, 1) + 1))
    # Logic cells are scarcer than RAM, so even a short table goes into a block.
    attrs = {"rom_style": "block"}
    m.submodules[name] = rom = memory.Memory(shape=shape, depth=len(words), init=words, attrs=attrs)
    port = rom.read_port()
    m.d.comb += port.addr.eq(index)
    return port.data
