"""A test bench that finds a clocked comparator's offset by bisection, inside one transient.

In each cycle the comparator is reset, evaluates for half the period, and is reset again. Then the
input steps against the decision. The first two cycles try the ends of the range. Halving steps
close in on the offset, and the last ones jump across it by known overdrives.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stochadc.tb.ngspice.batch import run_transient
from stochadc.tb.ngspice.circuit import Circuit

HALVINGS = 13
SEARCH_CYCLES = 2 + HALVINGS
# As fractions of a cycle. The input moves just after FALL, and has most of the reset to settle.
RISE, FALL = 0.35, 0.85
_MOVE, _HALF_MOVE = 0.1, 0.2
"""The middle of the time in which the input may move. It must hold three of the longest steps."""
_LONGEST_STEP = 1 / 8
_MARGIN = 0.02
_LEAST_CHARGE_C = 2e-17
"""A current that carries less than this in a cycle is too small to matter."""


@dataclass(frozen=True)
class Bench:
    """`roles` names the bench's node for each port, or is a constant voltage for it."""

    roles: tuple[str, ...]
    supply_v: float
    common_mode_v: float
    temperature_c: float
    period_s: float
    load_f: float
    search_v: float
    falling: bool = False

    @property
    def resolution_v(self) -> float:
        return 2 * self.search_v / 2**HALVINGS

    @property
    def edge_s(self) -> float:
        """100 ps, unless that is too much of a cycle."""
        return min(100e-12, self.period_s / 100)


@dataclass(frozen=True)
class Pace:
    """Time points are forced `gap_s` apart or closer, for `watch_s` after each active edge.

    ngspice sizes its steps by each node's own change, and cannot see a small difference that is
    growing. A step longer than the latch's time constant can then reverse a decision.

    A `hasty` run does not work out again a transistor that is at rest.
    """

    gap_s: float
    watch_s: float
    tolerance: float = 1e-3
    hasty: bool = False


@dataclass(frozen=True)
class Waves:
    """`input_v` is inp − inn and `output_v` is outp − outn. Currents flow into the comparator."""

    time_s: np.ndarray
    input_v: np.ndarray
    output_v: np.ndarray
    supply_a: np.ndarray
    inp_a: np.ndarray
    inn_a: np.ndarray


def simulate(
    circuit: Circuit, bench: Bench, overdrives_v: Sequence[float], pace: Pace, seed: int
) -> Waves:
    """The search, then a cycle at each overdrive, on alternate sides of the offset."""
    steps_v = [bench.search_v / 2**n for n in range(1, HALVINGS)]
    steps_v += [before + after for before, after in pairwise([0, *overdrives_v])]
    cycles = SEARCH_CYCLES + len(overdrives_v)
    lines = [*_surroundings(circuit, bench), *_searcher(bench, steps_v)]
    times_s = [0.0]
    for cycle in range(cycles):
        gap_s = pace.gap_s if cycle < SEARCH_CYCLES else pace.gap_s / 3  # for the delay
        watch_s = min(pace.watch_s, (FALL - RISE - _MARGIN) * bench.period_s)
        start_s = (cycle + RISE) * bench.period_s + bench.edge_s
        times_s += list(start_s - bench.edge_s * np.array([0.6, 0.3]))
        times_s += list(start_s + np.arange(gap_s, watch_s, gap_s))
    lines.append(_source("pace", [(time_s, 0) for time_s in times_s]))
    lines.append(f".option method=gear noinit reltol={pace.tolerance}")
    if pace.hasty:
        least_a = min(max(_LEAST_CHARGE_C / bench.period_s, 1e-12), 1e-9)
        lines.append(f".option bypass=1 abstol={least_a:.3g}")
    probes = ["v(tb_input)", "v(tb_output)", *(f"i(vtb_{n})" for n in ("vdd", "inp", "inn"))]
    time_s, input_v, output_v, *currents = run_transient(
        circuit, lines, probes, bench.period_s * _LONGEST_STEP, cycles * bench.period_s, seed=seed
    )
    return Waves(time_s, input_v, output_v, *(-each for each in currents))


def _source(name: str, corners: Sequence[tuple[float, float]]) -> str:
    pairs = " ".join(f"{time_s:.12g} {volts:.12g}" for time_s, volts in corners)
    return f"vtb_{name} tb_{name} 0 pwl({pairs})"


