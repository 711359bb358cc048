"""How well ssa18-auto calibrates itself: the studies behind docs/evidence/ssa18-auto-studies.md.

    python -m tools.learning_studies chips poor step ramp rest
    python -m tools.learning_studies ecg idle --record 100.hea

Every chip starts from reset, with no register written, and goes on learning while it is tested.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from stochadc import load_design, measure
from stochadc.design.converters.ssa_auto import LEARNT, STEP_FRACTION_BITS
from stochadc.design.registers import Output
from stochadc.host.calibration import calibrate_device
from stochadc.host.calibration.ssa.source import RoughSine
from stochadc.host.devices.simulated_device import SimulatedDevice
from stochadc.host.metrics import tone_metrics
from stochadc.host.signals import open_signal
from stochadc.models.analog import dac
from stochadc.models.analog.chip import VirtualChip

POOR_DAC = {
    "dac.mismatch": 0.009,
    "dac.top_parasitic_f": 1e-12,
    "dac.sub_parasitic_f": 0.4e-12,
    "dac.linear_coefficient": 1e-4,
    "dac.quadratic_coefficient": 1e-4,
}
POINTS = 1 << 19
TONES_HZ = (165, 20)
BLOCK = 1 << 18
SWING = round(RoughSine().period)

Source = Callable[[int, int], Any]
"""Volts at the converter's input for (first conversion, count)."""


def powered(seed: int, overrides: Any = None, preset: str = "ssa18-auto", **options: Any) -> Any:
    chip = SimulatedDevice(load_design(preset, overrides), engine="model", seed=seed, **options)
    chip.begin(Output.CORRECTED)
    return chip


def analog_side(design: Any, seed: int) -> Any:
    chip = VirtualChip(design, seed)
    chip.restart()
    return chip.converter


def errors_v(chip: Any, source: Source, first: int, stop: int) -> Any:
    """Convert a stretch of `source`. Returns the error, averaged over each 512 conversions."""
    parts = []
    for start in range(first, stop, BLOCK):
        volts = source(start, min(BLOCK, stop - start))
        error = chip.convert(volts) * chip.design.volts_per_code - volts
        parts.append(error.reshape(-1, 512).mean(axis=1))
    return np.concatenate(parts)


def rough_sine(first: int, count: int) -> Any:
    return 0.25 * RoughSine()(first, count)


def tone(chip: Any, hertz: float) -> tuple[float, float]:
    """SNDR in dB, and the error of the gain in per cent."""
    design, rate = chip.design, chip.design.sample_rate_hz
    cycles = int(hertz * POINTS / rate) | 1
    volts = design.peak_v(-0.05) * np.sin(2 * np.pi * cycles * np.arange(POINTS) / POINTS)
    output = chip.convert(volts) * design.volts_per_code
    band = {"bandwidth_hz": design.bandwidth_hz, "full_scale": design.full_scale_v}
    metrics = tone_metrics(output, rate, tone_hz=cycles * rate / POINTS, **band)
    return metrics.sndr_db, 100 * (output @ volts / (volts @ volts) - 1)


def chips(options: Any, overrides: Any = None) -> Iterator[str]:
    """Another signal, then both tones."""
    found = []
    for seed in options.seeds or range(10):
        chip = powered(seed, overrides)
        errors_v(chip, rough_sine, 0, 1 << options.log2)
        (high, gain), (low, _) = (tone(chip, hertz) for hertz in TONES_HZ)
        found.append((high, low))
        yield f"chip {seed}: {high:.1f} dB at 165 Hz, {low:.1f} dB at 20 Hz, gain {gain:+.4f}%"
    yield f"median {np.median(found, axis=0).round(2)}, worst {np.min(found, axis=0).round(2)}"


def step(options: Any) -> Iterator[str]:
    """A change of 0.1% rms in every unit capacitor, and 2^22 conversions to recover in."""
    for seed in options.seeds or range(5):
        old = powered(seed, {"dac.drift": 1e-3}, phase="calibration")
        errors_v(old, rough_sine, 0, 1 << 22)
        before_db = tone(old, 20)[0]
        new = powered(seed, {"dac.drift": 1e-3})
        new.write_all({name: old.read_array(name) for name in LEARNT})
        after_db = tone(new, 20)[0]
        errors_v(new, rough_sine, 0, (1 << 22) - 2 * POINTS)
        yield f"chip {seed}: {before_db:.1f}, {after_db:.1f}, {tone(new, 20)[0]:.1f} dB at 20 Hz"


def ramp(options: Any) -> Iterator[str]:
    """For each chip, the 16 s ramp of temperature that costs its foreground calibration 10 dB."""

    def drift(preset: str, seed: int, change_k: float) -> dict[str, Any]:
        chip: Any = {"seed": seed, "overrides": {"temperature.change_k": [0, change_k]}}
        return measure(preset, test="drift", engine="model", compare=False, **chip).figures

    for seed in options.seeds or range(5):
        # The added power goes as the square of the change. 10 dB is nine times the noise, and ten
        # times leaves room for the readings' scatter.
        added = 10 ** (drift("ssa18", seed, 40)["loss_db"] / 10) - 1
        change_k = round(40 * np.sqrt(10 / added))
        theirs, ours = (drift(preset, seed, change_k) for preset in ("ssa18", "ssa18-auto"))
        yield (
            f"chip {seed}, {change_k} K: foreground loses {theirs['loss_db']:.1f} dB, background "
            f"{ours['loss_db']:.1f}: {np.round(ours['background_sndr_db'], 1)}"
        )


