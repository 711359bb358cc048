"""The samples at one condition, as figures and warnings."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stochadc.common.errors import StochadcError
from stochadc.host.montecarlo.comparators.conditions import Condition
from stochadc.host.montecarlo.comparators.sampling import curve_of
from stochadc.host.montecarlo.jobs import Outcome
from stochadc.host.plots import si

MEANS = ("delay_s", "energy_j", "static_power_w", "kickback_c", "kickback_differential_c")
_TAILS = np.array([0.025, 0.975])


@dataclass(frozen=True)
class Population:
    condition: Condition
    pilot: Outcome
    outcomes: list[Outcome]

    def __post_init__(self) -> None:
        if len(self.values("offset_v")) < 2:
            raise StochadcError(
                f"At {self.condition.label}, fewer than two of the {len(self.outcomes):,} samples "
                f"gave an offset. {self._failures().most_common(1)[0][0]}"
            )

    def values(self, name: str) -> np.ndarray:
        return np.array([each.figures[name] for each in self.outcomes if each.figures])

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values("offset_v")) > self.condition.bench.resolution_v / 2)

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The intervals are at 95%, from Student's t and from chi-squared."""
        from scipy import stats

        offsets_v = self.values("offset_v")
        count, mean_v = len(offsets_v), float(offsets_v.mean())
        sigma_v = float(offsets_v.std(ddof=1)) if self.varies else 0.0
        means_v = mean_v + sigma_v / count**0.5 * stats.t.ppf(_TAILS, count - 1)
        sigmas_v = sigma_v * np.sqrt((count - 1) / stats.chi2.isf(_TAILS, count - 1))
        curve = zip(*(curve_of(self.pilot, n) for n in ("overdrive_v", "delay_s")), strict=True)
        return {
            "offset_mean_v": mean_v,
            "offset_mean_interval_v": means_v.tolist(),
            "offset_sigma_v": sigma_v,
            "offset_sigma_interval_v": sigmas_v.tolist(),
            "resolution_v": self.condition.bench.resolution_v,
            "unresolved": len(self.outcomes) - count,
            **{name: float(self.values(name).mean()) for name in MEANS},
            "delay_max_s": float(self.values("delay_s").max()),
            "overdrive_v": self.condition.overdrive_v,
            "delay_curve": [{"overdrive_v": float(v), "delay_s": float(s)} for v, s in curve],
        }

    def warnings(self) -> list[str]:
        from scipy import stats

        figures, bench, total = self.figures, self.condition.bench, len(self.outcomes)
        found = self.pilot.warnings + [
            f"{count:,} of {total:,} samples are left out of every figure. {reason}"
            for reason, count in self._failures().most_common(3)
        ]
        offsets_v, step = self.values("offset_v"), si(bench.resolution_v, "V", 2)
        if not self.varies:
            found.append(
                f"Every sample has the same offset, to within {step}. Turn on the mismatch of "
                "your models (in sky130: .param mc_mm_switch=1), or lower --search."
            )
        elif figures["offset_sigma_v"] < 3 * bench.resolution_v:
            found.append(f"The search ends in steps of {step}, coarse for this σ. Lower --search.")
        elif len(offsets_v) >= 20 and stats.shapiro(offsets_v[:2000]).pvalue < 1e-3:
            found.append("The offsets are not normally distributed, as σ's interval assumes.")
        if (undecided_v := self.values("undecided_v").max()) > 4 * bench.resolution_v:
            found.append(
                f"Some decisions up to {si(undecided_v, 'V', 2)} from the offset did not finish, "
                "so an offset may be out by that much. Raise --period."
            )
        if sources := self.condition.circuit.own_sources:
            found.append(
                f"The netlist drives its own global {', '.join(sorted(sources))}, so --supply does "
                "not change that and its energy is not counted. To have it supplied, add it to "
                "the .subckt line and to --pins."
            )
        static_j = figures["static_power_w"] * bench.period_s
        if static_j > 0.1 * figures["energy_j"] > 0:
            found.append(
                f"A steady {si(figures['static_power_w'], 'W', 2)} makes up "
                f"{min(static_j / figures['energy_j'], 1):.0%} of the energy, which therefore "
                f"holds for a period of {si(bench.period_s, 's')} only. Give your own as --period."
            )
        return found

    def _failures(self) -> Counter[str]:
        return Counter(each.error or each.warnings[0] for each in self.outcomes if not each.figures)
