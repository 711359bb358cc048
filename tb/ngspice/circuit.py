"""One subcircuit of a user's netlist, with all that it needs and nothing else.

A process's model library takes ngspice far longer to load than a small circuit takes to solve.
So the subcircuits, models, size bins and parameters that are not used are left out.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from stochadc.common.errors import StochadcError, suggest
from stochadc.tb.ngspice.cards import Card, CardReader

_NAME = re.compile(r"[^\s=(){},'\"]+")
_IDENTIFIER = re.compile(r"\b[a-z_]\w*")
_ASSIGNMENT = re.compile(r"\s(?=[a-z_]\w*\s*=(?!=))", re.I)
# Whoever runs the circuit sets these. A netlist's own seed would make every sample the same.
_RUN_OPTION = re.compile(r"\s(seed|temp)\s*=\s*\S+", re.I)
_SETTINGS = (".option", ".options", ".opt", ".global", ".func", ".param")
_CONDITIONS = (".if", ".elseif", ".else", ".endif")
_SUFFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}


@dataclass(frozen=True)
class Circuit:
    """`cards` define the subcircuit `name`. They name no file, so they run on any machine."""

    name: str
    ports: tuple[str, ...]
    """In order, and in lower case as ngspice has them."""
    cards: tuple[Card, ...]
    files: tuple[Path, ...]
    """Every file that was read, the netlist first."""
    shared: frozenset[str]
    """The nodes that are `.global`."""

    @property
    def text(self) -> str:
        return "\n".join(card.text for card in self.cards)

    @property
    def own_sources(self) -> dict[str, Card]:
        """The global nodes that the netlist itself drives, from outside any subcircuit."""
        heads = (block[0] for block in _blocks(self.cards))
        return {node: card for card in heads for node in _driven(card, self.shared - {*self.ports})}

    def instance(self, name: str, nodes: Sequence[str]) -> list[str]:
        """The lines that join each port to its node.

        ngspice ignores what a port is joined to if its name is global, so that node is tied too.
        """
        pairs = zip(self.ports, nodes, strict=True)
        tied = [(port, node) for port, node in pairs if port in self.shared and port != node]
        ties = [f"v{name}_tie{n} {port} {node} 0" for n, (port, node) in enumerate(tied)]
        return [f"{name} {' '.join(nodes)} {self.name}", *ties]


def read_circuit(
    path: str | Path,
    name: str,
    *,
    corner: str | None = None,
    models: str | Path | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Circuit:
    """The subcircuit `name`. The netlist's own test bench, analyses and scripts are left out.

    `parameters` take the place of the values on `.param` lines outside any subcircuit.
    """
    reader = CardReader(corner, models)
    blocks = list(_blocks(reader.read(Path(path))))
    subcircuits: dict[str, list[Card]] = {}
    for block in blocks:
        if block[0].keyword == ".subckt":
            subcircuits.setdefault(_words(block[0])[1], block)
    if name.lower() not in subcircuits:
        own = [key for key, block in subcircuits.items() if block[0].path == Path(path)]
        choices = own or list(subcircuits)[:20]
        hint = suggest(name, choices) if choices else "It has no .subckt line."
        raise StochadcError(f"{path} has no subcircuit '{name}'. {hint}")
    top = subcircuits[name.lower()]
    blocks = _needed(_without_idle_bins(_needed(blocks, top)), top)
    for key, value in (parameters or {}).items():
        _set_parameter(blocks, key.lower(), value, Path(path))
    cards = tuple(card for block in blocks for card in block)
    for card in cards:
        _check_syntax(card)
    _check_instances(cards, list(subcircuits))
    ports = tuple(_words(top[0])[2:])
    return Circuit(name.lower(), ports, cards, tuple(reader.files), _globals(cards))


def _words(card: Card) -> list[str]:
    """Those before the first parameter."""
    head = re.split(r"\sparams:|\s[^\s=]+\s*=", card.text.lower(), maxsplit=1)[0]
    return re.sub(r"[(),]", " ", head).split()


def _blocks(cards: Sequence[Card]) -> Iterator[list[Card]]:
    """Each subcircuit whole, each parameter by itself, and every other card."""
    block: list[Card] = []
    depth = 0
    for card in cards:
        keyword = card.keyword
        if keyword in (".subckt", ".model") and len(_words(card)) < 2:
            raise StochadcError(f"{card.place}: {keyword} needs a name.")
        depth += (keyword == ".subckt") - (keyword == ".ends")
        if depth < 0:
            raise StochadcError(f"{card.place}: this .ends has no .subckt before it.")
        if keyword == ".param" and not depth:
            head, *assignments = _ASSIGNMENT.split(card.text)
            if assignments and head.strip().lower() == keyword:
                for each in assignments:
                    yield [card._replace(text=f".param {each.strip().rstrip(',')}")]
                continue
        if keyword.startswith(".opt"):
            card = card._replace(text=_RUN_OPTION.sub("", card.text))
        block.append(card)
        if not depth:
            yield block
            block = []
    if block:
        raise StochadcError(f"{block[0].place}: this .subckt has no .ends. Add one.")


def _defines(card: Card) -> str | None:
    if card.keyword == ".param":
        match = re.match(r"\.param (\w+)\s*=", card.text)
        return match[1].lower() if match else None
    if card.keyword in (".subckt", ".model"):
        return re.sub(r"\.\d+$", "", _words(card)[1])
    return None


def _set_parameter(blocks: list[list[Card]], name: str, value: float, path: Path) -> None:
    named = [(_defines(b[0]), b) for b in blocks if b[0].keyword == ".param"]
    if not (found := [block for each, block in named if each == name]):
        own = [each for each, block in named if each and block[0].path == path]
        raise StochadcError(
            f"{path} has no .param '{name}' that the circuit uses, outside a subcircuit. "
            + (suggest(name, own) if own else "Add one.")
        )
    for block in found:
        block[0] = block[0]._replace(text=f".param {name}={value!r}")


def _globals(cards: Sequence[Card]) -> frozenset[str]:
    named = (word for card in cards if card.keyword == ".global" for word in _words(card)[1:])
    return frozenset(named) - {"0", "gnd"}


def _driven(card: Card, nodes: frozenset[str]) -> frozenset[str]:
    """Those of `nodes` that are at either end of a source or another plain device."""
    if not nodes or card.keyword[0] in ".x":
        return frozenset()
    return nodes.intersection(_words(card)[1:3])


def _needed(blocks: list[list[Card]], top: list[Card]) -> list[list[Card]]:
    """The settings, whatever drives a global node, and what those and `top` mention.

    A source on a global node that is also a port of `top` belongs to the netlist's test bench.
    """
    heads = [block[0] for block in blocks]
    shared = _globals(heads) - {*_words(top[0])[2:]}
    defining, waiting = defaultdict(list), []
    for index, card in enumerate(heads):
        if name := _defines(card):
            defining[name].append(index)
        elif card.keyword in _SETTINGS + _CONDITIONS or _driven(card, shared):
            waiting.append(index)
    waiting += defining.pop(_defines(top[0]) or "")
    kept = set()
    while waiting:
        kept.add(index := waiting.pop())
        text = " ".join(card.text for card in blocks[index]).lower()
        for word in {*_NAME.findall(text), *_IDENTIFIER.findall(text)} & defining.keys():
            waiting += defining.pop(word)
    return [blocks[index] for index in sorted(kept)]


def _number(card: Card, key: str) -> float | None:
    """The value of a parameter that is a plain number."""
    pattern = rf"[\s(]{key}\s*=\s*(\d*\.?\d+\.?(?:e[-+]?\d+)?)([mun]?)(?=[\s)]|$)"
    match = re.search(pattern, card.text, re.I)
    return float(match[1]) * _SUFFIXES[match[2].lower()] if match else None


def _without_idle_bins(blocks: list[list[Card]]) -> list[list[Card]]:
    """Thin each subcircuit that wraps one transistor, if every use of it states a plain size."""
    uses = defaultdict(list)
    scale = 1.0
    for card in (card for block in blocks for card in block):
        if card.keyword[0] == "x":
            uses[_words(card)[-1]].append(card)
        elif card.keyword.startswith(".opt"):
            scale = _number(card, "scale") or scale

    def thinned(block: list[Card]) -> list[Card]:
        inner = [re.sub(r"[\s{}']", "", c.text.lower()) for c in block if c.keyword[0] == "m"]
        if len(block) < 2 or len(inner) != 1 or not re.search(r"l=lw=w(\w+=|$)", inner[0]):
            return block
        sizes = []
        for card in uses[_words(block[0])[1]]:
            width, length = _number(card, "w"), _number(card, "l")
            fingers = _number(card, "nf") if re.search(r"\snf\s*=", card.text, re.I) else 1
            if not (width and length and fingers):
                return block
            sizes += [(each * scale, length * scale) for each in (width, width / fingers)]
        idle = {card for card in block if card.keyword == ".model" and _fits_none(card, sizes)}
        every = sum(card.keyword == ".model" for card in block)
        return [card for card in block if card not in idle] if len(idle) < every else block

    return [thinned(block) for block in blocks]


def _fits_none(model: Card, sizes: list[tuple[float, float]]) -> bool:
    w_min, w_max, l_min, l_max = (_number(model, key) for key in ("wmin", "wmax", "lmin", "lmax"))
    if w_min is None or w_max is None or l_min is None or l_max is None:
        return False
    slack = 2e-9  # ngspice takes a size within a nanometre of a bin's edge as inside it.
    return not any(
        w_min - slack <= width <= w_max + slack and l_min - slack <= length <= l_max + slack
        for width, length in sizes
    )


def _check_syntax(card: Card) -> None:
    """ngspice takes some of these in silence, and makes up a node or a value."""
    if any(card.text.count(opens) != card.text.count(closes) for opens, closes in ("()", "{}")):
        raise StochadcError(f"{card.place}: a syntax error. Its brackets do not pair up.")
    if card.keyword[0] in "rcl" and len(_NAME.findall(card.text)) < 4:
        raise StochadcError(
            f"{card.place}: a syntax error. {card.keyword} needs two nodes and a value."
        )


def _check_instances(cards: Sequence[Card], known: list[str]) -> None:
    """ngspice finds these faults too, but cannot say in which file they are."""
    ports = {_words(c)[1]: _words(c)[2:] for c in reversed(cards) if c.keyword == ".subckt"}
    if any(card.keyword == ".if" for card in cards):
        return
    for card in cards:
        if card.keyword[0] != "x" or len(words := _words(card)) < 2:
            continue
        instance, *nodes, name = words
        if name not in ports:
            hint = suggest(name, known)
            raise StochadcError(
                f"{card.place}: {instance} uses the subcircuit '{name}', which is not defined. "
                + (hint if hint.startswith("Did") else "Add the .include or .lib line for it.")
            )
        if len(nodes) != len(ports[name]):
            raise StochadcError(
                f"{card.place}: {instance} joins {len(nodes)} nodes to '{name}', which has "
                f"{len(ports[name])} pins: {' '.join(ports[name])}."
            )
