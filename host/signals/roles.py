"""Channels that are not signals: triggers, digital lines and counters."""

import re

import numpy as np

BIT = "bit"
"""The role of a column that is part of a word."""

_TRIGGER = re.compile(
    r"(status|trig(ger)?s?|trg|markers?|events?|stim(ulus)?|sti|sync|annotations?)"
    r"([ _]?(channel|codes?|in|out))?[ _]?\d*",
    re.IGNORECASE,
)
_DIGITAL = re.compile(r"(dio?|digital([ _]?(channel|in(put)?|out(put)?))?|ttl|gpio)[ _]?\d*", re.I)
_COUNTER = re.compile(
    r"n?seq|(packet|pkt|frame|sample|seq)?[ _]?(counter|cnt)|(packet|pkt)([ _]?id)?", re.I
)
_CODES = re.compile(r"(adc[ _]?)?(codes?|d_?out|data|raw|word)(\[\d+:\d+\])?", re.IGNORECASE)
_LEAST_COUNT = 8


def named_role(name: str, unit: str) -> str:
    """What a channel's name says that it is, or '' for a signal. A trigger may have any unit."""
    if _TRIGGER.fullmatch(name):
        return "trigger"
    # DI with a unit is how French and Spanish recorders write the electrocardiogram's lead I.
    if unit.lower() == "boolean" or (_DIGITAL.fullmatch(name) and not (unit and name == "DI")):
        return "digital"
    return "counter" if _COUNTER.fullmatch(name) else ""


def is_named_as_codes(name: str) -> bool:
    """Whether `name` is one such as `code`, `dout` or `adc_data[11:0]`."""
    return _CODES.fullmatch(name) is not None


def is_bit(values: np.ndarray) -> bool:
    """Whether `values` are all 0 or 1, but for a few that are missing."""
    missing = np.isnan(values)
    return bool(np.isin(values[~missing], (0, 1)).all() and missing.sum() <= len(values) / 50)


def is_line(values: np.ndarray) -> bool:
    """Whether `values` are those of a digital line, saved as a bit or as a byte of 0 or 255."""
    return is_bit(values) or is_bit(values / 255)


def is_count(values: np.ndarray) -> bool:
    """Whether whole `values` nearly always go up by one, and fall only to start again."""
    if len(values) < _LEAST_COUNT or not np.all(values == np.rint(values)):
        return False
    steps = np.diff(values)
    restarts = values[1:][steps < 0]
    if np.ptp(values) < 2 or not steps.all():
        return False
    wraps = np.count_nonzero(restarts == values.min())
    return bool(np.count_nonzero(steps == 1) + wraps >= 0.95 * len(steps))
