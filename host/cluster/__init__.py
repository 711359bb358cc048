"""Workers on Dask: this machine's cores, or someone's scheduler."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from numbers import Integral

from stochadc.common.errors import StochadcError
from stochadc.host.cluster.own_workers import local_pool
from stochadc.host.cluster.pool import Pool
from stochadc.host.cluster.scheduler import remote_pool

__all__ = ["Pool", "check_workers", "local_cores", "open_pool"]


def local_cores() -> int:
    """How many this process may use, within a container's quota."""
    from dask.system import cpu_count

    return int(cpu_count())


def check_workers(workers: int | None) -> None:
    if not isinstance(workers, Integral | None):
        raise StochadcError(f"--workers must be a whole number, not {workers!r}.")
    if workers is not None and workers < 1:
        raise StochadcError(f"--workers must be 1 or more, not {workers}.")


def open_pool(
    workers: int, scheduler: str | None = None, *, imports: Sequence[str] = ()
) -> AbstractContextManager[Pool]:
    """The `scheduler`'s workers, or else so many local processes.

    Those start in the background, and load the modules `imports` before any job comes.
    """
    return local_pool(workers, imports) if scheduler is None else remote_pool(scheduler)
