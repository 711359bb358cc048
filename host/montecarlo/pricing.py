"""`sweep --minimize`: the area or power of each setting, in place of the rough cost."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochadc.asic.mapping import SPEED
from stochadc.asic.timing import has_opensta, static_timing
from stochadc.common.errors import StochadcError, suggest
from stochadc.design.base import Design
from stochadc.design.loader import format_value
from stochadc.host.calibration.methods import NONE
from stochadc.host.cost.converter import (
    QUANTITIES,
    ConverterCost,
    comparator_count,
    decisions_per_conversion,
)
from stochadc.host.cost.logic import Logic, check_top, choose_library, map_design
from stochadc.host.plots import Curve, Note, Section, curves_plot, si
from stochadc.host.plots.notation import si_scale
from stochadc.host.progress import progress
from stochadc.host.sessions.simulated_session import Session
from stochadc.host.signals import open_signal

Plan = tuple[Mapping[str, Any], Design, Any]
"""A setting's varied values, its design and its calibration."""


@dataclass(frozen=True)
class Prices:
    """One quantity of each setting: the sum of the parts that are known."""

    quantity: str
    costs: list[ConverterCost]
    warnings: list[str]
    files: list[Path]
    too_slow: list[str]
    """For each setting, a warning if its netlist misses its clock. Otherwise it is empty."""

    @property
    def key(self) -> str:
        return QUANTITIES[self.quantity]

    @property
    def values(self) -> list[float]:
        # Rounded, so that the order in which parts were added cannot break a tie.
        return [float(f"{each.known(self.key):.10g}") for each in self.costs]

    def sections(self, rows: Sequence[Mapping[str, Any]], chosen: Any) -> list[Section]:
        """Cost against resolution and against yield. `chosen` are the cheapest row's values."""
        scale, prefix = si_scale(max(self.values))
        scale, unit = (1e6, "mm²") if self.quantity == "area" else (scale, f"{prefix}W")
        name = self.quantity.capitalize()
        groups: dict[str, list[Mapping[str, Any]]] = {"settings": [], "cheapest": [], "barred": []}
        for row in rows:
            kind = "barred" if row.get("objection") else "settings"
            groups["cheapest" if row["values"] == chosen else kind].append(row)

        def plot(title: str, key: str, factor: float, label: str) -> Section:
            curves = [
                Curve(
                    kind.replace("barred", "not recommended"),
                    [float("nan") if row[key] is None else factor * row[key] for row in group],
                    [row[self.key] / scale for row in group],
                    "points",
                )
                for kind, group in groups.items()
                if group
            ]
            return curves_plot(f"{name} against {title}", curves, label, f"{name} ({unit})")

        figure = rows[0]["figure"]
        sections = [plot(figure, "median", 1, f"Median {figure}")]
        if "yield" in rows[0]:
            sections.append(plot("yield", "yield", 100, "Yield (%)"))
        known = [
            part for part in self.costs[0].parts if part not in self.costs[0].missing(self.key)
        ]
        text = f"Cost is the {self.quantity} of these parts, as synth gives it: {', '.join(known)}."
        return [*sections, Note("Cost", text)]


def check_minimize(quantity: str | None, top: str, liberty: Any, exponents: Any) -> None:
    check_top(top)
    if quantity is None:
        if liberty is not None or top != "core":
            raise StochadcError("--liberty and --top are for --minimize. Add that, or remove them.")
    elif quantity not in QUANTITIES:
        raise StochadcError(f"There is no --minimize '{quantity}'. {suggest(quantity, QUANTITIES)}")
    elif exponents:
        raise StochadcError("--minimize takes the place of --cost. Give only one of them.")


