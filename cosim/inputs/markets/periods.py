"""Working out which part of which settlement day each row of a market series is about.

A settlement day runs from midnight in Britain, and its half-hour periods are numbered from 1.
"""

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
from ..values.dates import read_days
from ..values.durations import DAY_S, HOUR_S, MINUTE_S
from ..values.offsets import refuse_other_zones
from ..values.stamps import split_ranges, split_stamp

DATE = "Settlement Date"
PERIOD = "Settlement Period"
DATE_COLUMNS = (DATE, "Date")
PERIOD_COLUMNS = (PERIOD, "Period")
START_COLUMNS = with_zones(
    "Start Time",
    "Start",
    "Start UTC",
    "Date Time",
    "Timestamp",
    "Time",
    "Time UTC",
    "Delivery Start",
    "MTU",
    "Delivery Period",
    "Period Start",
    "Interval Start",
)
_END_COLUMNS = with_zones("Delivery End", "End Time", "End", "Period End", "Interval End")
_SHORT_STEPS_S = (5 * MINUTE_S, 10 * MINUTE_S, 15 * MINUTE_S)
_ODD_DIGITS = ("1", "3", "5", "7", "9")
# "2024-10-26T17:30Z"
_ISO_UTC_TIME = re.compile(r"(?P<to_minute>\d{4}-\d\d-\d\dT\d\d:\d\d)(:00)?Z")
_NO_STATED_LENGTH = 0  # of a row that has no end time


class Span(NamedTuple):
    """The part of a settlement day that a row is about, in seconds from local midnight."""

    start_s: int
    length_s: int


class Timeline:
    """Each row's settlement day and its span in that day.

    They come from the table's settlement date and period if it has both, and otherwise from its
    start times.

    Args:
        table: The open table.
        notes: Gains a note on anything that is assumed about the times.
        allow_hourly: Whether rows may last an hour.
        allow_short_steps: Whether rows may last 5, 10 or 15 minutes.
        blank_rows: The rows that hold no figure, which may be at a time that the clocks skip.

    Attributes:
        days: The settlement date of each row.
        step_s: The longest time that divides exactly into both a period and every row's span.
    """

    def __init__(
        self,
        table: Table,
        notes: list[str],
        *,
        allow_hourly: bool,
        allow_short_steps: bool,
        blank_rows: frozenset[int],
    ) -> None:
        self._table = table
        self._notes = notes
        self.days: list[date] = []
        # A table by start time has every span read at once, into this list. For a table of numbered
        # periods the list stays empty, and `span` reads each row when it is needed.
        self._spans: list[Span] = []
        self._numbered_length_s = PERIOD_SECONDS  # of each row, if periods are numbered
        # A column of start times beside numbered periods, until one is found to disagree.
        self._start_column_to_check: str | None = None

        date_column = table.find(*DATE_COLUMNS)
        period_column = table.find(*PERIOD_COLUMNS)
        if date_column and period_column:
            refuse_other_zones(table, date_column=date_column, period_column=period_column)
            self.days = read_days(table, date_column, notes)
            self._start_column_to_check = table.find("Start Time")
            period_cells = set(table.texts(period_column))
            if allow_hourly and _are_all_odd(period_cells):
                self._numbered_length_s = HOUR_S
            lengths_s = {self._numbered_length_s}
        else:
            allowed_lengths_s = {PERIOD_SECONDS}
            if allow_hourly:
                allowed_lengths_s.add(HOUR_S)
            if allow_short_steps:
                allowed_lengths_s.update(_SHORT_STEPS_S)
            self._read_start_times(allowed_lengths_s, blank_rows)
            lengths_s = {span.length_s for span in self._spans}
        table.need_not_read(*PERIOD_COLUMNS, *START_COLUMNS, *_END_COLUMNS)
        self.step_s = math.gcd(PERIOD_SECONDS, *lengths_s)
        self._note_lengths(lengths_s)

    def span(self, row: int) -> Span:
        """Return the part of its day that a row is about. Raises InputError for a bad period."""
        if self._spans:
            return self._spans[row]
        day = self.days[row]
        start_s = (read_period(self._table, row, day) - 1) * PERIOD_SECONDS
        if self._start_column_to_check:
            written = self._table.text(row, self._start_column_to_check)
            self._note_if_start_differs(row, written, day_start(day) + timedelta(seconds=start_s))
        return Span(start_s=start_s, length_s=self._numbered_length_s)

    def _read_start_times(self, allowed_lengths_s: set[int], blank_rows: frozenset[int]) -> None:
        """Fill in each row's day and span from its start time, and its end time if it has one."""
        table = self._table
        column = table.find_or_first(*START_COLUMNS)
        starts_s = read_starts(table, column, self._notes, blank_rows=blank_rows)
        stated_lengths_s = _stated_lengths_s(table, column)
        has_no_ends = all(length == _NO_STATED_LENGTH for length in stated_lengths_s)
        if has_no_ends and "start" not in column.lower():
            self._notes.append(
                f"{table.path.name} has its times read as the starts of their periods."
            )
        length_s = _usual_length_s(starts_s, allowed_lengths_s)
        for row, start_s in enumerate(starts_s.tolist()):
            # A row keeps the length of the row above unless it states one that is allowed. Across a
            # clock change, the stated length is an hour out.
            if stated_lengths_s[row] in allowed_lengths_s:
                length_s = stated_lengths_s[row]
            if start_s % min(length_s, PERIOD_SECONDS):
                cause = f"'{table.text(row, column)}' is not the start of a half-hour"
                remedy = "Give one row for each half-hour."
                raise InputError(table.problem(row, column, cause, remedy))
            day = datetime.fromtimestamp(start_s, LONDON).date()
            midnight_s = int(day_start(day).timestamp())
            self.days.append(day)
            self._spans.append(Span(start_s=start_s - midnight_s, length_s=length_s))

    def _note_lengths(self, lengths_s: set[int]) -> None:
        """Tell the user if rows are longer or shorter than a period."""
        name = self._table.path.name
        if HOUR_S in lengths_s:
            self._notes.append(f"{name} is hourly: each figure holds for two periods.")
        if self.step_s < PERIOD_SECONDS:
            minutes = min(lengths_s) // MINUTE_S
            self._notes.append(
                f"{name} has figures for every {minutes} minutes: each period takes their mean."
            )

    def _note_if_start_differs(self, row: int, written: str, period_start: datetime) -> None:
        """Tell the user, once, if a row's start time is not that of its numbered period."""
        iso_time = _ISO_UTC_TIME.fullmatch(written)
        if iso_time and iso_time["to_minute"] != f"{period_start:%Y-%m-%dT%H:%M}":
            self._start_column_to_check = None
            self._notes.append(
                f"{self._table.path.name} has a start time that is not its period's, first in "
                f"{self._table.place(row)}. The settlement date and period are used."
            )


