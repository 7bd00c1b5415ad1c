"""Splitting the text of one cell into its date, its time of day and its zone.

The date stays text here, since only a whole column can show whether the day or the month is first.
"""

import re
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from .durations import DAY_S, HOUR_S, MINUTE_S
from .zones import zone_after_time

MAX_STAMP_CHARACTERS = 100  # Longer text is not a time, and the patterns would be slow on it.

# The end of "2024-10-26t17:30:00.5+01:00" or "26 oct 2024, 5:30 pm bst", in lower case
_TIME_OF_DAY = re.compile(
    r"(?:[t\s,]+|^)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?P<am_or_pm>[ap]m\b)?\s*(?P<zone>.*)$"
)
# "20241026:1710", as the solar database PVGIS writes
_PVGIS_STAMP = re.compile(r"(?P<day>\d{8}):(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)")
# "1729963800" or "1729963800000": seconds or milliseconds since 1970, from 2001 to 2030
_UNIX_TIME = re.compile(r"(?P<seconds>1[0-8]\d{8})(000)?")
# What lies between the two times of "00:00 CET - 01:00" or "00:00 to 01:00"
_SPACED_RANGE_JOIN = re.compile(
    r"(?<=:\d\d)(?P<rest_of_start>[^-\u2013]*?)\s+(?:-|\u2013|to)\s+(?=\d)"
)
# "2025-01-13 06:00-07:00"
_TIGHT_RANGE = re.compile(r"(?P<start>.*\d:\d\d)[-\u2013](?P<end>\d\d?:\d\d)")
_MAX_OFFSETS_OF_A_ZONE = 2  # winter's and summer's


class Stamp(NamedTuple):
    """A date and time as one cell writes them."""

    day: str  # empty if the cell has only a time
    seconds: int  # since midnight, and 0 if the cell has only a date
    zone: tzinfo | None  # None if the cell names none


class TimeRange(NamedTuple):
    """The text of the two times in one cell. `end` is empty if there is only one."""

    start: str
    end: str


def split_stamp(text: str) -> Stamp:
    """Split text such as `26/10/2024 17:30 BST` into its date, time of day and zone.

    A time or zone that cannot be read is left in `day`, so that the date is refused later.
    """
    unsplit = Stamp(day=text, seconds=0, zone=None)
    if len(text) > MAX_STAMP_CHARACTERS:
        return unsplit
    if pvgis := _PVGIS_STAMP.fullmatch(text):
        seconds = HOUR_S * int(pvgis["hour"]) + MINUTE_S * int(pvgis["minute"])
        return Stamp(day=pvgis["day"], seconds=seconds, zone=None)
    if unix := _UNIX_TIME.fullmatch(text):
        since_1970_s = int(unix["seconds"])
        day = f"{datetime.fromtimestamp(since_1970_s, UTC):%Y-%m-%d}"
        return Stamp(day=day, seconds=since_1970_s % DAY_S, zone=UTC)

    time_of_day = _TIME_OF_DAY.search(text.lower())
    if not time_of_day:
        return unsplit
    since_midnight_s = _seconds_since_midnight(time_of_day)
    if since_midnight_s is None:
        return unsplit
    zone = None
    if time_of_day["zone"]:
        zone = zone_after_time(time_of_day["zone"])
        if zone is None:
            return unsplit
    return Stamp(day=text[: time_of_day.start()], seconds=since_midnight_s, zone=zone)


def is_pvgis_stamp(text: str) -> bool:
    """Say whether a time is written as PVGIS writes its times, which are in UTC."""
    return bool(_PVGIS_STAMP.fullmatch(text))


def split_ranges(cells: list[str]) -> dict[str, TimeRange]:
    """Split a column of cells such as `13.01.2025 00:00 - 13.01.2025 01:00`, by each cell's text.

    In `06:00-07:00`, the second part could be an offset from UTC. It is taken for the end of a
    range if the column has more than two different second parts, since a zone has only two offsets.
    """
    texts = set(cells)
    tight_ranges = {}
    for text in texts:
        if match := _TIGHT_RANGE.fullmatch(text[:MAX_STAMP_CHARACTERS]):
            tight_ranges[text] = TimeRange(start=match["start"], end=match["end"])
    different_ends = {time_range.end for time_range in tight_ranges.values()}
    if len(different_ends) > _MAX_OFFSETS_OF_A_ZONE:
        return {text: tight_ranges.get(text) or TimeRange(start=text, end="") for text in texts}
    return {text: _split_spaced_range(text) for text in texts}


def _split_spaced_range(text: str) -> TimeRange:
    join = _SPACED_RANGE_JOIN.search(text[:MAX_STAMP_CHARACTERS])
    if not join:
        return TimeRange(start=text, end="")
    return TimeRange(start=text[: join.end("rest_of_start")], end=text[join.end() :])


def _seconds_since_midnight(time_of_day: re.Match[str]) -> int | None:
    """Convert a match of `_TIME_OF_DAY`. Return None if no clock shows it; 24:00 is allowed."""
    hour = int(time_of_day["hour"])
    minute = time_of_day["minute"]
    second = time_of_day["second"] or "00"
    # They are compared as text, which also refuses the digits of other scripts.
    if minute > "59" or second > "59":
        return None
    if time_of_day["am_or_pm"]:
        if hour > 12:
            return None
        hour %= 12
        if time_of_day["am_or_pm"] == "pm":
            hour += 12
    seconds = HOUR_S * hour + MINUTE_S * int(minute) + int(second)
    return seconds if seconds <= DAY_S else None
