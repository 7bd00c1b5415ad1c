"""What every table of figures through time has: a column of times, and perhaps a legend below."""

import re
from contextlib import suppress

from ..core.arrays import Ints
from ..errors import InputError
from .files.headings import bracketed
from .files.table import Table
from .values.dates import read_instants, split_ranges, split_stamp
from .values.numerals import read_number

_ZONE_WORDS = ("UTC", "GMT", "CET", "CEST", "CET CEST", "EET", "BST", "Local")
_ENDS = re.compile(r"\bend(s|ing)?\b", re.IGNORECASE)
_MAX_FOOTER_ROWS = 50


def with_zones(*names: str) -> tuple[str, ...]:
    """These headings for a time, and after them the likes of `time_utc` and `local_time`."""
    zoned = [f"{name} {zone}" for zone in _ZONE_WORDS for name in names]
    return (*names, *zoned, "UTC Timestamp", "UTC Time", "Local Time")


def without_footer(table: Table, time_column: str) -> Table:
    """The rows above any closing lines of text, which join the preamble.

    A row that holds a figure, such as a total, is never taken for one.
    """
    count = len(table.rows)
    while count and len(table.rows) - count < _MAX_FOOTER_ROWS:
        starts_as_date = any(map(str.isdigit, table.text(count - 1, time_column)[:1]))
        has_year = re.search(r"(?<!\d)\d{4}$|\d:\d\d", table.text(count - 1, time_column)[:40])
        cells = [cell for cell in table.rows[count - 1] if cell]
        if starts_as_date or (has_year and len(cells) > 1) or any(map(_is_figure, cells)):
            break
        count -= 1
    if count in (0, len(table.rows)):
        return table
    body = table.select(range(count))
    body.preamble = table.preamble.with_lines(", ".join(row) for row in table.rows[count:])
    return body


def read_starts(
    table: Table, column: str, notes: list[str], blank_rows: frozenset[int] = frozenset()
) -> Ints:
    """As `read_times`, for figures that are each about the period that starts then."""
    heading = table.heading(column)
    if "start" not in heading.lower() and any(map(_ENDS.search, bracketed(heading))):
        cause = "its times are the ends of their periods"
        raise InputError(table.column_problem(column, cause, "Give the time at which each starts."))
    return read_times(table, column, notes, blank_rows)


def read_times(
    table: Table, column: str, notes: list[str], blank_rows: frozenset[int] = frozenset()
) -> Ints:
    """Each row's time in seconds since 1970 UTC, with its date from another column if need be."""
    date_column = table.find("Settlement Date", "Date", "Delivery Date")
    if date_column:
        starts = (each.start for each in split_ranges(table.texts(column)).values())
        if not all(split_stamp(start).day for start in starts if start):
            return read_instants(table, date_column, notes, column, blank_rows)
        table.need_not_read(date_column)
    return read_instants(table, column, notes, blank_rows=blank_rows)


def _is_figure(cell: str) -> bool:
    with suppress(ValueError):
        read_number(cell, lambda _: ".")
        return True
    return False
