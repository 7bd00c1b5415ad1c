"""Working out how far ahead of UTC each of a table's times is.

There are two steps: finding which zone the file gives to each row, and finding that zone's offset
at the row's time. A time that could be either of two instants is refused.

The hard case is the hour that autumn's clock change repeats. Each of its times must come twice, in
two *passes*, and the order of the rows then shows which pass is the earlier.
"""

import re
from collections import defaultdict
from collections.abc import Container, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise, zip_longest
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...core.clock import LONDON
from ...errors import InputError
from ..files.headings import bracketed, column_key
from ..files.table import Table
from .durations import HOUR_S
from .zones import (
    UnknownZone,
    region_of_winter_time,
    stated_zones,
    zone_after_time,
    zone_from_seconds,
    zones_in_label,
    zones_in_preamble,
)

_ZONE_COLUMNS = ("UTC Offset Seconds", "UTC Offset", "Time Zone", "TZ", "Time Zone Name")
# What a heading's brackets may hold in place of a zone: "dd/mm/yyyy", "ISO 8601" or "period start"
_ABOUT_FORMAT = re.compile(r"yy|hh|iso|unix|start|begin|local|hour|period|^$", re.IGNORECASE)
# The start of "CEST" or "Europe/Paris", but not "London" or "West"
_CERTAIN_ZONE = re.compile(r"(UTC|GMT|BST|[CE]ES?T)\b|(Europe|America|Asia|Etc)/", re.IGNORECASE)
# "ET" or "WAT", but not "LT", "UT" or "DST", which are local, universal and summer time
_LIKE_A_ZONE_ABBREVIATION = re.compile(r"(?!(LT|UT|DST|TEXT)$)[A-Z]{1,3}T")
_QUARTER_HOUR_S = 900  # No clock changes within one, so offsets are cached by the quarter-hour.
_NAME_IN_NOTES = {"CET": "CET/CEST", "EET": "EET/EEST"}

Zones = Sequence[tzinfo]


class WrittenTimes(NamedTuple):
    """A table's times as they are written. The last four fields are by row."""

    columns: list[str]  # where they were read from, with the column of times of day first
    local_s: list[int]  # what the clock showed, in seconds since it showed the start of 1970
    zones: list[tzinfo | None]  # written after the time
    implied_zones: list[tzinfo | None]  # to use only if the file names no zone
    blank_rows: Container[int]  # These hold no figure, so may be at a time that the clocks skip.


class _Offsets(NamedTuple):
    """Seconds ahead of UTC at a local time.

    The two differ only in an hour when clocks change. In the hour that spring skips, the offset
    before the change is the smaller. In the hour that autumn repeats, it is the larger.
    """

    before_change_s: int
    after_change_s: int


class _UnclearTime(Exception):
    """One row's time is not one definite instant. The cause follows the cell's quoted text."""

    def __init__(self, row: int, cause: str, remedy: str) -> None:
        self.row = row
        self.cause = cause
        self.remedy = remedy


def utc_offsets_s(table: Table, times: WrittenTimes, notes: list[str]) -> list[int]:
    """List by row how many seconds its time is ahead of UTC, or raise InputError.

    A zone written after the time comes first. Then come the heading, a column of zones, the lines
    around the table, a zone that the time's form implies, and `inputs.time_zone`.
    """
    column = times.columns[0]
    try:
        return _offsets_by_row(times, _zones_by_row(table, times, notes))
    except UnknownZone as unknown:
        cause = f"the file gives its times in '{unknown}', which is not a zone that can be read"
        remedy = "Name the zone as Europe/Paris or UTC+1."
        raise InputError(table.column_problem(column, cause, remedy)) from None
    except _UnclearTime as unclear:
        cause = f"'{table.text(unclear.row, column)}' {unclear.cause}"
        raise InputError(table.problem(unclear.row, column, cause, unclear.remedy)) from None


def refuse_other_zones(table: Table, *, date_column: str, period_column: str) -> None:
    """Raise InputError if a table of numbered periods names a zone other than Britain's or UTC."""
    date_heading = table.heading(date_column)
    period_heading = table.heading(period_column)
    # Settlement periods are British by definition, whatever the lines around the table say.
    is_settlement = any("settlement" in column_key(text) for text in (date_heading, period_heading))
    try:
        zones = zones_in_label(date_heading) + zones_in_label(period_heading)
        if not (zones or is_settlement):
            zones = zones_in_preamble(table.preamble, date_heading)
        others = [str(zone) for zone in zones if zone not in (UTC, LONDON)]
    except UnknownZone as unknown:
        others = [str(unknown)]
    if others:
        cause = f"the file names the zone {others[0]}, but periods count from midnight in Britain"
        remedy = "Give a column 'Start Time' in place of the date and period."
        raise InputError(table.column_problem(date_column, cause, remedy))