def price(plans: Sequence[Plan], quantity: str, liberty: Any, top: str, seed: int) -> Prices:
    """A part that is not known is left out, unless it differs between the settings."""
    key, source = QUANTITIES[quantity], choose_library(liberty)
    mapped = bool(source.path) and (quantity == "area" or source.library.has_power)
    sizes = [_sizes(design, quantity) for _, design, _ in plans]
    missing: dict[str, str] = {}
    for _, design, _ in plans:
        missing |= ConverterCost.of(design, {key: 0.0} if mapped else {}).missing(key)
    if "logic" in missing:
        missing["logic"] = "--liberty" + " with tables of power" * (quantity == "power")
    if needed := [part for part in missing if any(each[part] != sizes[0][part] for each in sizes)]:
        raise StochadcError(
            f"--minimize {quantity} cannot compare these settings, because they differ in parts "
            f"whose {quantity} is not known: {' and '.join(needed)}. Give "
            f"{' and '.join(missing[part] for part in needed)}."
        )

    costs, figures, too_slow = [], {}, {}
    with progress(f"Finding each setting's {quantity}", len(plans)) as advance:
        for (_, design, calibration), size in zip(plans, sizes, strict=True):
            # Settings with the same logic share one figure, so that chance does not rank them.
            if mapped and size["logic"] not in figures:
                logic = map_design(design, top, source)
                if quantity == "power":
                    _simulate(logic, calibration, seed)
                figures[size["logic"]] = logic.figures()
                too_slow[size["logic"]] = _missed_clock(logic)
            costs.append(ConverterCost.of(design, figures.get(size["logic"], {})))
            advance(1)

    warnings = [
        f"{name} does not change the {quantity} as the design states it, so the rough cost chooses "
        "among its values."
        for name in plans[0][0]
        if _is_free(name, plans, sizes)
    ]
    if missing:
        warnings.append(
            f"The {quantity} leaves out parts that are the same in every setting: "
            f"{', '.join(missing)}. To count them, give {' and '.join(missing.values())}."
        )
    files = [source.path] if source.path else []
    return Prices(quantity, costs, warnings, files, [too_slow.get(s["logic"], "") for s in sizes])


def _missed_clock(logic: Logic) -> str:
    """Only logic that comes close to missing its clock is mapped for speed, and needs timing."""
    if logic.goal != SPEED.name:
        return ""
    period_s, clock_hz = logic.loading.longest_path_s(), logic.design.clock_hz
    if has_opensta():
        with suppress(StochadcError):  # The rough figure will do.
            period_s = static_timing(logic.netlist, logic.source, logic.loading.edge_s).period_s
    if period_s * clock_hz <= 1:
        return ""
    return (
        f"The cheapest setting misses its clock: its netlist reaches {si(1 / period_s, 'Hz', 3)} "
        f"and needs {si(clock_hz, 'Hz')}. 'stochadc synth' shows the slowest path."
    )


def _sizes(design: Design, quantity: str) -> dict[str, Any]:
    """For each part, what decides its cost."""
    parts = ConverterCost.of(design, {}).parts
    stated = {name: part[QUANTITIES[quantity]] for name, part in parts.items()}
    rate_hz = design.sample_rate_hz
    count = comparator_count(design) if quantity == "area" else decisions_per_conversion(design)
    return stated | {
        "logic": (repr(design.with_role("logic", "timing")), rate_hz),
        "comparators": (stated["comparators"], count * (1 if quantity == "area" else rate_hz)),
    }


def _is_free(name: str, plans: Sequence[Plan], sizes: Sequence[Any]) -> bool:
    """Whether the key has several values, and no part's cost depends on which."""
    first: dict[str, Any] = {}
    for (values, _, _), size in zip(plans, sizes, strict=True):
        rest = format_value([format_value(x) for key, x in values.items() if key != name])
        if first.setdefault(rest, size) != size:
            return False
    return len(first) < len(plans)


def _simulate(logic: Logic, calibration: Any, seed: int) -> None:
    design = logic.design
    session = Session(design, engine="model", seed=seed, calibration=calibration)
    try:
        session.calibration  # noqa: B018
    except StochadcError:
        # The sweep reports that chip's failure. Its logic draws much the same uncalibrated.
        session = Session(design, engine="model", seed=seed, calibration=NONE)
    with session, open_signal("ecg", default_channels=design.back_end.channel_count) as signal:
        logic.add_power(session, signal)