def recording(options: Any) -> Source:
    signal = open_signal(options.record, default_channels=1)
    louder = {} if options.gain_db is None else {"amplifier.gain_db": options.gain_db}
    design = load_design("ssa18-auto", louder)
    rate, gain = design.sample_rate_hz, design.amplifier.gain
    return lambda first, count: gain * signal.sample(first / rate, rate, count)[:, 0]


def fitted(errors: Any, signal: Any) -> tuple[float, float, float]:
    """An error's rms in µV less its mean, its gain in per cent, and the rms less that too."""
    line = np.polyfit(signal, errors, 1)
    return 1e6 * errors.std(), 100 * line[0], 1e6 * np.std(errors - np.polyval(line, signal))


def hidden_gain(chip: Any, seed: int) -> float:
    """The gain error in per cent that the uncrossed carries leave, from the true capacitors."""
    design, uncrossed = chip.design, chip.read("uncrossed")
    capacitors = analog_side(design, seed)["dac"]
    steps = np.diff([dac.code_level(capacitors, code) for code in range(design.top_code + 1)])
    bits = [bit for bit in range(1, design.dac.bits) if uncrossed >> bit & 1]
    excess = sum((steps[(1 << bit) - 1 :: 2 << bit] - steps[0]).sum() for bit in bits)
    return float(100 * excess / steps.sum())


def ecg(options: Any) -> Iterator[str]:
    """The recording alone, against ssa18 calibrated with a precision source, less the means.

    It is then scored again, after one slow swing over the range.
    """
    source, first, count = recording(options), 1 << options.log2, 1 << 20
    signal = source(first, count).reshape(-1, 512).mean(axis=1)
    for seed in options.seeds or range(10):
        chip, rival = powered(seed), powered(seed, preset="ssa18")
        errors_v(chip, source, 0, first)
        calibrate_device(rival)
        rival.begin(Output.CORRECTED)
        ours, theirs = (errors_v(each, source, first, first + count) for each in (chip, rival))
        predicted = hidden_gain(chip, seed)
        chip.convert(rough_sine(0, SWING))
        swung = errors_v(chip, source, first, first + count)
        shown = "{:.2f} µV, gain {:+.3f}%, {:.2f} µV without it".format
        yield (
            f"chip {seed}: foreground {shown(*fitted(theirs, signal))}; "
            f"background {shown(*fitted(ours, signal))}; uncrossed carries {predicted:+.3f}%; "
            f"offset {ours.mean() * 1e6:+.0f} µV; after a swing {shown(*fitted(swung, signal))}"
        )


def idle(options: Any) -> Iterator[str]:
    """2^26 conversions of one dull signal. Then both tones frozen, and one while learning."""
    sources = {"ECG": recording(options), "DC": lambda first, count: np.zeros(count)}
    for seed in options.seeds or [0]:
        for name, source in {"nothing": None, **sources}.items():
            chip = powered(seed)
            if source:
                errors_v(chip, source, 0, 1 << 26)
            lessons = sum(chip.read_array("lessons"))
            chip.write("freeze", 1)
            high, low = (tone(chip, hertz)[0] for hertz in TONES_HZ)
            chip.write("freeze", 0)
            yield (
                f"chip {seed} after {name} ({lessons} lessons): frozen {high:.1f} dB at 165 Hz and "
                f"{low:.1f} dB at 20 Hz, then {tone(chip, 20)[0]:.1f} dB at 20 Hz while learning"
            )


def rest(options: Any) -> Iterator[str]:
    """A poor DAC that has learnt, then inputs that rest near the top carry, at the highest pace."""
    n, lsb_v = np.arange(BLOCK), load_design("ssa18-auto").lsb_v
    noise = np.random.default_rng(0).normal(size=BLOCK)
    inputs = {
        "a level and clipping": np.where(n % 2048 < 1024, 2.5 * lsb_v, 0.4),
        "a level and pulses": np.where(n % 4096 > 2, 21 * lsb_v, 0.1),
        "noise and pulses": np.where(n % 4096 > 2, (10.7 + 1.2 * noise) * lsb_v, 0.4),
        "a square wave": 0.02 * (1 + np.tanh(40 * np.sin(2 * np.pi * n / 2048))),
    }
    for seed in options.seeds or [9]:
        for name, volts in inputs.items():
            chip, found = powered(seed, POOR_DAC), []
            errors_v(chip, rough_sine, 0, 1 << 20)
            chip.write("pace", 7)
            before = np.array(chip.read_array("carries"))
            for _ in range(4):
                for _ in range((1 << options.log2) // BLOCK):
                    chip.convert(volts)
                moved = np.abs(chip.read_array("carries") - before).max()
                found.append(f"{2 * moved / (1 << STEP_FRACTION_BITS):.2f}")
            yield f"chip {seed}, {name}: the carries are off by up to {', '.join(found)} LSB"


STUDIES: dict[str, Callable[[Any], Iterator[str]]] = {
    "chips": chips,
    "poor": partial(chips, overrides=POOR_DAC),
    "step": step,
    "ramp": ramp,
    "rest": rest,
    "ecg": ecg,
    "idle": idle,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--seeds", type=int, nargs="+", help="which chips")
    parser.add_argument("--log2", type=int, default=21, help="learn for 2^N conversions first")
    parser.add_argument("--record", default="ecg", help="a recording, for ecg and idle")
    parser.add_argument("--gain-db", type=float, help="the amplifier's gain before the recording")
    options = parser.parse_args()
    for name in options.studies:
        for line in STUDIES[name](options):
            print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
