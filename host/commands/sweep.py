"""`stochadc sweep`: Monte Carlo over chips and parameters, and the yield against a spec."""

import functools
import itertools
import math
import re
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from stochadc.common.errors import StochadcError, suggest
from stochadc.design.loader import DesignSource, format_value
from stochadc.design.physics import physics_warnings
from stochadc.design.supplied import check_runs
from stochadc.host.bench.catalogue import check_test, view_of
from stochadc.host.bench.decimated import DECIMATED
from stochadc.host.bench.load import check_memory, points_of, workers_that_fit, workload_of
from stochadc.host.bench.request import Request
from stochadc.host.calibration import Calibration
from stochadc.host.calibration.methods import NONE
from stochadc.host.cluster import check_workers, local_cores
from stochadc.host.montecarlo.fairness import Judging
from stochadc.host.montecarlo.jobs import Job, Outcome, run_job
from stochadc.host.montecarlo.journal import Journal
from stochadc.host.montecarlo.pricing import check_minimize, price
from stochadc.host.montecarlo.summary import CSV_NAME, Setting, summarise
from stochadc.host.montecarlo.workers import run_jobs
from stochadc.host.montecarlo.yields import Spec, cost_exponent
from stochadc.host.progress import progress
from stochadc.host.results import Result
from stochadc.host.sessions.caveats import idealised, left_out_note, unseen_warnings
from stochadc.host.sessions.repeat import flags, repeat_command
from stochadc.host.sessions.simulated_session import Session
from stochadc.host.sessions.workload import expect_simulation

MAX_CHIPS = 1_000_000
_HARMONIC = re.compile(r"hd\d+_db")


def sweep(
    design: DesignSource,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    chips: int = 20,
    spec: str | Sequence[str] = (),
    target_yield: float = 0.9,
    cost: Mapping[str, float] | None = None,
    minimize: str | None = None,
    liberty: str | Path | None = None,
    top: str = "core",
    test: str = "tone",
    points: int | None = None,
    amplitude: float | None = None,
    frequency: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str = "model",
    seed: int = 0,
    noise_seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    calibration: str | Path | Calibration | None = None,
    out: str | Path | None = None,
) -> Result:
    """Calibrate and `measure` `chips` chips, from `seed` up, for each combination in `vary`.

    A chip passes if it meets every `spec`, such as "sndr_db>=104". The cheapest setting is the
    one of least cost whose yield reaches `target_yield`, unless it beats physics or the test
    cannot see a varied key; `cost` gives the exponent with which a varied parameter counts. With
    `minimize`, "area" or "power", the cost is that of the whole converter instead, as `synth` gives
    it for `liberty` and `top`. Chips already finished in `out` are not run again.
    """
    vary, overrides = dict(vary or {}), dict(overrides or {})
    specs = [Spec.parse(text) for text in ([spec] if isinstance(spec, str) else spec)]
    _check(vary, chips, target_yield, cost or {}, workers)
    check_minimize(minimize, top, liberty, cost)
    check_test(test)
    bench = {"test": test, "points": points, "amplitude": amplitude, "frequency": frequency}
    common: dict[str, Any] = {"engine": engine, "seed": seed, "noise_seed": noise_seed}
    common |= {"calibration": calibration, "out": out}

    # Every setting is resolved first, so that a bad one is refused before any work.
    plans, inputs = [], set()
    for combination in itertools.product(*vary.values()):
        changes = dict(zip(vary, combination, strict=True))
        session = Session(design, overrides=overrides | changes, **common)
        Request(points, amplitude, frequency).check(session.design)
        check_runs(session.design, seed + chips - 1)
        session.check_out(CSV_NAME)
        inputs.update(session.inputs)
        # As the design read them, so that ".5" is a number and "wallace" a word.
        values = {key: functools.reduce(getattr, key.split("."), session.design) for key in vary}
        plans.append((values, session.design, session.chosen_calibration))

    prices = price(plans, minimize, liberty, top, seed) if minimize else None
    inputs.update(prices.files if prices else ())

    def jobs(plan: tuple[dict[str, Any], Any, Any]) -> Iterator[Job]:
        for chip in range(seed, seed + chips):
            # A noise seed of its own for each chip, or all of them would share one noise.
            noise = None if noise_seed is None else noise_seed + chip - seed
            yield Job(plan[1], chip, noise, plan[2], engine, bench)

    journal, began = Journal(out), time.perf_counter()
    keyed = [{job.key: job for job in jobs(plan)} for plan in plans]
    every = {key: job for batch in keyed for key, job in batch.items()}
    request = Request(points, amplitude, frequency)
    calibrates = isinstance(method := plans[0][2], str) and method != NONE
    judging = Judging.of([plan[:2] for plan in plans], specs, test, request, calibrates)
    # An older journal may lack the figures after the decimator. Such a chip is run again.
    needed = {each.figure for each in judging.specs} & DECIMATED if test == "tone" else set()
    for key in every.keys() & journal.outcomes.keys():
        if not needed <= journal.outcomes[key].figures.keys():
            del journal.outcomes[key]
    left = [job for key, job in every.items() if key not in journal.outcomes]

    def finished() -> Iterator[Outcome]:
        return (journal.outcomes[key] for key in every if key in journal.outcomes)

    if left:
        if scheduler is None:
            workers = _local_workers(left, workers, test, request)
        finishing = run_jobs(run_job, left, workers=workers, scheduler=scheduler)
        with progress("Sweeping", len(left)) as advance, closing(finishing):
            for count, (job, outcome) in enumerate(finishing, start=1):
                journal.add(job.key, outcome)
                if count == 1:
                    _check_specs(specs, finished())
                advance(1)
    _check_specs(specs, finished())

    _, base, _ = plans[0]
    settings = []
    for (values, varied, _), batch in zip(plans, keyed, strict=True):
        outcomes = {job.seed: journal.outcomes[key] for key, job in batch.items()}
        objection = judging.objection(varied, list(outcomes.values()), target_yield)
        settings.append(Setting(values, outcomes, objection, physics_warnings(varied)))
    exponents = {key: cost_exponent(key) for key in vary} | dict(cost or {})
    result = summarise(
        f"{base.name}: sweep", settings, judging.specs, exponents, target_yield, prices
    )
    view = view_of(test, base, request)
    # What another key does may depend on the varied ones, so it must be unseen at both ends.
    first, last = (
        unseen_warnings(design, overrides, plan[1], view, {*vary, *base.with_role("cost")})
        for plan in (plans[0], plans[-1])
    )
    result.warnings[:0] = judging.warnings + [each for each in first if each in last]
    result.figures["idealised"] = ideal = idealised(*(plan[1] for plan in plans))
    result.sections.append(left_out_note(base, view, ideal))
    result.context = {
        "design": base.model_dump(mode="json"),
        "engine": engine,
        "seed": seed,
        "test": test,
        "vary": {key: list(values) for key, values in vary.items()},
        "resumed": len(every) - len(left),
        "conversions": sum(journal.outcomes[key].conversions for key in every),
        "sim_seconds": time.perf_counter() - began,
    }
    result.inputs = tuple(inputs)
    result.origin = f"Simulated: virtual chips {seed} to {seed + chips - 1}, {engine} engine."
    words = flags(chips=chips, target_yield=target_yield, **bench)
    words += flags(minimize=minimize, liberty=liberty, top=top) if minimize else []
    for key, choices in vary.items():
        words += ["--vary", f"{key}={','.join(map(format_value, choices))}"]
    for key, exponent in (cost or {}).items():
        words += ["--cost", f"{key}={exponent:g}"]
    words += [word for each in specs for word in ("--spec", each)]
    result.repeat = repeat_command("sweep", design, words, common | {"overrides": overrides})
    if out is not None:
        result.write(out)
    return result


