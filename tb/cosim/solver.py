"""The process that holds libngspice. It is run as a script, with the standard library alone.

Each message is a line of JSON. The first is the job. Then one transient runs for as long as
messages come: each gives the sources' levels for a clock cycle, and is answered with the watched
nodes' voltages. Between cycles ngspice waits inside a callback. Its own words go to stderr.
"""

import ctypes
import json
import os
import sys
from ctypes import CFUNCTYPE, POINTER, Structure, c_bool, c_char_p, c_double, c_int, c_void_p
from typing import Any, NoReturn

_MOST_CYCLES = 1e8
_MOST_STEPS = 1_000_000
"""In one cycle. A circuit that needs more is oscillating, and would never finish."""


class _Value(Structure):
    _fields_ = (("name", c_char_p), ("real", c_double), ("imag", c_double), ("is_scale", c_bool))


class _Point(Structure):
    _fields_ = (("count", c_int), ("index", c_int), ("values", POINTER(POINTER(_Value))))


_Print = CFUNCTYPE(c_int, c_char_p, c_int, c_void_p)
_Exit = CFUNCTYPE(c_int, c_int, c_bool, c_bool, c_int, c_void_p)
_Data = CFUNCTYPE(c_int, POINTER(_Point), c_int, c_int, c_void_p)
_Ignored = CFUNCTYPE(c_int, c_void_p, c_int, c_void_p)
_Source = CFUNCTYPE(c_int, POINTER(c_double), c_double, c_char_p, c_int, c_void_p)


class _Transient:
    """A cycle begins as the clock rises. The other sources move an edge later, as after a flop."""

    def __init__(self) -> None:
        # Whatever the library prints must not be taken for an answer.
        self._answers = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
        self._job = job = self._receive()
        self._period, self._edge = job["period_s"], job["edge_s"]
        self._places = {name.encode(): place for place, name in enumerate(job["sources"])}
        self._before = self._after = job["levels_v"]
        self._steady: dict[bytes, float] = {}
        self._cycles, self._began, self._steps = 0, -self._period, 0
        self._nodes: list[int] = []
        self._rows: list[list[float]] = []
        self._marked: list[float] | None = None
        self._tracing = False

    def run(self) -> None:
        self._library = library = self._load()
        callbacks = (
            _Print(self._print),
            _Exit(lambda *_: os._exit(1)),
            _Data(self._accept),
            _Ignored(lambda *_: 0),
            _Source(self._source),
        )
        library.ngSpice_Init(callbacks[0], None, *callbacks[1:4], None, None)
        library.ngSpice_Init_Sync(callbacks[4], None, None, None, None)
        library.ngSpice_SetBkpt.argtypes = [c_double]
        for command in self._job["startup"]:
            library.ngSpice_Command(command.encode())
        lines = [line.encode() for line in self._job["deck"]]
        library.ngSpice_Circ((c_char_p * (len(lines) + 1))(*lines, None))
        stop_s, longest_s = _MOST_CYCLES * self._period, self._job["longest_step_s"]
        library.ngSpice_Command(b"save none")  # Every node is reported, and no history is kept.
        library.ngSpice_Command(f"tran {self._edge!r} {stop_s!r} 0 {longest_s!r}".encode())

    def _load(self) -> ctypes.CDLL:
        for name in self._job["libraries"]:
            try:
                return ctypes.CDLL(name)
            except OSError as error:
                print(error, file=sys.stderr)
        self._give_up(no_library=True)

    def _print(self, text: bytes, *_: Any) -> int:
        if text.startswith(b"stderr "):
            os.write(2, text.removeprefix(b"stderr ") + b"\n")
        return 0

    def _source(self, volts: Any, time_s: float, name: bytes, _id: int, _user: Any) -> int:
        """This runs for each source at each of ngspice's iterations, and most are steady."""
        if name in self._steady:
            volts[0] = self._steady[name]
            return 0
        edges = (time_s - self._began) / self._edge
        if (place := self._places.get(name)) is None:
            share = min(edges, 1 + self._period / 2 / self._edge - edges, 1.0)
            volts[0] = self._job["supply_v"] * max(share, 0.0)
        elif edges >= 2:
            volts[0] = self._after[place]
        else:
            before = self._before[place]
            volts[0] = before + (self._after[place] - before) * max(edges - 1, 0.0)
        return 0

    def _accept(self, point: Any, *_: Any) -> int:
        """ngspice has solved a point in time."""
        values = point[0].values
        if not self._nodes:
            self._find_nodes([values[n][0] for n in range(point[0].count)])
        # The last digits of the time differ from the breakpoint's.
        since = values[self._nodes[0]][0].real - self._began + self._edge * 1e-3
        marking = self._marked is None and since >= self._job["mark_s"]
        ending = since >= self._period
        if marking or ending or self._tracing:
            row = [values[node][0].real for node in self._nodes]
            self._marked = row if marking else self._marked
            if self._tracing:
                self._rows.append(row)
            if ending:
                self._send(end=row, marked=self._marked, rows=self._rows)
                self._begin_cycle(row if self._job["mark_s"] == 0 else None)
        self._steps += 1
        if self._steps > _MOST_STEPS:
            self._give_up(endless=True)
        return 0

    def _find_nodes(self, values: list[_Value]) -> None:
        names = [
            value.name.decode(errors="replace").lower().removeprefix("v(").removesuffix(")")
            for value in values
        ]
        if unknown := [node for node in self._job["nodes"] if node not in names]:
            self._give_up(unknown=unknown[0], known=names)
        time = next(place for place, value in enumerate(values) if value.is_scale)
        self._nodes = [time, *(names.index(node) for node in self._job["nodes"])]

    def _begin_cycle(self, marked: list[float] | None) -> None:
        order = self._receive()
        self._before, self._after, self._tracing = self._after, order["levels_v"], order["trace"]
        pairs = zip(self._places, self._before, self._after, strict=True)
        self._steady = {name: after for name, before, after in pairs if after == before}
        self._began = self._cycles * self._period
        self._cycles += 1
        self._rows, self._marked, self._steps = [], marked, 0
        edge, period = self._edge, self._period
        corners = {edge, 2 * edge, period / 2, period / 2 + edge, period, self._job["mark_s"]}
        for corner in sorted(corners - {0}):
            self._library.ngSpice_SetBkpt(self._began + corner)

    def _receive(self) -> Any:
        if not (line := sys.stdin.readline()):
            os._exit(0)
        return json.loads(line)

    def _send(self, **answer: Any) -> None:
        try:
            print(json.dumps(answer), file=self._answers, flush=True)
        except OSError:
            os._exit(0)

    def _give_up(self, **why: Any) -> NoReturn:
        self._send(**why)
        os._exit(1)


if __name__ == "__main__":
    _Transient().run()
