"""`stochadc run`: a recording through amplifier, converter and decimator."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from stochadc.common.errors import StochadcError
from stochadc.design.base import Design
from stochadc.design.loader import DesignSource
from stochadc.host.bench import linearity, tone
from stochadc.host.bench.request import Request
from stochadc.host.bench.static import conversions_per_reading
from stochadc.host.blockwise.spool import Rows
from stochadc.host.blockwise.views import View
from stochadc.host.cluster import check_workers
from stochadc.host.plots import Headline, Plot, Section, si, si_parts, trace_plot
from stochadc.host.results import Result, Samples
from stochadc.host.sessions.acquisition import acquire, channel_starts, volts_per_output_code
from stochadc.host.sessions.fidelity import Fidelity, recorded
from stochadc.host.sessions.learning import add_error_parts
from stochadc.host.sessions.repeat import flags
from stochadc.host.sessions.simulated_session import Options, Session
from stochadc.host.sessions.view import EVERYTHING, WHOLE_CHAIN
from stochadc.host.signals import Signal, open_signal
from stochadc.host.stretches.dispatch import Dispatcher
from stochadc.host.writers import Spool, bdf_length
from stochadc.models.analog.electrode_pair import mains_phasor_v

_MAX_CONVERSIONS_PER_SECOND = 2e7
_BENCH_POINTS = 1 << 17

_ADDED = (
    "The input is drawn as the design's filters would pass it if nothing else were wrong, so the "
    "difference is what electrodes, amplifier and converter add."
)
_LOST = (
    "The input is the recording itself, at the instants of the output's samples, so the difference "
    "includes what the filters lose. With AC coupling, it is moved to the output's mean."
)


def run(
    design: DesignSource,
    *,
    input: str | Path = "ecg",
    channels: Sequence[str] | None = None,
    start: float = 0.0,
    seconds: float | None = None,
    rate: float | None = None,
    unit: str | None = None,
    remove_dc: bool = False,
    compare: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Calibrate a virtual chip, then digitise a signal with it.

    `input` is a file, or the built-in "ecg", "emg" or "eeg". `channels` defaults to as many of
    its first channels as the design has. `rate` and `unit` supply what a file does not say.
    With `compare`, the report also shows the chip's spectrum and linearity, before and after
    calibration. The result's samples are kept on disk, and are read by slicing: `volts[:]`.

    A long run is cut into stretches for `workers` local processes, by default one for each core,
    or for the Dask `scheduler` at that address. The codes do not depend on either. Given `out`,
    a run that was interrupted resumes.
    """
    check_workers(workers)
    with Session(design, **options) as session:
        resolved = session.design
        inputs = resolved.back_end.channel_count
        if channels is not None and len(channels) > inputs:
            raise StochadcError(
                f"{resolved.name} has {inputs} channel(s), and --channels names {len(channels)}. "
                "Name fewer, or use a design with a multiplexer, such as afe4."
            )
        stretch = {"start": start, "seconds": seconds, "rate": rate, "unit": unit}
        with (
            open_signal(
                input,
                channels=channels,
                default_channels=inputs,
                remove_dc=remove_dc,
                **stretch,  # type: ignore[arg-type]
            ) as signal,
            Dispatcher(session, options.get("out"), workers, scheduler) as dispatcher,
        ):
            session.inputs += signal.files
            session.check_out("samples.npz", "signal.bdf", "signal.csv")
            result = _digitise(session, signal, dispatcher)
            dispatcher.describe(result)
        if compare and options.get("out") is not None:
            try:
                result.sections += _bench_sections(session)
            except StochadcError as error:
                # A chip that fails its bench tests must not cost the user the result asked for.
                result.warnings.append(f"The report has no spectrum or linearity: {error}")
        own = flags(input=input, channels=",".join(channels) if channels else None, **stretch)
        own += flags(remove_dc=remove_dc, no_compare=not compare)
        # The comparison is a tone test.
        session.finish(result, own, EVERYTHING if compare else WHOLE_CHAIN)
        dispatcher.forget()
        return result


def _digitise(session: Session, signal: Signal, dispatcher: Dispatcher) -> Result:
    design, used = session.design, len(signal.names)
    rate, scale = design.output_rate_hz, volts_per_output_code(design)
    count = _sample_count(design, signal)
    session.expect("The run", dispatcher.prepare(count * design.back_end.period))
    spare = design.back_end.channel_count - used

    def electrodes(first_s: float, rate: float, count: int) -> NDArray[np.float64]:
        volts = signal.sample(first_s, rate, count)
        return np.pad(volts, ((0, 0), (0, spare))) if spare else volts

    starts = channel_starts(design, signal.start)[:used]
    codes = Spool(np.int32, used)
    ideal_v, blocked_v, source_v = (Spool(np.float64, used) for _ in range(3))
    for rows in acquire(session, electrodes, signal.start, count, dispatcher.digitise):
        source_v.append(recorded(signal, starts, rate, len(codes), len(rows.codes)))
        codes.append(rows.codes[:, :used])
        ideal_v.append(rows.ideal_v[:, :used])
        blocked_v.append(rows.blocked_v[:, :used])

    volts = View(codes.shape, lambda rows: codes[rows] * scale)
    with blocked_v:
        found = Fidelity.of(
            design, output=volts, reference=ideal_v, blocked=blocked_v, recording=source_v
        )

    result = Result("run", f"{design.name}: {signal.label}", signal_files=True)
    result.samples = Samples(
        View(codes.shape, codes.__getitem__), volts, rate, starts, signal.names
    )
    result.warnings = [
        *_range_warnings(design, signal),
        *_electrode_warnings(design, signal),
        *found.warnings(design, signal.names),
        *signal.warnings,
    ]
    result.figures = {
        "input": signal.label,
        "channels": list(signal.names),
        "rate_hz": rate,
        "samples": count,
        "seconds": count / rate,
        "error_rms_v": found.error_v.tolist(),
        "filter_loss_rms_v": found.loss_v.tolist(),
        "source_error_rms_v": found.source_error_v.tolist(),
    }
    result.headlines = [
        *_error_headlines(design, signal.names, found),
        Headline("Output", f"{rate:,.9g}", "S/s", f"{count:,} samples in {count / rate:.4g} s"),
        Headline("Input range", f"±{si(design.full_scale_v / design.amplifier.gain, 'V')}"),
    ]
    if design.learns:
        add_error_parts(result, signal.names, volts, ideal_v)
    shift_v = (found.output_mean_v - found.recording_mean_v) * bool(design.amplifier.highpass_hz)
    shifted_v = View(codes.shape, lambda rows: source_v[rows] + shift_v)
    for channel, name in enumerate(signal.names):
        times, ours = View.times(starts[channel], rate, count), View.column(volts, channel)
        plots: list[tuple[str, Rows, str]] = [(name, ideal_v, _ADDED)]
        if channel in found.spoilt:
            plots.append((f"{name}, against the recording", shifted_v, _LOST))
        result.sections += [
            trace_plot(title, times, View.column(theirs, channel), ours, caption)
            for title, theirs, caption in plots
        ]
    return result


