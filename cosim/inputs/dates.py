"""Columns of dates and times, in the usual spellings. What is ambiguous is refused."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..clock import LONDON
from ..errors import InputError
from .table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORDS = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_TIME = re.compile(
    r"(?:[t\s,]+|^)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?"
    r"\s*(z|utc|gmt|bst)?(?:([+-])(\d\d)(?::?(\d\d))?)?$"
)
_DAY_S = 86_400
_EPOCH = date(1970, 1, 1)


class _Stamp(NamedTuple):
    day: str
    seconds: int  # since midnight
    offset_s: int | None  # ahead of UTC


def read_days(table: Table, column: str, notes: list[str] | None) -> list[date]:
    """Each row's date, perhaps with a time of midnight. Without `notes` it is not a series."""
    written = table.texts(column)
    stamps = {text: _split(text) for text in dict.fromkeys(written)}
    days = [text if stamps[text].seconds else stamps[text].day for text in written]
    dates = _dates(table, column, days, notes)
    return [dates[day] for day in days]


def read_instants(
    table: Table, column: str, notes: list[str], time_column: str | None = None
) -> Ints:
    """Each row's time in seconds since 1970 UTC. `time_column` is a separate time of day."""
    written = table.texts(column)
    if time_column:
        pairs = zip(written, table.texts(time_column), strict=True)
        written = [f"{_split(day).day} {clock or '?'}" for day, clock in pairs]
    known = {text: _split(text) for text in dict.fromkeys(written)}
    stamps = [known[text] for text in written]
    dates = _dates(table, column, [stamp.day for stamp in stamps], notes)
    shown = [(dates[stamp.day] - _EPOCH).days * _DAY_S + stamp.seconds for stamp in stamps]
    offsets = [stamp.offset_s for stamp in stamps]
    column = time_column or column
    if None in offsets and _zone(table, column, shown, offsets) != "UTC":
        _fill_local_offsets(table, column, shown, offsets)
    return np.array(shown, dtype=np.int64) - np.array([s or 0 for s in offsets], dtype=np.int64)


def one_date(text: str) -> date:
    """Raises ValueError with a cause and a remedy."""
    day, seconds, _ = _split(text.strip())
    found = {each for first in (True, False) if (each := _date(day, first))}
    if seconds or len(found) != 1:
        cause = "could be day first or month first" if len(found) == 2 else "is not a date"
        raise ValueError(f"'{text}' {cause}", "Write it as 2024-10-26.")
    return found.pop()


def _date(text: str, day_first: bool) -> date | None:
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


def _split(text: str) -> _Stamp:
    """A time that cannot be read stays with the date, which is then refused."""
    if not (found := _TIME.search(text.lower())):
        return _Stamp(text, 0, None)
    hour, minute, second, half, zone, sign, hours, minutes = found.groups("")
    clock_hour = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    seconds = 3600 * clock_hour + 60 * int(minute) + int(second or 0)
    if seconds > _DAY_S or max(minute, second) > "59" or (half and int(hour) > 12):
        return _Stamp(text, 0, None)
    offset_s = 3600 * (zone == "bst") if zone else None
    if sign:
        offset_s = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    return _Stamp(text[: found.start()], seconds, offset_s)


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


def _london(shown: int) -> tuple[int, int]:
    """The offsets before and after any change of the clocks at this local time."""
    local = datetime.combine(_EPOCH, time(), LONDON) + timedelta(seconds=shown)
    before, after = (local.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return before.seconds, after.seconds


def _zone(table: Table, column: str, shown: list[int], offsets: Sequence[int | None]) -> str:
    heading = table.heading(column).lower()
    if "utc" in heading or ("gmt" in heading and "bst" not in heading):
        return "UTC"
    if "local" in heading or "bst" in heading:
        return LONDON.key
    if table.conventions.time_zone:
        return table.conventions.time_zone
    hours = {at // 3600: row for row, at in enumerate(shown) if offsets[row] is None}
    for hour, row in hours.items():
        if any(_london(hour * 3600)):
            cause = f"'{table.text(row, column)}' is in summer time, and could be UTC or local"
            remedy = "Set inputs.time_zone to UTC or Europe/London, or add (UTC) to the heading."
            raise InputError(table.problem(row, column, cause, remedy))
    return "UTC"


def _fill_local_offsets(
    table: Table, column: str, shown: list[int], offsets: list[int | None]
) -> None:
    by_hour = {hour: _london(hour * 3600) for hour in {at // 3600 for at in shown}}
    repeated: dict[int, list[int]] = defaultdict(list)
    remedy = "If the times are UTC, set inputs.time_zone to UTC. Or add +01:00 or Z to this one."

    def refuse(row: int, cause: str) -> InputError:
        cause = f"'{table.text(row, column)}' is in the hour that {cause}"
        return InputError(table.problem(row, column, cause, remedy))

    for row, at in enumerate(shown):
        if offsets[row] is None:
            before, after = by_hour[at // 3600]
            if before < after:
                raise refuse(row, "the clocks skip")
            offsets[row] = before
            if before > after:
                repeated[at].append(row)
    # Where a series passes through the hour twice, the order of its rows tells the two apart.
    steps = Counter((b > a) - (b < a) for a, b in pairwise(shown))
    for rows in repeated.values():
        for pair in (rows[n : n + 2] for n in range(0, len(rows), 2)):
            if len(pair) < 2 or not _passes_twice(shown, *pair):
                raise refuse(pair[0], "the clocks repeat, so it could be either of two times")
            offsets[pair[steps[1] >= steps[-1]]] = 0


def _passes_twice(shown: list[int], first: int, second: int) -> bool:
    """Neighbouring rows may only have been sorted together, unless the series is hourly."""
    if second > first + 1:
        return max(shown[first:second]) - min(shown[first:second]) < 3600
    around = shown[max(first - 1, 0) : first] + shown[second + 1 : second + 2]
    return bool(around) and all(abs(at - shown[first]) == 3600 for at in around)
