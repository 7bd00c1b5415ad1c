"""Column headings: matching a name however it is spelt, and finding the unit that follows it.

Headings are compared by *keys*, which are their letters and digits in lower case.
"""

import re
from functools import lru_cache

from ..values.units import (
    FOREIGN_CURRENCY_PATTERN,
    UNIT_PATTERN,
    alphanumeric,
    spelt_out,
    standard_unit,
)

_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")  # "(MW)" or "[UTC]"
# The end of "capacity_mw" or of "Demand in GW"
_TRAILING_UNIT = re.compile(rf"[ _,-]+(?:in )?(?P<unit>{UNIT_PATTERN})$", re.IGNORECASE)
# What marks brackets as holding a unit: "%", "EUR", "pence" or "MW"
_UNIT_SIGN = re.compile(
    rf"%|{FOREIGN_CURRENCY_PATTERN}|\b(p|pence|{UNIT_PATTERN})\b", re.IGNORECASE
)
# "notes", or the end of "reviewer's comment"
_REMARKS_WORD = re.compile(r"(?<![a-z])(note|remark|comment|memo|description)s?(?![a-z])")
_MAX_CHARACTERS = 200  # More is prose, on which the patterns would be slow.


def column_key(heading: str) -> str:
    """Return a heading's key without what is in brackets: `Capacity (MW)` gives `capacity`."""
    return alphanumeric(_without_brackets(heading))


def full_key(heading: str) -> str:
    """Return the key of a whole heading: `Capacity (MW)` and `capacity_mw` give `capacitymw`."""
    return spelt_out(heading)


@lru_cache(maxsize=4096)
def keys_of(heading: str) -> frozenset[str]:
    """Return every key by which a heading can be asked for, with its unit and without."""
    without_unit = _TRAILING_UNIT.sub("", heading[:_MAX_CHARACTERS])
    return frozenset((column_key(heading), full_key(heading), column_key(without_unit)))


def bracketed(heading: str) -> list[str]:
    """List the text inside each pair of round or square brackets in a heading."""
    pairs = _BRACKETS.findall(heading[:_MAX_CHARACTERS])
    return [(in_round or in_square).strip() for in_round, in_square in pairs]


def is_remarks(heading: str) -> bool:
    """Say whether a column is for people to read, such as `Notes` or `Reviewer's comment`."""
    return bool(_REMARKS_WORD.search(_without_brackets(heading).lower()))


@lru_cache(maxsize=4096)
def unit_of(heading: str) -> str | None:
    """Return the unit in a heading's brackets or at its end, if it has one.

    A unit that can be converted is spelt as in `UNITS`, and any other as it is written.
    """
    for text in bracketed(heading):
        if _UNIT_SIGN.search(text):
            return standard_unit(text)
    trailing = _TRAILING_UNIT.search(heading[:_MAX_CHARACTERS])
    return standard_unit(trailing["unit"]) if trailing else None


def _without_brackets(heading: str) -> str:
    return _BRACKETS.sub("", heading[:_MAX_CHARACTERS])
