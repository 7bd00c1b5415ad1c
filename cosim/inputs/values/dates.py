"""Reading a column of dates, or of dates with times, in any usual spelling.

A column is read as a whole, since one date such as 26/10/2024 settles whether all the others have
the day or the month first. What stays ambiguous is refused.

A *stamp* is one cell split into its date (still as text), its seconds since midnight and its zone.
A *series* is a table of figures through time, whose days are expected to be consecutive.
"""

import re
from collections.abc import Container
from datetime import UTC, date, timedelta, tzinfo

import numpy as np

from ...core.arrays import Ints
from ...errors import InputError
from ..files.table import Table
from .durations import DAY_S
from .offsets import WrittenTimes, utc_offsets_s
from .stamps import MAX_STAMP_CHARACTERS, TimeRange, is_pvgis_stamp, split_ranges, split_stamp

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = date(1970, 1, 1)
_MIN_YEAR = 1900
_MAX_YEAR = 2200
_FIRST_SHORT_YEAR_OF_1900S = 70  # "70" is 1970, and "69" is 2069.

# "saturday", "th" and "of" in "saturday 26th of october 2024"
_FILLER_WORD = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)")  # "20241026"
_WORD_OR_NUMBER = re.compile(r"[a-z]+|\d+")  # "26", "oct" and "24" in "26-oct-24"
_SPREADSHEET_DAY_NUMBER = re.compile(r"\d{5}([.,]\d+)?")  # "45591" or "45591.5"
_WORD_AFTER_TIME = re.compile(r":\d\d ?\(?[A-Za-z]{3,}")  # the end of "17:30 EST"

DatesByText = dict[str, date]


def read_days(table: Table, column: str, notes: list[str] | None) -> list[date]:
    """Read each row's date, which may have a time of midnight. Raises InputError.

    A series passes its `notes`. Its ambiguous dates are then read in the order that makes them
    consecutive, with a note. Pass None for dates that need not be consecutive.
    """
    cells = table.texts(column)
    day_text_of = {}
    for cell in set(cells):
        stamp = split_stamp(cell)
        # Any other time than midnight stays in the text, which is then refused.
        is_midnight = stamp.seconds == 0
        day_text_of[cell] = stamp.day if is_midnight else cell
    day_texts = [day_text_of[cell] for cell in cells]
    dates = _read_dates(table, column, day_texts, notes=notes)
    return [dates[text] for text in day_texts]


def read_instants(
    table: Table,
    column: str,
    notes: list[str],
    time_column: str | None = None,
    blank_rows: Container[int] = (),
) -> Ints:
    """Read each row's time in seconds since 1970 UTC. A range of times gives its start.

    Args:
        table: The table to read.
        column: The column of dates, or of dates with times.
        notes: Gains a note on any date order or zone that was assumed.
        time_column: The column of times of day, if they are apart from the dates.
        blank_rows: The rows that hold no figure, which may be at a time that the clocks skip.

    Raises:
        InputError: If a time cannot be read, or could be either of two.
    """
    cells = table.texts(time_column or column)
    ranges = split_ranges(cells)
    start_texts = [ranges[cell].start for cell in cells]
    if time_column:
        start_texts = _join_dates_and_times(table.texts(column), start_texts)

    stamp_of = {text: split_stamp(text) for text in set(start_texts)}
    stamps = [stamp_of[text] for text in start_texts]
    dates = _read_dates(table, column, [stamp.day for stamp in stamps], notes=notes)
    local_s = [(dates[stamp.day] - _EPOCH).days * DAY_S + stamp.seconds for stamp in stamps]
    times = WrittenTimes(
        columns=[time_column, column] if time_column else [column],
        local_s=local_s,
        zones=[stamp.zone for stamp in stamps],
        implied_zones=_implied_zones(cells, ranges),
        blank_rows=blank_rows,
    )
    offsets_s = utc_offsets_s(table, times, notes)
    return np.array(local_s, dtype=np.int64) - np.array(offsets_s, dtype=np.int64)


def one_date(text: str) -> date:
    """Read a date that has no column around it, so must be clear by itself.

    Raises ValueError, whose two arguments are a cause and a remedy.
    """
    stamp = split_stamp(text.strip())
    readings = [_parse_date(stamp.day, day_first=True), _parse_date(stamp.day, day_first=False)]
    dates = {reading for reading in readings if reading}
    if stamp.seconds or len(dates) != 1:
        cause = "could be day first or month first" if len(dates) == 2 else "is not a date"
        raise ValueError(f"'{text}' {cause}", "Write it as 2024-10-26.")
    return dates.pop()


def _join_dates_and_times(date_cells: list[str], times: list[str]) -> list[str]:
    """Join each row's date and time. A blank time becomes "?", lest it be read as midnight."""
    day_of = {cell: split_stamp(cell).day for cell in set(date_cells)}
    return [f"{day_of[cell]} {time or '?'}" for cell, time in zip(date_cells, times, strict=True)]


