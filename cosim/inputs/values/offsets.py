"""How far ahead of UTC each of a table's times is, by the zone that its file names."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...core.clock import LONDON
from ...errors import InputError
from ..files.headings import bracketed, column_key
from ..files.table import Table
from .zones import (
    UnknownZone,
    clock_of_winter_time,
    offset_in_seconds,
    stated_zones,
    zone_after_time,
    zones_in_label,
    zones_in_preamble,
)

_ZONE_COLUMNS = ("UTC Offset Seconds", "UTC Offset", "Time Zone", "TZ", "Time Zone Name")
_ABOUT_FORMAT = re.compile(r"yy|hh|iso|unix|start|begin|local|hour|period|^$", re.IGNORECASE)
_CERTAIN_ZONE = re.compile(r"(UTC|GMT|BST|[CE]ES?T)\b|(Europe|America|Asia|Etc)/", re.IGNORECASE)
# Shaped like a zone's abbreviation, as ET and WAT are, but for local, universal and summer time.
_ABBREVIATION = re.compile(r"(?!(LT|UT|DST|TEXT)$)[A-Z]{1,3}T")
_QUARTER_HOUR_S = 900  # No clock changes within one.

Zones = Sequence[tzinfo]


class Clocks(NamedTuple):
    """A table's times as they are written. The lists are by row."""

    columns: list[str]  # the one with the time of day comes first
    shown_s: list[int]  # since 1970, as if they were UTC
    zones: list[tzinfo | None]  # written after the time
    implied: list[tzinfo | None]  # for where the file names no zone
    blank_rows: Container[int]


class _Offsets(NamedTuple):
    """Seconds ahead of UTC before and after any change of the clocks at a local time."""

    before: int
    after: int


def utc_offsets_s(table: Table, clocks: Clocks, notes: list[str]) -> list[int]:
    """By row. A time's own zone comes first, then its heading's, its row's and its file's.

    `inputs.time_zone` is for files that name none.
    """
    column = clocks.columns[0]
    try:
        zones = _zones_by_row(table, clocks, notes)
    except UnknownZone as unknown:
        cause = f"the file gives its times in '{unknown}', which is not a zone that can be read"
        remedy = "Name the zone as Europe/Paris or UTC+1."
        raise InputError(table.column_problem(column, cause, remedy)) from None

    def refuse(row: int, cause: str, remedy: str) -> InputError:
        return InputError(
            table.problem(row, column, f"'{table.text(row, column)}' {cause}", remedy)
        )

    offsets_s = []
    repeated: dict[int, list[int]] = defaultdict(list)
    second_offset_s: dict[int, int] = {}
    for row, (shown_s, named) in enumerate(zip(clocks.shown_s, zones, strict=True)):
        quarter = shown_s // _QUARTER_HOUR_S
        if not named and any(_offsets(LONDON, quarter)):
            remedy = "Set inputs.time_zone to UTC or Europe/London, or add (UTC) to the heading."
            raise refuse(row, "is in summer time, and could be UTC or local", remedy)
        offsets = _offsets(named[0] if named else UTC, quarter)
        for other in named[1:]:
            if _offsets(other, quarter) != offsets:
                cause = f"could be in {named[0]} or in {other}, as the file names both"
                raise refuse(row, cause, "Name only one zone, in the heading.")
        if named and _is_winter_time_in_summer(named[0], quarter):
            remedy = "Write the offset that is meant, such as +01:00 or +02:00."
            raise refuse(row, "names winter time, on a date in summer time", remedy)
        if offsets.before < offsets.after and row not in clocks.blank_rows:
            raise refuse(row, "is in the hour that the clocks skip", _at_change(named[0]))
        if offsets.before > offsets.after:
            repeated[shown_s].append(row)
            second_offset_s[row] = offsets.after
        offsets_s.append(offsets.before)

    # Where a series passes through the hour twice, the order of its rows tells the two apart.
    steps = Counter((b > a) - (b < a) for a, b in pairwise(clocks.shown_s))
    is_ascending = steps[1] >= steps[-1]
    for rows in repeated.values():
        for pair in (rows[n : n + 2] for n in range(0, len(rows), 2)):
            if len(pair) < 2 or not _passes_twice(clocks.shown_s, *pair):
                cause = "is in the hour that the clocks repeat, so it could be either of two times"
                raise refuse(pair[0], cause, _at_change(zones[pair[0]][0]))
            later = pair[1] if is_ascending else pair[0]
            offsets_s[later] = second_offset_s[later]
    return offsets_s