# Which zone each row is in


def _zones_by_row(table: Table, times: WrittenTimes, notes: list[str]) -> list[Zones]:
    """List by row every zone that the file names for it, which may be none or several."""
    if all(times.zones):
        table.need_not_read(*_ZONE_COLUMNS)
        return [[zone] for zone in times.zones if zone]

    headings = [table.heading(column) for column in times.columns]
    heading_zones = _zones_in_headings(headings)
    column_zones: list[Zones] = [()] * len(table.rows)  # by row
    if heading_zones:
        file_zones = heading_zones
        if heading_zones[0] not in (UTC, LONDON):
            _note_zone(table, heading_zones[0], notes)
    else:
        column_zones = _zones_in_column(table) or column_zones
        file_zones = _zones_around_table(table, headings)
        if not any(column_zones):
            if file_zones:
                _note_zone(table, file_zones[0], notes)
            else:
                _check_unread_brackets(table, headings, notes)

    setting = table.conventions.time_zone
    setting_zones = [ZoneInfo(setting)] if setting else []
    zones: list[Zones] = []
    for written, in_row, implied in zip(
        times.zones, column_zones, times.implied_zones, strict=True
    ):
        fallback = [implied] if implied else setting_zones
        if written:
            zones.append([written])
        else:
            zones.append(in_row or file_zones or fallback)
    return zones


def _zones_in_headings(headings: list[str]) -> list[tzinfo]:
    zones = []
    for heading in headings:
        zones += zones_in_label(heading)
    return list(dict.fromkeys(zones))


def _zones_around_table(table: Table, headings: list[str]) -> list[tzinfo]:
    """List the zones that the lines around the table give to its column of times.

    A heading that says "local" rules out UTC, and means British time if no other zone is named.
    """
    zones = zones_in_preamble(table.preamble, headings[0])
    if "local" in " ".join(headings).lower():
        return [zone for zone in zones if zone != UTC] or [LONDON]
    return zones


def _zones_in_column(table: Table) -> list[Zones]:
    """List by row the zones in a column such as `Time Zone`. The list is empty without one."""
    column = table.find(*_ZONE_COLUMNS)
    if not column and table.find("Zone"):
        # A column that is only called Zone more often holds regions, such as London or West.
        values = set(table.texts("Zone"))
        if all(_CERTAIN_ZONE.match(value) for value in values):
            column = "Zone"
    if not column:
        return []
    cells = table.texts(column)
    if column == "UTC Offset Seconds":
        return [[zone_from_seconds(cell)] if cell else [] for cell in cells]
    return [_zones_in_cell(cell) if cell else () for cell in cells]


@lru_cache(maxsize=256)
def _zones_in_cell(cell: str) -> Zones:
    """Read a cell of a column of zones. It is about one time, so `CEST` is a fixed offset."""
    zone = zone_after_time(cell.lower())
    return [zone] if zone else stated_zones(cell)


def _check_unread_brackets(table: Table, headings: list[str], notes: list[str]) -> None:
    """Refuse brackets in a heading that look like an unknown zone, and note any that might be."""
    for heading in headings:
        for words in bracketed(heading):
            if _LIKE_A_ZONE_ABBREVIATION.fullmatch(words):
                raise UnknownZone(words)
            if not _ABOUT_FORMAT.search(words):
                _note_once(notes, f"{table.path.name}: '({words})' is not read as a time zone.")


def _note_zone(table: Table, zone: tzinfo, notes: list[str]) -> None:
    name = _NAME_IN_NOTES.get(str(zone), str(zone))
    _note_once(notes, f"{table.path.name} has its times read in {name}.")


def _note_once(notes: list[str], note: str) -> None:
    if note not in notes:
        notes.append(note)


# Each row's offset in its zone


