"""Workers on Dask: this machine's cores, or someone's scheduler."""

import asyncio
import logging
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from numbers import Integral
from typing import Any, NoReturn
from uuid import uuid4

from stochadc.common.errors import StochadcError
from stochadc.common.memory import quieten_collector

_CONNECT_SECONDS = 10
_START_SECONDS = 300
_WATCH_SECONDS = 5
_KEEP_SECONDS = 0.5
_STARTS = 3
"""How often a local worker is started before it is given up."""

_SETTINGS = {
    # Dask's watch over itself wakes every 10 ms, which the jobs pay for once all cores are busy.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    # By default a worker gives freed arrays back to the system, and pays to get them again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Dask gives up a dead worker for good if its replacement takes 15 seconds to start.
    "distributed.deploy.lost-worker-timeout": f"{_START_SECONDS}s",
}
_LARGE_JOBS = {"distributed.admin.large-graph-warning-threshold": "100 GB"}
"""A stretch for a slow decimator is tens of megabytes, and Dask would warn of it."""


def local_cores() -> int:
    """How many this process may use, within a container's quota."""
    from dask.system import cpu_count

    return int(cpu_count())


def check_workers(workers: int | None) -> None:
    if not isinstance(workers, Integral | None):
        raise StochadcError(f"--workers must be a whole number, not {workers!r}.")
    if workers is not None and workers < 1:
        raise StochadcError(f"--workers must be 1 or more, not {workers}.")


def dask_setup(worker: object) -> None:
    """Dask calls this as each local worker starts."""
    quieten_collector()
    # A handler, because a program that the worker starts would inherit an ignored signal.
    signal.signal(signal.SIGINT, lambda *_: None)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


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


@contextmanager
def open_pool(
    workers: int, scheduler: str | None = None, *, imports: Sequence[str] = ()
) -> Iterator[Pool]:
    """The `scheduler`'s workers, or else so many local processes.

    Those start in the background, and load the modules `imports` before any job comes.
    """
    if scheduler is None:
        with _exiting_if_terminated(), _local_client(imports) as client:
            pool = Pool(client, workers)
            with _keeping_workers(client.cluster, workers, pool.give_up):
                yield pool
    else:
        with _connect(scheduler) as client, _watching_workers(client, scheduler):
            yield Pool(client, None)


@contextmanager
def _local_client(imports: Sequence[str]) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster
    from distributed.gc import disable_gc_diagnosis

    with dask.config.set(_SETTINGS), _script_hidden():
        try:
            with _interrupts_held():
                cluster = LocalCluster(
                    n_workers=0,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    preload=[__name__, *imports],
                    silence_logs=logging.CRITICAL,
                )
        except (OSError, RuntimeError) as error:
            raise StochadcError(f"Local workers cannot be started: {error}.") from None
        disable_gc_diagnosis()  # A Ctrl-C that falls in its callback is lost.
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def _keeping_workers(cluster: Any, count: int, give_up: Callable[[str], None]) -> Iterator[None]:
    """Start so many local workers in the background. A client made later would wait for them.

    Dask replaces a worker that dies at work, but not one that dies as it starts. That is done here.
    """
    done = threading.Event()

    def ready() -> list[Any]:
        """The workers that are up, or that Dask is replacing."""
        nannies = list(cluster.workers.items())
        return [name for name, nanny in nannies if nanny.status.name not in ("closed", "failed")]

    async def start() -> None:
        if not done.is_set():
            for name in cluster.workers.keys() - ready():
                del cluster.workers[name]
            while len(cluster.worker_spec) < count:
                cluster.worker_spec.update(cluster.new_worker_spec())
            await cluster  # Unlike `scale`, this prints no traceback if one fails.

    def keep() -> None:
        starting, starts = None, 0
        without_s = 0.0  # Not by the clock, which runs on while the command is suspended.
        while not done.is_set() and without_s < _START_SECONDS:
            if starting is None or starting.done():
                if len(ready()) < count and starts < _STARTS:
                    starting = asyncio.run_coroutine_threadsafe(start(), cluster.loop.asyncio_loop)
                    starts += 1
                elif not ready():
                    break
            without_s = 0 if cluster.scheduler.workers else without_s + _KEEP_SECONDS
            done.wait(_KEEP_SECONDS)
        if not done.is_set():
            give_up(
                "The local workers do not start, or die as they do, perhaps for want of memory. "
                "Run the same command again with fewer --workers; what has finished is kept."
            )

    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join()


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
def _interrupts_held() -> Iterator[None]:
    """Threads begun inside, and the workers that they start, do not hear Ctrl-C.

    A terminal sends it to every process, and each worker would answer with a traceback.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Its start unblocks the signal in the thread that asks.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _exiting_if_terminated() -> Iterator[None]:
    """Let SIGTERM unwind as Ctrl-C does, so that the workers and their files are cleared away."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def leave(number: int, frame: object) -> NoReturn:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """Keep new workers from running the caller's script, which may have no `__main__` guard.

    `multiprocessing` imports the main module again in each process, unless it has this name.
    """
    main = sys.modules["__main__"]
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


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
