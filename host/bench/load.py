"""What a bench test will ask of the machine, known before it starts."""

from stochadc.common.memory import WORKER_BYTES, fitting_workers, require_memory
from stochadc.design.base import Design
from stochadc.design.imperfections import imperfections
from stochadc.host.bench import dc, electrodes, linearity
from stochadc.host.bench.request import Request, short_points
from stochadc.host.metrics.footprint import is_awkward, tone_bytes
from stochadc.host.sessions.view import View
from stochadc.host.sessions.workload import Workload

THROUGH_THE_AMPLIFIER = ("noise", "crosstalk", "response")

_USUAL_POINTS = {
    "tone": lambda design: design.tone.points,
    "amplitude": short_points,
    "dc": dc.default_points,
    "linearity": linearity.default_points,
    "thresholds": linearity.default_points,
}
_RECORDS = {"amplitude": (10, 20), "dc": (2, 2), "thresholds": (3, 0), "crosstalk": (1, 4)}
"""How many records a test takes, and about how many more its comparisons do, if not 1 and 1."""

_TONE_BYTES, _STATIC_BYTES, _SAMPLE_BYTES = 24, 128, 128
"""At the peak: for a tone's point beside its metrics, a static test's point, a decimated sample."""
_TOOLS_BYTES = 180_000_000
"""For the compiler and the plots, which are loaded later. A small job is not refused for them."""


def points_of(test: str, design: Design, request: Request) -> int:
    """The conversions in one of the test's records."""
    return request.points or _USUAL_POINTS.get(test, electrodes.default_points)(design)


def workload_of(
    test: str, design: Design, request: Request, budget: View | None = None
) -> Workload:
    """With a `budget`, the test is repeated without each imperfection in that view."""
    points, (own, others) = points_of(test, design, request), _RECORDS.get(test, (1, 1))
    removals = (
        sum(bool(each.removal) for each in imperfections(design, budget.stages)) if budget else 0
    )
    compared = points * (others * request.compare + own * removals)
    return Workload(points * own, compared, removals, test in THROUGH_THE_AMPLIFIER)


def peak_bytes(test: str, design: Design, points: int) -> int:
    """The memory that grows with the length of a record."""
    if test in THROUGH_THE_AMPLIFIER:
        return _SAMPLE_BYTES * design.back_end.channel_count * (points // design.back_end.period)
    if test in ("tone", "amplitude"):
        return _TONE_BYTES * points + tone_bytes(points)
    return _STATIC_BYTES * points


def workers_that_fit(test: str, design: Design, request: Request, most: int) -> int:
    """How many workers the memory holds, from 1 to `most`."""
    return fitting_workers(most, peak_bytes(test, design, points_of(test, design, request)))


def check_memory(test: str, design: Design, request: Request, workers: int | None = None) -> None:
    """Refuse a test that would not fit in this process, or in each of so many `workers`."""
    points = points_of(test, design, request)
    fix = "Give fewer --points"
    if test in ("tone", "amplitude") and is_awkward(points):
        fix += ", or a power of two, which needs under half as much"
    fix += ", or fewer --workers." if workers and workers > 1 else "."
    peak = peak_bytes(test, design, points)
    require_memory(
        peak + (WORKER_BYTES if workers else min(peak, _TOOLS_BYTES)),
        f"The {test} test of {points:,} points",
        fix,
        processes=workers or 1,
    )