def refuse_other_zones(table: Table, columns: Sequence[str]) -> None:
    """For dates and numbered periods, which are counted from midnight in Great Britain."""
    try:
        zones = [zone for column in columns for zone in zones_in_label(table.heading(column))]
        # Settlement periods are British by definition, whatever else the file says.
        if not any("settlement" in column_key(table.heading(column)) for column in columns):
            zones = zones or zones_in_preamble(table.preamble, table.heading(columns[0]))
        others = [str(zone) for zone in zones if zone not in (UTC, LONDON)]
    except UnknownZone as unknown:
        others = [str(unknown)]
    if others:
        cause = f"the file names the zone {others[0]}, but periods count from midnight in Britain"
        remedy = "Give a column 'Start Time' in place of the date and period."
        raise InputError(table.column_problem(columns[0], cause, remedy))


def _zones_by_row(table: Table, clocks: Clocks, notes: list[str]) -> list[Zones]:
    """Every zone that is named for each row. They need only agree at that row's time."""
    if all(clocks.zones):
        table.need_not_read(*_ZONE_COLUMNS)
        return [[zone] for zone in clocks.zones if zone]
    headings = [table.heading(column) for column in clocks.columns]
    of_file = list(dict.fromkeys(zone for heading in headings for zone in zones_in_label(heading)))
    in_column: list[Zones] = [()] * len(table.rows)
    if not of_file:
        in_column = _zones_in_column(table) or in_column
        of_file = zones_in_preamble(table.preamble, headings[0])
        if "local" in " ".join(headings).lower():
            of_file = [zone for zone in of_file if zone != UTC] or [LONDON]
        if of_file and not any(in_column):
            _note_once(notes, f"{table.path.name} has its times read in {_name(of_file[0])}.")
    elif of_file[0] not in (UTC, LONDON):
        _note_once(notes, f"{table.path.name} has its times read in {_name(of_file[0])}.")
    if not (of_file or any(in_column)):
        for words in (words for heading in headings for words in bracketed(heading)):
            if _ABBREVIATION.fullmatch(words):
                raise UnknownZone(words)
            if not _ABOUT_FORMAT.search(words):
                _note_once(notes, f"{table.path.name}: '({words})' is not read as a time zone.")
    setting = table.conventions.time_zone
    by_setting = [ZoneInfo(setting)] if setting else []
    return [
        [own] if own else (in_row or of_file or ([implied] if implied else by_setting))
        for own, in_row, implied in zip(clocks.zones, in_column, clocks.implied, strict=True)
    ]


def _zones_in_column(table: Table) -> list[Zones]:
    column = table.find(*_ZONE_COLUMNS)
    # A column that is only called Zone more often holds regions, such as London or West.
    if (
        not column
        and table.find("Zone")
        and all(map(_CERTAIN_ZONE.match, set(table.texts("Zone"))))
    ):
        column = "Zone"
    if not column:
        return []
    texts = table.texts(column)
    if column == "UTC Offset Seconds":
        return [[offset_in_seconds(text)] if text else [] for text in texts]
    return [_of_one_row(text) if text else () for text in texts]


@lru_cache(maxsize=256)
def _of_one_row(text: str) -> Zones:
    """Beside one time, CEST is that time's offset, as it is after it."""
    zone = zone_after_time(text.lower())
    return [zone] if zone else stated_zones(text)


@lru_cache(maxsize=65_536)  # Each meter in a file goes through the same times.
def _offsets(zone: tzinfo, quarter: int) -> _Offsets:
    local = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=quarter * _QUARTER_HOUR_S)
    before, after = (local.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return _Offsets(int(before.total_seconds()), int(after.total_seconds()))


def _is_winter_time_in_summer(zone: tzinfo, quarter: int) -> bool:
    """Some write CET in July and mean UTC+1. More mean the clock, which is then at UTC+2."""
    clock = clock_of_winter_time(zone)
    return clock is not None and _offsets(zone, quarter).before not in _offsets(clock, quarter)


def _passes_twice(shown_s: list[int], first: int, second: int) -> bool:
    """Neighbouring rows may only have been sorted together, unless the series is hourly."""
    if second > first + 1:
        return max(shown_s[first:second]) - min(shown_s[first:second]) < 3600
    around = shown_s[max(first - 1, 0) : first] + shown_s[second + 1 : second + 2]
    return bool(around) and all(abs(at - shown_s[first]) == 3600 for at in around)


def _at_change(zone: tzinfo) -> str:
    if zone == LONDON:
        return "If the times are UTC, set inputs.time_zone to UTC. Or add +01:00 or Z to this one."
    return "If the times ignore summer time, name an offset such as (UTC+1). Or add one to this."


def _name(zone: tzinfo) -> str:
    return {"CET": "CET/CEST", "EET": "EET/EEST"}.get(str(zone), str(zone))


def _note_once(notes: list[str], note: str) -> None:
    if note not in notes:
        notes.append(note)
