"""Files of figures by settlement period or start time, laid on a run's clock."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.clock import PERIOD_SECONDS, SLOTS_PER_DAY, Clock, day_start, periods_in
from ...errors import InputError, Problem
from ..files.layouts import read_layout
from ..files.table import BLANKS, Columns, Table, read_table
from ..timeseries import without_footer
from ..values.conventions import Conventions
from ..values.dates import read_instants
from .periods import DATES, PERIODS, STARTS, Timeline

MAX_FIGURE = 1e9  # No price or power comes near it, and sums of larger ones could overflow.
_PUBLISHED = ("Publish Time", "Created Date Time", "Update Time")
_BOOKKEEPING = ("Dataset", "Document Id", "Document Revision Number", "Resolution Code")


class Where(NamedTuple):
    """The rows that have this text in this column."""

    column: str
    text: str


def read_series_table(path: Path, figures: Columns) -> Table:
    """A table that has these figures, by settlement date and period or by start time."""
    required = [(*DATES, *STARTS), (*PERIODS, *STARTS), *figures]
    table = read_layout(path, required) or read_table(path, required)
    table.need_not_read(*_BOOKKEEPING, *_PUBLISHED)
    return without_footer(table, table.find(*DATES, *STARTS) or DATES[0])


def publication_times(table: Table) -> list[int] | None:
    """By row, in seconds since 1970 UTC. None unless every row has one that can be read."""
    if not (column := table.find(*_PUBLISHED)):
        return None
    in_utc = Conventions(table.conventions.date_order, "UTC")
    try:
        return list(read_instants(replace(table, conventions=in_utc), column, []).tolist())
    except InputError:
        return None


class HalfHourlyFile:
    """A table's figures on the days of `clock`. Figures for other days are not looked at.

    `units` gives the unit in which each column is wanted. With `hourly`, an hour's figure goes
    to two periods. A cell that is one of `blanks` has no figure.
    """

    def __init__(
        self,
        table: Table,
        clock: Clock,
        units: Mapping[str, str],
        *,
        hourly: bool = False,
        blanks: Collection[str] = BLANKS,
    ) -> None:
        self.table = table
        self.clock = clock
        self.units = dict(units)
        self.notes: list[str] = []
        self._blanks = blanks
        self._noted: set[str] = set()
        self._used_rows: set[int] = set()  # on the recorded days
        first_column = table.texts(next(iter(units)))
        blank_rows = frozenset(
            row for row, text in enumerate(first_column) if text.lower() in blanks
        )
        # Prices and power can be averaged over a period. Energy cannot.
        finer = "MWh" not in units.values()
        self._timeline = Timeline(
            table, self.notes, hourly=hourly, finer=finer, blank_rows=blank_rows
        )
        self._rows: dict[date, list[int]] = defaultdict(list)
        for row, day in enumerate(self._timeline.days):
            self._rows[day].append(row)

    def series(self, column: str, *, least: float = -np.inf, where: Where | None = None) -> Floats:
        """A column by period, NaN where it has no figure."""
        return np.concatenate([self.day(day, column, least, where) for day in self.clock.dates])

    def day(
        self, day: date, column: str, least: float = -np.inf, where: Where | None = None
    ) -> Floats:
        """One day of a column, by settlement period. Of two publications, the later counts."""
        step_s = self._timeline.step_s
        steps = periods_in(day) * PERIOD_SECONDS // step_s
        values = [np.nan] * steps
        source_rows: dict[int, int] = {}  # by step
        for row in self._latest_first(day):
            if self.table.text(row, column).lower() in self._blanks:
                continue
            if where and self.table.text(row, where.column) != where.text:
                continue
            span = self._timeline.span(row)
            value = self._figure(row, column, least)
            first = span.start_s // step_s
            for step in range(first, min(first + span.length_s // step_s, steps)):
                if source_rows.setdefault(step, row) == row:
                    values[step] = value
                else:
                    self._note_overlap(row, source_rows[step], column, value == values[step])
        if self.clock.dates[0] < day <= self.clock.dates[self.clock.day[self.clock.recorded[-1]]]:
            self._used_rows.update(source_rows.values())
        means: Floats = np.reshape(values, (periods_in(day), -1)).mean(axis=1)
        return means

    def complete(
        self,
        column: str,
        *,
        zero_is_missing: bool = False,
        least: float = -np.inf,
        where: Where | None = None,
    ) -> Floats:
        """A column with no gaps. Only the unrecorded days around the run may be stood in for."""
        values = self.series(column, least=least, where=where)
        if zero_is_missing:
            values[values == 0] = np.nan
        recorded = self.clock.recorded
        missing = np.flatnonzero(np.isnan(values[recorded.start : recorded.stop])) + recorded.start
        if missing.size:
            raise InputError(self._gap(column, missing.tolist(), zero_is_missing))
        lead_in = np.flatnonzero(np.isnan(values[: recorded.start]))
        if lead_in.size:
            values[lead_in] = values[self.clock.period_at(1, self.clock.slot[lead_in])]
            self.note(f"lacks the lead-in day, {self.clock.dates[0]}: the first day stands in")
        if np.isnan(values[recorded.stop : self.clock.steps]).any():
            self.note("ends with the run: its last day stands in for the unrecorded day after")
        for period in np.flatnonzero(np.isnan(values)):
            values[period] = values[period - SLOTS_PER_DAY]
        return values

    def texts_used(self, column: str) -> set[str]:
        """A column's cells in the rows that have so far given the run a figure."""
        return {self.table.text(row, column) for row in self._used_rows}

    def was_published_ahead(self) -> bool:
        """Whether any figure so far given to the run came out before its period began."""
        published_s = self._published_s
        return published_s is not None and any(
            published_s[row] < self._start_s(row) for row in self._used_rows
        )

    def label(self, period: int) -> str:
        day = self.clock.dates[self.clock.day[period]]
        return f"{day} period {self.clock.settlement_period[period]}"

    def note(self, text: str, kind: str = "") -> None:
        """Say something that goes on from the file's name, but only the first of each `kind`."""
        if (kind or text) not in self._noted:
            self._noted.add(kind or text)
            self.notes.append(f"{self.table.path.name} {text}.")

    @cached_property
    def _published_s(self) -> list[int] | None:
        return publication_times(self.table)

    def _start_s(self, row: int) -> float:
        midnight = day_start(self._timeline.days[row])
        return midnight.timestamp() + self._timeline.span(row).start_s

    def _latest_first(self, day: date) -> list[int]:
        rows = self._rows.get(day, [])
        if not (rows and self._published_s):
            return rows
        return sorted(rows, key=self._published_s.__getitem__, reverse=True)

    def _figure(self, row: int, column: str, least: float) -> float:
        value = self.table.number(row, column, self.units.get(column))
        if value < least:
            remedy = f"Correct it: the least possible value is {least:g}."
            raise InputError(self.table.problem(row, column, f"{value:g} is too low", remedy))
        if abs(value) > MAX_FIGURE:
            remedy = "Correct it, or leave the cell blank."
            raise InputError(self.table.problem(row, column, f"{value:g} is too large", remedy))
        return value

    def _note_overlap(self, row: int, used_row: int, column: str, agrees: bool) -> None:
        """Of two rows about one time, one must repeat or revise the other."""
        table = self.table
        period = self._timeline.span(row).start_s // PERIOD_SECONDS + 1
        when = f"{self._timeline.days[row]} period {period}"
        differing = [
            heading
            for heading, own, other in zip(
                table.header, table.rows[row], table.rows[used_row], strict=False
            )
            if own != other and heading != table.heading(column)
        ]
        is_revised = (
            self._published_s is not None
            and self._published_s[row] != self._published_s[used_row]
            # Samples every five minutes share a period too.
            and table.heading("Start Time") not in differing
        )
        if is_revised:
            self.note(f"has several publications, first of {when}: the latest counts", "revised")
        elif agrees:
            self.note(f"repeats rows, first {when}: each counts once", "repeats")
        else:
            cause = f"{when} has another value in {table.place(used_row)}"
            remedy = "Delete the wrong row."
            if differing:
                remedy = f"They also differ in '{differing[0]}'. Keep one row for each period."
            raise InputError(table.problem(row, column, cause, remedy))

    def _gap(self, column: str, missing: list[int], zero_is_missing: bool) -> Problem:
        cause = (
            f"no figure{' (or a placeholder zero)' * zero_is_missing} for {len(missing)} of the "
            f"run's {len(self.clock.recorded)} periods, first for {self.label(missing[0])}"
        )
        days = sorted(self._rows)
        span = f"The file runs from {days[0]} to {days[-1]}" if days else "The file has no rows"
        remedy = f"{span}: choose `start` and `days` that it covers without gaps, or complete it."
        return self.table.column_problem(column, cause, remedy)
