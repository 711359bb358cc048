"""A record that is cut has no seam: its codes are those of a chip that never stopped."""

import pickle
from contextlib import nullcontext

import numpy as np
import pytest
from scipy.signal import welch

from stochadc import load_design, run
from stochadc.design.loader import preset_names
from stochadc.design.registers import Output
from stochadc.host.stretches import cuts, dispatch
from stochadc.host.stretches.cuts import Cuts, why_uncut
from stochadc.models.digital.contracts import Samples

AMPLIFIER = {
    "amplifier.white_v": 1e-7,
    "amplifier.flicker_v": 3e-6,
    "amplifier.bandwidth_hz": 20e3,
    "amplifier.highpass_hz": 0.5,
    "electrodes.offset_v": 0.02,
    "electrodes.mains_v": 1.0,
    "electrodes.imbalance_ohm": 1e4,
    "amplifier.cmrr_db": 80.0,
}
SMALL_SSA = {"flash.comparators": 63, "decimator.ratio": 16}
WARMING = {"temperature.times_s": [0, 0.06], "temperature.change_k": [0, 80]}
CASES = {
    "amplifier": ("ssa18", SMALL_SSA | AMPLIFIER | {"buffer.flicker_v": 1e-4}),
    "chopper and jitter": (
        "sar12",
        AMPLIFIER
        | {"amplifier.chop_hz": 1000.0, "amplifier.filter_hz": 30.0, "dac.jitter_s": 1e-6},
    ),
    "warming": ("ssa18", SMALL_SSA | WARMING),
    "odd decimator": (
        "sar12",
        {"decimator.ratio": 37, "decimator.order": 5, "decimator.flat_to": 0.2},
    ),
    "no decimator": ("flash511", {"decimator.ratio": 1}),
    "multiplexer": ("afe4", {"front_end.ratio": 6, "front_end.multiplexer.memory": True}),
    "late demodulator": (
        "afe4",
        {"front_end.channels": 3, "front_end.demodulator_delay": 3, "front_end.ratio": 2}
        | {"front_end.multiplexer.latency": 3},
    ),
    "clipping": ("sar12", {"amplifier.gain_db": 66.0, "decimator.ratio": 8}),
}


def run_for(conversions, name, overrides, **options):
    seconds = conversions / load_design(name, overrides).sample_rate_hz
    options = {"engine": "model", "workers": 1, "seed": 3, "start": 0.3} | options
    return run(name, overrides=overrides, seconds=seconds, **options)


class LastFirst(list):
    """A pool in this process, whose jobs finish in the wrong order."""

    size = 2

    def submit(self, work, job, label):
        self.append((label, work(pickle.loads(pickle.dumps(job)))))

    def has_finished(self):
        return len(self) == 3

    next_finished = list.pop


def never_stopping(self, blocks):
    """One device, with no restart. Only its converter's streams of white noise are changed."""
    session, plan = self._session, Cuts.of(self._session.design)
    device, chip = session.device, session.device._chip
    device.begin(Output.DECIMATED)
    volts, slopes = zip(*blocks, strict=True)
    volts, slopes = np.concatenate(volts), None if slopes[0] is None else np.concatenate(slopes)
    edges = [0, *range(plan.first * plan.length - plan.lead, len(volts), plan.length), len(volts)]
    parts = []
    for index, rows in enumerate(map(slice, edges, edges[1:])):
        if index:
            before = chip.converter.base.copy()[0]
            chip._model.restart(chip.converter, chip._noise / "stretch" / (plan.first + index - 1))
            if "buffer_flicker" in before.dtype.names:
                chip.converter["buffer_flicker"] = before["buffer_flicker"]
        parts.append(device.digitise(volts[rows], None if slopes is None else slopes[rows]))
    session.clipped, session.conversions = device.read("clipped"), len(volts)
    yield Samples.joined(parts)


