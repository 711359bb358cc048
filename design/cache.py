"""Build products in the user's cache folder, named by a hash of what went into them."""

import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from stochadc.design.errors import StochadcError


def cache_root() -> Path:
    """`STOCHADC_CACHE` if it is set, or else the platform's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("STOCHADC_CACHE") or user_cache_path("stochadc")).absolute()


def digest(*parts: str | bytes) -> str:
    """A short name that changes whenever one of `parts` does."""
    state = hashlib.sha256()
    for part in parts:
        state.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return state.hexdigest()[:20]


@functools.cache
def source_digest(*packages: str) -> str:
    """A hash of the Python source of stochadc's own `packages`."""
    root = Path(__file__).parent.parent
    files = sorted(path for package in packages for path in (root / package).rglob("*.py"))
    return digest(*(path.read_bytes() for path in files))


def cached_folder(group: str, key: str, build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills, made at most once for each `key`.

    It is built under another name and renamed, so a folder that exists is complete. The lock
    only saves concurrent runs from doing the same work twice.
    """
    folder = cache_root() / group / key
    if folder.is_dir():
        return folder

    from filelock import FileLock

    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not folder.is_dir():
                staging = Path(tempfile.mkdtemp(prefix=f"{key}.", dir=folder.parent))
                try:
                    build(staging)
                    staging.chmod(folder.parent.stat().st_mode)
                    staging.rename(folder)
                finally:
                    shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise StochadcError(
            f"Cannot build in the cache folder {folder.parent}: {error}. "
            "Set STOCHADC_CACHE to a folder that you can write to."
        ) from None
    return folder
