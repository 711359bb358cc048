"""Designs as commands load them: with the CSV files that they name read in."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochadc.design import loader
from stochadc.design.base import Design
from stochadc.design.loader import DesignSource


def load_design(source: DesignSource, overrides: Mapping[str, Any] | None = None) -> Design:
    """Resolve a preset's name, a TOML file or a design, then apply `overrides`.

    Keys of `overrides` are dotted, as in `{"flash.comparators": 63}`. Offsets and capacitors
    that are named by file are read now, and the design that is returned needs no file.
    """
    return loader.load_design(source, overrides, read=_read)


def _read(path: Path, key: str, design: Design) -> list[list[float]]:
    # Most designs name no file, and should not wait for the readers to be imported.
    from stochadc.host.circuit_data import read_runs

    return read_runs(path, key, design)
