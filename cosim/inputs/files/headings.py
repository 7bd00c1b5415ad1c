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
_SPELLINGS = {
    "pounds": "gbp",
    "pence": "p",
    "currency": "gbp",  # ENTSO-E's word for whatever its Currency column says
    "kilo": "k",
    "mega": "m",
    "giga": "g",
    "watts": "w",
    "watt": "w",
    "hours": "h",
    "hour": "h",
    "maw": "mw",  # ENTSO-E's code
}
_CODES = (
    "eur|usd|nok|sek|dkk|chf|pln|czk|huf|bgn|isk|uah|aud|nzd|cad|jpy|cny|inr|zar|brl"
    "|rsd|mxn|hkd|sgd|krw|(?-i:RON|TRY|RUB)"
)
_FOREIGN = rf"[€$¥₹]|(?<![a-z])(?:{_CODES}|euros?|dollars?|kroner|kronor|kr|cents)(?![a-z])"
_POUNDS = re.compile(r"£|\b(gbp|pounds?|sterling)\b", re.IGNORECASE)
_MONEY = rf"(?:gbp|£|pounds|pence|p|ct|cent|{_FOREIGN})"
_AMOUNT = r"(?:[kmgt]?(?:wh?|va)|maw|(?:kilo|mega|giga)watt(?:s|[ -]?hours?)?)"
RATE = rf"{_MONEY}[ _]*(?:/|per)[ _]*{_AMOUNT}"
UNIT = rf"(?:{RATE}|{_AMOUNT})"

_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_SYMBOLS = str.maketrans({"£": "gbp", "€": "eur", "$": "usd", "/": "per", "%": "pct"})
_TRAILING = re.compile(rf"[ _,-]+(?:in )?({UNIT})$", re.IGNORECASE)
_UNIT_LIKE = re.compile(rf"%|{_FOREIGN}|\b(p|pence|{UNIT})\b", re.IGNORECASE)
_REMARKS = re.compile(r"(?<![a-z])(note|remark|comment|memo|description)s?(?![a-z])")
_MAX_CHARACTERS = 200  # More is prose, on which the patterns would be slow.


def column_key(heading: str) -> str:
    """A heading without its case, spaces, punctuation and brackets' contents."""
    return re.sub(r"[^a-z0-9]", "", _BRACKETS.sub("", heading[:_MAX_CHARACTERS]).lower())


def full_key(heading: str) -> str:
    """The same for `capacity_mw` and `Capacity (MW)`."""
    return re.sub(r"[^a-z0-9]", "", heading.lower().translate(_SYMBOLS))


@lru_cache(maxsize=4096)
def keys_of(heading: str) -> frozenset[str]:
    """The names that it answers to: with its unit, and without."""
    without_unit = _TRAILING.sub("", heading[:_MAX_CHARACTERS])
    return frozenset((column_key(heading), full_key(heading), column_key(without_unit)))


def bracketed(heading: str) -> list[str]:
    return ["".join(each).strip() for each in _BRACKETS.findall(heading[:_MAX_CHARACTERS])]


def is_remarks(heading: str) -> bool:
    """Whether it heads a column for people to read, such as `Notes` or `Reviewer's comment`."""
    return bool(_REMARKS.search(_BRACKETS.sub("", heading[:_MAX_CHARACTERS]).lower()))


@lru_cache(maxsize=4096)
def unit_of(heading: str) -> str | None:
    """A key of `UNITS`, or some other unit as it is written, or None."""
    found = [text for text in bracketed(heading) if _UNIT_LIKE.search(text)]
    found += _TRAILING.findall(heading[:_MAX_CHARACTERS])
    return known_unit(found[0]) if found else None


def known_unit(written: str) -> str:
    """The key of `UNITS` that it spells, or else the unit as it is written."""
    key = full_key(written.replace("GBp", "p"))
    for word, symbol in _SPELLINGS.items():
        key = key.replace(word, symbol)
    return next((unit for unit in UNITS if full_key(unit) == key), written)


def foreign_currency(text: str, alone: bool = False) -> str | None:
    """The first currency in it that is not sterling. With `alone`, it must be the whole text."""
    search = re.fullmatch if alone else re.search
    found = search(_FOREIGN, text, re.IGNORECASE)
    return found[0] if found else None


def names_pounds(text: str) -> bool:
    return bool(_POUNDS.search(text))


def factor(given: str, wanted: str) -> float | None:
    """What turns a figure in one unit into the other, if anything does."""
    if given == wanted:
        return 1.0
    if given in UNITS and wanted in UNITS and UNITS[given][0] == UNITS[wanted][0]:
        return UNITS[given][1] / UNITS[wanted][1]
    return None