@pytest.mark.parametrize(
    ("case", "engine"),
    [
        *((case, "model") for case in CASES),
        *(
            pytest.param(case, "rtl", marks=pytest.mark.slow)
            for case in ("amplifier", "odd decimator", "late demodulator")
        ),
    ],
)
def test_a_cut_record_is_that_of_a_chip_that_never_stopped(
    case, engine, short_stretches, monkeypatch
):
    options = {"calibration": "none", "engine": engine}
    cut = run_for(40_000, *CASES[case], **options)
    monkeypatch.setattr(dispatch, "open_pool", lambda *_, **__: nullcontext(LastFirst()))
    shared = run_for(40_000, *CASES[case], **options, workers=2)
    assert np.array_equal(cut.samples.codes[:], shared.samples.codes[:])
    assert cut.context["clipped"] == shared.context["clipped"]
    monkeypatch.setattr(dispatch.Dispatcher, "digitise", never_stopping)
    whole = run_for(40_000, *CASES[case], **options)
    assert cut.context["stretches"] > 5
    assert np.array_equal(cut.samples.codes[:], whole.samples.codes[:])
    assert len(np.unique(cut.samples.codes[:])) > 3
    assert (cut.context["clipped"], cut.context["conversions"]) == (
        whole.context["clipped"],
        whole.context["conversions"],
    )
    assert case != "clipping" or 0 < cut.context["clipped"] < cut.context["conversions"]


def test_the_first_piece_has_the_noise_of_an_uncut_record(short_stretches, monkeypatch):
    name, overrides = "sar12", {"decimator.ratio": 1}
    cut = run_for(30_000, name, overrides).samples.codes[:]
    shorter = run_for(21_000, name, overrides).samples.codes[:]
    monkeypatch.setattr(dispatch, "why_uncut", lambda design: "asked to be")
    whole = run_for(30_000, name, overrides).samples.codes[:]
    assert np.array_equal(cut[:8192], whole[:8192]) and not np.array_equal(cut, whole)
    assert np.array_equal(cut[: len(shorter)], shorter)


@pytest.mark.parametrize("name", preset_names())
def test_no_preset_is_cut_within_its_first_2_to_the_20_conversions(name):
    design = load_design(name)
    plan = Cuts.of(design)
    assert plan.first * plan.length - plan.lead >= 1 << 20
    assert plan.length % design.back_end.period == plan.lead % design.back_end.period == 0
    assert plan.stretches_in(1 << 20) == 0
    assert (why_uncut(design) is None) == (not name.startswith("dsm") and name != "ssa18-auto")


def test_each_stretch_has_noise_of_its_own(short_stretches, tmp_path):
    np.save(tmp_path / "zero.npy", np.zeros(1000))
    options = {"input": tmp_path / "zero.npy", "rate": 10.0, "unit": "V"}
    overrides = {"decimator.ratio": 1, "comparator.noise_v": 2e-3}
    codes = run_for(40_000, "sar12", overrides, **options).samples.codes[:, 0]
    noise = codes - codes.mean()
    spectrum = np.abs(np.fft.rfft(noise, 2 * len(noise))) ** 2
    likeness = np.fft.irfft(spectrum)[: len(noise)]
    assert np.abs(likeness[1:]).max() < 6 / np.sqrt(len(noise)) * likeness[0]


@pytest.mark.slow
def test_the_error_and_its_spectrum_show_no_seam(tmp_path, monkeypatch):
    """At full size, with noise that a restart at each cut would break: 1/f, behind AC coupling."""
    np.save(tmp_path / "level.npy", np.linspace(0.01, 0.012, 1000))
    overrides = {"amplifier.flicker_v": 3e-6, "amplifier.highpass_hz": 0.05}
    overrides |= {"buffer.flicker_v": 1e-4, "flash.comparators": 63}
    options = {"input": tmp_path / "level.npy", "rate": 50.0, "unit": "V", "calibration": "none"}
    cut = run_for(4_000_000, "ssa18-ecg", overrides, **options).samples.volts[:, 0]
    monkeypatch.setattr(dispatch, "why_uncut", lambda design: "asked to be")
    whole = run_for(4_000_000, "ssa18-ecg", overrides, **options).samples.volts[:, 0]

    # The two share all but the converter's white noise, so their difference is that alone.
    difference = (cut - whole)[cuts.UNCUT // 500 + 600 :]
    assert 0 < np.abs(difference).max() < 5 * difference.std() < whole.std()
    ours, theirs = (welch(volts, nperseg=2048)[1][1:513] for volts in (cut, whole))
    octaves = 2 ** np.arange(9) - 1
    ratios = np.add.reduceat(ours, octaves) / np.add.reduceat(theirs, octaves)
    assert np.abs(10 * np.log10(ratios)).max() < 0.5
