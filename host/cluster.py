"""Workers on Dask: this machine's cores, or someone's scheduler."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any

from stochadc.common.errors import StochadcError
from stochadc.common.memory import quieten_collector

_CONNECT_SECONDS = 10
_START_SECONDS = 300
_WATCH_SECONDS = 5

_SETTINGS = {
    # Dask's watch over itself wakes every 10 ms, which the jobs pay for once all cores are busy.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    # By default a worker gives freed arrays back to the system, and pays to get them again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def local_cores() -> int:
    """How many this process may use, within a container's quota."""
    from dask.system import cpu_count

    return int(cpu_count())


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise StochadcError(f"--workers must be 1 or more, not {workers}.")


def dask_setup(worker: object) -> None:
    """Dask calls this as each local worker starts."""
    quieten_collector()
    # A handler, because a program that the worker starts would inherit an ignored signal.
    signal.signal(signal.SIGINT, lambda *_: None)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


class Pool:
    """Jobs go in, and come out as they finish. Dask reruns those of a worker that dies."""

    def __init__(self, client: Any, workers: int | None) -> None:
        from distributed import as_completed

        self._client, self._workers = client, workers
        self._starting = workers is not None
        self._running: dict[Any, Any] = {}
        self._finished = as_completed(loop=client.loop)

    def __len__(self) -> int:
        """How many jobs have gone in and not come out."""
        return len(self._running)

    @property
    def size(self) -> int:
        """How many jobs can run at once. A scheduler's workers may come and go."""
        with _cluster_errors():
            return self._workers or max(sum(self._client.nthreads().values()), 1)

    def has_finished(self) -> bool:
        """Whether `next_finished` would answer at once."""
        return bool(self._finished.has_ready())

    def submit(self, work: Callable[[Any], Any], job: Any, label: Any) -> None:
        """Have a worker call `work(job)`. Only the `label` is kept here."""
        with _cluster_errors():
            future = self._client.submit(work, job, pure=False)
        self._running[future] = label
        self._finished.add(future)

    def next_finished(self) -> tuple[Any, Any]:
        """Wait for a job's label and result. That is None if every worker that tried it died."""
        from distributed import KilledWorker

        with _cluster_errors():
            if self._starting:
                self._client.wait_for_workers(1, timeout=_START_SECONDS)
                self._starting = False
            future = next(self._finished)
            label = self._running.pop(future)
            try:
                return label, future.result()
            except KilledWorker:
                return label, None


@contextmanager
def open_pool(
    workers: int, scheduler: str | None = None, *, imports: Sequence[str] = ()
) -> Iterator[Pool]:
    """The `scheduler`'s workers, or else so many local processes.

    Those start in the background, and load the modules `imports` before any job comes.
    """
    if scheduler is None:
        with _local_client(workers, imports) as client:
            yield Pool(client, workers)
    else:
        with _connect(scheduler) as client, _watching_workers(client, scheduler):
            yield Pool(client, None)


@contextmanager
def _local_client(workers: int, imports: Sequence[str]) -> Iterator[Any]:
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
            cluster.scale(workers)  # After the client, which would wait for them.
            yield client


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
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise StochadcError(
            f"The cluster failed: {str(error).rstrip('.')}. Its workers need this version of "
            "stochadc. Run the same command again; what has finished is kept."
        ) from None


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
