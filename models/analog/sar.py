"""The stochastic SAR ADC's analog side: a trimmed capacitor DAC and one self-timed comparator."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stochadc.design.converters.sar import TRIM_BITS, Comparator, StochasticSarDesign
from stochadc.design.parts.circuits import MAX_DAC_BITS
from stochadc.models.analog import dac
from stochadc.models.analog.noise_pool import POOL, POOL_SIZE, refill
from stochadc.models.analog.randomness import Seeds
from stochadc.models.analog.resampling import resample
from stochadc.models.jit import Record, Words, jit, record_type

_TRIMS = 1 << TRIM_BITS
_NEVER = 1 << 40
_STUCK_V = {"stuck_low": -1e6, "stuck_high": 1e6}

STATE = record_type(
    dac=dac.DAC,
    trim=np.int64,  # the one that `dac` now holds
    wired_trim=np.int64,
    trim_pin=np.int64,  # its place among the pins, or 0 if there is none
    short_pin=np.int64,
    lower_levels=(np.float64, (_TRIMS, 256)),
    upper_levels=(np.float64, (_TRIMS, 256)),
    input_gain=(np.float64, (_TRIMS, 3)),
    codes=np.int64,
    half_step=np.float64,
    strobes=np.uint64,  # in one conversion
    drawn=np.uint64,
    noise=np.float64,
    offset=np.float64,
    tau_cycles=np.float64,
    least_delay=np.int64,
    plain=np.bool_,  # the DAC settles and holds, its reference is quiet and the comparator prompt
    high=np.int64,
    delay=np.int64,  # cycles until the comparator is ready
    # Each decision waits for the one before. What can be done ahead of that chain is kept here.
    pool=POOL,  # offset plus noise, for the strobes to come
    levels=(np.float64, 1 << MAX_DAC_BITS),
)


def draw_offset(comparator: Comparator, chip: Seeds) -> float:
    """What one chip's offset adds to the input, which is minus the input at which it trips."""
    if comparator.offsets and comparator.offsets.resample:
        return -resample(comparator.offsets, (chip / "offset").generator(), 1)[0]
    if comparator.offsets:
        return -comparator.offsets.run(chip.root)[0]
    return (chip / "offset").generator().normal(comparator.offset_v, comparator.offset_spread_v)


def configure(state: Record, design: StochasticSarDesign, chip: Seeds, *, aged: bool) -> None:
    capacitors = dac.draw_capacitors(design.dac, chip / "dac", aged=aged)
    for trim in range(_TRIMS):
        loaded = capacitors.sub_parasitic + trim * design.trim.step_f
        dac.configure_dac(state["dac"], design, replace(capacitors, sub_parasitic=loaded))
        for name in ("lower_levels", "upper_levels", "input_gain"):
            state[name][trim] = state["dac"][name]
    state["trim"] = -1
    state["wired_trim"] = design.trim.code
    places = {name: place for place, name in enumerate(design.converter_pins)}
    state["trim_pin"], state["short_pin"] = places.get("dac_trim", 0), places.get("short_input", 0)
    state["codes"] = design.top_code + 1
    state["strobes"] = design.dac.bits + design.sar.repeats

    comparator = design.comparator
    offset = draw_offset(comparator, chip)
    if aged:
        offset += (chip / "drift").generator().normal(0, comparator.drift_v)
    state["offset"] = _STUCK_V.get(comparator.fault, offset)
    state["noise"] = comparator.noise_v
    state["tau_cycles"] = comparator.regeneration_tau_s * design.clock_hz
    state["least_delay"] = _NEVER if comparator.fault == "never_ready" else 0
    effects = (state["dac"][name] for name in ("unsettled", "reference_noise", "droop"))
    state["plain"] = not any((*effects, state["tau_cycles"], state["least_delay"]))


def restart(state: Record, noise: Seeds) -> None:
    dac.restart_dac(state["dac"], noise / "dac")
    state["pool"]["stream"]["state"] = (noise / "comparator").key()
    state["drawn"] = POOL_SIZE


@jit
def set_trim(state: Record, trim: int) -> None:
    if trim != state.trim:
        state.trim = trim
        for code in range(256):
            state.dac.lower_levels[code] = state.lower_levels[trim, code]
            state.dac.upper_levels[code] = state.upper_levels[trim, code]
        for power in range(3):
            state.dac.input_gain[power] = state.input_gain[trim, power]
        for code in range(state.codes):
            state.levels[code] = dac.code_level(state.dac, code)
        state.half_step = (state.levels[1] - state.levels[0]) / 2


@jit
def frame(state: Record, input_v: float, shorted: bool) -> None:
    dac.sample(state.dac, 0.0 if shorted else input_v)
    if state.drawn + state.strobes > POOL_SIZE:
        state.drawn = 0
        refill(state.pool, state.offset, state.noise)


@jit
def frames(state: Record, inputs_v: Any, shorted: bool, held: Any) -> tuple[int, int]:
    """Begin several conversions of a `plain` chip at once, and leave their samples in `held`.

    Returns how many of `inputs_v` it took, and the pool's place for the first one's first strobe.
    The others follow, `state.strobes` apart.
    """
    frame(state, inputs_v[0], shorted)
    held[0] = state.dac.held
    place: Any = np.int64(state.drawn)
    strobes: Any = np.int64(state.strobes)
    count = min(len(inputs_v), len(held), (POOL_SIZE - place) // strobes)
    for n in range(1, count):
        dac.sample(state.dac, 0.0 if shorted else inputs_v[n])
        held[n] = state.dac.held
    state.drawn = place + count * strobes
    return count, place


@jit
def _seen(state: Record, held: float, place: int, half_step: bool) -> float:
    seen = held + state.pool.values[np.uint64(place) % np.uint64(POOL_SIZE)]
    return float(seen - state.half_step if half_step else seen)


@jit
def plain_strobe(state: Record, held: float, place: int, code: int, half_step: bool) -> bool:
    """Whether a sample from `frames` is found above `code`, with the noise at `place`."""
    return bool(_seen(state, held, place, half_step) > state.levels[np.uint16(code)])


@jit
def strobe(state: Record, code: int, half_step: bool) -> tuple[bool, int]:
    """Whether the held sample is found above `code`, and after how many cycles."""
    seen = _seen(state, state.dac.held, state.drawn, half_step)
    state.drawn += np.uint64(1)
    level = state.levels[np.uint16(code)]
    if state.plain:
        return seen > level, 0
    level = dac.at_strobe(state.dac, level)
    delay = state.least_delay
    if state.tau_cycles > 0:
        delay += int(min(max(-state.tau_cycles * math.log(abs(seen - level)), 0), _NEVER))
    return seen > level, delay


def tick(state: Record, pins: Words, input_v: float, bits: Words) -> None:
    """One clock cycle.

    `pins` are frame, sample, strobe, dac_code, half_step and, if the design has them, short_input
    and dac_trim. The decision and its ready flag appear together, and stay until the next strobe.
    """
    if pins[0]:
        set_trim(state, np.int64(pins[state.trim_pin]) if state.trim_pin else state.wired_trim)
        frame(state, input_v, state.short_pin != 0 and pins[state.short_pin] != 0)
    if pins[2]:
        state.high, state.delay = strobe(state, np.int64(pins[3]), pins[4] != 0)
    elif state.delay:
        state.delay -= 1
    bits[0] = 0 if state.delay else 2 | state.high
