"""Time zones as files name them: `CET/CEST`, `UTC+1`, `Europe/Paris`, `UK time`."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from ...core.clock import LONDON
from ..files.preamble import Preamble
from .numerals import read_number

_MAX_HOURS = 14
_CENTRAL = ZoneInfo("CET")
_EASTERN = ZoneInfo("EET")
# Each clock's abbreviations in winter and in summer, and its hours ahead of UTC in winter.
_ABBREVIATIONS = (
    (LONDON, "gmt", "bst", 0),
    (LONDON, "wet", "west", 0),
    (_CENTRAL, "cet", "cest", 1),
    (_CENTRAL, "mez", "mesz", 1),
    (_EASTERN, "eet", "eest", 2),
)
_CENTRAL_COUNTRIES = (
    "austrian?|belgi(an|um)|danish|denmark|dutch|(the )?netherlands|french|france|germany?"
    "|italian|italy|norwegian|norway|polish|poland|spanish|spain|swedish|sweden|swiss|switzerland"
)
_PHRASES = {
    rf"\b({_CENTRAL_COUNTRIES})( local)? time\b": _CENTRAL,
    rf"\blocal time,? (in )?({_CENTRAL_COUNTRIES})\b": _CENTRAL,
    r"\b(uk|gb|british)( local| clock| summer)? time\b": LONDON,
    r"\bgmt standard time": LONDON,  # Windows's name, which includes summer time
    r"\bgreenwich mean|\buniversal time": UTC,
    r"\bwestern european( summer| standard)? time": LONDON,
    r"\bcentral european( summer| standard)? time": _CENTRAL,
    r"\beastern european( summer| standard)? time": _EASTERN,
}
# Most of these stand for more than one zone.
_DISTANT = re.compile(
    r"\b([ECMPA][SD]T|IST|JST|KST|MSK|A[ECW][SD]T|NZ[SD]T|SAST|HKT|SGT|BRT)\b(?!\.)"
    r"|(?i:\b(eastern|central|mountain|pacific) (standard |daylight )?time)"
)
_REGIONS = "Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US"
_IANA = re.compile(rf"\b(?:{_REGIONS})(?:/[a-z_]+(?:-[a-z]+)*)+(?:[+-]\d+)?", re.IGNORECASE)
_OFFSET = r"([+-]) ?(\d\d?)(?::?([0-5]\d))?(?![\d.,]?\d)"
_NAMED_OFFSET = re.compile(rf"(?:utc|gmt) ?{_OFFSET}")
_BARE_OFFSET = re.compile(rf"(?:^|(?<=[(\[ ])){_OFFSET}(?=$|[)\] ])")
_ZONE_LABEL = re.compile(r"(?:time[ _]?zone|\btz|utc[ _]offset)\b\W*?[:=,]\s*(.+)", re.IGNORECASE)
_LOCAL = re.compile(r"\blocal time|\btimes? (are |is )?(in )?local", re.IGNORECASE)
_STAMP = r"\d:\d\d(:\d\d)?(\.\d+)? ?"
_ANY_STAMP = re.compile(_STAMP + r"[A-Za-z]*([+-][\d:]+)?")
_BRITISH_STAMP = re.compile(_STAMP + r"(UTC|GMT|BST)\b(?![+-])")
# As in "UK time series", "South West", "EST 1990" and a web address that has /europe/ in it.
_NOT_ZONES = re.compile(
    r"(https?://|www\.)[^\s?]+|(?<![\d:] )\bEST \d{4}\b|\bEurope/(UK|GB)\b|"
    r"(?i:time[ -]?(series|of[ -]use|step))|\b[Ww]es?t\b|(?<![(/])(?<!in )\bWES?T\b(?!/)"
)
_OWN_HISTORY = re.compile(
    r"(export|download|generat|creat|retriev|print|updat|publish|extract|sav)ed", re.IGNORECASE
)


class UnknownZone(ValueError):
    """Words that name a zone, but none that can be converted from. They are its argument."""


def zones_in_label(label: str) -> list[tzinfo]:
    """The zones in a heading or a cell that is about times, in which `Paris` or `+01:00` is one."""
    text = label[:200].replace("\u2212", "-")
    if not _IANA.search(text):
        text = re.sub(r"(?i)(start|time|stamp|date)", r"\1 ", text.replace("_", " "))
    zones = _zones_in(text)
    text = _NAMED_OFFSET.sub("", _IANA.sub("", text).lower())
    zones += map(_fixed, _BARE_OFFSET.finditer(text))
    zones += [_places()[word] for word in re.findall(r"[a-z]+", text) if word in _places()]
    return list(dict.fromkeys(zones))


def zones_in_preamble(preamble: Preamble, heading: str) -> list[tzinfo]:
    """The zones that the lines around a table give to the times under this heading."""
    # Open-Meteo keeps this one offset all year, whichever zone it names beside it.
    for seconds in preamble.values("utc_offset_seconds"):
        return [offset_in_seconds(seconds)]
    if zones := zones_in_label(preamble.about(heading) or ""):
        return zones
    for line in preamble.lines:
        if labelled := _ZONE_LABEL.search(line):
            zones += stated_zones(labelled[1])
            continue
        # The time at which a file was made says nothing of its rows' times.
        stamp = _ANY_STAMP if _OWN_HISTORY.search(line) else _BRITISH_STAMP
        line = _NOT_ZONES.sub("", stamp.sub("", line))
        named = _zones_in(line)
        zones += named or ([LONDON] if _LOCAL.search(line) else [])
    return list(dict.fromkeys(zones))


@lru_cache(maxsize=256)
def stated_zones(text: str) -> tuple[tzinfo, ...]:
    """The zones in the value of a `Time zone`, which must name one."""
    if zones := zones_in_label(text):
        return tuple(zones)
    if "local" in text.lower():
        return (LONDON,)
    if re.fullmatch(r"\d\d?(:\d\d)?", text):
        return stated_zones(f"+{text}")
    raise UnknownZone(text)


def offset_in_seconds(text: str) -> tzinfo:
    with suppress(ValueError):
        seconds = read_number(text, lambda _: None)
        if abs(seconds) <= _MAX_HOURS * 3600:
            return timezone(timedelta(seconds=round(seconds)))
    raise UnknownZone(f"utc_offset_seconds {text}")


@lru_cache(maxsize=256)
def zone_after_time(suffix: str) -> tzinfo | None:
    """The zone that follows one time, in lower case. Here `cest` is an offset, and not a clock."""
    text = " ".join(re.sub(r"[()\[\]]", " ", suffix).split())
    if offset := re.fullmatch(rf"(?:z|utc|gmt|bst)? ?{_OFFSET}(?: [a-z_/]+)?", text):
        try:
            return _fixed(offset)
        except UnknownZone:
            return None
    if text in ("z", "utc", "gmt"):
        return UTC
    for _, winter, summer, hours in _ABBREVIATIONS:
        if text in (winter, summer):
            return timezone(timedelta(hours=hours + (text == summer)), text)
    if "/" in text:
        try:
            zones = _zones_in(text) if " " not in text else []
        except UnknownZone:
            return None
        return zones[0] if len(zones) == 1 else None
    return None


def clock_of_winter_time(zone: tzinfo) -> tzinfo | None:
    """For the offset that `CET` after a time stands for, the clock that leaves it in summer."""
    name = zone.tzname(None)
    return next((clock for clock, winter, *_ in _ABBREVIATIONS if name == winter), None)


def _zones_in(text: str) -> list[tzinfo]:
    zones: list[tzinfo] = []
    for name in _IANA.findall(text):
        if name.lower() in _iana_names():
            zones.append(ZoneInfo(_iana_names()[name.lower()]))
        elif not name.lower().startswith("us/"):
            raise UnknownZone(name)
    text = _IANA.sub("", text)
    if distant := _DISTANT.search(text):
        raise UnknownZone(distant[0])
    text = " ".join(text.lower().replace("\u2212", "-").split())
    words = set(re.findall(r"[a-z]+", _NAMED_OFFSET.sub("", text)))
    for clock, winter, summer, _ in _ABBREVIATIONS:
        if winter in words and summer in words:
            return [*zones, clock]  # Any offsets beside the pair only explain it.
        # Publishers write CET all year for the clock that is CEST in summer. GMT is always UTC.
        if summer in words or (winter in words and winter != "gmt"):
            zones.append(clock)
    if words & {"utc", "gmt"}:
        zones.append(UTC)
    zones += map(_fixed, _NAMED_OFFSET.finditer(text))
    zones += [zone for phrase, zone in _PHRASES.items() if re.search(phrase, text)]
    places = re.findall(r"([a-z]+) time\b", text)
    return zones + [_places()[place] for place in places if place in _places()]


def _fixed(offset: re.Match[str]) -> tzinfo:
    sign, hours, minutes = offset.groups("0")
    if int(hours) > _MAX_HOURS:
        raise UnknownZone(offset[0])
    ahead = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(ahead if sign == "+" else -ahead)


@cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


@cache
def _places() -> dict[str, tzinfo]:
    """Europe's zones, by the city in their names."""
    cities = {
        key.removeprefix("europe/"): ZoneInfo(name)
        for key, name in _iana_names().items()
        if key.startswith("europe/")
    }
    return {**cities, "uk": LONDON, "gb": LONDON}