def read_period(table: Table, row: int, day: date) -> int:
    """Read a row's settlement period. Raises InputError unless its day has such a period."""
    column = table.find_or_first(*PERIOD_COLUMNS)
    number = table.number(row, column)
    period_count = periods_in(day)
    if not (number.is_integer() and 1 <= number <= period_count):
        cause = f"{day} has no period {number:g}"
        remedy = f"Number that day's periods from 1 to {period_count}, from local midnight."
        raise InputError(table.problem(row, column, cause, remedy))
    return int(number)


def _are_all_odd(period_cells: set[str]) -> bool:
    """Say whether there are several period numbers and all are odd, as in an hourly series."""
    return len(period_cells) > 1 and all(cell.endswith(_ODD_DIGITS) for cell in period_cells)


def _usual_length_s(starts_s: Ints, allowed_lengths_s: set[int]) -> int:
    """Guess from their start times how long rows last, which is a period by default."""
    are_all_on_the_hour = not (starts_s % HOUR_S).any()
    if HOUR_S in allowed_lengths_s and are_all_on_the_hour:
        return HOUR_S
    step_counts = Counter(np.diff(np.unique(starts_s)).tolist())
    commonest_step_s = max(step_counts, key=lambda step_s: step_counts[step_s], default=0)
    if commonest_step_s in allowed_lengths_s and commonest_step_s < PERIOD_SECONDS:
        return int(commonest_step_s)
    return PERIOD_SECONDS


def _stated_lengths_s(table: Table, start_column: str) -> list[int]:
    """List by row the seconds from its start to its end, or `_NO_STATED_LENGTH`.

    The end may be in the same cell as the start, or in a column of its own.
    """
    start_cells = table.texts(start_column)
    end_cells = table.texts(table.find_or_first(*_END_COLUMNS))
    ranges = split_ranges(start_cells)
    lengths_s = []
    for start_cell, end_cell in zip(start_cells, end_cells, strict=True):
        start = ranges[start_cell].start
        end = ranges[start_cell].end or end_cell
        if end:
            lengths_s.append((split_stamp(end).seconds - split_stamp(start).seconds) % DAY_S)
        else:
            lengths_s.append(_NO_STATED_LENGTH)
    return lengths_s
