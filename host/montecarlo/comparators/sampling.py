"""The simulations of `characterize`: a pilot at each condition, and then its samples."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from stochadc.common.cache import digest
from stochadc.common.errors import StochadcError
from stochadc.host.montecarlo.comparators.conditions import Condition
from stochadc.host.montecarlo.jobs import Outcome
from stochadc.host.plots import si
from stochadc.tb.ngspice.comparator_bench import Pace, simulate
from stochadc.tb.ngspice.comparator_reading import Reading

_METHOD = 3
"""Part of every journal key. Raise it when a change to the bench changes its figures."""
_PILOT_TRIES = 8
_CURVE_V = (0.1, 0.03, 0.01, 0.003, 0.001)
_KICKBACK_POINTS = 60


@dataclass(frozen=True)
class Sample:
    """One drawn comparator. It has the same devices at every supply and temperature."""

    condition: Condition
    seed: int
    index: int
    pace: Pace

    def read(self, overdrives_v: Sequence[float] = ()) -> Reading:
        # Hashed, so that no two seeds share samples and ngspice's streams are unrelated.
        drawn = np.random.SeedSequence([self.seed, self.index]).generate_state(1)[0]
        seed = int(drawn) % (2**31 - 1) + 1
        circuit, bench = self.condition.circuit, self.condition.bench
        overdrives_v = [self.condition.overdrive_v, *overdrives_v]
        return Reading(simulate(circuit, bench, overdrives_v, self.pace, seed), bench)


def journal_key(condition: Condition, seed: int) -> str:
    """Changes with any line of the netlist or its models that the comparator uses."""
    asked = [_METHOD, condition.circuit.name, asdict(condition.bench), condition.overdrive_v, seed]
    return digest(condition.circuit.text, json.dumps(asked))


def run_sample(sample: Sample) -> Outcome:
    """A comparator that was simulated but has no offset has no figures, and a warning for why."""
    try:
        reading = sample.read()
    except StochadcError as error:
        return Outcome.failed(error)
    if reading.fault:
        return Outcome(warnings=[describe(reading.fault, sample.condition)])
    _, inp_c, inn_c = reading.kickback()
    return Outcome(
        {
            "offset_v": reading.offset_v,
            "delay_s": reading.timed[0].delay_s,
            "energy_j": reading.energy_j(),
            "static_power_w": reading.static_power_w(),
            "kickback_c": float(np.abs([inp_c, inn_c]).max()),
            "kickback_differential_c": float(np.abs(inp_c - inn_c).max()),
            "undecided_v": reading.undecided_v,
        }
    )


def describe(fault: str, condition: Condition) -> str:
    bench = condition.bench
    ends, time = f"±{si(bench.search_v, 'V')}", si(bench.period_s / 2, "s")
    overdrive = si(condition.overdrive_v, "V")
    return {
        "undecided": f"The comparator never decides: with {ends} at its input, outp and outn are "
        f"not half the supply apart {time} after the clock's edge. Check the order of --pins, "
        "--common-mode and --edge, or raise --period.",
        "stuck": f"The comparator does not decide both ways within {ends}. Check the order of "
        "--pins, or if its offset is larger than that, raise --search.",
        "reversed": "outp ends low when inp is above inn. Swap outp and outn in --pins.",
        "slow": f"The comparator does not decide on {overdrive} within {time}. Raise --period.",
        "hysteresis": f"The comparator keeps its last decision against {overdrive}. It has "
        "hysteresis or noise, or needs longer to reset. Raise --period or --overdrive.",
    }[fault]


def run_pilot(condition: Condition, seed: int) -> Outcome:
    """Find time steps that suit this comparator, and trace one sample in detail.

    The figures hold the pace, and each point of a curve as "name index".
    """
    bench = condition.bench
    index, rough = _first_that_works(condition, seed)
    delay_s = max(rough.timed[0].delay_s, bench.edge_s)
    slowest_s = max(each.delay_s for each in rough.search)
    watch_s = min(max(1.5 * slowest_s, 2 * delay_s), 6 * delay_s)
    overdrives_v = [v for v in _CURVE_V if 4 * bench.resolution_v <= v <= bench.search_v]
    pace = Pace(delay_s / 16, watch_s, 1e-4)
    fine = Sample(condition, seed, index, pace).read(overdrives_v)
    warnings = []
    for coarser in (Pace(delay_s / 4, watch_s, hasty=True), Pace(delay_s / 8, watch_s, 1e-4)):
        error_v = abs(Sample(condition, seed, index, coarser).read().offset_v - fine.offset_v)
        if error_v < 2.5 * bench.resolution_v:
            pace = coarser
            break
    else:
        warnings.append(
            f"Halving the time step moved one offset by {si(error_v, 'V', 2)}, so each may be out "
            "by about that. A noise source in the netlist has this effect too."
        )
    if wrong := [each for each in fine.timed if each.made and not fine.is_right(each)]:
        most_v = max(abs(each.input_v - fine.offset_v) for each in wrong)
        warnings.append(
            f"The comparator kept its last decision against {si(most_v, 'V', 2)}, so the offsets "
            "include hysteresis. If it needs longer to reset, raise --period."
        )

    right = [each for each in fine.timed[1:] if each.made and fine.is_right(each)]
    time_s, inp_c, inn_c = fine.kickback()
    at_s = np.linspace(0, min(watch_s + bench.edge_s, time_s[-1]), _KICKBACK_POINTS)
    curves = {
        "overdrive_v": [abs(each.input_v - fine.offset_v) for each in right],
        "delay_s": [each.delay_s for each in right],
        "time_s": list(at_s),
        "inp_c": list(np.interp(at_s, time_s, inp_c)),
        "inn_c": list(np.interp(at_s, time_s, inn_c)),
    }
    points = {f"{name} {n}": float(x) for name, xs in curves.items() for n, x in enumerate(xs)}
    return Outcome(asdict(pace) | points, warnings)


def pace_of(pilot: Outcome) -> Pace:
    figures = pilot.figures
    return Pace(figures["gap_s"], figures["watch_s"], figures["tolerance"], bool(figures["hasty"]))


def curve_of(pilot: Outcome, name: str) -> np.ndarray:
    return np.array([x for key, x in pilot.figures.items() if key.startswith(f"{name} ")])


def _first_that_works(condition: Condition, seed: int) -> tuple[int, Reading]:
    period_s = condition.bench.period_s
    faults: Counter[str] = Counter()
    for index in range(_PILOT_TRIES):
        reading = Sample(condition, seed, index, Pace(period_s / 100, period_s)).read()
        if not reading.fault:
            return index, reading
        faults[reading.fault] += 1
    raise StochadcError(f"At {condition.label}: {describe(faults.most_common(1)[0][0], condition)}")
