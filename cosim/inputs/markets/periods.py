"""Where each row of a market series falls in its settlement day."""

import math
import re
from collections import Counter
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints
from ...core.clock import LONDON, PERIOD_SECONDS, day_start, periods_in
from ...errors import InputError
from ..files.table import Table
from ..timeseries import read_starts, with_zones
from ..values.dates import read_days, split_ranges, split_stamp
from ..values.offsets import refuse_other_zones

DATE = "Settlement Date"
PERIOD = "Settlement Period"
DATES = (DATE, "Date")
PERIODS = (PERIOD, "Period")
STARTS = with_zones(
    *("Start Time", "Start", "Start UTC", "Date Time", "Timestamp", "Time", "Time UTC"),
    *("Delivery Start", "MTU", "Delivery Period", "Period Start", "Interval Start"),
)
_ENDS = with_zones("Delivery End", "End Time", "End", "Period End", "Interval End")
_HOUR_S = 3600
_SHORT_STEPS_S = (300, 600, 900)
_ISO_UTC = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d(:00)?Z")


class Span(NamedTuple):
    """The part of a settlement day that a row is about, in seconds from local midnight."""

    start_s: int
    length_s: int


class Timeline:
    """Each row's settlement day and its span in that day, from its period or its start time.

    With `hourly`, rows may last an hour. With `finer`, they may last 5, 10 or 15 minutes.
    """

    def __init__(
        self,
        table: Table,
        notes: list[str],
        *,
        hourly: bool,
        finer: bool,
        blank_rows: frozenset[int],
    ) -> None:
        self._table = table
        self._notes = notes
        self._spans: list[Span] = []
        self._start_column = None
        self._disagrees = False
        date_column = table.find(*DATES)
        period_column = table.find(*PERIODS)
        if date_column and period_column:
            refuse_other_zones(table, [date_column, period_column])
            self.days = read_days(table, date_column, notes)
            self._start_column = table.find("Start Time")
            numbers = set(table.texts(period_column))
            all_odd = len(numbers) > 1 and all(text[-1:] in tuple("13579") for text in numbers)
            self._length_s = _HOUR_S if hourly and all_odd else PERIOD_SECONDS
            lengths_s = {self._length_s}
        else:
            self._read_start_times(hourly, finer, blank_rows)
            lengths_s = {span.length_s for span in self._spans}
        table.need_not_read(*PERIODS, *STARTS, *_ENDS)
        # Every span is a whole number of these.
        self.step_s = math.gcd(PERIOD_SECONDS, *lengths_s)
        if _HOUR_S in lengths_s:
            notes.append(f"{table.path.name} is hourly: each figure holds for two periods.")
        if self.step_s < PERIOD_SECONDS:
            notes.append(
                f"{table.path.name} has figures for every {min(lengths_s) // 60} minutes: each "
                "period takes their mean."
            )

    def span(self, row: int) -> Span:
        if self._spans:
            return self._spans[row]
        day = self.days[row]
        start_s = (read_period(self._table, row, day) - 1) * PERIOD_SECONDS
        if self._start_column and not self._disagrees:
            self._compare_start(row, day_start(day) + timedelta(seconds=start_s))
        return Span(start_s, self._length_s)

    def _compare_start(self, row: int, start: datetime) -> None:
        written = self._table.text(row, self._start_column or "")
        if _ISO_UTC.fullmatch(written) and written[:16] != f"{start:%Y-%m-%dT%H:%M}":
            self._disagrees = True
            self._notes.append(
                f"{self._table.path.name} has a start time that is not its period's, first in "
                f"{self._table.place(row)}. The settlement date and period are used."
            )

    def _read_start_times(self, hourly: bool, finer: bool, blank_rows: frozenset[int]) -> None:
        table = self._table
        column = table.find(*STARTS) or STARTS[0]
        instants = read_starts(table, column, self._notes, blank_rows)
        allowed_s = {PERIOD_SECONDS}
        if hourly:
            allowed_s.add(_HOUR_S)
        if finer:
            allowed_s.update(_SHORT_STEPS_S)
        stated_s = _stated_lengths_s(table, column)
        if not any(stated_s) and "start" not in column.lower():
            self._notes.append(
                f"{table.path.name} has its times read as the starts of their periods."
            )
        self.days = []
        length_s = _usual_length_s(instants, allowed_s)
        for row, instant in enumerate(instants.tolist()):
            # Where the clocks change, the end is an hour out, and the row above is the guide.
            if stated_s[row] in allowed_s:
                length_s = stated_s[row]
            if instant % min(length_s, PERIOD_SECONDS):
                cause = f"'{table.text(row, column)}' is not the start of a half-hour"
                remedy = "Give one row for each half-hour."
                raise InputError(table.problem(row, column, cause, remedy))
            day = datetime.fromtimestamp(instant, LONDON).date()
            self.days.append(day)
            self._spans.append(Span(instant - int(day_start(day).timestamp()), length_s))


def read_period(table: Table, row: int, day: date) -> int:
    column = table.find(*PERIODS) or PERIOD
    number = table.number(row, column)
    count = periods_in(day)
    if not (number.is_integer() and 1 <= number <= count):
        cause = f"{day} has no period {number:g}"
        remedy = f"Number that day's periods from 1 to {count}, from local midnight."
        raise InputError(table.problem(row, column, cause, remedy))
    return int(number)


def _usual_length_s(instants: Ints, allowed_s: set[int]) -> int:
    if _HOUR_S in allowed_s and not (instants % _HOUR_S).any():
        return _HOUR_S
    for step_s, _ in Counter(np.diff(np.unique(instants)).tolist()).most_common(1):
        if step_s in allowed_s and step_s < PERIOD_SECONDS:
            return int(step_s)
    return PERIOD_SECONDS


def _stated_lengths_s(table: Table, column: str) -> list[int]:
    """By row, how far the clock moves from its start to its end. 0 where it has no end."""
    written = table.texts(column)
    ranges = split_ranges(written)
    ends = table.texts(table.find(*_ENDS) or _ENDS[0])
    lengths_s = []
    for text, own_end in zip(written, ends, strict=True):
        start, end = ranges[text]
        if end := end or own_end:
            lengths_s.append((split_stamp(end).seconds - split_stamp(start).seconds) % 86_400)
        else:
            lengths_s.append(0)
    return lengths_s
