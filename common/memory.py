"""How much memory a job may still take, so that one too large is refused before it starts."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from stochadc.common.errors import StochadcError

WORKER_BYTES = 250_000_000
"""A new process, with its libraries."""
_TRIFLING = 128 << 20
"""A job that needs fewer bytes than this is not worth the look."""

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache"),
}
"""For versions 2 and 1: the limit, the use, and the line of memory.stat with the file cache."""


class Room(NamedTuple):
    """So many bytes are left for each process, and `limit` says under what."""

    size: int
    limit: str


def room(processes: int = 1) -> Room:
    """The tightest of free memory, a container's limit and this process's own limits."""
    import psutil

    shared = [Room(psutil.virtual_memory().available, "of this machine's memory"), *_containers()]
    each = [Room(size // processes, limit) for size, limit in shared]
    size, limit = min([*each, *_own_limits(psutil.Process().memory_info())])
    return Room(max(size, 0), limit)


def fitting_workers(most: int, size: float = 0) -> int:
    """How many workers the memory holds, from 1 to `most`, if each job takes `size` bytes."""
    counts = range(most, 1, -1)
    return next((count for count in counts if room(count).size >= size + WORKER_BYTES), 1)


def require_memory(size: float, job: str, fix: str, *, processes: int = 1) -> None:
    """Refuse `job`, if each of so many processes cannot have `size` more bytes."""
    if size * processes > _TRIFLING and size > (left := room(processes)).size:
        each = f" in each of {processes} workers" if processes > 1 else ""
        raise StochadcError(
            f"{job} needs about {_gigabytes(size)} of memory{each}, and only "
            f"{_gigabytes(left.size)} is left {left.limit}. {fix}"
        )


def out_of_memory(error: MemoryError) -> StochadcError:
    """What to say when a job runs out in spite of that."""
    detail = f" ({str(error).partition(' for ')[0].rstrip('.')})" if str(error) else ""
    return StochadcError(
        f"The job ran out of memory{detail}. Ask for less, with --points, --seconds or --workers "
        "where the command has them, or give it more memory."
    )


def quieten_collector() -> None:
    """For a process of our own, in which numba and matplotlib make very many lasting objects.

    Python's garbage collector would keep visiting them, and again at the exit.
    """
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _own_limits(used: tuple[int, ...]) -> Iterator[Room]:
    if sys.platform != "linux":
        return  # Other systems lack these limits, or do not enforce them.
    import resource

    for kind, field, flag in (
        (resource.RLIMIT_AS, "vms", "-v"),
        (resource.RLIMIT_DATA, "data", "-d"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield Room(limit - getattr(used, field), f"under ulimit {flag}")


def _containers() -> Iterator[Room]:
    """The limits of this process's control group on Linux, and of each group above it."""
    try:
        groups = [line.split(":", 2)[1:] for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for controller, name in groups:
        if controller not in _CGROUP_FILES:
            continue
        limit, use, cache = _CGROUP_FILES[controller]
        own = Path(name.lstrip("/"))
        for folder in (_CGROUPS / controller / each for each in (own, *own.parents)):
            # A group without a limit says "max", or has no such file.
            with suppress(OSError, ValueError):
                left = int((folder / limit).read_text()) - int((folder / use).read_text())
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield Room(left + int(counts.get(cache, 0)), "under the container's limit")
