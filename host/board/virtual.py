"""A board for those who have none."""

import math
from collections.abc import Mapping
from typing import Any, Self

from stochadc.design.cache import source_digest
from stochadc.design.errors import StochadcError
from stochadc.design.loader import DesignSource, load_design
from stochadc.host.board.link import check_baud
from stochadc.host.progress import progress
from stochadc.rtl.verilog import cached_verilog
from stochadc.tb.toolchain import compiler
from stochadc.tb.virtual_board import TOP_MODULE, BoardProcess


class VirtualBoard:
    """The whole FPGA top, with the emulator of chip `seed`, simulated behind the serial `port`.

    Its clock is the one that gives the design's sample rate exactly. Its UART runs at `baud`,
    for which the clock is multiplied if need be, or by default as fast as that clock allows.
    Simulated time waits for the host, so the samples do not depend on the computer's speed.
    """

    def __init__(
        self,
        design: DesignSource,
        *,
        seed: int = 0,
        baud: int | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        from stochadc.fpga.emulators import Emulator, for_emulator
        from stochadc.fpga.top import Top
        from stochadc.rtl.uart import MIN_CYCLES_PER_BIT

        if seed < 0:
            raise StochadcError(f"--seed must be 0 or more, not {seed}.")
        check_baud(baud)
        built = for_emulator(load_design(design, overrides))
        clock_hz = built.clock_hz
        if baud is None:
            rate = clock_hz / MIN_CYCLES_PER_BIT
        else:
            rate = baud
            clock_hz *= math.ceil(2 * MIN_CYCLES_PER_BIT * baud / clock_hz)

        def top() -> Top:
            emulator = Emulator(built, seed)
            return Top(built, clock_hz=clock_hz, baud=rate, emulator=emulator, virtual=True)

        compiler()
        inputs = f"{built.model_dump_json()} {seed} {baud} {source_digest('fpga', 'models')}"
        with progress("Preparing the virtual board"):
            verilog = cached_verilog(TOP_MODULE, inputs, top)
            self._process = BoardProcess(verilog, clock_hz / rate)
        self.port = self._process.port

    def wait(self) -> None:
        """Return when the board has stopped, which it does not do by itself."""
        self._process.wait()

    def close(self) -> None:
        """Stop the board. To whoever has its port open, it has been unplugged."""
        self._process.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
