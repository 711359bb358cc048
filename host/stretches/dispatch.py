"""Hands a record's stretches to workers, and puts their samples back in order."""

import multiprocessing
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from stochadc.common.errors import StochadcError
from stochadc.common.memory import WORKER_BYTES, fitting_workers, require_memory
from stochadc.host.cluster import Pool, local_cores, open_pool
from stochadc.host.plots import Note
from stochadc.host.progress import progress
from stochadc.host.results import Result
from stochadc.host.sessions.chain import Block
from stochadc.host.sessions.simulated_session import Session
from stochadc.host.sessions.workload import Workload, conversion_s
from stochadc.host.stretches.backlog import Backlog
from stochadc.host.stretches.cuts import Cuts, why_uncut
from stochadc.host.stretches.store import Store, first_key, next_key
from stochadc.host.stretches.stretch import (
    Converted,
    Setup,
    Stretch,
    StretchDevice,
    code_version,
    convert_job,
)
from stochadc.models.digital.contracts import Samples

_WORTH_S = 2.5
"""Unasked, a worker is started only for each so many seconds of work. It takes one to start."""
_QUEUED = 2
"""Stretches given out for each worker, so that none waits for its next."""
_AHEAD = 16
"""How many this process converts while no worker answers. They wait in memory for their turn."""


