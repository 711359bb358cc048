"""`stochadc extract`: a design for the fast engines, from a few conversions of a netlist."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochadc.common.errors import StochadcError
from stochadc.design.base import Design
from stochadc.design.converters.sar import StochasticSarDesign
from stochadc.design.loader import DesignSource, design_files
from stochadc.host.devices.simulated_device import SimulatedDevice
from stochadc.host.devices.spice_device import RIGHT_GAINS, SpiceDevice
from stochadc.host.extraction.equivalent import design_text, equivalent_design, without_noise
from stochadc.host.extraction.residue_fit import ResidueFit, Searches, fit_residues
from stochadc.host.loading import load_design
from stochadc.host.plots import Curve, Headline, Note, Table, curves_plot, si_parts
from stochadc.host.progress import expect
from stochadc.host.results import Result, check_out
from stochadc.host.sessions.repeat import flags, repeat_command
from stochadc.tb.cosim.loop import spice_table

DESIGN_FILE = "design.toml"

_FEWEST, _MOST = 16, 10_000
_HELD_OUT_SHARE = 3
_REACH = 0.95


def extract(
    design: DesignSource,
    *,
    conversions: int = 36,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
) -> Result:
    """Fit the bit weights, offset and settling of a SAR's netlist, and write `design.toml`.

    A third of the conversions is kept out of the fit. The new design must predict their codes.

    Args:
        design: A SAR whose `[spice]` table names the netlist and its `residue` nodes.
        conversions: How many to simulate in ngspice.
        seed: What the netlist's random functions draw, such as its transistors' mismatch.
        overrides: Parameters to change, by dotted key.
        out: The folder to write the result to, if any.
    """
    sar = _extractable(load_design(design, overrides), conversions)
    inputs = list(design_files(design, overrides))
    if out is not None:
        check_out(out, inputs, [DESIGN_FILE])
    fitted = conversions - conversions // _HELD_OUT_SHARE
    inputs_v = _spread(fitted, conversions - fitted) * _REACH * sar.full_scale_v
    with SpiceDevice(sar, seed=seed) as device:
        cycles = conversions * sar.frame_cycles
        expect(f"{cycles:,} clock cycles in ngspice", cycles * device.cycle_s, least_s=0)
        searches = _search(device, sar, inputs_v)
        warnings, inputs = device.doubts(), [*inputs, *device.files]
    if len(np.unique(searches.codes)) < 2:
        raise StochadcError(" ".join(["The netlist gives one code for every input.", *warnings]))

    fit = fit_residues(Searches(*(each[:fitted] for each in searches)))  # type: ignore[arg-type]
    extracted = equivalent_design(sar, fit)
    with SimulatedDevice(without_noise(extracted), engine="model") as model:
        misses = (model.burst(inputs_v) >> sar.count_bits) - searches.codes

    result = _report(extracted, fit, inputs_v, misses, fitted)
    if not RIGHT_GAINS[0] < sar.range_v / extracted.range_v < RIGHT_GAINS[1]:
        warnings.append(
            f"The netlist's range is {extracted.range_v:.3g} V, but the inputs were chosen for "
            f"range_v = {sar.range_v:.3g}. Check the references, or set range_v and extract again."
        )
    result.warnings += warnings
    result.context |= {
        "design": sar.model_dump(mode="json"),
        "analog": "spice",
        "seed": seed,
        "conversions": conversions,
    }
    result.files[DESIGN_FILE] = design_text(extracted).encode()
    result.inputs = tuple(inputs)
    options = {"overrides": overrides, "seed": seed, "out": out}
    result.repeat = repeat_command("extract", design, flags(conversions=conversions), options)
    result.origin = f"Simulated: the subcircuit {spice_table(sar).subckt} in ngspice."
    if out is not None:
        result.write(out)
    return result


def _extractable(design: Design, conversions: int) -> StochasticSarDesign:
    spice = spice_table(design)
    if not isinstance(design, StochasticSarDesign):
        raise StochadcError(
            f"extract fits a SAR with one comparator, and {design.name} is of kind "
            f"'{design.kind}'. 'stochadc characterize' takes its comparator to the fast engines, "
            "and 'stochadc measure --analog spice' checks the whole netlist."
        )
    if not spice.residue:
        raise StochadcError(
            "extract reads the comparator's inputs. Name their nodes, the positive one first, as "
            'in spice.residue = ["topn", "topp"].'
        )
    if not _FEWEST <= conversions <= _MOST:
        raise StochadcError(
            f"--conversions must be from {_FEWEST} to {_MOST:,}, not {conversions:,}."
        )
    return design


def _spread(*counts: int) -> NDArray[np.float64]:
    """For each count, values that cover −1 to 1, out of order so that a slow switch shows."""
    random = np.random.default_rng(0)
    return np.concatenate(
        [2 * (random.permutation(count) + random.random(count)) / count - 1 for count in counts]
    )


def _search(device: SpiceDevice, design: StochasticSarDesign, inputs_v: NDArray) -> Searches:
    codes = device.burst(inputs_v).astype(np.int64) >> design.count_bits
    strobes = np.reshape(device.loop.strobes, (len(inputs_v), -1, 2))[:, : design.dac.bits]
    return Searches(inputs_v, codes, strobes[..., 0].astype(np.int64), strobes[..., 1])


def _report(
    design: Design, fit: ResidueFit, inputs_v: NDArray, misses: NDArray, fitted: int
) -> Result:
    assert isinstance(design, StochasticSarDesign)
    weights = fit.weights_v * design.top_code / design.range_v
    worst, tau_s = int(np.abs(misses[fitted:]).max()), design.dac.settling_tau_s
    figures = {
        "weights_v": fit.weights_v.tolist(),
        "range_v": design.range_v,
        "offset_v": fit.offset_v,
        "settling_tau_s": tau_s,
        "held_out_conversions": len(misses) - fitted,
        "held_out_error_codes": worst,
    }
    result = Result("extract", f"{design.name}: extracted from its netlist", figures)
    result.headlines = [
        Headline("Range", *si_parts(design.range_v, "V")),
        Headline("Offset", *si_parts(fit.offset_v, "V", 3), "added to the input"),
        Headline("Settling time constant", *(si_parts(tau_s, "s", 3) if tau_s else ("none", ""))),
        Headline(
            "Largest held-out error", str(worst), "codes", f"of {len(misses) - fitted} inputs"
        ),
    ]
    if (largest := np.abs(misses).max()) > 1:
        result.warnings.append(
            f"The extracted design misses the netlist by up to {largest} codes, so do not rely on "
            "it. The netlist has something that the model lacks, such as a slow sampling switch, "
            "or spice.residue_at is not when its comparator fires."
        )
    rows = [
        (bit, f"{each:.3f}", f"{100 * (each / (1 << bit) - 1):+.2f}")
        for bit, each in enumerate(weights)
    ]
    curves = [
        Curve(label, inputs_v[part], misses[part], "points")
        for label, part in (("fitted", slice(fitted)), ("held out", slice(fitted, None)))
    ]
    result.sections = [
        Table("Bit weights", ("Bit", "Weight (LSB)", "Error (%)"), rows, on_terminal=True),
        curves_plot("Prediction", curves, "Input (V)", "Extracted design − netlist (codes)"),
        Note(
            "Left out",
            f"A transient has no device noise. {DESIGN_FILE} keeps the noise, jitter and drift "
            "that the design assumed, and is one chip: every seed has the same weights and offset.",
            on_terminal=True,
        ),
    ]
    return result
