"""A netlist in ngspice, stepped a clock cycle at a time in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from ctypes.util import find_library
from pathlib import Path
from typing import Any, NamedTuple

from stochadc.common.errors import StochadcError, suggest
from stochadc.design.parts.spice import Spice
from stochadc.tb.cosim.wiring import INPUTS, INSTANCE, Wiring
from stochadc.tb.ngspice.batch import STARTUP
from stochadc.tb.ngspice.circuit import Circuit
from stochadc.tb.ngspice.diagnosis import explain, ignored_options

LIBRARY_VARIABLE = "STOCHADC_LIBNGSPICE"

_LIBRARIES = ("libngspice.so.0", "/opt/homebrew/lib/libngspice.dylib", "ngspice.dll")
_EDGE_S = 1e-9
_EDGES_IN_A_CYCLE, _FEWEST_EDGES = 50, 8
_STEPS_IN_A_CYCLE = 10


class Cycle(NamedTuple):
    """Rows of the time and then each watched node's voltage."""

    end: list[float]
    marked: list[float]
    """At `spice.residue_at`."""
    rows: list[list[float]]
    """At every step, if that was asked for."""


class Stepper:
    """The sources are inp, inn and `wiring.driven`. They start from `levels_v`, at rest."""

    def __init__(
        self,
        circuit: Circuit,
        wiring: Wiring,
        spice: Spice,
        *,
        period_s: float,
        levels_v: Sequence[float],
        nodes: Sequence[str],
        seed: int,
    ) -> None:
        edge_s = spice.edge_s or min(_EDGE_S, period_s / _EDGES_IN_A_CYCLE)
        if edge_s > period_s / _FEWEST_EDGES:
            raise StochadcError(
                f"spice.edge_s = {edge_s:g} is too slow for a clock cycle of {period_s:.3g} s. "
                f"Give at most {period_s / _FEWEST_EDGES:.3g}."
            )
        self._circuit = circuit
        self._time_s = 0.0
        self._folder = tempfile.TemporaryDirectory(prefix="stochadc-")
        self._log = Path(self._folder.name) / "ngspice.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-I", "-S", str(Path(__file__).with_name("solver.py"))],
                cwd=self._folder.name,
                env=os.environ | {"OMP_NUM_THREADS": "1", "LC_ALL": "C"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        self._exchange(
            libraries=_libraries(),
            startup=STARTUP,
            deck=wiring.deck(circuit, spice, seed),
            sources=[f"v{node}" for node in (*INPUTS, *wiring.driven)],
            levels_v=levels_v,
            nodes=nodes,
            supply_v=spice.supply_v,
            period_s=period_s,
            edge_s=edge_s,
            mark_s=spice.residue_at * period_s,
            longest_step_s=period_s / _STEPS_IN_A_CYCLE,
        )
        self.ignored_options = ignored_options(self._said())

    def step(self, levels_v: Sequence[float], *, trace: bool = False) -> Cycle:
        cycle = Cycle(**self._exchange(levels_v=levels_v, trace=trace))
        self._time_s = cycle.end[0]
        return cycle

    def close(self) -> None:
        self.process.kill()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        self.process.wait()
        self._folder.cleanup()

    def _exchange(self, **message: Any) -> dict[str, Any]:
        orders, answers = self.process.stdin, self.process.stdout
        assert orders and answers
        if orders.closed:
            raise StochadcError("ngspice has stopped. Open the device again.")
        try:
            with suppress(OSError):  # If it has died, the missing answer says so.
                orders.write(json.dumps(message).encode() + b"\n")
                orders.flush()
            answer: dict[str, Any] = json.loads(answers.readline() or "{}")
            if "end" not in answer:
                raise StochadcError(self._failure(answer))
        except BaseException:
            self.close()
            raise
        return answer

    def _said(self) -> str:
        return self._log.read_text(encoding="utf-8", errors="replace")

    def _failure(self, answer: dict[str, Any]) -> str:
        status = self.process.wait()
        said = self._said()
        if "no_library" in answer:
            return (
                "ngspice's shared library, libngspice, cannot be loaded. Install it: apt install "
                f"libngspice0, or brew install libngspice. {LIBRARY_VARIABLE} names one elsewhere."
                f"\n    {said.strip().splitlines()[0]}"
            )
        if "unknown" in answer:
            inside = f"{INSTANCE}."
            known = [name.removeprefix(inside) for name in answer["known"] if inside in name]
            name = answer["unknown"].removeprefix(inside)
            return (
                f"The subcircuit {self._circuit.name} has no node '{name}', or nothing in it is "
                f"joined to that. {suggest(name, known[:200])}"
            )
        when = f"after {self._time_s:.4g} s of the circuit's time" if self._time_s else "at once"
        if "endless" in answer:
            return f"ngspice makes no headway {when}. Look for a node that oscillates."
        how = f"crashed (signal {-status})" if status < 0 else "stopped"
        return f"ngspice {how} {when}. {explain(said, self._circuit.cards)}"


def _libraries() -> list[str]:
    if named := os.environ.get(LIBRARY_VARIABLE):
        return [os.path.abspath(named) if os.path.exists(named) else named]
    return [name for name in (find_library("ngspice"), *_LIBRARIES) if name]
