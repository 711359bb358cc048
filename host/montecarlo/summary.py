"""A finished sweep as a table of chips, a yield for each setting, and a report."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochadc.design.loader import format_value
from stochadc.host.montecarlo.fairness import UNSEEN
from stochadc.host.montecarlo.jobs import Outcome
from stochadc.host.montecarlo.pricing import Prices
from stochadc.host.montecarlo.settings_table import interval_text, settings_table
from stochadc.host.montecarlo.yields import CONFIDENCE, Spec, cost, passes, yield_interval
from stochadc.host.plots import Curve, Headline, Note, Section, curves_plot, histogram_plot
from stochadc.host.results import Result
from stochadc.host.writers import text_cell

CSV_NAME = "sweep.csv"
_MOST_CURVES = 6
_MOST_OBJECTIONS = 3
_BOUND_LABELS = {
    "yield_low": f"{CONFIDENCE:.0%} interval, low",
    "yield_high": f"{CONFIDENCE:.0%} interval, high",
    "min": "least",
    "max": "greatest",
}


@dataclass(frozen=True)
class Setting:
    """One combination of the varied parameters, and its chips by seed."""

    values: dict[str, Any]
    chips: dict[int, Outcome]
    objection: str = ""
    """Why it is not to be recommended, whatever its yield."""
    cautions: Sequence[str] = ()
    """What physics has to say of its values, and so of each of its chips."""

    @property
    def label(self) -> str:
        return _label(self.values) or "all chips"

    def spread(self, figure: str) -> np.ndarray:
        return np.array([c.figures[figure] for c in self.chips.values() if figure in c.figures])


def summarise(
    title: str,
    settings: Sequence[Setting],
    specs: Sequence[Spec],
    exponents: Mapping[str, float],
    target_yield: float,
    prices: Prices | None = None,
) -> Result:
    chips = [chip for setting in settings for chip in setting.chips.values()]
    names = list(dict.fromkeys(name for chip in chips for name in chip.figures))
    shown = specs[0].figure if specs else next(iter(names), "")
    rough = [cost(setting.values, exponents) for setting in settings]
    costs = prices.values if prices else rough
    least = min((each for each in costs if 0 < each < math.inf), default=1)
    rows = [
        _row(setting, specs, shown) | {"cost": each / least}
        for setting, each in zip(settings, costs, strict=True)
    ]
    if prices:
        for row, value, each in zip(rows, costs, prices.costs, strict=True):
            parts = {name: part[prices.key] for name, part in each.parts.items()}
            row |= {prices.key: value, "cost_parts": parts}
    failed = [chip for chip in chips if chip.error]

    result = Result("sweep", title, {"chips": len(chips), "failed": len(failed), "settings": rows})
    result.files[CSV_NAME] = _csv(settings, specs, names)
    each_setting = f"for each of {len(settings):,} settings" if len(settings) > 1 else ""
    result.headlines = [Headline("Chips", f"{len(settings[0].chips):,}", each_setting)]
    if specs:
        # The rough cost settles a tie, since the first of equal rows is the one chosen.
        order = sorted(range(len(rows)), key=rough.__getitem__) if prices else range(len(rows))
        _add_yield(result, [rows[index] for index in order], specs, target_yield)
    result.sections.insert(0, settings_table(rows, _other_medians(settings, specs)))
    result.sections += _spread_sections(settings, rows, shown)
    if prices:
        result.figures["minimize"] = prices.quantity
        result.warnings += prices.warnings
        chosen = result.figures.get("cheapest")
        late = zip(rows, prices.too_slow, strict=True)
        result.warnings += [text for row, text in late if text and row["values"] == chosen]
        result.sections[1:1] = prices.sections(rows, chosen)
    elif specs and len(settings) > 1:
        terms = " × ".join(f"{key}^{power:g}" for key, power in exponents.items() if power)
        text = (
            f"Cost is {terms or 'the same for every setting'}, a rough measure of area and power."
        )
        result.sections.append(Note("Cost", f"{text} Change it with --cost KEY=EXPONENT."))

    if failed:
        result.warnings.append(
            f"{len(failed):,} chip(s) failed, and count against the yield. {CSV_NAME} has each "
            f"reason; the first is: {failed[0].error}"
        )
    result.warnings += _cautions(settings, result.warnings)
    own = (
        [each for each in chip.warnings if each not in setting.cautions]
        for setting in settings
        for chip in setting.chips.values()
    )
    if warned := [*filter(None, own)]:
        result.warnings.append(
            f"{len(warned):,} chip(s) have warnings in {CSV_NAME}; the first is: {warned[0][0]}"
        )
    return result


def _cautions(settings: Sequence[Setting], said: Sequence[str]) -> list[str]:
    """Each that has not been `said`, once, with the first setting that it is of."""
    owners: dict[str, list[Setting]] = {}
    for setting in settings:
        for caution in setting.cautions:
            if not any(caution in each for each in said):
                owners.setdefault(caution, []).append(setting)
    lines = [
        caution if len(own) == len(settings) else f"With {own[0].label}: {caution}"
        for caution, own in owners.items()
    ]
    if more := len(lines[_MOST_OBJECTIONS:]):
        lines[_MOST_OBJECTIONS:] = [f"{CSV_NAME} has {more:,} more such warnings."]
    return lines


def _label(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={format_value(value)}" for key, value in values.items())


def _row(setting: Setting, specs: Sequence[Spec], figure: str) -> dict[str, Any]:
    values, count = setting.spread(figure), len(setting.chips)
    row = {"values": setting.values, "chips": count, "figure": figure}
    for name, statistic in (("min", np.min), ("median", np.median), ("max", np.max)):
        row[name] = float(statistic(values)) if len(values) else None
    if specs:
        passed = sum(passes(chip, specs) for chip in setting.chips.values())
        low, high = yield_interval(passed, count)
        row |= {"passed": passed, "yield": passed / count, "yield_low": low, "yield_high": high}
        row["objection"] = setting.objection or None
    return row


def _other_medians(settings: Sequence[Setting], specs: Sequence[Spec]) -> dict[str, list[float]]:
    """Each setting's median of the figures that the specs after the first are on."""
    return {
        spec.figure: [
            float(np.median(values)) if len(values := each.spread(spec.figure)) else math.nan
            for each in settings
        ]
        for spec in specs
        if spec.figure != specs[0].figure
    }


