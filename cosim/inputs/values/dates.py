"""Columns of dates and times, in the usual spellings. What is ambiguous is refused."""

import re
from collections.abc import Container
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints
from ...errors import InputError
from ..files.table import Table
from .offsets import Clocks, utc_offsets_s
from .zones import zone_after_time

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORDS = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_TIME = re.compile(r"(?:[t\s,]+|^)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m\b)?\s*(.*)$")
_PVGIS = re.compile(r"(\d{8}):([01]\d|2[0-3])([0-5]\d)")
_UNIX = re.compile(r"(1[0-8]\d{8})(000)?")  # seconds or milliseconds, from 2001 to 2030
_SPACED_RANGE = re.compile(r"(?<=:\d\d)([^-\u2013]*?)\s+(?:-|\u2013|to)\s+(?=\d)")
_TIGHT_RANGE = re.compile(r"(.*\d:\d\d)[-\u2013](\d\d?:\d\d)")
_MAX_CHARACTERS = 100
_DAY_S = 86_400
_EPOCH = date(1970, 1, 1)


class Stamp(NamedTuple):
    """A date and time as one cell writes them."""

    day: str
    seconds: int  # since midnight
    zone: tzinfo | None


class Range(NamedTuple):
    """The times in one cell. `end` is empty if there is only one."""

    start: str
    end: str


def read_days(table: Table, column: str, notes: list[str] | None) -> list[date]:
    """Each row's date, perhaps with a time of midnight. Without `notes` it is not a series."""
    written = table.texts(column)
    stamps = {text: split_stamp(text) for text in dict.fromkeys(written)}
    days = [text if stamps[text].seconds else stamps[text].day for text in written]
    dates = _dates(table, column, days, notes)
    return [dates[day] for day in days]


def read_instants(
    table: Table,
    column: str,
    notes: list[str],
    time_column: str | None = None,
    blank_rows: Container[int] = (),
) -> Ints:
    """Each row's time in seconds since 1970 UTC. Of a range of times, it is the start.

    `time_column` is a separate time of day. `blank_rows` hold no figure, so they may be at a time
    that the clocks skip.
    """
    written = table.texts(time_column or column)
    ranges = split_ranges(written)
    starts = [ranges[text].start for text in written]
    if time_column:
        days = table.texts(column)
        day_of = {text: split_stamp(text).day for text in set(days)}
        starts = [f"{day_of[day]} {start or '?'}" for day, start in zip(days, starts, strict=True)]
    known = {text: split_stamp(text) for text in set(starts)}
    stamps = [known[text] for text in starts]
    dates = _dates(table, column, [stamp.day for stamp in stamps], notes)
    shown_s = [(dates[stamp.day] - _EPOCH).days * _DAY_S + stamp.seconds for stamp in stamps]
    clocks = Clocks(
        columns=[time_column, column] if time_column else [column],
        shown_s=shown_s,
        zones=[stamp.zone for stamp in stamps],
        implied=_implied_zones(written, ranges),
        blank_rows=blank_rows,
    )
    offsets_s = utc_offsets_s(table, clocks, notes)
    return np.array(shown_s, dtype=np.int64) - np.array(offsets_s, dtype=np.int64)


def split_ranges(written: list[str]) -> dict[str, Range]:
    """The two ends of each cell such as `13.01.2025 00:00 - 13.01.2025 01:00`."""
    texts = set(written)
    tight = {text: _TIGHT_RANGE.fullmatch(text[:_MAX_CHARACTERS]) for text in texts}
    # 06:00-07:00 could be an offset from UTC, but a zone has no more than two of those.
    if len({found[2] for found in tight.values() if found}) > 2:
        return {
            text: Range(found[1], found[2]) if found else Range(text, "")
            for text, found in tight.items()
        }
    ranges = {}
    for text in texts:
        found = _SPACED_RANGE.search(text[:_MAX_CHARACTERS])
        ranges[text] = (
            Range(text[: found.end(1)], text[found.end() :]) if found else Range(text, "")
        )
    return ranges


