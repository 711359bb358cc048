"""SNDR against time as the temperature changes, with each way of calibrating."""

import math
from dataclasses import replace

import numpy as np

from stochadc.common.errors import StochadcError
from stochadc.design.converters.ssa import SsaDesign
from stochadc.design.converters.ssa_auto import Learning, longest_reach
from stochadc.design.loader import design_from_tree
from stochadc.design.parts.temperature import Temperature
from stochadc.host.bench.request import CoherentTone, Request
from stochadc.host.calibration.methods import NONE, method_names, uncalibrated
from stochadc.host.metrics import tone_metrics
from stochadc.host.plots import Curve, Headline, curves_plot, si
from stochadc.host.progress import progress
from stochadc.host.results import Result
from stochadc.host.sessions.simulated_session import Session
from stochadc.host.sessions.workload import Workload

READINGS = 12
MAX_CONVERSIONS = 1 << 30
_POINTS = 1 << 18
_LABELS = {"none": "No calibration", "foreground": "Foreground", "background": "Background"}


def test(session: Session, request: Request) -> Result:
    if not isinstance(session.design, SsaDesign):
        raise StochadcError(
            f"Drift over time is modelled for ssa18 and ssa18-auto, and {session.design.name} is "
            "another kind of converter. Its keys named drift give one step after calibration."
        )
    # The chip is not opened before its first conversion, so it can still be given a profile.
    temperature = session.design.temperature or Temperature()
    session.design = design = session.design.model_copy(update={"temperature": temperature})
    points = request.points or min(design.tone.points, _POINTS)
    tone = CoherentTone.plan(design, replace(request, points=points))
    records = max(math.ceil(temperature.times_s[-1] * design.sample_rate_hz / points), 2)
    if records * points > MAX_CONVERSIONS:
        raise StochadcError(
            f"A profile of {temperature.times_s[-1]:g} s takes {records * points:.2g} conversions, "
            f"and the test allows {MAX_CONVERSIONS:.2g}. Shorten temperature.times_s."
        )
    read = _readings(temperature, records, points / design.sample_rate_hz)
    times_s = (np.array(read) + 0.5) * points / design.sample_rate_hz

    own = "background" if design.learns else "foreground"
    own = "none" if session.calibration.method == uncalibrated(design) else own
    rivals = [each for each in _LABELS if request.compare and each != own]
    compared = sum(records if name == "background" else len(read) for name in rivals)
    load = Workload(points * (records if design.learns else len(read)), points * compared)
    session.expect("The whole profile", load)

    found, warnings = {own: _sndr_db(session, tone, read)}, list(tone.warnings)
    for name in rivals:
        try:
            with _rival(session, design, name) as rival:
                found[name] = _sndr_db(rival, tone, read)
                warnings += [f"{_LABELS[name]}: {each}" for each in rival.calibration.warnings]
        except StochadcError as error:
            warnings.append(f"There is no curve for '{_LABELS[name]}': {error}")

    change_k = np.interp(times_s, temperature.times_s, temperature.change_k)
    result = Result("measure", f"{design.name}: drift test", warnings=warnings)
    result.figures = {"times_s": times_s.tolist(), "change_k": change_k.tolist()}
    result.figures |= {"worst_sndr_db": min(found[own]), "loss_db": found[own][0] - min(found[own])}
    for name, sndr_db in found.items():
        result.figures[f"{name}_sndr_db"] = sndr_db
        label, note = f"Worst SNDR, {_LABELS[name].lower()}", f"{sndr_db[0]:.1f} dB at the start"
        result.headlines.append(Headline(label, f"{min(sndr_db):.1f}", "dB", note))
    curves = [Curve(_LABELS[name], times_s, found[name]) for name in _LABELS if name in found]
    knees_s = np.union1d(temperature.times_s, times_s)
    profile = Curve("", knees_s, np.interp(knees_s, temperature.times_s, temperature.change_k))
    result.sections = [
        curves_plot(
            "SNDR against time",
            curves,
            "Time (s)",
            "SNDR (dB)",
            caption=f"One chip, and a {si(tone.frequency_hz, 'Hz')} tone in "
            f"{si(tone.bandwidth_hz, 'Hz')}. Each reading takes {points:,} conversions. A "
            "foreground calibration is made once, before the start.",
        ),
        curves_plot(
            "Temperature",
            [profile],
            "Time (s)",
            "Change since calibration (K)",
            caption="What it does to the circuit follows from the design's [temperature] table, "
            "whose default coefficients are assumed.",
        ),
    ]
    return result


def _readings(temperature: Temperature, records: int, record_s: float) -> list[int]:
    """The records to score: evenly spread ones, and those at and after each turn of the profile.

    A foreground calibration is at its worst at a turn, and a background one just after it.
    """
    even = np.linspace(0, records - 1, READINGS).round()
    turns = np.array([each for each in temperature.times_s[:-1] if each > 0]) // record_s
    chosen = np.minimum(np.concatenate([even, turns, turns + 1]), records - 1)
    return [int(each) for each in np.unique(chosen)]


def _rival(session: Session, design: SsaDesign, name: str) -> Session:
    """The same analog chip, with the logic and the calibration that `name` stands for."""
    tree = design.model_dump()
    if name != "background":
        tree.pop("learning", None)
        plain = design_from_tree(tree | {"kind": "ssa"}, design.name)
        method = NONE if name == "none" else method_names(plain)[0]
        return session.variant(design=plain, calibration=method)
    if not design.learns:
        spread = design.flash_spread_steps
        reach = min(Learning().reach, longest_reach(spread))
        learning = {"spread_steps": round(spread, 1), "reach": reach}
        tree |= {"kind": "ssa_auto", "learning": learning}
    return session.variant(design=design_from_tree(tree, design.name), calibration="background")


def _sndr_db(session: Session, tone: CoherentTone, read: list[int]) -> list[float]:
    """The SNDR of those records of an unending tone whose numbers are in `read`."""
    design, volts, found = session.design, tone.volts(), []
    with progress("Warming", read[-1] + 1) as advance:
        for record in range(read[-1] + 1):
            if record in read:
                metrics = tone_metrics(
                    session.convert(volts) * design.volts_per_code,
                    design.sample_rate_hz,
                    bandwidth_hz=tone.bandwidth_hz,
                    full_scale=design.full_scale_v,
                    tone_hz=tone.frequency_hz,
                )
                found.append(metrics.sndr_db)
            elif design.learns:
                session.convert(volts)
            else:
                session.device.wait(tone.points)
            advance(1)
    return found