def _implied_zones(cells: list[str], ranges: dict[str, TimeRange]) -> list[tzinfo | None]:
    """List by row any zone that its cell implies without writing it after the start time.

    `00:00 - 01:00 CET` implies CET. The solar database PVGIS writes `20241026:1710`, and means UTC.
    """
    zone_of: dict[str, tzinfo | None] = {}
    for cell, time_range in ranges.items():
        if is_pvgis_stamp(cell):
            zone_of[cell] = UTC
        elif time_range.end:
            zone_of[cell] = split_stamp(time_range.end).zone
    return [zone_of.get(cell) for cell in cells]


def _read_dates(
    table: Table, column: str, day_texts: list[str], *, notes: list[str] | None
) -> DatesByText:
    """Read a column's dates, all day first or all month first.

    If both orders fit and they differ, `inputs.date_order` decides. Failing that, a series (which
    has `notes`) takes the one order in which its days are consecutive.
    """
    texts = list(dict.fromkeys(day_texts))
    day_first = _parse_dates(texts, day_first=True)
    month_first = _parse_dates(texts, day_first=False)
    fits_day_first = len(day_first) == len(texts)
    fits_month_first = len(month_first) == len(texts)
    if not (fits_day_first or fits_month_first):
        likelier = max(day_first, month_first, key=len)
        row = next(row for row, text in enumerate(day_texts) if text not in likelier)
        raise _not_a_date_error(table, row, column, day_text=day_texts[row])
    if not fits_day_first:
        return month_first
    if not fits_month_first or day_first == month_first:
        return day_first

    dates_by_order = {"day_first": day_first, "month_first": month_first}
    if table.conventions.date_order:
        return dates_by_order[table.conventions.date_order]
    consecutive = [order for order, dates in dates_by_order.items() if _are_consecutive(dates)]
    if len(consecutive) == 1 and notes is not None:
        (order,) = consecutive
        words = order.replace("_", " ")
        notes.append(f"{table.path.name} has its dates read {words}, which makes them consecutive.")
        return dates_by_order[order]

    text = next(text for text in texts if day_first[text] != month_first[text])
    cause = f"'{text}' could be {day_first[text]:%d %B} or {month_first[text]:%d %B}"
    remedy = "Write dates as 2024-10-26."
    if notes is not None:
        remedy = (
            "Write dates as 2024-10-26, or set inputs.date_order (--date-order for a stack) to "
            "day_first or month_first."
        )
    raise InputError(table.problem(day_texts.index(text), column, cause, remedy))


def _not_a_date_error(table: Table, row: int, column: str, *, day_text: str) -> InputError:
    """Make the error for a date that cannot be read, with a guess at why."""
    cause = f"'{table.text(row, column)}' is not a date like the others"
    remedy = "Write dates as 2024-10-26 or 26/10/2024, and times as 17:30."
    if _SPREADSHEET_DAY_NUMBER.fullmatch(day_text):
        remedy = "It may be a spreadsheet's day number: format the column as dates, and save."
    elif _WORD_AFTER_TIME.search(day_text):
        remedy += " Write a zone as an offset, such as +01:00."
    elif row in (0, len(table.rows) - 1):
        remedy += " Delete any row of units or totals."
    return InputError(table.problem(row, column, cause, remedy))


def _are_consecutive(dates: DatesByText) -> bool:
    days = set(dates.values())
    return max(days) - min(days) == timedelta(days=len(days) - 1)


def _parse_dates(texts: list[str], *, day_first: bool) -> DatesByText:
    """Parse the texts in one order, leaving out those that are not dates in that order."""
    dates = {}
    for text in texts:
        if day := _parse_date(text, day_first=day_first):
            dates[text] = day
    return dates


def _parse_date(text: str, *, day_first: bool) -> date | None:
    """Parse one date, or return None. `day_first` matters only for one such as 01/02/2024."""
    if len(text) > MAX_STAMP_CHARACTERS:
        return None
    text = _FILLER_WORD.sub(" ", text.strip().lower())
    compact = _COMPACT_DATE.fullmatch(text)
    parts = compact.groups() if compact else _WORD_OR_NUMBER.findall(text)
    if len(parts) != 3:
        return None
    first, second, _ = parts
    if len(first) == 4 and first.isdigit():
        year, month, day = parts
    elif first.isalpha() or (second.isdigit() and not day_first):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        parsed = date(_year_number(year), _month_number(month), int(day))
    except (ValueError, OverflowError):
        return None
    return parsed if _MIN_YEAR <= parsed.year <= _MAX_YEAR else None


def _year_number(text: str) -> int:
    """Read a year of two or four digits, or raise ValueError."""
    year = int(text)
    if len(text) == 4:
        return year
    if len(text) != 2:
        raise ValueError
    century = 1900 if year >= _FIRST_SHORT_YEAR_OF_1900S else 2000
    return century + year


def _month_number(text: str) -> int:
    """Read a month's number or its name in lower case, or raise ValueError."""
    if text.isalpha():
        return _MONTHS.index(text[:3]) + 1
    return int(text)
