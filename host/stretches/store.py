"""Finished stretches, on disk from the moment that they finish until the result is written."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from stochadc.common.cache import digest
from stochadc.common.errors import StochadcError
from stochadc.host.sessions.chain import Block
from stochadc.host.stretches.stretch import Converted, Setup
from stochadc.models.digital.contracts import Samples

FOLDER_NAME = "run-journal"
FORMAT_VERSION = 1


def first_key(setup: Setup) -> str:
    """The same for any two runs that give the same codes for one input, on whichever engine."""
    noise_seed = setup.seed if setup.noise_seed is None else setup.noise_seed
    stored = [setup.calibration.registers, setup.calibration.host]
    chip = [setup.design.model_dump(mode="json"), setup.seed, noise_seed, stored]
    return digest(json.dumps(chip, sort_keys=True), repr(setup.cuts), setup.version)


def next_key(key: str, body: Block) -> str:
    """A stretch's key, from the one before. So it stands for the whole input up to its end."""
    return digest(key, *(part.tobytes() for part in body if part is not None))


class Store:
    """A file for each stretch, named by its key. With no `out`, nothing is stored."""

    def __init__(self, out: str | Path | None) -> None:
        self._folder = None if out is None else Path(out) / FOLDER_NAME
        self._used: list[str] = []

    def find(self, key: str) -> Converted | None:
        """The stretch, if an earlier run finished it."""
        if self._folder is None:
            return None
        self._used.append(key)
        try:
            with (self._folder / f"{key}.npz").open("rb") as file, np.load(file) as stored:
                # numpy reads as far as a header says, which may be short of the checksum.
                if stored.zip.testzip() or stored["format_version"] != FORMAT_VERSION:
                    return None
                samples = Samples(stored["data"], stored["channels"])
                return Converted(samples, *map(int, stored["clipped"]))
        except (OSError, EOFError, BadZipFile, ValueError, KeyError, TypeError, RuntimeError):
            return None  # Missing, or damaged by a crash, which the zip file's checksums show.

    def add(self, key: str, converted: Converted) -> None:
        if self._folder is None:
            return
        (data, channels), *clipped = converted
        arrays: dict[str, Any] = {"data": data, "channels": channels, "clipped": clipped}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            np.savez(self._folder / f"{key}.npz", format_version=FORMAT_VERSION, **arrays)
        except OSError as error:
            raise StochadcError(
                f"Cannot write in {self._folder}: {error.strerror}. Mend that and run the same "
                "command again; the stretches already finished are kept."
            ) from None

    def clear(self) -> None:
        """Remove this run's stretches. Those of other runs that were interrupted stay."""
        if self._folder is None or not self._used:
            return
        for key in self._used:
            with suppress(OSError):
                (self._folder / f"{key}.npz").unlink()
        with suppress(OSError):
            self._folder.rmdir()
