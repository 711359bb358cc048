"""Progress bars and expected times, which only the command line turns on.

A terminal gets the bars. Every long job states its expected time, on a pipe too: call `expect`
before the work if it can be estimated, and wrap the work in `progress`, which states a time from
the pace so far if none was stated or that one proves too short.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

LONG_S = 120.0
"""A job that will take longer than this says so."""

_PACE_S = 5.0
"""How long a stretch of work is watched before its pace is believed."""
_TRIAL_S = 0.06


@dataclass
class _Forecast:
    say: Callable[[str], object]
    stale: float = -math.inf
    """When a job would have to end for the time last stated to be misleading."""


_display: ContextVar[Any] = ContextVar("display", default=None)
_forecast: ContextVar[_Forecast | None] = ContextVar("forecast", default=None)


def stating_times() -> bool:
    """Whether anyone hears `expect`. If not, an estimate is not worth making."""
    return _forecast.get() is not None


def expect(label: str, seconds: float, least_s: float | None = None) -> None:
    """Say that the work ahead will take about so long, if that is long and is news.

    `least_s` takes the place of `LONG_S`.
    """
    forecast, now = _forecast.get(), time.monotonic()
    long = seconds > (LONG_S if least_s is None else least_s)
    if forecast is not None and long and now + seconds > forecast.stale:
        more = " more" if forecast.stale > -math.inf else ""
        forecast.say(f"{label}: expected to take about {_duration(seconds)}{more}.")
        forecast.stale = now + 2 * seconds


def seconds_each(trial: Callable[[int], object]) -> float:
    """The time that one item takes, from short calls of `trial` with a growing number of them."""
    trial(1)  # Whatever is compiled or loaded on first use.
    count = 4
    while True:
        began = time.monotonic()
        trial(count)
        if (spent := time.monotonic() - began) > _TRIAL_S / 2 or count >= 1 << 20:
            return spent / count
        count *= 4 if spent < _TRIAL_S / 8 else 2


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A stretch of long work. Yields a function to call with each amount done."""
    display = _display.get()
    task = None if display is None else display.add_task(label, total=total)
    done, first = 0, None

    def advance(amount: int) -> None:
        nonlocal done, first
        done += amount
        if display is not None:
            display.advance(task, amount)
        # The first amount includes the time to start up, so the pace is taken after it.
        began, before = first = first or (time.monotonic(), done)
        if total and done > before and (spent := time.monotonic() - began) > _PACE_S:
            expect(label, spent * (total - done) / (done - before))

    try:
        yield advance
    finally:
        if display is not None:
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


@contextmanager
def showing_times(say: Callable[[str], object]) -> Iterator[None]:
    """Pass `say` a line with the expected time of any long work inside."""
    token = _forecast.set(_Forecast(say))
    try:
        yield
    finally:
        _forecast.reset(token)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 2):.0f} seconds"
    for unit, length, most in (("minutes", 60, 100), ("hours", 3600, 48)):
        if seconds < most * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds / 86400:,.0f} days"
