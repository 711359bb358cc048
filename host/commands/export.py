"""`stochadc export`: a design's Verilog, and what firmware and a reader need with it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochadc.common.errors import StochadcError, suggest
from stochadc.design.base import Design
from stochadc.design.loader import DesignSource, design_files
from stochadc.design.protocols import spi
from stochadc.host.calibration.methods import NONE
from stochadc.host.calibration.record import FILE_NAME, Calibration, calibration_file
from stochadc.host.ip.datasheet import datasheet_text
from stochadc.host.ip.firmware import header_text, svd_text
from stochadc.host.ip.integration import fusesoc_text, sdc_text
from stochadc.host.ip.self_check import bench_text
from stochadc.host.ip.tinytapeout import project, slot
from stochadc.host.ip.verilog_file import verilog_text
from stochadc.host.loading import load_design
from stochadc.host.plots import Headline, Table, si, si_parts
from stochadc.host.progress import progress
from stochadc.host.results import Result, check_out
from stochadc.host.sessions.repeat import flags, repeat_command
from stochadc.rtl.export import BUS_MODULES, SPI_MODULE

FILES = {
    "stochadc_core.v": "Verilog-2005: the bare stochadc_core, and stochadc_spi round it.",
    "stochadc_regs.h": "For C and C++: registers, SPI constants, and values to write at start-up.",
    "stochadc.svd": "The registers in CMSIS-SVD.",
    "datasheet.html": "Pins, timing diagrams, the SPI protocol and the registers.",
    "stochadc.sdc": "Timing constraints for the SPI top, or for the bus's top if there is one.",
    "stochadc_bench.v": "A self-checking bench for the core, in plain Verilog.",
    "stochadc.core": "For FuseSoC, whose target sim runs that bench.",
}

_GATE_UM2 = 3.7536
"""A two-input NAND in sky130_fd_sc_hd."""


def export(
    design: DesignSource,
    *,
    overrides: Mapping[str, Any] | None = None,
    calibration: str | Path | Calibration | None = None,
    bus: str | None = None,
    tinytapeout: bool = False,
    out: str | Path | None = None,
) -> Result:
    """Make a design's Verilog and the files that go with it, as the result's `files`.

    `calibration`, or its file, adds one chip's register values to the header as a table. `bus`
    adds a top for "wishbone" or "apb", and `tinytapeout` a project for a Tiny Tapeout slot. The
    same arguments give the same bytes, wherever the files are read from and written to.
    """
    resolved = load_design(design, overrides)
    if bus is not None and bus not in BUS_MODULES:
        raise StochadcError(f"There is no --bus '{bus}'. {suggest(bus, BUS_MODULES)}")
    if bus and tinytapeout:
        raise StochadcError("A Tiny Tapeout slot has too few pins for a bus. Leave out --bus.")
    if tinytapeout:
        slot.pinout(resolved)
    path = _chosen_file(calibration)
    inputs = (*design_files(design, overrides), *([path] if path else []))
    if path:
        calibration = Calibration.load(path)
    values = calibration if isinstance(calibration, Calibration) else None
    if values:
        values.check(resolved, None, str(path or "The calibration"))
    if out is not None:
        check_out(out, inputs, [*FILES, *[*project.TEMPLATES, project.CORE_FILE] * tinytapeout])

    result = _describe(resolved, values)
    tiles = _add_tiles(result, resolved) if tinytapeout else None
    with progress("Writing Verilog"):
        verilog, top = verilog_text(resolved, bus), BUS_MODULES[bus] if bus else SPI_MODULE
        texts = {
            "stochadc_core.v": verilog,
            "stochadc_regs.h": header_text(resolved, values),
            "stochadc.svd": svd_text(resolved),
            "datasheet.html": datasheet_text(resolved, verilog),
            "stochadc.sdc": sdc_text(resolved, verilog, top),
            "stochadc_bench.v": bench_text(resolved),
            "stochadc.core": fusesoc_text(resolved, top),
            **(project.project_files(resolved, verilog, tiles) if tiles else {}),
        }
    result.files = {name: text.encode() for name, text in texts.items()}
    result.context["top"] = top
    result.inputs = inputs
    # An export is passed on to others, so it names files without their folders.
    source = design if isinstance(design, Design) else Path(design).name
    options = {"overrides": overrides, "calibration": path.name if path else values}
    result.repeat = repeat_command(
        "export", source, flags(bus=bus, tinytapeout=tinytapeout), options
    )
    if out is not None:
        result.write(out)
    return result


def _add_tiles(result: Result, design: Design) -> str:
    """The slot's size, from the built-in library, so that it is the same on every computer.

    The exported Verilog has no clock gates, and a shuttle's flow cannot be counted on to add any.
    """
    from stochadc.asic.liberty.files import generic_library
    from stochadc.host.cost.logic import map_design

    logic = map_design(design, "spi", generic_library(clock_gate=False))
    gates = logic.figures()["gate_equivalents"]
    area_um2 = round(gates * _GATE_UM2)
    tiles = slot.tiles(design, area_um2)
    result.figures |= {"tiles": tiles, "estimated_area_um2": area_um2}
    result.headlines.append(Headline("Tiles", tiles, "", f"for about {area_um2:,} µm² of cells"))
    result.warnings.append(
        "The Tiny Tapeout project's layout has not been run. Its tile count is estimated from "
        f"{gates:,.0f} gate equivalents with no clock gating, {slot.LAYOUT_GROWTH:.0%} more for "
        f"the layout's buffers, and a density of {slot.DENSITY:.0%}."
    )
    if "sample" in design.analog_pins and not dict(design)["sar"].non_overlap:
        result.warnings.append(
            "The pin sample changes together with strobe and dac_code. To keep them a cycle "
            "apart, add --set sar.non_overlap=true."
        )
    return tiles


def _chosen_file(choice: str | Path | Calibration | None) -> Path | None:
    if choice is None or isinstance(choice, Calibration) or choice == NONE:
        return None
    path = Path(choice)
    if not path.suffix and not path.exists():
        raise StochadcError(
            f"--calibration '{choice}' is not a file. An export has no chip to calibrate: give it "
            f"the {FILE_NAME} that 'stochadc calibrate' writes."
        )
    return calibration_file(path)


def _describe(design: Design, calibration: Calibration | None) -> Result:
    least_sclk_hz = spi.least_sclk_hz(design)
    figures = {
        "id": design.id,
        "clock_mhz": design.clock_hz / 1e6,
        "sample_rate_hz": design.sample_rate_hz,
        "least_sclk_hz": least_sclk_hz,
    }
    result = Result("export", f"{design.name}: export", figures, design.logic_warnings())
    result.context = {
        "design": design.model_dump(mode="json"),
        "calibration": calibration.method if calibration else NONE,
    }
    result.headlines = [
        Headline("ID", f"0x{design.id:08X}"),
        Headline("Clock", *si_parts(design.clock_hz, "Hz"), "for the design's sample rate"),
        Headline("Least SCLK", *si_parts(least_sclk_hz, "Hz"), "to carry every sample"),
    ]
    result.sections = [Table("Files", ["File", "Contents"], list(FILES.items()))]
    if least_sclk_hz > spi.MAX_SCLK_RATIO * design.clock_hz:
        result.warnings.append(
            f"SPI needs {si(least_sclk_hz, 'Hz')} to carry every sample, and sclk may be no "
            f"faster than clk, {si(design.clock_hz, 'Hz')}. Use a faster clk with the register "
            f"'period', bursts of up to {design.link.queue_depth} samples, or the bare core."
        )
    if calibration and calibration.host:
        result.warnings.append(
            f"The method '{calibration.method}' corrects raw words on the host. The header holds "
            "only its register values, so the core's own codes will not be corrected by it."
        )
    return result
