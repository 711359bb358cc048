"""The exported Verilog and a user's netlist, as a `Device`."""

import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochadc.common.errors import StochadcError
from stochadc.design.base import Design
from stochadc.design.registers import Output
from stochadc.host.devices.device import Device
from stochadc.host.devices.simulated_device import check_seeds
from stochadc.host.progress import progress
from stochadc.tb.cosim.loop import Loop, read_netlist
from stochadc.tb.ngspice.circuit import Circuit

RIGHT_GAINS = (0.9, 1.1)
"""A netlist whose gain is beyond these is not the converter that its design describes."""

_FIRST_INPUT = 0.3
"""Of full scale: far from where a comparator hesitates."""


class SpiceDevice(Device):
    """The design's `[spice]` netlist in ngspice, driven by the core under Verilator.

    `seed` decides what the netlist's random functions draw, such as its transistors' mismatch.
    One conversion is made on opening, to bring the circuit out of its DC operating point.
    """

    def __init__(self, design: Design, *, seed: int = 0, tracing: bool = False) -> None:
        check_seeds(seed, None)
        super().__init__(design)
        self._circuit: Circuit = read_netlist(design)
        with progress("Loading the netlist"):
            self.loop = Loop(design, self._circuit, seed=seed, tracing=tracing)
        try:
            self.begin(Output.RAW)
            began = time.perf_counter()
            self._convert(np.array([_FIRST_INPUT * design.full_scale_v]))
            self.cycle_s = (time.perf_counter() - began) / self.loop.cycles
            """How long a clock cycle took to simulate in that conversion."""
            if self.loop.never_ready:
                raise StochadcError(
                    f"The comparator of {self._circuit.name} never decides: comparator_ready "
                    "stayed low for a whole conversion. Check its clock, its supply and its "
                    "inputs' common mode. It is read at the end of each cycle, against half of "
                    "spice.supply_v."
                )
        except BaseException:
            self.close()
            raise

    @property
    def files(self) -> tuple[Path, ...]:
        """The netlist, and all that it includes."""
        return self._circuit.files

    def doubts(self) -> list[str]:
        """Warnings about ngspice's options, and about the comparator's answers so far."""
        found = [
            f"ngspice ignored an option: {words}. Correct spice.options or the netlist."
            for words in self.loop.ignored_options
        ]
        if still := self.loop.still_pins:
            found.append(
                f"The netlist's {', '.join(still[:6])}{' and others' * (len(still) > 6)} never "
                "changed, so a comparator is stuck or does not decide."
            )
        if self.loop.undecided:
            found.append(
                f"At {self.loop.undecided:,} strobes a comparator pin was between 30% and 70% of "
                "the supply when it was read. Check spice.supply_v, or lower the sample rate."
            )
        if any(each.name == "faults" for each in self.registers) and self.read("faults") & 1:
            found.append(
                "The comparator was not ready in time at least once, and was then taken as low. "
                "It may be slow, or spice.options may allow time steps too long for a latch."
            )
        return found

    def close(self) -> None:
        self.loop.close()

    def _write_word(self, address: int, word: int) -> None:
        self.loop.core.write(address, word)

    def _read_word(self, address: int) -> int:
        return self.loop.core.read(address)

    def _convert(self, inputs_v: NDArray[np.float64]) -> NDArray[np.int32]:
        if not np.isfinite(inputs_v).all():
            raise StochadcError("An input voltage is not a finite number.")
        with progress("Simulating the netlist", len(inputs_v)) as advance:
            return self.loop.convert(inputs_v, advance).data
