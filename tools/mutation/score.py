"""The score of a run, and the written explanations of mutants that no test can catch."""

import json
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from tools.mutation.sites import Key, Mutant
from tools.mutation.trials import Outcome, Verdict

REQUIRED = 0.95
EXPLANATIONS = Path(__file__).with_name("explained.toml")


def read_explanations(path: Path = EXPLANATIONS) -> dict[Key, str]:
    entries = tomllib.loads(path.read_text(encoding="utf-8")).get("mutant", [])
    return {
        (e["file"], e["function"], e["original"], e["mutated"], e.get("occurrence", 1)): e["reason"]
        for e in entries
    }


def entry(mutant: Mutant, reason: str = "") -> str:
    """The mutant as it is written among the explanations."""
    fields = dict(zip(Mutant.KEY_FIELDS, mutant.key, strict=True), reason=reason)
    if mutant.occurrence == 1:
        del fields["occurrence"]
    return "\n".join(["[[mutant]]", *(f"{name} = {json.dumps(v)}" for name, v in fields.items())])


def summarise(
    results: Sequence[tuple[Mutant, Outcome]], explanations: Mapping[Key, str]
) -> tuple[str, bool]:
    """A report, and whether the run passes. A survivor lowers the score even if it is explained."""
    counts = Counter(outcome.verdict for _, outcome in results)
    survivors = [mutant for mutant, outcome in results if outcome.verdict is Verdict.SURVIVED]
    unexplained = sum(not explanations.get(mutant.key) for mutant in survivors)
    caught, counted = counts[Verdict.CAUGHT], counts[Verdict.CAUGHT] + len(survivors)
    score = caught / counted if counted else 0.0

    lines = [f"{entry(mutant, explanations.get(mutant.key, ''))}\n" for mutant in survivors]
    lines += [
        f"Caught {caught} of {counted} mutants: {score:.1%}, where {REQUIRED:.0%} is required.",
        f"Survivors: {len(survivors) - unexplained} explained, {unexplained} unexplained.",
        f"Not counted: {counts[Verdict.INVALID]} that do not build, "
        f"{counts[Verdict.IDENTICAL]} that build the same hardware.",
    ]
    if unexplained:
        lines.append(f"Give each a test, or a reason in tools/mutation/{EXPLANATIONS.name}.")
    return "\n".join(lines), score >= REQUIRED and not unexplained
