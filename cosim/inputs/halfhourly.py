"""Files of half-hourly figures keyed by settlement date and period, laid on a run's clock."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..clock import SLOTS_PER_DAY, Clock, periods_in
from ..errors import InputError, Problem
from .layouts import read_layout
from .table import Table, read_table

DATE, PERIOD = "Settlement Date", "Settlement Period"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?(Z|\+00:?00)?$")


class HalfHourlyFile:
    """A file's figures on the days of `clock`. Rows for other days are not looked at."""

    def __init__(self, path: Path, clock: Clock, columns: Sequence[str | tuple[str, ...]]) -> None:
        required = [DATE, PERIOD, *columns]
        self.table = read_layout(path, required) or read_table(path, required)
        self.clock = clock
        self.notes: list[str] = []
        self._has_repeats = False
        written = self.table.texts(DATE)
        self._dates = read_dates(self.table, self.notes)
        self._rows: dict[date, list[int]] = defaultdict(list)
        for row, text in enumerate(written):
            self._rows[self._dates[text]].append(row)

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
            index, value = read_period(self.table, row, day) - 1, self.table.number(row, column)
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
            values[index] = value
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
        days = sorted(self._dates.values())
        span = f"The file runs from {days[0]} to {days[-1]}" if days else "The file has no rows"
        remedy = f"{span}: choose `start` and `days` that it covers without gaps, or complete it."
        return Problem(
            str(self.table.path), f"column '{self.table.heading(column)}'", cause, remedy
        )


def read_period(table: Table, row: int, day: date) -> int:
    number, count = table.number(row, PERIOD), periods_in(day)
    if not (number.is_integer() and 1 <= number <= count):
        cause = f"{day} has no period {number:g}"
        remedy = f"Number that day's periods from 1 to {count}, from local midnight."
        raise InputError(table.problem(row, PERIOD, cause, remedy))
    return int(number)


def read_dates(table: Table, notes: list[str]) -> dict[str, date]:
    """Publishers put the day first. A spreadsheet may have turned the file month first."""
    written, name = table.texts(DATE), table.path.name
    texts = list(dict.fromkeys(written))
    readings = [{text: _date(text, first) for text in texts} for first in (True, False)]
    whole = [{t: d for t, d in r.items() if d} for r in readings if all(r.values())]
    if not whole:
        bad = next(text for text, day in readings[0].items() if day is None)
        cause, remedy = f"'{bad}' is not a date", "Write dates as 2024-10-26 or 26/10/2024."
        raise InputError(table.problem(written.index(bad), DATE, cause, remedy))
    if len(whole) == 2 and whole[0] != whole[1]:
        if _consecutive(whole[1]) and not _consecutive(whole[0]):
            notes.append(
                f"{name} has its dates read month first, the only way they are consecutive."
            )
            return whole[1]
        if len(texts) == 1 or not _consecutive(whole[0]):
            notes.append(f"{name} has its dates read day first, as the publishers write them.")
    return whole[0]


def _consecutive(dates: dict[str, date]) -> bool:
    days = set(dates.values())
    return max(days) - min(days) == timedelta(days=len(days) - 1)


def _date(text: str, day_first: bool) -> date | None:
    text = _MIDNIGHT.sub("", text.strip()).lower()
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"[a-z]+|\d+", text)
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[0].isalpha() or (parts[1].isdigit() and not day_first):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(int(year) + 2000 * (len(year) == 2), number, int(day))
    except (ValueError, OverflowError):
        return None
