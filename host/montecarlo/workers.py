"""A batch of chips or samples on a pool of workers."""

from collections.abc import Callable, Collection, Generator
from itertools import islice
from typing import TypeVar

from stochadc.host.cluster import local_cores, open_pool
from stochadc.host.montecarlo.jobs import Outcome

Job = TypeVar("Job")

_IN_FLIGHT = 1024
"""Enough to keep a large cluster busy, without a million tasks in the scheduler at once."""


def run_jobs(
    work: Callable[[Job], Outcome],
    jobs: Collection[Job],
    *,
    workers: int | None,
    scheduler: str | None = None,
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yield `work(job)` for each job as it finishes.

    Without a `scheduler` there are `workers` local processes, by default one for each core.
    """
    waiting = iter(jobs)
    with open_pool(min(workers or local_cores(), len(jobs)), scheduler) as pool:
        while True:
            for job in islice(waiting, _IN_FLIGHT - len(pool)):
                pool.submit(work, job, job)
            if not len(pool):
                return
            job, outcome = pool.next_finished()
            died = Outcome(error="Every worker that tried this chip died.")
            yield job, died if outcome is None else outcome
