"""Recognising time zones as files name them: `CET/CEST`, `UTC+1`, `Europe/Paris`, `UK time`.

A zone is either a *region*, whose clocks change for summer, or a fixed offset from UTC. The same
word can be both: `CET` in a heading is the region, and after one time it is UTC+1.

How readily a word counts as a zone depends on where it is. A *label* is a heading or cell that is
known to be about times, so `Paris` is enough. In *prose*, such as the *preamble* (the lines around
a table), only a name that is beyond doubt counts.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from ...core.clock import LONDON
from ..files.preamble import Preamble
from .durations import HOUR_S
from .numerals import read_number

_MAX_OFFSET_HOURS = 14  # No zone on Earth is further from UTC.
_MAX_LABEL_CHARACTERS = 200
_MINUS_SIGN = "\u2212"
_CENTRAL_EUROPE = ZoneInfo("CET")
_EASTERN_EUROPE = ZoneInfo("EET")


class _Abbreviations(NamedTuple):
    """What a region calls its time in winter and in summer, when it is an hour further ahead."""

    region: tzinfo
    winter: str
    summer: str
    winter_offset_hours: int


_ABBREVIATIONS = (
    _Abbreviations(LONDON, winter="gmt", summer="bst", winter_offset_hours=0),
    _Abbreviations(LONDON, winter="wet", summer="west", winter_offset_hours=0),
    _Abbreviations(_CENTRAL_EUROPE, winter="cet", summer="cest", winter_offset_hours=1),
    _Abbreviations(_CENTRAL_EUROPE, winter="mez", summer="mesz", winter_offset_hours=1),
    _Abbreviations(_EASTERN_EUROPE, winter="eet", summer="eest", winter_offset_hours=2),
)

# Names of zones. A pattern whose example is in lower case is matched against lowered text.

# "french" or "the netherlands"
_CENTRAL_COUNTRY_PATTERN = (
    "austrian?|belgi(an|um)|danish|denmark|dutch|(the )?netherlands|french|france|germany?"
    "|italian|italy|norwegian|norway|polish|poland|spanish|spain|swedish|sweden|swiss|switzerland"
)
_ZONE_OF_PHRASE: dict[str, tzinfo] = {
    rf"\b({_CENTRAL_COUNTRY_PATTERN})( local)? time\b": _CENTRAL_EUROPE,  # "german time"
    rf"\blocal time,? (in )?({_CENTRAL_COUNTRY_PATTERN})\b": _CENTRAL_EUROPE,  # "local time, italy"
    r"\b(uk|gb|british)( local| clock| summer)? time\b": LONDON,  # "uk local time"
    r"\bgmt standard time": LONDON,  # Windows's name, which includes summer time
    r"\bgreenwich mean|\buniversal time": UTC,  # "coordinated universal time"
    r"\bwestern european( summer| standard)? time": LONDON,  # "western european time"
    r"\bcentral european( summer| standard)? time": _CENTRAL_EUROPE,  # "central european time"
    r"\beastern european( summer| standard)? time": _EASTERN_EUROPE,  # "eastern european time"
}
# "PST" or "Eastern Standard Time". They are refused, as most stand for more than one zone.
_DISTANT_ZONE = re.compile(
    r"\b([ECMPA][SD]T|IST|JST|KST|MSK|A[ECW][SD]T|NZ[SD]T|SAST|HKT|SGT|BRT)\b(?!\.)"
    r"|(?i:\b(eastern|central|mountain|pacific) (standard |daylight )?time)"
)
# "Europe/Paris" or "Etc/GMT+1"
_IANA_NAME = re.compile(
    r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)"
    r"(?:/[a-z_]+(?:-[a-z]+)*)+(?:[+-]\d+)?",
    re.IGNORECASE,
)
_PLACE_TIME = re.compile(r"([a-z]+) time\b")  # "paris time"
_LOCAL_TIME = re.compile(r"\blocal time|\btimes? (are |is )?(in )?local", re.I)  # "Times are local"

# Offsets

# "+1", "-0500" or "+05:30"
_OFFSET_PATTERN = r"(?P<sign>[+-]) ?(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?(?![\d.,]?\d)"
_NAMED_OFFSET = re.compile(rf"(?:utc|gmt) ?{_OFFSET_PATTERN}")  # "utc+1"
_BARE_OFFSET = re.compile(rf"(?:^|(?<=[(\[ ])){_OFFSET_PATTERN}(?=$|[)\] ])")  # in "time (+01:00)"
_UNSIGNED_OFFSET = re.compile(r"\d\d?(:\d\d)?")  # "1" or "01:00"
# "+01:00", "gmt+0100" or "+01:00 europe/paris"
_OFFSET_AFTER_TIME = re.compile(rf"(?:z|utc|gmt|bst)? ?{_OFFSET_PATTERN}(?: [a-z_/]+)?")

# The text around a zone's name

_WORD = re.compile(r"[a-z]+")  # "cet" and "cest" in "cet/cest"
_BRACKET = re.compile(r"[()\[\]]")  # either end of "(cet)"
_TIME_WORD = re.compile(r"(start|time|stamp|date)", re.IGNORECASE)  # "Time" in "TimeUTC"
# "Time zone: Europe/Paris" or "UTC offset = 1"
_LABELLED_ZONE = re.compile(
    r"(?:time[ _]?zone|\btz|utc[ _]offset)\b\W*?[:=,]\s*(?P<zone>.+)", re.IGNORECASE
)
_TIME_PATTERN = r"\d:\d\d(:\d\d)?(\.\d+)? ?"  # "9:30" or "9:30:00.5"
_TIME_IN_ANY_ZONE = re.compile(_TIME_PATTERN + r"[A-Za-z]*([+-][\d:]+)?")  # "9:30 CET"
_TIME_IN_BRITISH_ZONE = re.compile(_TIME_PATTERN + r"(UTC|GMT|BST)\b(?![+-])")  # "9:30 GMT"
# "Exported" or "downloaded"
_ABOUT_MAKING_THE_FILE = re.compile(
    r"(export|download|generat|creat|retriev|print|updat|publish|extract|sav)ed", re.IGNORECASE
)
# Text that looks like a zone's name, but is not one.
_ONLY_LIKE_A_ZONE = re.compile(
    r"(https?://|www\.)[^\s?]+"  # "www.example.org/europe/data"
    r"|(?<![\d:] )\bEST \d{4}\b"  # "EST 1990"
    r"|\bEurope/(UK|GB)\b"  # "Europe/UK"
    r"|(?i:time[ -]?(series|of[ -]use|step))"  # the end of "UK time series"
    r"|\b[Ww]es?t\b"  # the end of "South West"
    r"|(?<![(/])(?<!in )\bWES?T\b(?!/)"  # the end of "SOUTH WEST", but not "in WEST" or "(WET)"
)


class UnknownZone(ValueError):
    """Words that name a zone which cannot be converted from. The words are its argument."""


def zones_in_label(label: str) -> list[tzinfo]:
    """List the zones in a heading or cell that is about times. Raises UnknownZone.

    Since the text is about times, a bare `Paris` or `+01:00` counts as a zone.
    """
    text = label[:_MAX_LABEL_CHARACTERS].replace(_MINUS_SIGN, "-")
    if not _IANA_NAME.search(text):
        # Put spaces between the words of `time_utc` and `startTimeUTC`.
        text = _TIME_WORD.sub(r"\1 ", text.replace("_", " "))
    zones = _zones_in_prose(text)

    rest = _NAMED_OFFSET.sub("", _IANA_NAME.sub("", text).lower())
    zones += [_fixed_zone(offset) for offset in _BARE_OFFSET.finditer(rest)]
    zones += _zones_of_places(_WORD.findall(rest))
    return list(dict.fromkeys(zones))


def zones_in_preamble(preamble: Preamble, heading: str) -> list[tzinfo]:
    """List the zones that the lines around a table give to a column. Raises UnknownZone."""
    # Open-Meteo keeps this one offset all year, whichever zone it names beside it.
    if offsets := preamble.values("utc_offset_seconds"):
        return [zone_from_seconds(offsets[0])]
    if zones := zones_in_label(preamble.statement_about(heading) or ""):
        return zones
    for line in preamble.lines:
        zones += _zones_in_line(line)
    return list(dict.fromkeys(zones))


@lru_cache(maxsize=256)
def stated_zones(text: str) -> tuple[tzinfo, ...]:
    """Read the value of a `Time zone` line or cell. Raises UnknownZone if it names no zone."""
    if zones := zones_in_label(text):
        return tuple(zones)
    if "local" in text.lower():
        return (LONDON,)
    if _UNSIGNED_OFFSET.fullmatch(text):
        return stated_zones(f"+{text}")
    raise UnknownZone(text)


def zone_from_seconds(text: str) -> tzinfo:
    """Read a number of seconds ahead of UTC as a fixed zone. Raises UnknownZone."""
    with suppress(ValueError):
        seconds = read_number(text, decimal_mark=lambda _: None)  # 3,600 is refused as ambiguous.
        if abs(seconds) <= _MAX_OFFSET_HOURS * HOUR_S:
            return timezone(timedelta(seconds=round(seconds)))
    raise UnknownZone(f"utc_offset_seconds {text}")


@lru_cache(maxsize=256)
def zone_after_time(suffix: str) -> tzinfo | None:
    """Read the lower-case text that follows one time as a zone, or return None.

    An abbreviation such as `cest` gives a fixed offset, which has that abbreviation as its name.
    """
    text = " ".join(_BRACKET.sub(" ", suffix).split())
    if text in ("z", "utc", "gmt"):
        return UTC
    for names in _ABBREVIATIONS:
        if text == names.winter:
            return timezone(timedelta(hours=names.winter_offset_hours), text)
        if text == names.summer:
            return timezone(timedelta(hours=names.winter_offset_hours + 1), text)
    with suppress(UnknownZone):
        if offset := _OFFSET_AFTER_TIME.fullmatch(text):
            return _fixed_zone(offset)
        if "/" in text and " " not in text:  # as in "europe/paris" or "cet/cest"
            zones = _zones_in_prose(text)
            if len(zones) == 1:
                return zones[0]
    return None


def region_of_winter_time(zone: tzinfo) -> tzinfo | None:
    """Return the region of a fixed offset that is named for winter time, or else None.

    `zone_after_time` makes such offsets. For the one called `cet`, the region is central Europe.
    """
    name = zone.tzname(None)
    for names in _ABBREVIATIONS:
        if name == names.winter:
            return names.region
    return None


def _zones_in_line(line: str) -> Sequence[tzinfo]:
    """List the zones that one line of a preamble gives to the table's times."""
    if labelled := _LABELLED_ZONE.search(line):
        return stated_zones(labelled["zone"])
    # A zone after one time of day may be about that time alone. So it is dropped if the line says
    # when the file was made, and in any other line if it is British.
    if _ABOUT_MAKING_THE_FILE.search(line):
        line = _TIME_IN_ANY_ZONE.sub("", line)
    else:
        line = _TIME_IN_BRITISH_ZONE.sub("", line)
    line = _ONLY_LIKE_A_ZONE.sub("", line)
    if zones := _zones_in_prose(line):
        return zones
    return [LONDON] if _LOCAL_TIME.search(line) else []