def split_stamp(text: str) -> Stamp:
    """A time that cannot be read stays with the date, which is then refused."""
    unread = Stamp(text, 0, None)
    if len(text) > _MAX_CHARACTERS:
        return unread
    if found := _PVGIS.fullmatch(text):
        return Stamp(found[1], 3600 * int(found[2]) + 60 * int(found[3]), None)
    if found := _UNIX.fullmatch(text):
        seconds = int(found[1])
        return Stamp(f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d}", seconds % _DAY_S, UTC)
    if not (found := _TIME.search(text.lower())):
        return unread
    hour, minute, second, half, suffix = found.groups("")
    clock_hour = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    seconds = 3600 * clock_hour + 60 * int(minute) + int(second or 0)
    if seconds > _DAY_S or max(minute, second) > "59" or (half and int(hour) > 12):
        return unread
    zone = zone_after_time(suffix) if suffix else None
    if suffix and zone is None:
        return unread
    return Stamp(text[: found.start()], seconds, zone)


def _implied_zones(written: list[str], ranges: dict[str, Range]) -> list[tzinfo | None]:
    """By row: the zone at the end of its range, or UTC if it is written as PVGIS writes UTC."""
    zones = {text: split_stamp(end).zone for text, (_, end) in ranges.items() if end}
    zones |= {text: UTC for text in ranges if _PVGIS.fullmatch(text)}
    return [zones.get(text) for text in written]


def one_date(text: str) -> date:
    """Raises ValueError with a cause and a remedy."""
    day, seconds, _ = split_stamp(text.strip())
    found = {each for first in (True, False) if (each := _date(day, first))}
    if seconds or len(found) != 1:
        cause = "could be day first or month first" if len(found) == 2 else "is not a date"
        raise ValueError(f"'{text}' {cause}", "Write it as 2024-10-26.")
    return found.pop()


def _date(text: str, day_first: bool) -> date | None:
    if len(text) > _MAX_CHARACTERS:
        return None
    text = _WORDS.sub(" ", text.strip().lower())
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
        century = {2: 1900 if int(year) >= 70 else 2000, 4: 0}[len(year)]
        found = date(int(year) + century, number, int(day))
    except (ValueError, OverflowError, KeyError):
        return None
    return found if 1900 <= found.year <= 2200 else None


def _dates(
    table: Table, column: str, written: list[str], notes: list[str] | None
) -> dict[str, date]:
    texts = list(dict.fromkeys(written))
    readings = {
        order: {text: _date(text, order == "day_first") for text in texts}
        for order in ("day_first", "month_first")
    }
    whole = {
        order: {text: day for text, day in reading.items() if day}
        for order, reading in readings.items()
        if all(reading.values())
    }
    if not whole:
        likelier = min(readings.values(), key=lambda reading: [*reading.values()].count(None))
        row = written.index(next(text for text, day in likelier.items() if day is None))
        cause = f"'{table.text(row, column)}' is not a date like the others"
        remedy = "Write dates as 2024-10-26 or 26/10/2024, and times as 17:30."
        if re.fullmatch(r"\d{5}([.,]\d+)?", written[row]):
            remedy = "It may be a spreadsheet's day number: format the column as dates, and save."
        elif re.search(r":\d\d ?\(?[A-Za-z]{3,}", written[row]):
            remedy += " Write a zone as an offset, such as +01:00."
        elif row in (0, len(written) - 1):
            remedy += " Delete any row of units or totals."
        raise InputError(table.problem(row, column, cause, remedy))
    first, *other = whole.values()
    if not other or first == other[0]:
        return first
    if table.conventions.date_order:
        return whole[table.conventions.date_order]
    runs = [order for order, reading in whole.items() if _consecutive(reading)]
    if len(runs) == 1 and notes is not None:
        order = runs[0].replace("_", " ")
        notes.append(f"{table.path.name} has its dates read {order}, which makes them consecutive.")
        return whole[runs[0]]
    text = next(text for text in texts if first[text] != other[0][text])
    cause = f"'{text}' could be {first[text]:%d %B} or {other[0][text]:%d %B}"
    remedy = "Write dates as 2024-10-26"
    if notes is not None:
        remedy += (
            ", or set inputs.date_order (--date-order for a stack) to day_first or month_first"
        )
    remedy += "."
    raise InputError(table.problem(written.index(text), column, cause, remedy))


def _consecutive(dates: dict[str, date]) -> bool:
    days = set(dates.values())
    return max(days) - min(days) == timedelta(days=len(days) - 1)
