"""Which bench tests a netlist can take, and how short they then are."""

from dataclasses import replace

from stochadc.common.errors import StochadcError, suggest
from stochadc.design.base import Design
from stochadc.host.bench.request import MIN_POINTS, Request
from stochadc.host.bench.static import conversions_per_reading
from stochadc.host.sessions.spice_session import BRIDGE

ANALOGS = ("behavioural", "spice")

_TESTS = {"tone": 8, "dc": 8, "linearity": 64}
"""With the fewest decimated samples that each takes from a delta-sigma converter."""
_POINTS_PER_CODE = 2


def is_spice(analog: str, test: str, *, budget: bool) -> bool:
    """Whether `--analog` asks for the netlist. What needs the behavioural model is refused."""
    if analog not in ANALOGS:
        raise StochadcError(f"--analog cannot be '{analog}'. {suggest(analog, ANALOGS)}")
    if analog == "spice" and budget:
        raise StochadcError(
            f"--budget removes the behavioural model's imperfections, so not a netlist's. {BRIDGE}."
        )
    if analog == "spice" and test not in _TESTS:
        raise StochadcError(
            f"The {test} test needs the behavioural model. With --analog spice, use --test "
            f"{', '.join(_TESTS)}. {BRIDGE}."
        )
    return analog == "spice"


def shortened(test: str, design: Design, request: Request) -> Request:
    """With no comparisons, and as few points as will do unless the user gave a number."""
    codes = round(design.range_v / design.lsb_v)
    if design.noise_shaped:
        least = _TESTS[test] * conversions_per_reading(design)
    else:
        least = _POINTS_PER_CODE * codes * (test == "linearity")
    points = request.points or max(MIN_POINTS, least)
    if test == "linearity" and points < codes and not design.noise_shaped:
        raise StochadcError(
            f"A ramp needs a point for each of the {codes:,} codes. Give more --points, or use "
            "--test dc, which has a short ramp."
        )
    return replace(request, points=points, compare=False)
