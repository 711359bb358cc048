"""Two trials of background calibration that have no logic of their own.

    python -m tools.learning_trials sar12 stall

`sar12` puts the twin of ssa18-auto's learner behind the analog model of sar12. `stall` runs a
simpler scheme, in floating point, on the two of ten poor DACs with the largest and the smallest
error at a carry. It reads the virtual chip's hidden values to choose them.
"""

import argparse
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import numba
import numpy as np

from stochadc import load_design
from stochadc.design.converters.ssa_auto import STEP_FRACTION_BITS, SsaAutoDesign
from stochadc.host.calibration.ssa.source import RoughSine
from stochadc.host.metrics import tone_metrics
from stochadc.models.analog import dac, sar, ssa
from stochadc.models.digital import learner
from tools.learning_studies import POOR_DAC, analog_side, errors_v, powered, rough_sine

BITS = 12
SAR_HALF = 15


def sndr_db(design: Any, convert: Any, points: int, cycles: int) -> float:
    peak_v, rate = design.peak_v(design.tone.amplitude_dbfs), design.sample_rate_hz
    output = convert(peak_v * np.sin(2 * np.pi * cycles * np.arange(points) / points))
    band = {"bandwidth_hz": design.bandwidth_hz, "full_scale": design.full_scale_v}
    return round(tone_metrics(output, rate, tone_hz=cycles * rate / points, **band).sndr_db, 1)


@numba.njit
def _sar(state: Any, carries: Any, table: Any, lessons: Any, chip: Any, inputs_v: Any) -> Any:
    sar.set_trim(chip, chip.wired_trim)
    output = np.empty(len(inputs_v))
    for n in range(len(inputs_v)):
        sar.frame(chip, inputs_v[n], False)
        code = 0
        for bit in range(BITS - 1, -1, -1):
            code |= sar.strobe(chip, code | 1 << bit, False)[0] << bit
        other = learner.second_code(state, code)
        # Counted from 1, since one comparator is often unanimous and that must teach too.
        count = other_count = 1
        for _ in range(SAR_HALF):
            count += sar.strobe(chip, code, True)[0]
            other_count += sar.strobe(chip, other, True)[0]
        first = learner.corrected(state, carries, table, code, count)
        second = learner.corrected(state, carries, table, other, other_count)
        output[n] = (first + second) / 2**25 - 0.5
        counts = (count, other_count)
        learner.learn(state, carries, table, lessons, (code, other), counts, first - second)
    return output


def _sar_chip(seed: int) -> tuple[float, float]:
    design, sizes = load_design("sar12"), load_design("ssa18-auto")
    assert isinstance(sizes, SsaAutoDesign)
    state, chip = learner.new_learner(sizes), analog_side(design, seed)
    assert chip["strobes"] >= BITS + 2 * SAR_HALF, "a frame draws noise for this many strobes"
    state["reach"], state["pace"] = 1, 2
    state["knot_shift"], state["pinned_knot"] = 0, SAR_HALF // 2 + 1
    noise = design.comparator.noise_v / design.lsb_v  # type: ignore[attr-defined]
    shares = np.clip((np.arange(SAR_HALF + 3) - 0.5) / (SAR_HALF + 1), 0.03, 0.97)
    nominal = np.array([noise * NormalDist().inv_cdf(share) for share in shares])
    table = np.round(nominal * 2**STEP_FRACTION_BITS).astype(np.int64)
    carries, lessons = np.zeros((2, BITS), np.int64)

    def convert(inputs_v: Any) -> Any:
        return _sar(state, carries, table, lessons, chip, inputs_v) * design.range_v

    convert(design.full_scale_v * RoughSine()(0, 1 << 21))
    learning_db = sndr_db(design, convert, 1 << 15, 11)
    state["freeze"] = 1
    return learning_db, sndr_db(design, convert, 1 << 15, 11)


