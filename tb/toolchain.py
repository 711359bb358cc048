"""Verilator and the C++ compiler: finding them, and building with them into the cache."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from stochadc.common.cache import cached_folder, digest
from stochadc.common.errors import StochadcError
from stochadc.tb.verilator import OLDEST_FOR_COCOTB, find_verilator, is_packaged

_NO_COMPILER = (
    "The C++ compiler '{}' was not found, and the RTL engines need it. Install it "
    "(apt install g++, or xcode-select --install), name another in CXX, or use --engine model."
)
_COMPILE = ("-std=c++17", "-fPIC", "-w", "-pthread", "-fno-semantic-interposition")
_GCC_ONLY = ("-fno-tree-pre", "-fno-tree-loop-im")
"""Otherwise GCC copies a core's many one-byte signals to the stack, where reading them stalls."""


def require_tool(name: str, advice: str) -> str:
    """The path of a system tool."""
    if path := shutil.which(name):
        return path
    raise StochadcError(f"'{name}' was not found. {advice}")


def run_tool(command: Sequence[str | Path], folder: Path) -> None:
    """Run a build step, and report the end of its output if it fails."""
    # The package's program has to be told where it lies. A system's knows.
    root = {"VERILATOR_ROOT": str(verilator_root())} if is_packaged() else {}
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | root,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        tail = "\n".join((done.stdout + done.stderr).splitlines()[-15:])
        raise StochadcError(f"{Path(command[0]).name} failed:\n{tail}")


def verilator_root() -> Path:
    return find_verilator().root


def verilator_command() -> list[str | Path]:
    return [find_verilator().program]


def compiler() -> list[str]:
    command = shlex.split(os.environ.get("CXX") or "c++")
    if not shutil.which(command[0]):
        raise StochadcError(_NO_COMPILER.format(command[0]))
    return command


def build_simulator(
    top: str,
    sources: Mapping[str, str],
    *,
    verilator_flags: Sequence[str] = (),
    link_flags: Sequence[str] = ("-shared",),
    optimise: str = "-O2",
) -> Path:
    """Verilate the `.v` files in `sources` as class `Vtop`, and link that with the `.cpp` files.

    `sources` maps file names to their text. The result is a shared library, or with other
    `link_flags` a program. It is built once for each set of inputs and tool versions.
    """
    verilator, cxx = find_verilator(), compiler()
    banner = subprocess.run([*cxx, "--version"], capture_output=True).stdout
    include = verilator.root / "include"
    tracing, vpi = "--trace-vcd" in verilator_flags, "--vpi" in verilator_flags
    if vpi:
        verilator.require(OLDEST_FOR_COCOTB)
    # Without this, Verilator refers weakly to sc_time_stamp(), which macOS will not leave
    # undefined. cocotb's main program does define it, and keeps its time there.
    common = [*_COMPILE] if vpi else [*_COMPILE, "-DVL_TIME_CONTEXT"]
    common += _GCC_ONLY * (b"Free Software Foundation" in banner)
    tools = digest(verilator.version, banner, *cxx, *common)
    covering = any(flag.startswith("--coverage") for flag in verilator_flags)
    compile_flags = [*cxx, *common, f"-I{include}", f"-I{include / 'vltstd'}"]
    runtime = ["verilated", "verilated_threads"]
    runtime += ["verilated_vcd_c"] * tracing + ["verilated_cov"] * covering
    runtime += ["verilated_vpi", "verilated_dpi"] * vpi

    def runtime_object(name: str) -> Path:
        # The run-time library takes longer to compile than most cores, so all of them share it.
        def build(folder: Path) -> None:
            run_tool([*compile_flags, "-O1", "-c", include / f"{name}.cpp"], folder)

        return cached_folder("runtime", f"{name}-{tools}", build) / f"{name}.o"

    def build(folder: Path) -> None:
        work = folder / "work"
        work.mkdir()
        for name, text in sources.items():
            (work / name).write_text(text, encoding="utf-8")
        verilog = [name for name in sources if name.endswith(".v")]
        options = ["--cc", "-Wno-fatal", "-Wno-lint", "--timescale", "1ns/1ps", "-Mdir", "."]
        names = ["--prefix", "Vtop", "--top-module", top]
        # Every release knows the older name of this flag.
        flags = ["--trace" if flag == "--trace-vcd" else flag for flag in verilator_flags]
        run_tool([verilator.program, *options, *names, *flags, *verilog], work)

        # Verilator's headers cost seconds to parse, so the model is compiled as a single unit.
        units = sorted(path.name for path in work.glob("*.cpp"))
        (work / "all.cc").write_text("".join(f'#include "{unit}"\n' for unit in units))
        defines = [f"-DVM_TRACE={tracing:d}", f"-DVM_TRACE_VCD={tracing:d}"]
        defines += [f"-DVM_COVERAGE={covering:d}"]
        with ThreadPoolExecutor(1) as pool:
            objects = pool.map(runtime_object, runtime)
            run_tool([*compile_flags, optimise, *defines, "-c", "all.cc"], work)
            run_tool([*cxx, "all.o", *objects, "-pthread", *link_flags, "-o", "../simulator"], work)
        shutil.rmtree(work)

    inputs = [*sources, *sources.values(), *verilator_flags, *link_flags, optimise]
    return cached_folder("simulators", digest(top, tools, *inputs), build) / "simulator"