def _check(
    vary: Mapping[str, Sequence[Any]],
    chips: int,
    target_yield: float,
    cost: Mapping[str, float],
    workers: int | None,
) -> None:
    for key, values in vary.items():
        if not len(values) or len(set(map(format_value, values))) < len(values):
            raise StochadcError(f"--vary {key} needs one or more values, each given once.")
    total = chips * math.prod(map(len, vary.values()))
    if not 1 <= total <= MAX_CHIPS:
        raise StochadcError(
            f"A sweep has 1 to {MAX_CHIPS:,} chips (a million), counting every setting, not "
            f"{total:,}. Change --chips or --vary."
        )
    if not 0 < target_yield <= 1:
        raise StochadcError(f"--target-yield is a fraction, such as 0.9, not {target_yield:g}.")
    check_workers(workers)
    for key, exponent in cost.items():
        if key not in vary:
            hint = suggest(key, vary) if vary else "Add --vary."
            raise StochadcError(f"--cost names '{key}', which is not varied. {hint}")
        if type(exponent) not in (int, float) or not abs(exponent) <= 10:
            raise StochadcError(f"--cost {key} takes an exponent from -10 to 10, not {exponent!r}.")


def _local_workers(left: Sequence[Job], wanted: int | None, test: str, request: Request) -> int:
    """As many as are wanted, or else as fit. Refuses too large a job, and states a long time."""
    request = replace(request, compare=False)
    designs = {id(job.design): job.design for job in left}.values()
    largest = max(designs, key=lambda each: points_of(test, each, request))
    workers = min(wanted or workers_that_fit(test, largest, request, local_cores()), len(left))
    check_memory(test, largest, request, workers)
    # The middle job stands for all; the pace of the sweep itself corrects that if need be.
    job = left[len(left) // 2]
    load, times = workload_of(test, job.design, request), len(left) / min(workers, local_cores())
    expect_simulation("The sweep", job.design, job.engine, job.calibration, load, times=times)
    return workers


def _check_specs(specs: Sequence[Spec], outcomes: Iterable[Outcome]) -> None:
    """Refuse a spec on a figure that the test lacks. A harmonic may be missing from one chip."""
    given = dict.fromkeys(name for outcome in outcomes for name in outcome.figures)
    toned = "thd_db" in given
    for spec in specs:
        if given and spec.figure not in given and not (toned and _HARMONIC.fullmatch(spec.figure)):
            raise StochadcError(
                f"--spec names '{spec.figure}', which this test does not give. "
                + suggest(spec.figure, given)
            )
