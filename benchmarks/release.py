"""The released commit, taken from git's history, for benchmarks to compare with.

It runs on this environment's Python and libraries, so only the project's own code differs.
"""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from stochadc.common.cache import cache_root, cached_folder

COMMIT = "5cbed8b"
_PACKAGES = ("design", "rtl", "models", "tb", "fpga", "host")


def environment() -> dict[str, str]:
    """Variables under which `sys.executable` imports the release as `stochadc`."""
    tree = cached_folder("release", COMMIT, _unpack)
    cache = cache_root() / "release" / "cache"
    return os.environ | {"PYTHONPATH": str(tree), "STOCHADC_CACHE": str(cache)}


def _unpack(folder: Path) -> None:
    command = ["git", "archive", "--prefix=stochadc/", COMMIT, *_PACKAGES]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if done.returncode:
        sys.exit(f"This benchmark needs commit {COMMIT}: run it in a clone with its whole history.")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        for member in archive:
            if (file := archive.extractfile(member)) is not None:
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(file.read())
    (folder / "stochadc" / "__init__.py").touch()