class Dispatcher(ExitStack):
    """Converts one record for a session. Leaving it stops any workers that it started."""

    def __init__(
        self, session: Session, out: str | Path | None, workers: int | None, scheduler: str | None
    ) -> None:
        super().__init__()
        self._session, self._store = session, Store(out)
        self._workers, self._scheduler = workers, scheduler
        self._cuts, self._uncut = Cuts.of(session.design), why_uncut(session.design)
        self._pool: Pool | None = None
        self._backlog = self.enter_context(closing(Backlog()))
        self._given_out: set[int] = set()
        self._long = False
        self._stretches = self._resumed = self._ahead = 0

    def prepare(self, conversions: int) -> Workload:
        """Start workers, if about so many conversions call for any. Returns one worker's share."""
        design, engine = self._session.design, self._session.engine
        stretches = self._cuts.stretches_in(conversions)
        self._long, each_s = stretches > 0, None
        if self._uncut or not stretches:
            return Workload(conversions, amplified=True)
        if self._scheduler is not None:
            self._pool = self.enter_context(open_pool(0, self._scheduler))
        elif self._workers is not None:
            count = min(self._workers, stretches + 1)
            if count > 1:
                require_memory(WORKER_BYTES, "The run", "Lower --workers.", processes=count)
            self._start_workers(count)
        else:
            with progress("Timing the simulator"):
                each_s = conversion_s(design, engine, True)
            seconds = stretches * self._cuts.length * each_s
            self._start_workers(min(_workers_for(seconds), stretches + 1))
        working = 0 if self._pool is None else self._pool.size
        if self._scheduler is None:
            working = min(working + 1, local_cores()) if working else 1
        first_piece = self._cuts.first * self._cuts.length
        return Workload(max(first_piece, conversions // working), amplified=True, each_s=each_s)

    def digitise(self, blocks: Iterable[Block]) -> Iterator[Samples]:
        """As `Session.digitise`."""
        session = self._session
        if self._uncut:
            yield from session.digitise(blocks)
            return
        done: dict[int, Converted] = {}
        number = 0
        for ready, converted in self._as_they_finish(blocks):
            done[ready] = converted
            while number in done:
                samples, clipped, reading = done.pop(number)
                session.add_clipped(clipped, reading=reading)
                number += 1
                yield samples

    def describe(self, result: Result) -> None:
        """Say how the record was cut, or why it was not."""
        result.context |= {"stretches": 1 + self._stretches, "resumed_stretches": self._resumed}
        if self._resumed:
            text = f"{self._resumed:,} of its {1 + self._stretches:,} stretches were done already."
            result.sections.append(Note("The run was resumed", text, on_terminal=True))
        asked = (self._workers or 1) > 1 or self._scheduler is not None
        if self._uncut and (asked or self._long):
            text = (
                f"{self._session.design.name} runs in one piece, on one core, and cannot resume: "
                f"{self._uncut}."
            )
            if asked:
                result.warnings.append(text)
            else:
                result.sections.append(Note("One piece", text, on_terminal=True))

    def forget(self) -> None:
        """Remove the stored stretches, once the result is safe."""
        self._store.clear()

    def _start_workers(self, count: int) -> None:
        """This process is one of them, which saves the start of another."""
        if count < 2:
            return
        try:
            self._pool = self.enter_context(open_pool(count - 1, imports=[convert_job.__module__]))
        except StochadcError as error:
            self._session.warnings.append(f"{error} The run used one core.")

    def _as_they_finish(self, blocks: Iterable[Block]) -> Iterator[tuple[int, Converted]]:
        session, cuts, pool = self._session, self._cuts, self._pool
        seeds = session.seed, session.noise_seed
        setup = Setup(
            session.design, session.engine, *seeds, session.calibration, cuts, code_version()
        )
        with progress("Preparing the simulator"):
            here = self.enter_context(StretchDevice(setup))
        scout = None
        key, start = first_key(setup), None
        for number, body in enumerate(cuts.gather(blocks)):
            if number == 0:
                here.digitise(body.volts[:0])  # The machine code is loaded outside the timed part.
                session.record_waves(here.chain.output, body.volts)
            stretch, key = Stretch(number, start, body), next_key(key, body)
            is_cut = start is not None
            converted = self._store.find(key) if is_cut else None
            self._stretches += is_cut
            self._resumed += converted is not None
            mine = True if pool is None else (yield from self._catch_up(pool, here, stretch))
            with session.timed(len(body.volts)):
                if converted is None and mine:
                    converted, start = here.convert_stretch(stretch)
                    if is_cut:
                        self._store.add(key, converted)
                else:
                    if not is_cut:
                        self._backlog.add(stretch)
                    elif converted is None and pool is not None:
                        pool.submit(convert_job, (setup, stretch), (number, key))
                        self._given_out.add(number)
                    scout = scout or StretchDevice(setup, scout=True)
                    _, start = scout.convert_stretch(stretch)
            if converted is not None:
                self._ahead += bool(pool)
                yield number, converted
        while self._backlog:
            yield self._convert_waiting(here)
        while pool:
            yield self._collect(pool)

    def _catch_up(
        self, pool: Pool, here: StretchDevice, stretch: Stretch
    ) -> Generator[tuple[int, Converted], None, bool]:
        """Do what must come before `stretch`. Returns whether this process is to convert it.

        The first piece waits until the workers have enough to do, or have had their chance.
        Beside a scheduler's workers this machine may be far slower, and converts nothing else.
        """
        local = self._scheduler is None
        last = len(stretch.body.volts) < self._cuts.length
        while stretch.start is not None:
            enough = _QUEUED * pool.size
            full = len(pool) >= enough
            # All that finish after one slow or silent worker's stretch wait for it in memory.
            late = stretch.number - min(self._given_out, default=stretch.number)
            if pool.has_finished():
                yield self._collect(pool)
            elif self._backlog and (full or self._stretches > enough + _AHEAD):
                yield self._convert_waiting(here)
            elif self._ahead >= _AHEAD or late > 2 * (enough + _AHEAD) or (full and not local):
                yield self._collect(pool)
            else:
                return full or (last and local and not self._backlog)
        return False

    def _convert_waiting(self, here: StretchDevice) -> tuple[int, Converted]:
        with self._session.timed(0):
            stretch = self._backlog.take()
            return stretch.number, here.convert_stretch(stretch)[0]

    def _collect(self, pool: Pool) -> tuple[int, Converted]:
        with self._session.timed(0):
            (number, key), converted = pool.next_finished()
        if converted is None:
            raise StochadcError(
                "Every worker that tried one stretch of the run died, perhaps for want of memory. "
                "Run the same command again with --workers 1; the finished stretches are kept."
            )
        self._store.add(key, converted)
        self._given_out.remove(number)
        self._ahead = 0
        return number, converted


def _workers_for(seconds: float) -> int:
    """How many local workers pay for their start on so much work, and fit this machine."""
    worthwhile = int(seconds / _WORTH_S)
    # The worker of a caller's own pool may start no processes.
    if worthwhile < 2 or multiprocessing.current_process().daemon:
        return 1
    return fitting_workers(min(worthwhile, local_cores()))
