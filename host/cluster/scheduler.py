"""The workers of a Dask scheduler that the user runs."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from stochadc.common.errors import StochadcError
from stochadc.host.cluster.pool import Pool

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 5


@contextmanager
def remote_pool(scheduler: str) -> Iterator[Pool]:
    with _connect(scheduler) as client, _watching_workers(client, scheduler):
        yield Pool(client, None)


def _connect(scheduler: str) -> Any:
    from distributed import Client

    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StochadcError(
            f"No Dask scheduler answers at --scheduler {scheduler} ({error}). "
            "Start one with 'dask scheduler', or leave the option out to use local cores."
        ) from None


@contextmanager
def _watching_workers(client: Any, scheduler: str) -> Iterator[None]:
    """Say so whenever the scheduler is left with no workers.

    That is no error, because a cluster on a batch queue starts workers only once it has jobs.
    """
    done = threading.Event()

    def look(had_workers: bool) -> bool:
        has_workers = bool(client.nthreads())
        if had_workers and not has_workers:
            logging.getLogger(__name__).warning(
                f"The Dask scheduler at {scheduler} has no workers, so the jobs are waiting. "
                f"Start some with 'dask worker {scheduler}', or press Ctrl-C and leave "
                "--scheduler out to use local cores."
            )
        return has_workers

    def watch(has_workers: bool) -> None:
        with suppress(Exception):  # a lost scheduler is reported by the jobs themselves
            while not done.wait(_WATCH_SECONDS):
                has_workers = look(has_workers)

    threading.Thread(target=watch, args=(look(True),), daemon=True).start()
    try:
        yield
    finally:
        done.set()
