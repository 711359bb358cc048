"""Progress bars, which only the command line turns on, and only for a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_display: ContextVar[Any] = ContextVar("display", default=None)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A stretch of long work. Yields a function to call with each amount done."""
    display = _display.get()
    if display is None:
        yield lambda amount: None
        return
    task = display.add_task(label, total=total)
    try:
        yield lambda amount: display.advance(task, amount)
    finally:
        display.remove_task(task)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Draw the bars of the work inside on standard error, and clear them afterwards."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as display:
        token = _display.set(display)
        try:
            yield
        finally:
            _display.reset(token)
