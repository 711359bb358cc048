"""Workers on this machine: starting them, keeping them, and clearing them away."""

import asyncio
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any, NoReturn

from stochadc.common.errors import StochadcError
from stochadc.common.memory import quieten_collector
from stochadc.host.cluster.pool import Pool

_START_SECONDS = 300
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


@contextmanager
def local_pool(workers: int, imports: Sequence[str]) -> Iterator[Pool]:
    with _exiting_if_terminated(), _local_client(imports) as client:
        pool = Pool(client, workers)
        with _keeping_workers(client.cluster, workers, pool.give_up):
            yield pool


def dask_setup(worker: object) -> None:
    """Dask calls this as each local worker starts."""
    quieten_collector()
    # A handler, because a program that the worker starts would inherit an ignored signal.
    signal.signal(signal.SIGINT, lambda *_: None)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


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
