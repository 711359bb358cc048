"""What a simulated figure leaves out: ideal parts, bypassed parts and keys without effect."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from stochadc.common.errors import StochadcError
from stochadc.design.base import Design
from stochadc.design.imperfections import imperfections, keys, left_out
from stochadc.design.loader import PRESETS, DesignSource, design_files, load_design
from stochadc.host.plots import Note
from stochadc.host.sessions.view import View

_AMPLIFIER_NOISE = {"amplifier.white_v", "amplifier.flicker_v"}
_ONLY_A_PRICE = "it only enters the area and power that 'synth' and 'sweep --minimize' give"
_SUMMARIES = {
    "flash.offsets": ("flash.offset_v",),
    "comparator.offsets": ("comparator.offset_v", "comparator.offset_spread_v"),
}
"""Keys that a file rightly states beside a table of offsets, to say how large those are."""
_PLACES = {"bench": "calibration source"}


def idealised(*designs: Design) -> list[str]:
    """The keys of the imperfections that every one of `designs` leaves out."""
    first, *others = ([each.key for each in left_out(design)] for design in designs)
    return [key for key in first if all(key in other for other in others)]


def left_out_note(design: Design, view: View, ideal: Iterable[str]) -> Note:
    """In plain words, those of the `ideal` keys that the test would see, and what it bypasses."""
    names: dict[str, list[str]] = {}
    ideal, lines = set(ideal), []
    for each in imperfections(design, view.stages):
        if each.key in ideal:
            names.setdefault(_PLACES.get(each.stage, each.stage), []).append(each.name)
    if "amplifier" not in view.stages:
        lines.append("The amplifier: the converter's input is driven directly.")
    elif ideal >= _AMPLIFIER_NOISE:
        lines.append("This amplifier is noiseless. A real one adds microvolts.")
    lines += [f"In the {place}: {', '.join(own)}." for place, own in names.items()]
    return Note("Left out", "\n\n".join(lines) or "Nothing that is modelled.", on_terminal=True)


def unseen_warnings(
    source: DesignSource,
    overrides: Mapping[str, Any],
    design: Design,
    view: View,
    apart_from: Collection[str] = (),
) -> list[str]:
    """A warning for the keys that the user changed and the test cannot see, by reason."""
    reasons: dict[str, list[str]] = {}
    tables = [table for table in _SUMMARIES if getattr(keys(design).get(table), "value", None)]
    # A design file serves every command, so there these keys are no mistake.
    stated = {*design.with_role("cost"), *(name for each in tables for name in _SUMMARIES[each])}
    for name, before in _changed(source, overrides, design).items():
        if name in apart_from or name in stated - overrides.keys():
            continue
        try:
            other = load_design(design, {name: before})
        except StochadcError:
            other = None
        priced = name in design.with_role("cost")
        if reason := _ONLY_A_PRICE if priced else view.blind_to(name, design, other):
            reasons.setdefault(reason, []).append(name)
    return [
        f"{', '.join(names)} cannot affect this test, because {reason}."
        for reason, names in reasons.items()
    ]


def _changed(source: DesignSource, overrides: Mapping[str, Any], design: Design) -> dict[str, Any]:
    """The keys that `overrides` set or that differ from the preset, with their earlier values."""
    presets = [path.stem for path in design_files(source, overrides) if path.parent == PRESETS]
    if not overrides and (not presets or presets[0] == source):
        return {}
    base = source if isinstance(source, Design) else load_design(presets[0]) if presets else None
    before = keys(base) if base else {}
    changed, derived = {}, design.process.derive if design.process else ()
    for name, key in keys(design).items():
        if not isinstance(key.value, int | float | str) or name in ("name", "summary", *derived):
            continue
        if name in before:
            if before[name].value != key.value:
                changed[name] = before[name].value
        elif name in overrides:
            default = type(key.table).model_fields[name.rpartition(".")[2]].default
            changed[name] = None if default == key.value else default
    return changed
