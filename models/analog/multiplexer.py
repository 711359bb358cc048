"""The analog multiplexer: charge sharing, settling and coupling between its channels."""

import math
from typing import Any, NamedTuple

import numpy as np

from stochadc.design.back_end import MAX_CHANNELS
from stochadc.design.front_end import MAX_DELAY, FrontEnd
from stochadc.models.jit import Record, jit, record_type


class Settling(NamedTuple):
    """What follows the closing of a switch (Hirai 2024, equations 6.8 to 6.11)."""

    share: float
    """The fraction of the last channel's voltage that charge sharing leaves at the output."""
    tau_s: float

    def error(self, time_s: float) -> float:
        """That fraction, `time_s` after the switch closed."""
        return self.share * math.exp(-time_s / self.tau_s) if self.tau_s else 0.0


def settling(
    *,
    source_ohm: float,
    switch_ohm: float,
    input_f: float,
    output_f: float,
    filter_ohm: float = 0.0,
    filter_f: float = 0.0,
) -> Settling:
    """For a source behind an RC filter, a switch, and a capacitor on each side of the switch."""
    drive_ohm, held_f = source_ohm + filter_ohm, input_f + filter_f
    share = output_f / (held_f + output_f) if output_f else 0.0
    return Settling(share, (drive_ohm + switch_ohm) * output_f + drive_ohm * held_f)


def settling_of(front_end: FrontEnd) -> Settling:
    """`settling` with a design's values. Only analog chopping has the filter in circuit."""
    parts = front_end.multiplexer.model_dump(
        include={"source_ohm", "switch_ohm", "input_f", "output_f"}
    )
    if front_end.chopping == "analog":
        parts |= front_end.baseline.model_dump(include={"filter_ohm", "filter_f"})
    return settling(**parts)


def settling_crosstalk(front_end: FrontEnd, rate_hz: float) -> float:
    """The fraction of a channel that settling leaves in the next, over its two conversions."""
    error = settling_of(front_end).error
    first, second = error(1 / rate_hz), error(2 / rate_hz)
    return (first - second if front_end.chopping == "system" else first + second) / 2


MULTIPLEXER = record_type(
    share=np.float64,
    decay=np.float64,
    coupling=np.float64,
    memory=np.bool_,
    latency=np.int64,
    select=np.int64,
    errors=(np.float64, MAX_CHANNELS),
    outputs=(np.float64, MAX_DELAY + 1),
)


def configure_multiplexer(state: Record, front_end: FrontEnd, rate_hz: float) -> None:
    share, tau_s = settling_of(front_end)
    state["share"] = share
    state["decay"] = Settling(1.0, tau_s).error(1 / rate_hz)
    for name in ("coupling", "memory", "latency"):
        state[name] = getattr(front_end.multiplexer, name)


def restart_multiplexer(state: Record) -> None:
    for name in ("select", "errors", "outputs"):
        state[name] = 0


@jit
def multiplex(state: Record, select: int, sources_v: Any, channels: int) -> float:
    """The converter's input, a conversion after the switches were set to `select`."""
    output = state.outputs[0]
    total = 0.0
    for channel in range(channels):
        total += sources_v[channel]
    for channel in range(channels):
        chosen, source = select >> channel & 1, sources_v[channel]
        if chosen and select != state.select:
            left = state.errors[channel] if state.memory else 0.0
            state.errors[channel] = left + state.share * (state.outputs[0] - source - left)
        state.errors[channel] *= state.decay
        if chosen:
            output = source + state.errors[channel] + state.coupling * (total - source)
    state.select = select
    for age in range(state.latency, 0, -1):
        state.outputs[age] = state.outputs[age - 1]
    state.outputs[0] = output
    return float(state.outputs[state.latency])