def _error_headlines(design: Design, names: Sequence[str], found: Fidelity) -> Iterator[Headline]:
    note = "rms that the chip adds, at the electrodes"
    if not (design.amplifier.white_v or design.amplifier.flicker_v):
        note += ". This amplifier is noiseless; a real one adds microvolts"
    for name, volts in zip(names, found.error_v, strict=True):
        yield Headline(f"Error, {name}", *si_parts(volts, "V"), note)
    note = "rms, with what the filters lose"
    note += "; means taken off" if design.amplifier.highpass_hz else ""
    for name, volts in zip(names, found.source_error_v, strict=True):
        yield Headline(f"Against the recording, {name}", *si_parts(volts, "V"), note)


def _sample_count(design: Design, signal: Signal) -> int:
    """Enough samples to cover the stretch, and a number that a BDF file holds exactly."""
    if design.sample_rate_hz > _MAX_CONVERSIONS_PER_SECOND and signal.seconds > 1:
        raise StochadcError(
            f"{design.name} converts {si(design.sample_rate_hz, 'S/s')}, so {signal.seconds:g} s "
            f"would take {design.sample_rate_hz * signal.seconds:.2g} conversions. Give --seconds "
            "below 1, or slow it down with --set sample_rate_hz=... --set bandwidth_hz=..."
        )
    rate = design.output_rate_hz
    return bdf_length(max(signal.seconds * rate - 1e-6, 1), rate)


def _range_warnings(design: Design, signal: Signal) -> list[str]:
    limit = design.full_scale_v / design.amplifier.gain
    warnings = []
    for name, mean, low, high in zip(
        signal.names, signal.mean_v, signal.min_v, signal.max_v, strict=True
    ):
        if design.amplifier.highpass_hz:
            mean, low, high = 0.0, low - mean, high - mean
        if (peak := max(-low, high)) <= limit:
            continue
        swing = max(mean - low, high - mean)
        offset = f"Its electrode offset is {si(mean, 'V')}: pass --remove-dc"
        if swing <= limit:
            fix = f"{offset}."
        else:
            gain_db = math.floor(20 * math.log10(design.full_scale_v / peak))
            fix = f"Lower the gain with --set amplifier.gain_db={gain_db}, or check --unit."
            fix += f" {offset} to take it off." if abs(mean) > swing / 10 else ""
        warnings.append(
            f"Channel {name} reaches {si(peak, 'V')} and clips at ±{si(limit, 'V')}. {fix}"
        )
    return warnings


def _electrode_warnings(design: Design, signal: Signal) -> Iterator[str]:
    """For a signal that fits the range by itself, and not with what `[electrodes]` adds."""
    limit, coupled = design.full_scale_v / design.amplifier.gain, design.amplifier.highpass_hz > 0
    room_v = limit - np.abs([signal.min_v, signal.max_v] - coupled * signal.mean_v).max()
    offset_v = abs(design.electrodes.offset_v) + 2 * design.electrodes.offset_spread_v
    if not coupled and offset_v > room_v >= 0:
        yield (
            f"The offset in [electrodes] can take the signal past ±{si(limit, 'V')}. Block it "
            "with --set amplifier.highpass_hz=0.05, or lower amplifier.gain_db."
        )
    if (mains_v := abs(mains_phasor_v(design))) > room_v >= 0:
        yield (
            f"{si(mains_v, 'V')} peak of mains gets in, which can take the signal past "
            f"±{si(limit, 'V')}. Check amplifier.cmrr_db and electrodes.imbalance_ohm."
        )


def _bench_sections(session: Session) -> list[Section]:
    """The same chip's spectrum and linearity, from short tests on the fastest engine."""
    design = session.design
    points = min(design.tone.points, _BENCH_POINTS)
    frequency_hz = min(design.tone.frequency_hz, design.bandwidth_hz)
    ramp = Request(max(_BENCH_POINTS, linearity.LEAST_READINGS * conversions_per_reading(design)))
    with session.variant() as chip:
        spectrum = tone.test(chip, Request(points, frequency_hz=frequency_hz)).sections[0]
        plots = [spectrum, *linearity.test(chip, ramp).sections]
    alone = " This is the converter alone, without the amplifier."
    return [replace(each, caption=each.caption + alone) for each in plots if isinstance(each, Plot)]
