"""`stochadc characterize`: Monte Carlo of a clocked comparator's netlist in ngspice."""

import itertools
import math
import shlex
import time
from collections.abc import Sequence
from contextlib import closing
from numbers import Integral
from pathlib import Path

from stochadc.common.errors import StochadcError
from stochadc.host.cluster import check_workers
from stochadc.host.montecarlo.comparators import exhibits
from stochadc.host.montecarlo.comparators.conditions import Condition, listed, read_roles, within
from stochadc.host.montecarlo.comparators.handover import Parent, file_names, offsets_table
from stochadc.host.montecarlo.comparators.population import Population
from stochadc.host.montecarlo.comparators.sampling import (
    Sample,
    journal_key,
    pace_of,
    run_pilot,
    run_sample,
)
from stochadc.host.montecarlo.journal import Journal
from stochadc.host.montecarlo.workers import run_jobs
from stochadc.host.progress import progress
from stochadc.host.results import Result, check_out
from stochadc.host.sessions.repeat import flags
from stochadc.tb.ngspice.circuit import read_circuit
from stochadc.tb.ngspice.comparator_bench import Bench

JOURNAL = "characterize-journal.jsonl"
MAX_SAMPLES = 1_000_000


def characterize(
    netlist: str | Path,
    *,
    subckt: str,
    pins: str | Sequence[str],
    supply: float | Sequence[float],
    common_mode: float | Sequence[float],
    samples: int = 200,
    temperature: float | Sequence[float] = 27.0,
    corner: str | Sequence[str] | None = None,
    models: str | Path | None = None,
    period: float = 20e-9,
    edge: str = "rising",
    load: float = 2e-15,
    search: float | None = None,
    overdrive: float | None = None,
    design: str | Path = "ssa18",
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
) -> Result:
    """Simulate `samples` of the subcircuit `subckt`, for its offset, delay, energy and kickback.

    `pins` gives each port's role, in order: inp, inn, clk, outp, outn, vdd, vss, clkb, open, or a
    voltage. Every combination of `corner` (a `.lib` section), `supply`, `common_mode` and
    `temperature` (°C) is simulated. The figures are the first one's, and `conditions` has them all.
    Offsets are sought within ±`search`, by default a quarter of the supply. The result's `files`
    hold `offsets.csv`, and a `design.toml` that extends `design` with this comparator. Samples
    already finished in `out` are not run again.
    """
    corners = listed("--corner", corner)
    supplies = [within("--supply", x, 0.1, 100, "V") for x in listed("--supply", supply)]
    commons = listed("--common-mode", common_mode)
    commons = [within("--common-mode", x, 0, min(supplies), "V") for x in commons]
    degrees = listed("--temperature", temperature)
    degrees = [within("--temperature", x, -273, 500, "°C") for x in degrees]
    period = within("--period", period, 1e-10, 1e-3, "s")
    load = within("--load", load, 0, 1e-9, "F")
    _check(samples, math.prod(map(len, (corners, supplies, commons, degrees))), seed, edge)
    check_workers(workers)
    samples, seed, parent = int(samples), int(seed), Parent.of(design, out)

    conditions, falling = [], edge == "falling"
    for name in corners:
        circuit = read_circuit(netlist, subckt, corner=name, models=models)
        roles = read_roles(pins, circuit)
        for supply_v, common_v, celsius in itertools.product(supplies, commons, degrees):
            search_v = supply_v / 4 if search is None else search
            search_v = within("--search", search_v, 1e-4, supply_v, "V")
            bench = Bench(roles, supply_v, common_v, celsius, period, load, search_v, falling)
            least_v = 4 * bench.resolution_v
            overdrive_v = max(min(0.01, search_v / 4), least_v) if overdrive is None else overdrive
            overdrive_v = within("--overdrive", overdrive_v, least_v, search_v, "V")
            conditions.append(Condition(circuit, name, bench, overdrive_v))
    inputs = (*{path for each in conditions for path in each.circuit.files}, *parent.files)
    names = [file_names(number) for number in range(1, len(conditions) + 1)]
    if out is not None:
        check_out(out, inputs, [JOURNAL, *itertools.chain(*names)])

    began = time.perf_counter()
    populations, resumed = _simulate(conditions, samples, seed, workers, scheduler, out)
    first = populations[0]
    result = Result("characterize", f"{subckt}: {first.condition.label}", inputs=inputs)
    every = [each.condition.figures() | each.figures for each in populations]
    result.figures = every[0] | {"noise_v": None, "conditions": every}
    for population, (table, toml) in zip(populations, names, strict=True):
        result.files[table] = offsets_table(population)
        result.files[toml] = parent.design_file(population, table)
        where = f"At {population.condition.label}: " * (len(populations) > 1)
        result.warnings += [where + each for each in population.warnings()]
    result.headlines = exhibits.headlines(first)
    result.sections = exhibits.sections(populations, parent)
    result.context = {"netlist": str(netlist), "subckt": subckt, "pins": list(roles)}
    result.context |= {"samples": samples, "seed": seed, "period_s": period, "load_f": load}
    result.context |= {"resumed": resumed, "sim_seconds": time.perf_counter() - began}
    result.origin = f"Simulated in ngspice: {samples:,} samples, with no device noise."
    lists = {"supply": supplies, "common_mode": commons, "temperature": degrees}
    words = flags(subckt=subckt, pins=",".join(roles), samples=samples)
    words += flags(**{key: ",".join(map(str, values)) for key, values in lists.items()})
    words += flags(corner=corner and ",".join(corners), models=models, period=period, edge=edge)
    words += flags(load=load, search=search, overdrive=overdrive, design=design, seed=seed, out=out)
    result.repeat = shlex.join(map(str, ["stochadc", "characterize", netlist, *words]))
    if out is not None:
        result.write(out)
    return result


def _check(samples: int, conditions: int, seed: int, edge: str) -> None:
    if not isinstance(samples, Integral) or not 2 <= samples <= MAX_SAMPLES // conditions:
        raise StochadcError(
            f"--samples takes 2 or more, and {MAX_SAMPLES:,} at most over all conditions, not "
            f"{samples!r} at each of {conditions}."
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise StochadcError(f"--seed takes a whole number, 0 or more, not {seed!r}.")
    if edge not in ("rising", "falling"):
        raise StochadcError(f"--edge takes rising or falling, not '{edge}'.")


def _simulate(
    conditions: Sequence[Condition],
    samples: int,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    out: str | Path | None,
) -> tuple[list[Population], int]:
    """Also returns how many samples the journal already had."""
    journal = Journal(out, JOURNAL)
    done, keys = journal.outcomes, {each: journal_key(each, seed) for each in conditions}
    # The pilots run here, so that a faulty netlist is refused before a cluster is started.
    with progress("Trying the comparator", len(conditions)) as advance:
        for condition, key in keys.items():
            if key not in done:
                journal.add(key, run_pilot(condition, seed))
            advance(1)
    left = [
        Sample(condition, seed, index, pace_of(done[key]))
        for condition, key in keys.items()
        for index in range(samples)
        if f"{key}-{index}" not in done
    ]
    if left:
        finishing = run_jobs(run_sample, left, workers=workers, scheduler=scheduler)
        with progress("Characterising", len(left)) as advance, closing(finishing):
            for sample, outcome in finishing:
                journal.add(f"{keys[sample.condition]}-{sample.index}", outcome)
                advance(1)
    populations = [
        Population(condition, done[key], [done[f"{key}-{index}"] for index in range(samples)])
        for condition, key in keys.items()
    ]
    return populations, samples * len(conditions) - len(left)
