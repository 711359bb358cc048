"""What each column of a text recording is: a time, a counter, a digital line or a signal."""

import math
import re
from dataclasses import replace

import numpy as np

from stochadc.common.units import is_unit, seconds_per
from stochadc.host.signals.cells import (
    SPACES,
    Parser,
    is_clock,
    is_missing,
    marked_word,
    parse_clock,
)
from stochadc.host.signals.delimited import DelimitedFile
from stochadc.host.signals.headings import counter_kind
from stochadc.host.signals.layout import counts_evenly
from stochadc.host.signals.radix import named_radix, stated_radix, word_parser
from stochadc.host.signals.reader import Channel
from stochadc.host.signals.roles import is_count, is_line, is_named_as_codes
from stochadc.host.signals.uneven import starts_gently

_TIME = re.compile(
    r"t|x-axis|(elapsed|relative|unix)?[ _]?time(stamp)?s?(\b|_).*|elapsed|zeit.*|temps|tiempo"
    r"|date[ _/]?time|時間|時刻|时间|время",
    re.IGNORECASE,
)
_MAY_BE_TIME = re.compile(r"[tx][ _]?\d+|ticks?|cycles?|millis|micros|unix|epoch|clock", re.I)
_PROBE = re.compile(r"[vi][a-z]?\(\S+\)|\S+#branch", re.IGNORECASE)  # SPICE's V(out)
_WRDATA = re.compile(r"-?\d\.\d{8}e[-+]\d\d")  # how ngspice prints a number


