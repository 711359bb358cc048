"""What ngspice printed, as a message that names the cause."""

import re
from collections.abc import Sequence

from stochadc.tb.ngspice.cards import Card

_CAUSES = (
    (
        r"could not find a valid modelname|can't find model|unable to find definition of model",
        "A device has no model, or none for its size. Check its name, its width and length and "
        "their unit, and the .include and .lib lines.",
    ),
    (r"unknown subckt", "A subcircuit is not defined. Add the .include or .lib line for it."),
    (r"undefined (parameter|number)", "A parameter is not defined. Add a .param line for it."),
    (
        r"timestep too small|singular matrix|iteration limit|no convergence",
        "The simulation did not converge. Look for a floating node, a loop of voltage sources, "
        "or an ideal switch with no capacitance.",
    ),
    (
        r"error on line|syntax|unknown (parameter|device)|mismatch|bad |too (few|many)|"
        r"not enough|no such function|formula\(\) error|missing|closing . not found|"
        r"expression err",
        "The netlist has a syntax error.",
    ),
)
_TELLING = re.compile("|".join(["error|fatal|abort", *(sign for sign, _ in _CAUSES)]), re.I)
_MOST_LINES, _MOST_CHARACTERS = 6, 200


def explain(output: str, cards: Sequence[Card] = ()) -> str:
    """The cause of a failure, where it is among `cards` if that shows, and ngspice's words."""
    lines = [" ".join(line.split()) for line in output.splitlines() if line.strip()]
    cause = next(
        (cause for sign, cause in _CAUSES if re.search(sign, output, re.I)), "ngspice failed."
    )
    telling = (n for n, line in enumerate(lines) if _TELLING.search(line) and "exit(" not in line)
    first = next(telling, None)
    quoted = lines[-_MOST_LINES:] if first is None else lines[first:]
    quoted = [line[:_MOST_CHARACTERS] for line in dict.fromkeys(quoted)][:_MOST_LINES]
    if card := _culprit(" ".join(quoted).lower(), cards):
        cause = f"{card.place}: {cause}"
    return "\n    ".join([f"{cause} ngspice said:", *quoted]) if quoted else cause


def ignored_options(output: str) -> list[str]:
    """What ngspice said of `.options` that it could not use, before it ran without them."""
    return re.findall(r"bad type given for option \w+|unsupported integration method", output)


def _culprit(words: str, cards: Sequence[Card]) -> Card | None:
    """The one card that holds the device or the parameter of which ngspice speaks."""
    if match := re.search(r"undefined (?:parameter|number) \[(\w+)\]", words):
        found = [card for card in cards if re.search(rf"\b{match[1]}\b", card.text, re.I)]
        return found[0] if found else None
    # A device inside subcircuits is spelt as its letter, then each instance, then its name.
    if match := re.search(r"\b[a-z]((?:\.x[^\s.]*)+\.\w+)", words):
        for name in reversed(match[1].split(".")):
            if len(found := [card for card in cards if card.keyword == name]) == 1:
                return found[0]
    # Otherwise it may quote a whole card, or the end of an expression.
    spelt = [(" ".join(card.text.lower().split()), card) for card in cards]
    if match := re.search(r"expression err: (\S+)", words):
        found = [card for text, card in spelt if match[1] in text.replace(" ", "")]
    else:
        found = [card for text, card in spelt if f" {text} " in f" {words} "]
    return found[0] if len(found) == 1 else None
