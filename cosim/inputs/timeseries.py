"""Steps shared by every table of figures through time: reading its times, and its footer."""

import re

from ..core.arrays import Ints
from ..errors import InputError
from .files.headings import bracketed
from .files.table import Table
from .values.dates import read_instants
from .values.numerals import read_number
from .values.stamps import split_ranges, split_stamp

_ZONE_WORDS = ("UTC", "GMT", "CET", "CEST", "CET CEST", "EET", "BST", "Local")
_END_WORD = re.compile(r"\bend(s|ing)?\b", re.IGNORECASE)  # the end of "hour ending"
_YEAR_OR_TIME = re.compile(r"(?<!\d)\d{4}$|\d:\d\d")  # the end of "Oct 26 2024" or "Sat 9:30"
_MAX_TIME_CHARACTERS = 40
_MAX_FOOTER_ROWS = 50


def with_zones(*names: str) -> tuple[str, ...]:
    """Extend the names for a column of times with the likes of `time_utc` and `local_time`."""
    zoned = [f"{name} {zone}" for zone in _ZONE_WORDS for name in names]
    return (*names, *zoned, "UTC Timestamp", "UTC Time", "Local Time")


def without_footer(table: Table, time_column: str) -> Table:
    """Move any closing lines of text, such as a legend, from a table's rows to its preamble.

    The preamble is all the text around a table, which is searched for units and time zones.
    A row that holds a figure, such as a total, is never taken for such a line.
    """
    row_count = len(table.rows)
    footer_start = row_count
    earliest_start = max(row_count - _MAX_FOOTER_ROWS, 0)
    while footer_start > earliest_start and _is_prose(table, footer_start - 1, time_column):
        footer_start -= 1
    is_all_prose = footer_start == 0  # Then the rows are bad data, and are left to be refused.
    has_no_footer = footer_start == row_count
    if is_all_prose or has_no_footer:
        return table
    footer = [", ".join(cells) for cells in table.rows[footer_start:]]
    body = table.select(range(footer_start))
    return body.with_preamble(table.preamble.with_lines(footer))


def read_starts(
    table: Table, column: str, notes: list[str], *, blank_rows: frozenset[int] = frozenset()
) -> Ints:
    """Read the time at which each row's period starts, as `read_times` does.

    Raises InputError if the heading says that its times are the ends of their periods.
    """
    heading = table.heading(column)
    names_ends = any(_END_WORD.search(words) for words in bracketed(heading))
    if names_ends and "start" not in heading.lower():
        cause = "its times are the ends of their periods"
        raise InputError(table.column_problem(column, cause, "Give the time at which each starts."))
    return read_times(table, column, notes, blank_rows=blank_rows)


def read_times(
    table: Table, column: str, notes: list[str], *, blank_rows: frozenset[int] = frozenset()
) -> Ints:
    """Read each row's time in seconds since 1970 UTC, taking its date from `Date` if it has none.

    `blank_rows` hold no figure, so they may be at a time that the clocks skip.
    """
    date_column = table.find("Settlement Date", "Date", "Delivery Date")
    if date_column:
        if _has_time_without_date(table, column):
            return read_instants(
                table, date_column, notes, time_column=column, blank_rows=blank_rows
            )
        table.need_not_read(date_column)
    return read_instants(table, column, notes, blank_rows=blank_rows)


def _has_time_without_date(table: Table, column: str) -> bool:
    ranges = split_ranges(table.texts(column)).values()
    return any(start and not split_stamp(start).day for start, _ in ranges)


def _is_prose(table: Table, row: int, time_column: str) -> bool:
    """Say whether a row has neither a figure nor anything like a date in its column of times."""
    time_cell = table.text(row, time_column)
    if time_cell[:1].isdigit():
        return False
    cells = [cell for cell in table.rows[row] if cell]
    if len(cells) > 1 and _YEAR_OR_TIME.search(time_cell[:_MAX_TIME_CHARACTERS]):
        return False
    return not any(_is_figure(cell) for cell in cells)


def _is_figure(cell: str) -> bool:
    """Say whether a cell is a number. Its value is not used, so either decimal mark will do."""
    try:
        read_number(cell, decimal_mark=lambda _: ".")
    except ValueError:
        return False
    return True
