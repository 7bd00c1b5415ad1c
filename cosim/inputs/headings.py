"""Column headings: the name, however it is spelt, and the unit that may follow it."""

import re
from functools import lru_cache

# Each unit's dimension, and its size in that dimension's first unit.
UNITS = {
    "MW": ("power", 1.0),
    "W": ("power", 1e-6),
    "kW": ("power", 1e-3),
    "GW": ("power", 1e3),
    "MWh": ("energy", 1.0),
    "Wh": ("energy", 1e-6),
    "kWh": ("energy", 1e-3),
    "GWh": ("energy", 1e3),
    "GBP/MWh": ("price", 1.0),
    "GBP/kWh": ("price", 1e3),
    "p/kWh": ("price", 10.0),
}
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_SYMBOLS = str.maketrans({"£": "gbp", "€": "eur", "$": "usd", "/": "per", "%": "pct"})
_UNIT = r"(?:(?:gbp|£|p|eur|€|usd|\$)[ _]*(?:/|per)[ _]*)?[kmgt]?(?:wh?|va)"
_TRAILING = re.compile(rf"[ _,-]+(?:in )?({_UNIT})$", re.IGNORECASE)
_UNIT_LIKE = re.compile(rf"[€$%]|\b(eur|usd|p|{_UNIT})\b", re.IGNORECASE)


def column_key(heading: str) -> str:
    """A heading without its case, spaces, punctuation and brackets' contents."""
    return re.sub(r"[^a-z0-9]", "", _BRACKETS.sub("", heading).lower())


def full_key(heading: str) -> str:
    """The same for `capacity_mw` and `Capacity (MW)`."""
    return re.sub(r"[^a-z0-9]", "", heading.lower().translate(_SYMBOLS))


@lru_cache(maxsize=4096)
def keys_of(heading: str) -> frozenset[str]:
    """The names that it answers to: with its unit, and without."""
    return frozenset(
        (column_key(heading), full_key(heading), column_key(_TRAILING.sub("", heading)))
    )


@lru_cache(maxsize=4096)
def unit_of(heading: str) -> str | None:
    """A key of `UNITS`, or some other unit as it is written, or None."""
    bracketed = ["".join(each).strip() for each in _BRACKETS.findall(heading)]
    found = [text for text in bracketed if _UNIT_LIKE.search(text)] or _TRAILING.findall(heading)
    if not found:
        return None
    return next((unit for unit in UNITS if full_key(unit) == full_key(found[0])), found[0])


def factor(given: str, wanted: str) -> float | None:
    """What turns a figure in one unit into the other, if anything does."""
    if given == wanted:
        return 1.0
    if given in UNITS and wanted in UNITS and UNITS[given][0] == UNITS[wanted][0]:
        return UNITS[given][1] / UNITS[wanted][1]
    return None
