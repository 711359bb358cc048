"""A netlist's statements, read through its `.include` and `.lib` lines."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stochadc.common.errors import StochadcError, suggest
from stochadc.common.text import decode_text

_COMMENT = re.compile(r"(;|\s\$|\s//).*")
_NAMES_A_FILE = re.compile(r"""\s*\.(inc|lib)\w*\s+("[^"]*"|'[^']*'|[^\s;]+)""", re.I)
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_PLACES = ("{}", "*/libs.tech/ngspice/{}", "*/libs.ref/*/spice/{}", "**/models/{}", "**/{}")


class Card(NamedTuple):
    """One statement, with its continuation lines joined and its comments removed."""

    text: str
    path: Path
    line: int

    @property
    def keyword(self) -> str:
        return self.text.split(None, 1)[0].lower()

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def arguments(self) -> list[str]:
        return ["".join(groups) for groups in _WORD.findall(self.text)[1:]]


class CardReader:
    """Reads one netlist. `corner` replaces the section of the first `.lib` line that offers it.

    A file that is not beside the one that names it is sought under `models`, then `$PDK_ROOT`.
    """

    def __init__(self, corner: str | None = None, models: str | Path | None = None) -> None:
        if models is not None and not Path(models).is_dir():
            raise StochadcError(f"The models' folder, {models}, does not exist.")
        self.files: dict[Path, list[Card]] = {}
        self._corner, self._cornered = corner, False
        self._offered: dict[str, None] = {}
        self._roots = [Path(each) for each in (models, os.environ.get("PDK_ROOT")) if each]

    def read(self, path: Path) -> list[Card]:
        cards = list(self._expand(path, None, ()))
        if self._corner is not None and not self._cornered:
            hint = "Choose the models with a line such as: .lib models.spice tt"
            raise StochadcError(
                f"No .lib line of {path} offers the corner '{self._corner}'. "
                + (suggest(self._corner, self._offered) if self._offered else hint)
            )
        return cards

    def _cards(self, path: Path) -> list[Card]:
        path_key = path.resolve()
        if path_key not in self.files:
            try:
                text = decode_text(path.read_bytes(), str(path))
            except OSError as error:
                raise StochadcError(f"Cannot read the netlist {path}: {error.strerror}.") from None
            self.files[path_key] = _split(text, path)
        return self.files[path_key]

    def _sections(self, path: Path) -> list[str]:
        named = (card.arguments() for card in self._cards(path) if card.keyword == ".lib")
        return [words[0].lower() for words in named if len(words) == 1]

    def _expand(
        self, path: Path, section: str | None, within: tuple[tuple[Path, str | None], ...]
    ) -> Iterator[Card]:
        if (path.resolve(), section) in within:
            raise StochadcError(f"{path} includes itself. Remove the line that does so.")
        in_library = any(name for _, name in within) or section is not None
        within, current = (*within, (path.resolve(), section)), None
        for card in self._cards(path):
            keyword = card.keyword
            includes = keyword in (".inc", ".incl", ".include")
            words = card.arguments() if includes or keyword == ".lib" else []
            if (includes or keyword == ".lib") and not words:
                raise StochadcError(f"{card.place}: {keyword} names no file.")
            if keyword == ".lib" and len(words) == 1 and not re.search(r"[./]", words[0]):
                current = words[0].lower()
            elif keyword == ".endl":
                current = None
            elif current != section:
                continue
            elif keyword == ".lib" and len(words) > 1:
                library = self._find(words[0], card)
                chosen = self._choose(library, words[1].lower(), card, in_library)
                yield from self._expand(library, chosen, within)
            elif words:
                yield from self._expand(self._find(words[0], card), None, within)
            else:
                yield card

    def _choose(self, library: Path, section: str, card: Card, in_library: bool) -> str:
        sections = self._sections(library)
        if self._corner is not None and not (in_library or self._cornered):
            self._offered |= dict.fromkeys(sections)
            if self._corner.lower() in sections:
                self._cornered = True
                return self._corner.lower()
        if section not in sections:
            hint = suggest(section, sections) if sections else "It has none: use .include."
            raise StochadcError(f"{card.place}: {library} has no section '{section}'. {hint}")
        return section

    def _find(self, name: str, card: Card) -> Path:
        named = Path(os.path.expanduser(os.path.expandvars(name)))
        for path in (card.path.parent / named, named):
            if os.path.isfile(path):
                return path
        if unset := re.search(r"\$\{?(\w+)", str(named)):
            raise StochadcError(f"{card.place} names {name}, but {unset[1]} is not set. Set it.")
        if not named.is_absolute() and not re.search(r"[*?\[]|\.\.", str(named)):
            # An installed PDK gathers the files `library__cell.spice` into `library.spice`.
            gathered = re.sub(r"__\w+(?=\.\w+$)", "", str(named))
            for root in self._roots:
                for pattern in (p.format(n) for p in _PLACES for n in (named, gathered)):
                    if found := sorted(each for each in root.glob(pattern) if each.is_file()):
                        return found[0]
        under = "".join(f" or under {root}" for root in self._roots)
        raise StochadcError(
            f"{card.place}: the file {name} is not beside it{under}. Correct the line, or set "
            "PDK_ROOT to the folder that holds the models."
        )


def _split(text: str, path: Path) -> list[Card]:
    """Without `.control` blocks, which are scripts and no part of a circuit."""
    pieces: list[tuple[list[str], int]] = []
    in_script = runs_on = False
    for number, line in enumerate(text.split("\n"), start=1):
        if ";" in line or "$" in line or "//" in line:
            # A file's name may hold any of these, and may begin with a variable.
            kept = named.end() if (named := _NAMES_A_FILE.match(line)) else 0
            line = line[:kept] + _COMMENT.sub("", line[kept:])
        line = line.strip()
        if not line or line[0] in "*$#":
            continue
        if runs_on and line[0] != "+":
            line = f"+{line}"
        if runs_on := line.endswith("\\\\"):
            line = line[:-2].rstrip() or "+"
        if line[0] == "." and line.lower().startswith((".control", ".endc")):
            in_script = line.lower().startswith(".control")
        elif in_script:
            continue
        elif line[0] != "+":
            pieces.append(([line], number))
        elif pieces:
            pieces[-1][0].append(line[1:].strip())
    return [Card(" ".join(parts), path, number) for parts, number in pieces]
