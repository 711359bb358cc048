"""One stretch of a record: what a worker is asked, what it does, and what it answers."""

import weakref
from dataclasses import dataclass
from typing import NamedTuple

from stochadc.common.cache import source_digest
from stochadc.common.errors import StochadcError
from stochadc.design.base import Design
from stochadc.host.calibration import Calibration
from stochadc.host.devices.simulated_device import SimulatedDevice
from stochadc.host.sessions.chain import Block, Chain
from stochadc.host.stretches.cuts import Cuts
from stochadc.models.analog.chip import Carry
from stochadc.models.digital.contracts import Samples
from stochadc.models.digital.core import Scout


def code_version() -> str:
    """Changes with any source that a stretch's codes depend on."""
    host = ("host.calibration", "host.devices", "host.sessions", "host.stretches")
    return source_digest("design", "models", "rtl", *host)


@dataclass(frozen=True)
class Setup:
    """What all the stretches share. It has no file names, so a worker needs only stochadc."""

    design: Design
    engine: str
    seed: int
    noise_seed: int | None
    calibration: Calibration
    cuts: Cuts
    version: str


class Start(NamedTuple):
    """The chip as it stood when a stretch's lead-in began, and the input of that lead-in."""

    carry: Carry
    lead_in: Block


class Stretch(NamedTuple):
    number: int
    start: Start | None
    """None in the first piece, where the chip just goes on."""
    body: Block


class Converted(NamedTuple):
    samples: Samples
    clipped: int
    clip_reading: int
    """Where the core's counter stood at the end."""


class StretchDevice(SimulatedDevice):
    """A calibrated virtual chip that can begin at any cut. A `scout` gives no samples."""

    def __init__(self, setup: Setup, *, scout: bool = False) -> None:
        engine = Scout(setup.design) if scout else setup.engine
        super().__init__(setup.design, engine=engine, seed=setup.seed, noise_seed=setup.noise_seed)
        self._setup = setup
        self.write_all(setup.calibration.registers)
        self.chain = self._restarted()

    def convert_stretch(self, stretch: Stretch) -> tuple[Converted, Start | None]:
        """Its samples, and where the next stretch starts."""
        number, start, body = stretch
        cuts, chip = self._setup.cuts, self._chip
        if start is not None:
            self.chain = self._restarted()
            chip.take_over(start.carry, number)
            self.chain.digitise(start.lead_in)
        before = self.read("clipped")

        shared = _rows(body, slice(cuts.length - cuts.lead, None))
        parts = [self.chain.digitise(_rows(body, slice(cuts.length - cuts.lead)))]
        following = None
        if number + 1 >= cuts.first:
            following = Start(chip.carry(), shared)
            chip.take_over(following.carry, number + 1)
        parts.append(self.chain.digitise(shared))
        reading = self.read("clipped")
        return Converted(Samples.joined(parts), reading - before, reading), following

    def _restarted(self) -> Chain:
        # In a cycle of references, each stretch's chip would wait for a worker's rare collection.
        return Chain(weakref.proxy(self), self._setup.calibration)


def convert_job(job: tuple[Setup, Stretch]) -> Converted:
    """What a worker does."""
    setup, stretch = job
    if setup.version != code_version():
        raise StochadcError("a worker has another version of the models")
    with StretchDevice(setup) as device:
        return device.convert_stretch(stretch)[0]


def _rows(block: Block, rows: slice) -> Block:
    return Block(block.volts[rows], None if block.slopes is None else block.slopes[rows])