def _zones_in_prose(text: str) -> list[tzinfo]:
    """List the zones that any text names beyond doubt. Raises UnknownZone for a distant one."""
    zones = _iana_zones_in(text)
    text = _IANA_NAME.sub("", text)
    if distant := _DISTANT_ZONE.search(text):
        raise UnknownZone(distant.group())

    text = " ".join(text.lower().replace(_MINUS_SIGN, "-").split())
    words = set(_WORD.findall(_NAMED_OFFSET.sub("", text)))
    for names in _ABBREVIATIONS:
        has_winter = names.winter in words
        has_summer = names.summer in words
        if has_winter and has_summer:
            return [*zones, names.region]  # Any offsets beside the pair only explain it.
        # Publishers write CET all year for the clock that is CEST in summer. GMT is always UTC.
        if has_summer or (has_winter and names.winter != "gmt"):
            zones.append(names.region)
    if "utc" in words or "gmt" in words:
        zones.append(UTC)
    zones += [_fixed_zone(offset) for offset in _NAMED_OFFSET.finditer(text)]
    zones += [zone for phrase, zone in _ZONE_OF_PHRASE.items() if re.search(phrase, text)]
    zones += _zones_of_places(_PLACE_TIME.findall(text))
    return zones


def _iana_zones_in(text: str) -> list[tzinfo]:
    """List the zones that are named as `Europe/Paris` is. Raises UnknownZone for a misspelt one."""
    zones: list[tzinfo] = []
    for written in _IANA_NAME.findall(text):
        name = _iana_names_by_lower_case().get(written.lower())
        if name:
            zones.append(ZoneInfo(name))
        elif not written.lower().startswith("us/"):  # "US/UK" need not be about time.
            raise UnknownZone(written)
    return zones


def _fixed_zone(offset: re.Match[str]) -> tzinfo:
    """Make the zone for a match of `_OFFSET_PATTERN`. Raises UnknownZone if it is too far out."""
    hours = int(offset["hours"])
    if hours > _MAX_OFFSET_HOURS:
        raise UnknownZone(offset.group())
    size = timedelta(hours=hours, minutes=int(offset["minutes"] or 0))
    return timezone(size if offset["sign"] == "+" else -size)


def _zones_of_places(words: list[str]) -> list[tzinfo]:
    """List the zone of each word that is a place, such as `paris` or `uk`."""
    return [_zone_by_place()[word] for word in words if word in _zone_by_place()]


@cache
def _iana_names_by_lower_case() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


@cache
def _zone_by_place() -> dict[str, tzinfo]:
    """Return Europe's zones by the city in their names, in lower case."""
    cities = {
        lower_case.removeprefix("europe/"): ZoneInfo(name)
        for lower_case, name in _iana_names_by_lower_case().items()
        if lower_case.startswith("europe/")
    }
    return {**cities, "uk": LONDON, "gb": LONDON}