def _offsets_by_row(times: WrittenTimes, zones_by_row: list[Zones]) -> list[int]:
    """List each row's offset in seconds. The order of rows resolves the hour that clocks repeat."""
    offsets_s = []
    rows_by_repeated_time: dict[int, list[int]] = defaultdict(list)
    second_pass_offset_s: dict[int, int] = {}  # by row
    for row, (local_s, zones) in enumerate(zip(times.local_s, zones_by_row, strict=True)):
        before_s, after_s = _agreed_offsets(row, local_s, zones)
        is_skipped_hour = before_s < after_s
        is_repeated_hour = before_s > after_s
        if is_skipped_hour and row not in times.blank_rows:
            cause = "is in the hour that the clocks skip"
            raise _UnclearTime(row, cause, _clock_change_remedy(zones[0]))
        if is_repeated_hour:
            rows_by_repeated_time[local_s].append(row)
            second_pass_offset_s[row] = after_s
        offsets_s.append(before_s)

    if not rows_by_repeated_time:
        return offsets_s
    runs_forwards = _runs_forwards(times.local_s)
    for rows in rows_by_repeated_time.values():
        # The rows come in twos, as a file of several meters passes through the hour twice for each.
        for upper_row, lower_row in zip_longest(rows[0::2], rows[1::2]):
            if lower_row is None or not _are_two_passes(times.local_s, upper_row, lower_row):
                cause = "is in the hour that the clocks repeat, so it could be either of two times"
                remedy = _clock_change_remedy(zones_by_row[upper_row][0])
                raise _UnclearTime(upper_row, cause, remedy)
            second_pass_row = lower_row if runs_forwards else upper_row
            offsets_s[second_pass_row] = second_pass_offset_s[second_pass_row]
    return offsets_s


def _agreed_offsets(row: int, local_s: int, zones: Zones) -> _Offsets:
    """Return the offsets on which all of a row's zones agree at its time.

    A row without a zone is accepted only in winter, when UTC and British time are the same.
    """
    quarter_hour = local_s // _QUARTER_HOUR_S
    if not zones:
        is_british_summer_time = any(_offsets_at(LONDON, quarter_hour))
        if is_british_summer_time:
            remedy = "Set inputs.time_zone to UTC or Europe/London, or add (UTC) to the heading."
            raise _UnclearTime(row, "is in summer time, and could be UTC or local", remedy)
        return _offsets_at(UTC, quarter_hour)

    zone, *other_zones = zones
    offsets = _offsets_at(zone, quarter_hour)
    for other in other_zones:
        if _offsets_at(other, quarter_hour) != offsets:
            cause = f"could be in {zone} or in {other}, as the file names both"
            raise _UnclearTime(row, cause, "Name only one zone, in the heading.")
    # Some write CET after a time in July and mean UTC+1. More mean the local clock, at UTC+2.
    region = region_of_winter_time(zone)
    if region is not None and offsets.before_change_s not in _offsets_at(region, quarter_hour):
        remedy = "Write the offset that is meant, such as +01:00 or +02:00."
        raise _UnclearTime(row, "names winter time, on a date in summer time", remedy)
    return offsets


@lru_cache(maxsize=65_536)  # Each meter in a file goes through the same times.
def _offsets_at(zone: tzinfo, quarter_hour: int) -> _Offsets:
    """Return a zone's offsets at a local time, counted in quarter-hours from 1970."""
    local = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=quarter_hour * _QUARTER_HOUR_S)
    # Around a clock change, `fold` chooses between the offsets before it (0) and after it (1).
    before = local.replace(fold=0).utcoffset() or timedelta()
    after = local.replace(fold=1).utcoffset() or timedelta()
    return _Offsets(int(before.total_seconds()), int(after.total_seconds()))


def _are_two_passes(local_s: list[int], first_row: int, second_row: int) -> bool:
    """Say whether two rows that show the same time are the two passes through the repeated hour.

    They are if the rows between them stay within an hour. Neighbouring rows may only have been
    sorted together, so they count only if the series around them is hourly.
    """
    if second_row > first_row + 1:
        first_pass_s = local_s[first_row:second_row]
        return max(first_pass_s) - min(first_pass_s) < HOUR_S
    neighbours = [row for row in (first_row - 1, second_row + 1) if 0 <= row < len(local_s)]
    gaps_s = {abs(local_s[row] - local_s[first_row]) for row in neighbours}
    return gaps_s == {HOUR_S}


def _runs_forwards(local_s: list[int]) -> bool:
    """Say whether time goes forwards from row to row at least as often as it goes back."""
    forward_steps = sum(below > above for above, below in pairwise(local_s))
    backward_steps = sum(below < above for above, below in pairwise(local_s))
    return forward_steps >= backward_steps


def _clock_change_remedy(zone: tzinfo) -> str:
    if zone == LONDON:
        return "If the times are UTC, set inputs.time_zone to UTC. Or add +01:00 or Z to this one."
    return "If the times ignore summer time, name an offset such as (UTC+1). Or add one to this."
