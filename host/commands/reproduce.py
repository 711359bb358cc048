"""`stochadc reproduce`: the publications' figures beside ours."""

import shlex
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from stochadc.common.errors import StochadcError, suggest
from stochadc.design.loader import load_design
from stochadc.host.cluster import check_workers, local_cores
from stochadc.host.devices.simulated_device import check_seeds
from stochadc.host.montecarlo.jobs import Outcome
from stochadc.host.montecarlo.workers import run_jobs
from stochadc.host.papers import DESIGNS, publication, tables
from stochadc.host.papers.figures import Row, judge
from stochadc.host.plots import Headline
from stochadc.host.progress import expect, progress
from stochadc.host.results import Result, check_out
from stochadc.host.sessions.caveats import idealised
from stochadc.host.sessions.repeat import flags

PAGE_NAME = "reproduce.md"
MAX_CHIPS = 1000

Measurements = Mapping[str, Mapping[str, Sequence[float]]]
"""By design and key, the value on each chip."""


class _Job(NamedTuple):
    design: str
    experiment: int
    seed: int
    quick: bool

    @property
    def cpu_ms(self) -> int:
        """Roughly. A quick one takes a second at most."""
        seconds = publication(self.design).experiments[self.experiment].cpu_s
        return round(1000 * (min(seconds, 1) if self.quick else seconds))


def reproduce(
    *,
    designs: str | Sequence[str] | None = None,
    chips: int | None = None,
    seed: int = 0,
    quick: bool = False,
    workers: int | None = None,
    out: str | Path | None = None,
) -> Result:
    """Repeat the published experiments on `designs`, by default all seven presets.

    Each experiment takes `chips` chips from `seed` up; by default, the costlier it is the fewer.
    `quick` takes one chip and cuts records and searches short, so its verdicts mean little.
    The result's `files` hold `reproduce.md`.
    """
    named = [designs] if isinstance(designs, str) else list(designs or ())
    _check(named, chips, seed, workers)
    if out is not None:
        check_out(out, (), [PAGE_NAME])
    chosen = [design for design in DESIGNS if design in named or not named]
    jobs = [
        _Job(design, index, seed + chip, quick)
        for design in chosen
        for index, experiment in enumerate(publication(design).experiments)
        for chip in range(chips or (1 if quick else experiment.chips))
    ]

    began, outcomes = time.perf_counter(), {}
    total_ms, cores = sum(job.cpu_ms for job in jobs), local_cores()
    expect("Reproducing", total_ms / 1000 / min(workers or cores, cores))
    finishing = run_jobs(_run_job, jobs, workers=workers)
    with progress("Reproducing", total_ms) as advance, closing(finishing):
        for job, outcome in finishing:
            outcomes[job] = outcome
            advance(job.cpu_ms)

    measurements: dict[str, dict[str, list[float]]] = {design: {} for design in chosen}
    failures: dict[tuple[str, str], set[int]] = {}
    for job in jobs:
        if error := outcomes[job].error:
            failures.setdefault((job.design, error), set()).add(job.seed)
        for key, value in outcomes[job].figures.items():
            measurements[job.design].setdefault(key, []).append(value)
    warnings = ["This was a quick run, too short to judge a figure by."] if quick else []
    warnings += [
        f"An experiment on {design} failed with seed {', '.join(map(str, sorted(seeds)))}: {error}"
        for (design, error), seeds in failures.items()
    ]

    result = compare(measurements, seed, warnings)
    result.context["sim_seconds"] = time.perf_counter() - began
    words = [*named, *flags(chips=chips, seed=seed or None, quick=quick, out=out)]
    result.repeat = shlex.join(["stochadc", "reproduce", *map(str, words)])
    if out is not None:
        result.write(out)
    return result


def compare(measurements: Measurements, seed: int, warnings: Sequence[str] = ()) -> Result:
    """The verdicts, the report and the page for what was measured on chips from `seed` up."""
    rows = {
        design: judge(publication(design).figures, measured)
        for design, measured in measurements.items()
    }
    every = [row for own in rows.values() for row in own]
    verdicts = Counter(row.verdict for row in every)
    result = Result("reproduce", tables.TITLE, warnings=list(warnings))
    result.figures = {
        "verdicts": dict(verdicts),
        "designs": {design: [_record(row) for row in own] for design, own in rows.items()},
        "measurements": measurements,
        "idealised": {design: idealised(load_design(design)) for design in rows},
    }
    result.context = {"engine": "model", "seed": seed}
    result.origin = f"Simulated: virtual chips from {seed} up, on the model engine."
    bases = Counter(row.basis for row in every)
    note = ", ".join(f"{count} {basis}" for basis, count in bases.most_common())
    result.headlines = [Headline("Figures", str(len(every)), note=note)]
    result.headlines += [
        Headline(verdict.capitalize(), str(count)) for verdict, count in verdicts.most_common()
    ]
    for design, own in rows.items():
        if labels := [row.figure.label for row in own if row.needs_cause and not row.causes]:
            result.warnings.append(f"No cause is known for {design}: {'; '.join(labels)}.")
    parts = tables.sections(rows)
    result.sections += parts
    result.files[PAGE_NAME] = tables.markdown(parts, result.origin, result.warnings).encode()
    return result


def _check(designs: Sequence[str], chips: int | None, seed: int, workers: int | None) -> None:
    for design in designs:
        if design not in DESIGNS:
            raise StochadcError(
                f"'{design}' is not a preset with published figures. {suggest(design, DESIGNS)}"
            )
    if chips is not None and not 1 <= chips <= MAX_CHIPS:
        raise StochadcError(f"--chips must be from 1 to {MAX_CHIPS:,}, not {chips:,}.")
    check_seeds(seed, None)
    check_workers(workers)


def _run_job(job: _Job) -> Outcome:
    try:
        values = publication(job.design).experiments[job.experiment].run(job.seed, job.quick)
        return Outcome({key: float(value) for key, value in values.items()})
    except Exception as error:  # It costs some rows, and not the minutes spent on the others.
        return Outcome.failed(error)


def _record(row: Row) -> dict[str, Any]:
    figure = row.figure
    return {
        **{name: getattr(figure, name) for name in ("key", "label", "unit", "published", "claim")},
        **dict(zip(("median", "least", "greatest"), row.summary, strict=True)),
        "chips": len(row.values),
        "basis": row.basis,
        "verdict": row.verdict,
        "causes": list(row.causes),
    }