def _add_yield(
    result: Result, rows: Sequence[dict[str, Any]], specs: Sequence[Spec], target: float
) -> None:
    fair = [row for row in rows if not row["objection"]]
    good = [row for row in fair if row["yield"] >= target]
    cheapest = min(good, key=lambda row: row["cost"], default=None)
    best = cheapest or max(fair or rows, key=lambda row: row["yield"])
    result.figures |= {
        "spec": [str(spec) for spec in specs],
        "target_yield": target,
        "confidence": CONFIDENCE,
        "cheapest": cheapest and cheapest["values"],
        **{key: best[key] for key in ("yield", "yield_low", "yield_high")},
    }
    if len(rows) > 1:
        choice = _label(cheapest["values"]) if cheapest else "none"
        result.headlines.append(Headline(f"Cheapest with {target:.0%} yield", choice))
    label = "Yield" if cheapest or len(rows) == 1 else "Best yield"
    unit = f"({interval_text(best)})" + ("" if fair else ", not to be relied on")
    note = f"{' and '.join(map(str, specs))}, at {CONFIDENCE:.0%} confidence"
    result.headlines.append(Headline(label, f"{best['yield']:.1%}", unit, note))
    # A key that the test cannot see has its own warning, and is the same for every setting.
    barred = [row for row in rows if row["objection"] and row["objection"] != UNSEEN]
    for row in barred[:_MOST_OBJECTIONS]:
        setting = _label(row["values"]) or "This design"
        result.warnings.append(f"{setting} is not recommended. {row['objection']}")
    if more := len(barred[_MOST_OBJECTIONS:]):
        result.warnings.append(f"Nor are {more:,} more settings; result.json has each objection.")
    if cheapest and cheapest["yield_low"] < target:
        text = (
            f"{cheapest['chips']:,} chips cannot show a yield of {target:.0%} with confidence: "
            f"the interval starts at {cheapest['yield_low']:.1%}. More --chips narrow it, and "
            "those already done are reused."
        )
        result.sections.append(Note("How sure this is", text))


def _spread_sections(
    settings: Sequence[Setting], rows: Sequence[dict[str, Any]], figure: str
) -> list[Section]:
    judged = "yield" in rows[0]
    sections: list[Section] = []
    if len(rows) > 1:
        if judged:
            bounds = ("yield_low", "yield_high")
            sections.append(_against_setting("Yield", rows, "yield", bounds, 100, "Yield (%)"))
        sections.append(
            _against_setting(f"Median {figure}", rows, "median", ("min", "max"), 1, figure)
        )
    if figure:
        spreads = {setting.label: setting.spread(figure) for setting in settings[:_MOST_CURVES]}
        caption = f"The first {_MOST_CURVES} settings." if len(settings) > _MOST_CURVES else ""
        sections.append(histogram_plot("Spread over chips", spreads, figure, caption=caption))
    return sections


def _against_setting(
    title: str,
    rows: Sequence[dict[str, Any]],
    key: str,
    bounds: tuple[str, str],
    scale: float,
    ylabel: str,
) -> Section:
    """`key` against the first varied parameter, with a curve for each setting of the others."""
    first, *others = rows[0]["values"]
    choices = list(dict.fromkeys(format_value(row["values"][first]) for row in rows))
    numeric = all(type(row["values"][first]) in (int, float) for row in rows)
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault(_label({name: row["values"][name] for name in others}), []).append(row)

    def curve(label: str, group: list[dict[str, Any]], name: str, style: Any) -> Curve:
        values = [row["values"][first] for row in group]
        x = np.array(values if numeric else [choices.index(format_value(v)) + 1 for v in values])
        y = np.array([row[name] for row in group], float) * scale
        return Curve(label, np.sort(x), y[np.argsort(x)], style)

    curves = [curve(label or key, group, key, "line") for label, group in groups.items()]
    if len(groups) == 1:
        curves += [curve(_BOUND_LABELS[name], rows, name, "dashed") for name in bounds]  # type: ignore[arg-type]
    xlabel = first if numeric else ", ".join(f"{n + 1}: {x}" for n, x in enumerate(choices))
    x = np.asarray(curves[0].x)
    wide = bool(numeric and 0 < 10 * x[0] < x[-1])
    return curves_plot(title, curves[:_MOST_CURVES], xlabel, ylabel, logx=wide)


def _csv(settings: Sequence[Setting], specs: Sequence[Spec], names: Sequence[str]) -> bytes:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(
        [*settings[0].values, "seed", *names, *["passed"] * bool(specs), "warnings", "error"]
    )
    for setting in settings:
        values = [
            value if isinstance(value, int | float) else text_cell(format_value(value))
            for value in setting.values.values()
        ]
        for seed, chip in setting.chips.items():
            figures = [
                f"{chip.figures[name]:.10g}" if name in chip.figures else "" for name in names
            ]
            passed = [int(passes(chip, specs))] if specs else []
            notes = [text_cell(" ".join(chip.warnings)), text_cell(chip.error)]
            table.writerow([*values, seed, *figures, *passed, *notes])
    return text.getvalue().encode()
