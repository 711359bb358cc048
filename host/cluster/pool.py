"""Jobs on a Dask client, wherever its workers are."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from stochadc.common.errors import StochadcError

_LARGE_JOBS = {"distributed.admin.large-graph-warning-threshold": "100 GB"}
"""A stretch for a slow decimator is tens of megabytes, and Dask would warn of it."""


@dataclass(frozen=True)
class _Call:
    """Unpickling this gives `work(job)`.

    So Dask sees only bytes. The scheduler needs no stochadc, and on a worker that lacks it the job
    fails with the reason, where Dask's own unpickling would end the worker.
    """

    work: Callable[[Any], Any]
    job: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return self.work, (self.job,)


class Pool:
    """Jobs go in, and come out as they finish. Dask reruns those of a worker that dies."""

    def __init__(self, client: Any, workers: int | None) -> None:
        from distributed import as_completed

        self._client, self._workers = client, workers
        self._given_up: str | None = None
        self._running: dict[Any, Any] = {}
        self._finished = as_completed(loop=client.loop)

    def __len__(self) -> int:
        """How many jobs have gone in and not come out."""
        return len(self._running)

    @property
    def size(self) -> int:
        """How many jobs can run at once. A scheduler's workers may come and go."""
        with self._errors():
            return self._workers or max(sum(self._client.nthreads().values()), 1)

    def has_finished(self) -> bool:
        """Whether `next_finished` would answer at once."""
        return bool(self._finished.has_ready())

    def submit(self, work: Callable[[Any], Any], job: Any, label: Any) -> None:
        """Have a worker call `work(job)`. Only the `label` is kept here."""
        from dask import config
        from dask.utils import funcname
        from distributed.protocol.pickle import dumps

        with self._errors(), config.set(_LARGE_JOBS):
            key = f"{funcname(work)}-{uuid4()}"
            future = self._client.submit(pickle.loads, dumps(_Call(work, job)), key=key)
        self._running[future] = label
        self._finished.add(future)

    def next_finished(self) -> tuple[Any, Any]:
        """Wait for a job's label and result. That is None if every worker that tried it died."""
        from distributed import KilledWorker

        with self._errors():
            future = next(self._finished)
            try:
                return self._running[future], future.result()
            except KilledWorker:
                return self._running[future], None
            finally:
                del self._running[future]

    def give_up(self, why: str) -> None:
        """From any thread: end the wait for jobs that no worker will take, with this error."""
        self._given_up = why
        self._client.cancel(list(self._running))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        if self._given_up:
            raise StochadcError(self._given_up)
        try:
            yield
        except Exception as error:
            raise StochadcError(
                self._given_up
                or f"The cluster failed: {str(error).rstrip('.')}. Its workers need this "
                "version of stochadc. Run the same command again; what has finished is kept."
            ) from None
