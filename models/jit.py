"""numba, set up once for all the models."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np

from stochadc.common.cache import cache_root, import_digest

Record = Any
"""A numpy record. Compiled code gets it by address, so changes to it are seen by the caller."""

Words = Any
"""32-bit words: an array, or a bare pointer when the call comes from a harness."""


@contextmanager
def _our_cache(function: Callable[..., Any]) -> Iterator[None]:
    # numba notices edits only to a function's own file, not to the files of what it calls. A
    # folder named after all of them can never be stale.
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / "numba" / import_digest(function.__module__))
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled functions need to call."""
    return numba.njit(function, error_model="numpy", forceinline=True)


def seldom(function: Callable[..., Any]) -> Any:
    """As `jit`, for a rare case whose code would crowd the loop of each caller."""
    return numba.njit(function, error_model="numpy")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code between runs."""
    with _our_cache(function):
        return numba.njit(function, error_model="numpy", cache=True, nogil=True)


def c_function(function: Callable[..., Any], returns: Any, *arguments: Any) -> Any:
    """Compile `function` for a harness to call. A dtype in `arguments` is a record's address."""
    types = (numba.from_dtype(each) if isinstance(each, np.dtype) else each for each in arguments)
    with _our_cache(function):
        return numba.cfunc(returns(*types), error_model="numpy", cache=True)(function)


def record_type(**fields: Any) -> np.dtype:
    """A record's layout. A field is a dtype, or `(dtype, length)` for an array."""
    return np.dtype(list(fields.items()), align=True)


def new_record(layout: np.dtype) -> Record:
    """A zeroed record. Its `base` is the one-element array that owns the memory."""
    return np.zeros(1, layout)[0]
