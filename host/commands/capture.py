"""`stochadc capture`: record from a board."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Unpack

import numpy as np

from stochadc.common.errors import StochadcError
from stochadc.design.loader import DesignSource
from stochadc.design.protocols.emulator import LEADS, Source
from stochadc.design.protocols.link import Flags
from stochadc.design.registers import Output
from stochadc.host.blockwise.views import View
from stochadc.host.calibration import Calibration
from stochadc.host.calibration.methods import NONE
from stochadc.host.calibration.record import FILE_NAME
from stochadc.host.devices.board.stream import Stream, check_rate
from stochadc.host.plots import Curve, Headline, Plot, Table, curves_plot
from stochadc.host.plots.notation import si_scale
from stochadc.host.plots.thinning import blocks, envelope
from stochadc.host.progress import progress
from stochadc.host.results import Result, Samples
from stochadc.host.sessions.acquisition import volts_per_output_code
from stochadc.host.sessions.board_session import BoardOptions, BoardSession
from stochadc.host.sessions.learning import add_learning
from stochadc.host.sessions.recording import Gap, Recording
from stochadc.host.sessions.repeat import flags
from stochadc.host.writers import bdf_length

_FILES = ("samples.npz", "signal.bdf", "signal.csv")
_GAPS_SHOWN = 50
_MAX_SECONDS = 1e8


def capture(
    design: DesignSource, *, port: str, seconds: float = 4.0, **options: Unpack[BoardOptions]
) -> Result:
    """Check the ID of the board on `port`, calibrate it, and record for `seconds`.

    `port` may be "virtual", and `seconds` infinite. Ctrl-C or the loss of the port ends the
    recording early and raises nothing, if any of it has come: the figure `ending` is then
    "interrupted" or "disconnected". The figure `gaps` lists the samples that were lost on the
    way, each of which repeats the one before it.
    """
    if not (0 < seconds <= _MAX_SECONDS or seconds == math.inf):
        raise StochadcError(
            f"--seconds must be above 0 and at most {_MAX_SECONDS:g}, or inf to record until "
            f"Ctrl-C; not {seconds:g}."
        )
    with BoardSession(design, port, _FILES, **options) as session:
        if session.design.learns and options.get("calibration") is None:
            session.choice = NONE  # It learns on the signal that it records.
        device, choice = session.device, session.choice
        if isinstance(choice, Calibration):
            on_host = bool(choice.host)
        else:
            on_host = choice in getattr(session.design.part("host.calibration"), "ON_HOST", ())
        check_rate(device, Output.RAW if on_host else Output.DECIMATED)
        calibration = session.calibrate()
        if device.emulated:
            device.write("emulator_source", Source.STORED)

        with _stop_requests() as stopping:
            result = _record(session, calibration, seconds, stopping)
            if session.design.learns and result.figures["ending"] != "disconnected":
                fit = add_learning(result, device, calibration)
                if not device.read("freeze"):
                    lasted = calibration.conversions + result.context["conversions"]
                    chip = calibration.chip
                    learnt = Calibration.of(fit, "background", session.design, chip, lasted)
                    result.files[FILE_NAME] = learnt.to_bytes()
            elif calibration is not choice and calibration.method != NONE:
                result.files[FILE_NAME] = calibration.to_bytes()
            return session.finish(result, flags(seconds=seconds))


def _record(
    session: BoardSession, calibration: Calibration, seconds: float, stopping: threading.Event
) -> Result:
    design, device = session.design, session.device
    back_end = design.back_end
    rate = device.sample_rate_hz / back_end.period
    recording = Recording(design, calibration.host)
    wanted = None if seconds == math.inf else bdf_length(max(seconds * rate - 1e-6, 1), rate)
    count = None if wanted is None else recording.stream_length(wanted)
    stream = Stream(
        device, Output.RAW if calibration.host else Output.DECIMATED, count, stopping.is_set
    )

    began = time.perf_counter()
    with progress("Recording", count) as advance:
        for first, values in stream:
            advance(first + len(values) - recording.length)
            recording.add(first, values)
    elapsed_s = time.perf_counter() - began
    if not recording.rows_in(recording.length):
        if stream.ending == "interrupted":
            raise KeyboardInterrupt
        raise StochadcError(f"No sample arrived. {stream.problem or 'Check the cable.'}")
    rows = bdf_length(recording.rows_in(stream.made), rate)
    gaps = recording.finish(rows)

    codes, scale = recording.codes, volts_per_output_code(design)
    volts = View(codes.shape, lambda chosen: codes[chosen] * scale)
    conversions = [back_end.first_sample_time(each) for each in range(back_end.channel_count)]
    starts = (np.array(conversions) + recording.skipped * back_end.period) / device.sample_rate_hz
    names = [
        list(LEADS)[number] if device.emulated else f"ch{number + 1}"
        for number in back_end.channel_numbers
    ]
    missing = sum(gap.count for gap in gaps)

    result = Result("capture", f"{design.name}: capture", signal_files=True)
    assert stream.started is not None
    result.samples = Samples(
        View(codes.shape, codes.__getitem__), volts, rate, starts, names, stream.started
    )
    result.context = {
        "started": stream.started.isoformat(timespec="milliseconds"),
        "conversions": (recording.skipped + rows) * back_end.period,
        "sim_seconds": elapsed_s,
        "clipped": stream.clipped,
    }
    result.figures = {
        "channels": names,
        "rate_hz": rate,
        "samples": rows,
        "seconds": rows / rate,
        "ending": stream.ending,
        "missing": missing,
        "gaps": [gap._asdict() for gap in gaps],
    }
    result.headlines = [
        Headline("Recorded", f"{rows / rate:.4g}", "s", f"{rows:,} samples of each channel"),
        Headline("Output", f"{rate:,.6g}", "S/s"),
        Headline("Missing samples", f"{missing:,}"),
        Headline("Calibration", calibration.method),
    ]
    result.warnings = _warnings(session, stream, gaps, rows / rate, seconds)
    result.sections = [
        _trace(name, View.times(starts[column], rate, rows), View.column(volts, column))
        for column, name in enumerate(names)
    ]
    if gaps:
        table = [
            [names[gap.channel], gap.first, gap.count, starts[gap.channel] + gap.first / rate]
            for gap in gaps[:_GAPS_SHOWN]
        ]
        columns = ["Channel", "First sample", "Samples", "Time (s)"]
        result.sections.append(Table("Gaps", columns, table, "result.json lists them all."))
    return result


def _warnings(
    session: BoardSession, stream: Stream, gaps: list[Gap], recorded_s: float, seconds: float
) -> list[str]:
    device, warnings = session.device, []
    kept = f"The files hold the {recorded_s:.4g} s that came before."
    if stream.ending == "disconnected":
        warnings.append(f"{stream.problem} {kept}")
    elif stream.ending == "interrupted" and seconds != math.inf:
        warnings.append(f"The recording was interrupted. {kept}")
    if gaps:
        cause = " The board's queue overran." if Flags.OVERRUN in stream.flags else ""
        warnings.append(
            f"{sum(gap.count for gap in gaps):,} samples are missing, in {len(gaps):,} gap(s)."
            f"{cause} Each repeats the sample before it, and 'gaps' in result.json lists them."
        )
    if stream.clipped or Flags.CLIP in stream.flags:
        amount = f"{stream.clipped:,}" if stream.clipped else "Some"
        if stream.clipped == session.design.registers["clipped"].limits[1]:
            amount = f"At least {amount}"
        warnings.append(f"{amount} conversions clipped or overloaded the converter.")
    if Flags.LATE in stream.flags:
        warnings.append(
            "Conversions took longer than their period, so the true rate is below the stated one. "
            "Lower it with --set sample_rate_hz=..."
        )
    if device.emulated and (slowing := device.built_rate_hz / device.sample_rate_hz) > 1.001:
        warnings.append(
            f"The emulator's ECG is {slowing:.3g} times slower than life, as the converter is "
            "that much slower than the bitstream was built for."
        )
    return warnings


def _trace(name: str, time_s: View, volts: View) -> Plot:
    def draw() -> Any:
        parts = [envelope(time_s[rows], volts[rows], width) for rows, width in blocks(len(volts))]
        time, trace = np.hstack(parts)
        scale, prefix = si_scale(np.abs(trace).max() / 2)
        curve = Curve("", time, trace / scale)
        return curves_plot(name, [curve], "Time (s)", f"Voltage ({prefix}V)").draw()

    return Plot(name, "Referred to the electrodes.", draw)


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Within the block, Ctrl-C and a polite kill only set the event, so that nothing is lost."""
    stopping, handlers = threading.Event(), {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) not in (None, signal.SIG_IGN):
                handlers[number] = signal.signal(number, lambda *_: stopping.set())
    try:
        yield stopping
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