def _pulse(name: str, levels: Sequence[float], *times_s: float) -> str:
    """The times are the start, the length, each edge and the period."""
    start_s, length_s, edge_s, period_s = times_s
    values = (*levels, start_s, edge_s, edge_s, length_s - edge_s, period_s)
    return f"vtb_{name} tb_{name} 0 pulse({' '.join(f'{each:.12g}' for each in values)})"


def _surroundings(circuit: Circuit, bench: Bench) -> list[str]:
    lines, nodes = [], []
    for index, role in enumerate(bench.roles):
        if role == "vss":
            nodes.append("0")
        elif role == "open":
            nodes.append(f"tb_pin{index}")
            lines.append(f"rtb_pin{index} tb_pin{index} 0 1e12")
        elif role.isalpha():
            nodes.append(f"tb_{role}")
        else:
            nodes.append(f"tb_pin{index}")
            lines.append(f"vtb_pin{index} tb_pin{index} 0 {float(role)}")
    levels = (bench.supply_v, 0.0) if bench.falling else (0.0, bench.supply_v)
    period_s = bench.period_s
    clock = (RISE * period_s, (FALL - RISE) * period_s, bench.edge_s, period_s)
    return [
        *lines,
        *circuit.instance("xtb", nodes),
        f"vtb_vdd tb_vdd 0 {bench.supply_v}",
        _pulse("clk", levels, *clock),
        _pulse("clkb", levels[::-1], *clock),
        f"vtb_inp tb_inp tb_halfp {bench.common_mode_v}",
        f"vtb_inn tb_inn tb_halfn {bench.common_mode_v}",
        "etb_inp tb_halfp 0 tb_input 0 0.5",
        "etb_inn tb_halfn 0 tb_input 0 -0.5",
        f"ctb_outp tb_outp 0 {bench.load_f}",
        f"ctb_outn tb_outn 0 {bench.load_f}",
        "etb_output tb_output 0 tb_outp tb_outn 1",
        f".temp {bench.temperature_c}",
    ]


def _searcher(bench: Bench, steps_v: Sequence[float]) -> list[str]:
    """Two track-and-holds in a ring: one takes the next input, and the other then applies it.

    They add no corners to the clock's, because each would cost several time steps.
    """
    period_s, search_v = bench.period_s, bench.search_v
    corners = [(0.0, 0.0)]
    for cycle, (before, after) in enumerate(pairwise([0, *steps_v]), start=2):
        rise_s = (cycle + RISE) * period_s
        corners += [(rise_s, before), (rise_s + bench.edge_s, after)]
    stepped = "v(tb_input) + (v(tb_output) > 0 ? -1 : 1) * v(tb_step)"
    second = f"time < {period_s:.12g} ? {-search_v} : 0"
    ends = f"time < {RISE * period_s:.12g} ? {search_v} : ({second})"
    phase = f"time / {period_s:.12g} - floor(time / {period_s:.12g})"
    turns = f"time / {period_s:.12g} - {_MOVE}"
    # The decision is taken before the clock's edge has begun to undo it, however long the period.
    last = FALL + bench.edge_s / 5000 / period_s
    start = f"(time < {_MARGIN * period_s:.12g} ? 1 : 0)"
    # The capacitors are so small that they play no part in ngspice's choice of time steps.
    farads = 1e-21
    siemens = farads / period_s * 1e6
    return [
        _source("step", corners),
        f"btb_sense tb_sense 0 v = ({phase} > {RISE} && {phase} < {last}) ? 1 : 0",
        f"btb_move tb_move 0 v = uramp(1 - abs({turns} - floor({turns} + 0.5)) / {_HALF_MOVE})",
        f"btb_target tb_target 0 v = time < {2 * period_s:.12g} ? ({ends}) : ({stepped})",
        f"btb_next 0 tb_next i = {siemens:.6g} * (v(tb_sense) + {start}) * v(tb_target, tb_next)",
        f"btb_input 0 tb_input i = {siemens:.6g} * v(tb_move) * v(tb_next, tb_input)",
        f"ctb_next tb_next 0 {farads}",
        f"ctb_input tb_input 0 {farads}",
    ]
