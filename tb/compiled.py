"""The `rtl` engine: the core's Verilog compiled by Verilator, and clocked by harness.cpp."""

import ctypes
import os
from ctypes import c_char_p, c_int64, c_uint32, c_uint64, c_void_p
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochadc.design.base import Design
from stochadc.models.analog.chip import VirtualChip
from stochadc.models.digital.contracts import Samples
from stochadc.rtl.export.verilog import core_verilog
from stochadc.tb.bench_top import BENCH_MODULE, bench_top
from stochadc.tb.toolchain import build_simulator, compiler
from stochadc.tb.watchdog import STALL_CYCLES

COVERAGE_FLAGS = ("--coverage-line", "--coverage-toggle", "--coverage-max-width", "65536")


class _Analog(ctypes.Structure):
    _fields_ = (
        ("converter_tick", c_void_p),
        ("converter", c_void_p),
        ("front_end_tick", c_void_p),
        ("front_end", c_void_p),
        ("front_end_lane", c_int64),
        ("channels", c_int64),
    )


def _build(design: Design, tracing: bool, covering: bool) -> Path:
    compiler()  # A missing compiler is reported before the Verilog is generated, not after.
    sources = {
        "bench.v": bench_top(design),
        "core.v": core_verilog(design).read_text(encoding="utf-8"),
        "harness.cpp": Path(__file__).with_name("harness.cpp").read_text(encoding="utf-8"),
    }
    # The peephole rules cost the ones adder more instructions than they save.
    flags = ["-O3", "-fno-dfg-peephole", "--x-assign", "0", "--x-initial", "0"]
    flags += ["--trace-vcd"] * tracing + [*COVERAGE_FLAGS] * covering
    return build_simulator(
        BENCH_MODULE, sources, verilator_flags=flags, optimise="-O0" if tracing else "-O2"
    )


def _load(path: Path, tracing: bool, covering: bool) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path))
    library.bench_open.restype = c_void_p
    library.bench_close.argtypes = [c_void_p]
    library.bench_write.argtypes = [c_void_p, c_uint32, c_uint32]
    library.bench_read.argtypes = [c_void_p, c_uint32]
    library.bench_read.restype = c_uint32
    library.bench_convert.argtypes = [*[c_void_p] * 3, c_int64, c_int64, c_void_p, c_void_p]
    library.bench_convert.restype = c_int64
    if tracing:
        library.bench_trace.argtypes = [c_void_p, c_char_p, c_uint64]
    if covering:
        library.bench_save_coverage.argtypes = [c_void_p, c_char_p]
    return library


class CompiledEngine:
    """An `Engine`. With `tracing` it is slower, and can write waveforms.

    With `coverage` it is slower too, and `close` writes Verilator's line and toggle counts there.
    `library` is another build of the core, with the C interface of harness.cpp.
    """

    def __init__(
        self,
        design: Design,
        *,
        tracing: bool = False,
        coverage: Path | None = None,
        library: Path | None = None,
    ) -> None:
        self._design = design
        self._coverage = coverage
        extras = tracing, coverage is not None
        self._library = _load(library or _build(design, *extras), *extras)
        self._bench = self._library.bench_open()

    def trace(self, path: Path) -> None:
        """Write every signal to a VCD file, from now until `close`."""
        half_period_ps = max(round(0.5e12 / self._design.clock_hz), 1)
        self._library.bench_trace(self._open, os.fsencode(path), half_period_ps)

    def write(self, address: int, word: int) -> None:
        self._library.bench_write(self._open, address, word)

    def read(self, address: int) -> int:
        return int(self._library.bench_read(self._open, address))

    def convert(self, chip: VirtualChip, inputs_v: NDArray[np.float64]) -> Samples:
        analog = _Analog(front_end_lane=len(self._design.converter_pins), channels=1)
        analog.converter_tick = chip.converter_tick.address
        analog.converter = chip.converter.base.ctypes.data
        if inputs_v.ndim == 2:
            analog.front_end_tick = chip.front_end_tick.address
            analog.front_end = chip.front_end.base.ctypes.data
            analog.channels = inputs_v.shape[1]
        return self._run(analog, inputs_v)

    def convert_with(self, tick: int | None, inputs_v: NDArray[np.float64]) -> Samples:
        """As `convert`, with the C function at the address `tick` for the analog converter."""
        return self._run(_Analog(converter_tick=tick, channels=1), inputs_v)

    def _run(self, analog: _Analog, inputs_v: NDArray[np.float64]) -> Samples:
        count = len(inputs_v)
        data, channels = np.empty(count, np.int32), np.empty(count, np.uint8)
        produced = self._library.bench_convert(
            self._open,
            ctypes.byref(analog),
            inputs_v.ctypes.data,
            count,
            STALL_CYCLES,
            data.ctypes.data,
            channels.ctypes.data,
        )
        if produced < 0:
            raise RuntimeError("the core hung, or gave more than it was asked for")
        return Samples(data[:produced], channels[:produced])

    def close(self) -> None:
        if self._bench:
            if self._coverage:
                self._library.bench_save_coverage(self._bench, os.fsencode(self._coverage))
            self._library.bench_close(self._bench)
            self._bench = None

    @property
    def _open(self) -> int:
        if not self._bench:
            raise ValueError("the engine is closed")
        return int(self._bench)
