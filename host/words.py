"""Numbers as they read in a sentence."""

from stochadc.host.report import si


def quantity(value: float, unit: str) -> str:
    """Such as "9.396 mV"."""
    return " ".join(si(value, unit))