class TextColumns:
    """The columns of `table`, judged by their headings and first rows.

    Attributes:
        described: Every column, with what the file's format defines but does not write.
        parsers: By column, for those that are not decimal.
        radices: By column, the base that the file states or marks.
        first: The first rows' values, by column. NaN stands for anything but a number.
        times, counters: The columns that time the rows, and those that number them.
        simulated: Whether traces may have their own times, as a circuit simulator's do.
        notes: What was assumed.
    """

    def __init__(self, table: DelimitedFile) -> None:
        self._table, layout = table, table.layout
        self.parsers: dict[int, Parser] = {}
        self.radices: dict[int, int] = {}
        self.notes: list[str] = []
        self.described = [self._describe(*each) for each in enumerate(layout.columns)]
        self.first = [
            np.array([self._value(index, cell) for cell in cells])
            for index, cells in enumerate(layout.sample)
        ]
        self.times: list[int] = []
        self.counters: list[int] = []
        for index in range(len(self.described)):
            self._sort(index)
        cells = [cell for column in layout.sample for cell in column[:20]]
        self.simulated = bool(self.times) and (
            any(_PROBE.fullmatch(column.heading) for column in self.described)
            or (layout.separator == SPACES and all(map(_WRDATA.fullmatch, cells)))
            or self._is_x(self.times[0])
            or starts_gently(self.first[self.times[0]])
            or self._has_several_rates()
        )

    def _has_several_rates(self) -> bool:
        """Whether each trace follows a time column of its own, and these step differently."""
        units = {seconds_per(self.described[n].unit) for n in self.times}
        if len(self.times) < 2 or len(units) > 1 or not all(units) or 1 in np.diff(self.times):
            return False
        stamps = [self.first[n][~np.isnan(self.first[n])] for n in self.times]
        if not all(counts_evenly(list(map(str, each))) for each in stamps):
            return False
        steps = [np.ptp(each) / (len(each) - 1) for each in stamps]
        return bool(max(steps) > 1.001 * min(steps))

    def _describe(self, index: int, column: Channel) -> Channel:
        layout = self._table.layout
        cells = [cell for cell in layout.sample[index] if not is_missing(cell)]
        base = stated_radix(column.unit) or named_radix(column.name, cells)
        if stated_radix(column.unit) and not column.unit.lower().startswith("signed"):
            column = replace(column, unit="")
        if not base and not (is_unit(column.unit) or _is_axis_name(column.name)):
            base = layout.preamble.radix
        marks = {word and word[0] for word in map(marked_word, cells[:50])}
        if not base and len(marks) == 1 and not cells[0].lower().startswith("0b"):
            base = marks.pop()
        if base:
            self.radices[index] = base
            if base != 10 or any(map(marked_word, cells[:1])):
                self.parsers[index] = word_parser(base)
        if index in layout.numeric and any(map(is_clock, layout.sample[index][:2])):
            self.parsers[index] = parse_clock
        count = layout.preamble.openbci_channels
        exg = re.match("(?i)exg|eeg", column.heading) or (not column.heading and 0 < index <= count)
        return replace(column, unit=column.unit or "µV") if count and exg else column

    def _value(self, index: int, cell: str) -> float:
        try:
            value = self.parsers.get(index, self._table.number)(cell)
        except ValueError:
            return math.nan
        return value if abs(value) < 1e30 else math.nan

    def _is_x(self, index: int) -> bool:
        """Whether this is the first of a pair such as Cadence's `/out X` and `/out Y`."""
        pair = [column.heading for column in self.described[index : index + 2]]
        return len(pair) == 2 and pair[0][-2:] in (" X", "_X") and pair[1] == pair[0][:-1] + "Y"

    def _sort(self, index: int) -> None:
        """Put a column among the times or the counters, if it is one."""
        layout, column, values = self._table.layout, self.described[index], self.first[index]
        cells = layout.sample[index] if index not in self.radices else list(map(str, values))
        several = len(layout.numeric) > 1
        leading = index == layout.numeric[0] and several
        steps = np.diff(values[~np.isnan(values)])
        rising = len(steps) > 1 and bool((steps >= 0).all()) and np.mean(steps > 0) > 0.9
        kind = counter_kind(column.name)
        # `Id` is also a drain current, and `I` any current, but those are not whole numbers.
        counts = kind in ("sample", "step") or (kind == "row" and not (values % 1).any())
        repeats_time = not is_named_as_codes(column.name) and any(
            list(layout.sample[n][:-1]) == list(cells[:-1])  # the last row may be cut short
            for n in self.times + self.counters
        )
        untitled_or_from_zero = values[0] == 0 or not column.heading
        if self.parsers.get(index) is parse_clock:
            self.times.append(index)
        elif seconds_per(column.unit):
            # An RR interval in milliseconds is a measurement, not the time axis.
            if any(cells) and (_TIME.fullmatch(column.name) or leading or counts_evenly(cells)):
                self.times.append(index)
        elif column.name.lower() == "index" and counts_evenly(cells):
            self.counters.append(index)
        elif is_unit(column.unit) or index not in layout.numeric:
            return
        elif not several:
            if counts and counts_evenly(cells) and len(self.described) > 1:
                self.counters.append(index)
        elif (
            _TIME.fullmatch(column.name)
            or (rising and self._is_x(index))
            or (rising and repeats_time and self.times)
        ):
            self.times.append(index)
        elif (
            (leading and layout.preamble.openbci_channels)
            or (counts and counts_evenly(cells))
            or (rising and repeats_time and index < layout.numeric[-1])  # it times the next trace
        ):
            self.counters.append(index)
        elif leading and rising and not column.heading and self._is_simulator_time(index):
            self.times.append(index)
        elif leading and kind != "row" and counts_evenly(cells) and untitled_or_from_zero:
            self.counters.append(index)
            if column.heading or not any(other.heading for other in layout.columns):
                self.notes.append(
                    f"column {index + 1} has no unit and rises evenly, so it is taken for time, "
                    "not for a signal"
                )

    def _is_simulator_time(self, index: int) -> bool:
        cells = self._table.layout.sample[index]
        return starts_gently(self.first[index]) or all(map(_WRDATA.fullmatch, cells))

    def holds_values(self, index: int) -> bool:
        """Whether a column has numbers, or has a heading and may get them further down."""
        layout, column = self._table.layout, self.described[index]
        if index in layout.numeric or (is_unit(column.unit) and column.heading):
            return True
        missing = np.array([is_missing(cell) for cell in layout.sample[index]])
        return bool(column.heading) and bool((missing | ~np.isnan(self.first[index])).all())

    def role(self, index: int, others: list[int]) -> str:
        """What the first rows show a column to be, beside the `others`, or '' for a signal."""
        column, values = self.described[index], self.first[index]
        if column.heading in self._table.layout.preamble.not_signals:
            return "counter" if is_count(values) else "digital"
        if is_unit(column.unit) or is_named_as_codes(column.name):
            return ""
        if all(map(is_missing, self._table.layout.sample[index])):
            return "empty"
        rest = [self.first[n] for n in others if n != index]
        if rest and (is_count(values) or is_count(-values)):
            return "counter"
        if is_line(values) and not all(map(is_line, rest)):
            return "digital" if values.any() else "zero at the start"
        if rest and _MAY_BE_TIME.fullmatch(column.name) and _is_straight(values):
            return "time"
        if self.times and np.array_equal(values, self.first[self.times[0]]) and rest:
            return "time"
        return ""


def _is_straight(values: np.ndarray) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) > 8 and bool(0 < steps.max() <= 1.5 * steps.min())


def _is_axis_name(name: str) -> bool:
    return bool(_TIME.fullmatch(name) or counter_kind(name) in ("row", "sample", "step"))
