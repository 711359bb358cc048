"""What a result says of a chip that calibrates itself as it converts."""

import numpy as np

from stochadc.host.blockwise.spool import Rows, row_blocks
from stochadc.host.calibration import Calibration, Fit
from stochadc.host.devices.device import Device
from stochadc.host.plots import Headline, Note, si, si_parts
from stochadc.host.results import Result

_CLEAR = 10.0
"""A gain is fitted only to a signal that varies this many times as much as the error."""


def add_learning(result: Result, device: Device, calibration: Calibration) -> Fit:
    """Say how long the chip had been learning, and how far it has got. Returns its read-out."""
    design, before = device.design, calibration.conversions
    fit: Fit = design.part("host.calibration").read_out(device)
    seconds, frozen = before / design.sample_rate_hz, bool(device.read("freeze"))
    result.figures |= {"learning_conversions": before, "learning_seconds": seconds, **fit.figures}
    start = f"{before:,} conversions before this began" if before else "it began at nominal values"
    state = "frozen" if frozen else "still learning"
    note = f"{start}; {state}, {'settled' if fit.figures['settled'] else 'not settled'} at the end"
    result.headlines.append(Headline("Learning for", *si_parts(seconds, "s"), "of the chip's time"))
    text = (
        f"{note[0].upper()}{note[1:]}. It cannot see its own offset, which stays in every sample "
        "and in any error that is quoted with its mean."
    )
    taught = np.any(fit.registers["lessons"])
    if taught and not frozen and (uncrossed := fit.figures["uncrossed_bits"]):
        text += (
            f" The signal never crossed the carry of bit(s) {', '.join(map(str, uncrossed))}, so "
            "the gain is only as good as the matching of the capacitors that it did use."
        )
    result.sections.append(Note("Background calibration", text, on_terminal=True))
    if not (taught or frozen):
        result.warnings.append(
            "The chip has learnt nothing, so it is still uncalibrated. It learns only while the "
            "input moves by learning.reach codes of the DAC or more, and does not clip."
        )
    elif not (before or frozen):
        result.warnings.append(
            "The chip learnt from reset during this record, so its start is poorer than its end."
        )
    said = {_without_figures(each) for each in calibration.warnings}
    result.warnings += [each for each in fit.warnings if _without_figures(each) not in said]
    return fit


def _without_figures(warning: str) -> str:
    return "".join(filter(str.isalpha, warning))


def add_error_parts(result: Result, names: tuple[str, ...], output: Rows, reference: Rows) -> None:
    """Split a run's error into the offset and gain, which learning may not see, and the rest."""
    first = np.stack([reference[:1][0], output[:1][0] - reference[:1][0]])
    sums, products = np.zeros(first.shape), np.zeros((2, *first.shape))
    for ours, wanted in zip(row_blocks(output), row_blocks(reference), strict=True):
        pair = np.stack([wanted, ours - wanted]) - first[:, None]
        sums += pair.sum(axis=1)
        products += np.einsum("irc,jrc->ijc", pair, pair)
    means = sums / output.shape[0]
    (signal, shared), (_, error) = products / output.shape[0] - means[:, None] * means

    gains = [
        float(both / theirs) if theirs > _CLEAR**2 * ours else None
        for theirs, both, ours in zip(signal, shared, error, strict=True)
    ]
    offsets_v = (first + means)[1].tolist()
    rest_v = np.sqrt(np.maximum(error - shared * [each or 0 for each in gains], 0)).tolist()
    result.figures |= {"mean_error_v": offsets_v, "gain_error": gains, "shape_error_rms_v": rest_v}
    for name, offset_v, gain, volts in zip(names, offsets_v, gains, rest_v, strict=True):
        note = f"the error less its mean of {si(offset_v, 'V', 3)}"
        note += "" if gain is None else f" and a gain error of {100 * gain:+.3f}%"
        result.headlines.append(Headline(f"Error of shape, {name}", *si_parts(volts, "V"), note))
