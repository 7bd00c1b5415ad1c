"""Files of half-hourly figures keyed by settlement period or start time, laid on a run's clock."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..clock import LONDON, PERIOD_SECONDS, SLOTS_PER_DAY, Clock, day_start, periods_in
from ..errors import InputError, Problem
from .dates import read_days, read_instants
from .layouts import read_layout
from .table import Table, read_table

DATE, PERIOD = "Settlement Date", "Settlement Period"
_TIMES = ("Start Time", "Start", "Start UTC", "Date Time", "Timestamp", "Time", "Time UTC")


class HalfHourlyFile:
    """A file's figures on the days of `clock`. Figures for other days are not looked at.

    `units` gives the unit in which each required column is wanted, by its name or names. With
    `hourly`, a file whose times are all on the hour gives each figure to two periods.
    """

    def __init__(
        self,
        path: Path,
        clock: Clock,
        units: Mapping[str | tuple[str, ...], str],
        *,
        hourly: bool = False,
    ) -> None:
        required = [(DATE, "Date", *_TIMES), (PERIOD, "Period", *_TIMES), *units]
        self.table = table = read_layout(path, required) or read_table(path, required)
        self.clock = clock
        self.notes: list[str] = []
        self.units = {
            name: unit
            for names, unit in units.items()
            for name in ((names,) if isinstance(names, str) else names)
        }
        self._has_repeats = False
        self._periods: Sequence[range] = ()
        if (dated := table.find(DATE, "Date")) and table.find(PERIOD, "Period"):
            days = read_days(table, dated, self.notes)
        else:
            timed = _timed_rows(table, self.notes, hourly)
            days, self._periods = [day for day, _ in timed], [periods for _, periods in timed]
        self._rows: dict[date, list[int]] = defaultdict(list)
        for row, day in enumerate(days):
            self._rows[day].append(row)

    def series(
        self, column: str, *, least: float = -np.inf, where: tuple[str, str] | None = None
    ) -> Floats:
        """A column by period, NaN where it has no figure. `where` is a column and its text."""
        return np.concatenate([self.day(day, column, least, where) for day in self.clock.dates])

    def day(
        self, day: date, column: str, least: float = -np.inf, where: tuple[str, str] | None = None
    ) -> Floats:
        """One day of a column, by settlement period."""
        values = np.full(periods_in(day), np.nan)
        first_row: dict[int, int] = {}
        for row in self._rows.get(day, ()):
            if not self.table.text(row, column) or (
                where and self.table.text(row, where[0]) != where[1]
            ):
                continue
            first = None if self._periods else read_period(self.table, row, day) - 1
            periods = self._periods[row] if first is None else range(first, first + 1)
            index, value = periods.start, self.table.number(row, column, self.units.get(column))
            if value < least:
                remedy = f"Correct it: the least possible value is {least:g}."
                raise InputError(self.table.problem(row, column, f"{value:g} is too low", remedy))
            if first_row.setdefault(index, row) != row:
                if value != values[index]:
                    other = self.table.place(first_row[index])
                    cause = f"{day} period {index + 1} has another value in {other}"
                    remedy = "Delete the wrong row."
                    raise InputError(self.table.problem(row, column, cause, remedy))
                if not self._has_repeats:
                    self._note(f"repeats rows, first {day} period {index + 1}: each counts once")
                self._has_repeats = True
            values[periods] = value
        return values

    def complete(
        self, column: str, *, zero_is_missing: bool = False, least: float = -np.inf
    ) -> Floats:
        """A column with no gaps. Only the unrecorded days around the run may be stood in for."""
        values = self.series(column, least=least)
        if zero_is_missing:
            values[values == 0] = np.nan
        recorded = self.clock.recorded
        missing = np.flatnonzero(np.isnan(values[recorded.start : recorded.stop])) + recorded.start
        if missing.size:
            raise InputError(self._gap(column, missing.tolist(), zero_is_missing))
        lead_in = np.flatnonzero(np.isnan(values[: recorded.start]))
        if lead_in.size:
            values[lead_in] = values[self.clock.period_at(1, self.clock.slot[lead_in])]
            self._note(f"lacks the lead-in day, {self.clock.dates[0]}: the first day stands in")
        if np.isnan(values[recorded.stop : self.clock.steps]).any():
            self._note("ends with the run: its last day stands in for the unrecorded day after")
        for period in np.flatnonzero(np.isnan(values)):
            values[period] = values[period - SLOTS_PER_DAY]
        return values

    def label(self, period: int) -> str:
        day = self.clock.dates[self.clock.day[period]]
        return f"{day} period {self.clock.settlement_period[period]}"

    def _note(self, text: str) -> None:
        note = f"{self.table.path.name} {text}."
        if note not in self.notes:
            self.notes.append(note)

    def _gap(self, column: str, missing: list[int], zero_is_missing: bool) -> Problem:
        cause = (
            f"no figure{' (or a placeholder zero)' * zero_is_missing} for {len(missing)} of the "
            f"run's {len(self.clock.recorded)} periods, first for {self.label(missing[0])}"
        )
        days = sorted(self._rows)
        span = f"The file runs from {days[0]} to {days[-1]}" if days else "The file has no rows"
        remedy = f"{span}: choose `start` and `days` that it covers without gaps, or complete it."
        return Problem(
            str(self.table.path), f"column '{self.table.heading(column)}'", cause, remedy
        )


def read_period(table: Table, row: int, day: date) -> int:
    column = table.find(PERIOD, "Period") or PERIOD
    number, count = table.number(row, column), periods_in(day)
    if not (number.is_integer() and 1 <= number <= count):
        cause = f"{day} has no period {number:g}"
        remedy = f"Number that day's periods from 1 to {count}, from local midnight."
        raise InputError(table.problem(row, column, cause, remedy))
    return int(number)


def _timed_rows(table: Table, notes: list[str], hourly: bool) -> list[tuple[date, range]]:
    """Each row's settlement day and periods, from 0, in a table that gives start times."""
    column = table.find(*_TIMES) or _TIMES[0]
    if separate := table.find(DATE, "Date"):
        times = table.texts(column)
        separate = separate if all(len(text) <= len("12:00:00 AM") for text in times) else None
    instants = read_instants(table, separate or column, notes, column if separate else None)
    if len(astray := np.flatnonzero(instants % PERIOD_SECONDS)):
        row = int(astray[0])
        cause = f"'{table.text(row, column)}' is not the start of a half-hour"
        raise InputError(table.problem(row, column, cause, "Give one row for each half-hour."))
    if "start" not in column.lower():
        notes.append(f"{table.path.name} has its times read as the starts of their periods.")
    length = 2 if hourly and not (instants % 3600).any() else 1
    if length == 2:
        notes.append(f"{table.path.name} is hourly: each figure holds for two periods.")
    found = []
    for instant in instants.tolist():
        day = datetime.fromtimestamp(instant, LONDON).date()
        first = (instant - int(day_start(day).timestamp())) // PERIOD_SECONDS
        found.append((day, range(first, first + length)))
    return found