def sar12() -> Iterator[str]:
    found = np.array([_sar_chip(seed) for seed in range(10)])
    yield f"learning {np.sort(found[:, 0])} dB, then frozen {np.sort(found[:, 1])} dB"


@numba.njit
def _simple(weights: Any, table: Any, seen: Any, learn_table: bool, chip: Any, volts: Any) -> Any:
    """Steps of 1 to 3 codes. Plain LMS for the weights; the table learns from low carries only."""
    output = np.empty(len(volts))
    for n in range(len(volts)):
        ssa.frame(chip, volts[n], True)
        code = 0
        for bit in range(BITS - 1, -1, -1):
            code |= (ssa.strobe(chip, code | 1 << bit) >= 256) << bit
        size, low = np.random.randint(1, 4), code & 7
        step = -max(size, low + 1) if low < 3 else max(size, 8 - low) if low > 4 else 0
        other = min(max(code + (step or size * (2 * np.random.randint(2) - 1)), 0), 4095)
        places, values = np.zeros(2), np.zeros(2)
        for half, each in enumerate((code, other)):
            for _ in range(4):
                places[half] += ssa.strobe(chip, each) / 64
            knot = int(places[half])
            values[half] = table[knot] + (table[knot + 1] - table[knot]) * (places[half] - knot)
            for bit in range(BITS):
                values[half] += weights[bit] * (each >> bit & 1)
        output[n], error = (values[0] + values[1]) / 2, values[0] - values[1]
        if other == code or code in (0, 4095):
            continue
        top = int(np.log2(code ^ other))
        seen[top] += 1
        gain = 2.0 ** -min(np.ceil(np.log2(8 + seen[top] / 2)), min(12 + 11 - top, 19))
        for bit in range(top + 1):
            weights[bit] -= gain * error * ((code >> bit & 1) - (other >> bit & 1))
        if learn_table and top < 3:
            gain = max(1 / (8 + seen[top] / 32), 2.0**-12)
            for sign in (1, -1):
                place = (places[0] + places[1] + sign * (other - code) * 16.6 / 16) / 2
                knot = min(max(int(place), 0), 31)
                table[knot] -= sign * gain * error * (knot + 1 - place)
                table[knot + 1] -= sign * gain * error * (place - knot)
    return output


def _simple_chip(design: Any, seed: int, table: Any, learn_table: bool) -> float:
    chip, weights, seen = analog_side(design, seed), 2.0 ** np.arange(BITS), np.zeros(BITS)
    steps = np.array(table) / 2**STEP_FRACTION_BITS

    def convert(inputs_v: Any) -> Any:
        return _simple(weights, steps, seen, learn_table, chip, inputs_v) * design.lsb_v

    convert(rough_sine(0, 3 << 20))
    return sndr_db(design, convert, 1 << 18, 87)


def stall() -> Iterator[str]:
    design = load_design("ssa18-auto", POOR_DAC)

    def worst_lsb(seed: int) -> float:
        state = analog_side(design, seed)["dac"]
        levels = [dac.code_level(state, code) for code in range(4096)]
        return float(np.abs(np.diff(levels) / np.diff(levels).mean() - 1).max())

    errors = {seed: worst_lsb(seed) for seed in range(10)}
    for seed in (choose(errors, key=errors.__getitem__) for choose in (max, min)):
        ours = powered(seed, POOR_DAC)
        errors_v(ours, rough_sine, 0, 1 << 20)
        own_db = _simple_chip(design, seed, design.registers["residue_table"].resets, True)
        lent_db = _simple_chip(design, seed, ours.read_array("residue_table"), False)
        yield (
            f"chip {seed}, whose worst carry is off by {errors[seed]:.1f} LSB: {own_db} dB with "
            f"its own table, {lent_db} dB with that of ssa18-auto"
        )


def main() -> None:
    trials = {"sar12": sar12, "stall": stall}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials", nargs="+", choices=trials)
    for name in parser.parse_args().trials:
        for line in trials[name]():
            print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
