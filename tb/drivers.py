"""cocotb drivers for a core: its analog side, its bus and its sample port."""

import ctypes
from collections import deque
from typing import Any

import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge
from numpy.typing import ArrayLike

from stochadc.design.base import Design
from stochadc.models.analog.chip import VirtualChip
from stochadc.models.digital.contracts import Samples
from stochadc.tb.watchdog import STALL_CYCLES


class AnalogDriver:
    """Plays a virtual chip on the analog pins of `dut`, which are named as in the design.

    Call `step` on every falling edge of the clock, or start `run` as a task. Each conversion
    takes the next of the inputs given to `apply`; when they run out, the last one stays.
    """

    def __init__(self, dut: Any, chip: VirtualChip) -> None:
        design = chip.design
        self._clock = dut.clk
        self._outputs = [getattr(dut, name) for name in design.analog_pins]
        self._inputs = [(getattr(dut, name), n) for name, n in design.comparator_pins.items()]
        self._pins = (ctypes.c_uint32 * (len(self._outputs) + 1))()
        self._bits = (ctypes.c_uint32 * (sum(design.comparator_pins.values()) // 32 + 1))()
        self._back_end_pins = ctypes.byref(self._pins, 4 * len(design.converter_pins))
        self._in_flight = deque([0] * design.timing.comparator_latency)
        self._driven: int | None = None
        self._chip = chip
        self._volts = 0.0
        pointer = ctypes.c_void_p
        tick = ctypes.CFUNCTYPE(None, pointer, pointer, ctypes.c_double, pointer)
        self._converter_tick = tick(chip.converter_tick.address)
        self._converter = chip.converter.base.ctypes.data
        self._rows, self._row = np.zeros(1), 0
        self._drive(0)

    def apply(self, inputs_v: ArrayLike) -> None:
        """Shape (n,) drives the converter's input; shape (n, channels) drives the amplifiers."""
        self._rows = self._chip.jitter.apply(np.ascontiguousarray(inputs_v, dtype=float))
        self._row = 0

    def step(self) -> None:
        self._pins[:-1] = [int(pin.value) for pin in self._outputs]
        if self._pins[0]:
            row = self._rows[min(self._row, len(self._rows) - 1)]
            self._row += 1
            self._volts = self._amplify(row) if self._rows.ndim == 2 else row
        self._converter_tick(self._converter, self._pins, self._volts, self._bits)
        self._in_flight.append(int.from_bytes(self._bits, "little"))
        self._drive(self._in_flight.popleft())

    async def run(self) -> None:
        while True:
            await FallingEdge(self._clock)
            self.step()

    def _amplify(self, row: Any) -> float:
        tick = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_void_p] * 3)
        state = self._chip.front_end.base.ctypes.data
        amplify = tick(self._chip.front_end_tick.address)
        return float(amplify(state, self._back_end_pins, row.ctypes.data))

    def _drive(self, bits: int) -> None:
        if bits != self._driven:
            self._driven = bits
            for pin, width in self._inputs:
                pin.value = bits & ((1 << width) - 1)
                bits >>= width


class CoreDriver:
    """Clock, reset, bus and sample port of a bare core, with a virtual chip on its analog pins.

    Every method begins and ends just after a rising edge of the clock.
    """

    def __init__(self, dut: Any, chip: VirtualChip) -> None:
        self.dut = dut
        self.design: Design = chip.design
        self.analog = AnalogDriver(dut, chip)
        self.samples: list[tuple[int, int]] = []
        """Data and channel of everything that has left the sample port."""
        self._falling, self._rising = FallingEdge(dut.clk), RisingEdge(dut.clk)
        for name in ("start", "bus_address", "bus_write", "bus_write_data", "bus_read"):
            getattr(dut, name).value = 0

    async def power_up(self) -> None:
        """Start the clock and reset the core."""
        self.dut.rst.value = 1
        # cocotb's clock in C++ is the faster, and is safe since inputs change only after an edge.
        Clock(self.dut.clk, 10, "ns", impl="gpi").start(start_high=False)
        await self._rising
        await self.reset()

    async def reset(self) -> None:
        self.dut.rst.value = 1
        await self._rising
        self.dut.rst.value = 0

    async def cycle(self) -> None:
        """One clock cycle. On return the core's outputs still read as they were in it."""
        await self._falling
        self.analog.step()
        if self.dut.output_valid.value:
            data, channel = self.dut.output_data.value, self.dut.output_channel.value
            self.samples.append((data.to_signed(), int(channel)))
        await self._rising

    async def write(self, address: int, word: int) -> None:
        self.dut.bus_write_data.value = word
        await self._transfer(address, self.dut.bus_write)

    async def read(self, address: int) -> int:
        await self._transfer(address, self.dut.bus_read)
        return int(self.dut.bus_read_data.value)

    async def convert(self, inputs_v: ArrayLike) -> Samples:
        """Convert the inputs back to back, and return `samples` once the core is idle."""
        remaining, waited = len(np.asarray(inputs_v)), 0
        if remaining:
            self.analog.apply(inputs_v)
        self.dut.start.value = int(remaining > 0)
        busy = True
        while busy:
            await self.cycle()
            waited += 1
            assert waited < STALL_CYCLES, "the core hung"
            busy = bool(remaining or self.dut.busy.value)
            if remaining and self.dut.ready.value:
                remaining, waited = remaining - 1, 0
                if not remaining:
                    self.dut.start.value = 0
        data, channels = np.array(self.samples, np.int32).reshape(-1, 2).T
        self.samples = []
        return Samples(data, channels.astype(np.uint8))

    async def _transfer(self, address: int, strobe: Any) -> None:
        self.dut.bus_address.value = address
        strobe.value = 1
        await self.cycle()
        strobe.value = 0
        await self.cycle()
