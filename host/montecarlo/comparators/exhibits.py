"""The headlines, tables and plots of `characterize`."""

from collections.abc import Sequence

from stochadc.host.montecarlo.comparators.handover import Parent, file_names
from stochadc.host.montecarlo.comparators.population import Population
from stochadc.host.montecarlo.comparators.sampling import curve_of
from stochadc.host.plots import (
    Curve,
    Headline,
    Note,
    Section,
    Table,
    curves_plot,
    histogram_plot,
    si,
    si_parts,
)

_MOST_PLOTTED = 4


def _interval(ends_v: Sequence[float]) -> str:
    return " to ".join(si(each, "V", 3) for each in ends_v)


def headlines(population: Population) -> list[Headline]:
    figures = population.figures
    mean, sigma = (_interval(figures[f"offset_{each}_interval_v"]) for each in ("mean", "sigma"))
    overdrive = si(figures["overdrive_v"], "V")
    return [
        Headline("Offset, sigma", *si_parts(figures["offset_sigma_v"], "V", 3), f"95%: {sigma}"),
        Headline("Offset, mean", *si_parts(figures["offset_mean_v"], "V", 3), f"95%: {mean}"),
        Headline("Delay", *si_parts(figures["delay_s"], "s", 3), f"at {overdrive} of overdrive"),
        Headline("Energy", *si_parts(figures["energy_j"], "J", 3), "of one decision"),
        Headline("Kickback", *si_parts(figures["kickback_c"], "C", 3), "peak, at one input"),
        Headline("Unresolved", f"{figures['unresolved']:,}", f"of {len(population.outcomes):,}"),
    ]


def sections(populations: Sequence[Population], parent: Parent) -> list[Section]:
    first, shown = populations[0], populations[:_MOST_PLOTTED]
    which = f" The first {len(shown)} conditions." if len(populations) > len(shown) else ""
    offsets = {each.condition.label: each.values("offset_v") * 1e3 for each in shown}
    delays = [
        Curve(
            each.condition.label,
            curve_of(each.pilot, "overdrive_v") * 1e3,
            (curve_of(each.pilot, "delay_s") * 1e9).round(4),  # A flat curve stays flat.
        )
        for each in shown
    ]
    time_ns, inp_c, inn_c = (curve_of(first.pilot, n) for n in ("time_s", "inp_c", "inn_c"))
    charges = {"inp": inp_c, "inn": inn_c, "inp − inn": inp_c - inn_c}
    return [
        _table(populations),
        histogram_plot(
            "Offsets", offsets, "Offset (mV)", f"inp − inn above which outp ends high.{which}"
        ),
        curves_plot(
            "Delay against overdrive",
            delays,
            "Input beyond the offset (mV)",
            "Delay (ns)",
            logx=True,
            caption=f"One sample, until its outputs are half the supply apart.{which}",
        ),
        curves_plot(
            "Kickback",
            [Curve(name, time_ns * 1e9, charge_c * 1e15) for name, charge_c in charges.items()],
            "Time from the clock's edge (ns)",
            "Charge drawn (fC)",
            caption=f"One sample, at {first.condition.label}. Divide by the capacitance of the "
            "source for a voltage.",
        ),
        Note(
            "Noise",
            "A transient in ngspice has no device noise, so the comparator's noise is still "
            f"assumed: design.toml keeps {parent.table}.noise_v at {si(parent.noise_v, 'V')}.",
            on_terminal=True,
        ),
    ]


def _table(populations: Sequence[Population]) -> Table:
    rows = [
        [
            each.condition.label,
            _interval(each.figures["offset_sigma_interval_v"]),
            _interval(each.figures["offset_mean_interval_v"]),
            si(each.figures["delay_s"], "s", 3),
            si(each.figures["energy_j"], "J", 3),
            each.figures["unresolved"],
            file_names(number)[1],
        ]
        for number, each in enumerate(populations, start=1)
    ]
    columns = ["Condition", "Sigma, 95%", "Mean, 95%", "Delay", "Energy", "Unresolved", "Design"]
    return Table("Conditions", columns, rows, on_terminal=True)
