"""The unit of a figure, wherever its file states it: in a heading, a column or a title."""

import re
from functools import lru_cache

from ..files.headings import RATE, UNIT, UNITS, foreign_currency, known_unit, names_pounds
from ..files.preamble import Preamble

# In a title, "in GW" or "(p/kWh)" is a unit, whereas "a 5 kW house" and "Devon (W)" are not.
_IN_PROSE = re.compile(
    rf"(?:\bin |\bunits?\W{{1,3}}|(?:[(\[]|, |^)(?!w\b))({UNIT})(?![\w/])"
    rf"|(?<!\w)(?<!\d )({RATE})\b",
    re.IGNORECASE,
)
_ALONE = re.compile(UNIT, re.IGNORECASE)
_RATE = re.compile(RATE, re.IGNORECASE)
# Anything for an amount of energy, whether or not the money is one that is known.
_PER_ENERGY = r"[^\s/(\[]{1,10} ?/ ?(?:[kmg]w ?/? ?h|therm|mmbtu|gj)\b"
_ANY_RATE = re.compile(_PER_ENERGY, re.IGNORECASE)
_LABELLED_RATE = re.compile(rf"\b(?:prices?(?: are)? in |units?: ?)({_PER_ENERGY})", re.IGNORECASE)
_CONVERTED = re.compile(r"\bconverted\b.{0,60}\b(in)?to (£|GBP|pounds|sterling)", re.IGNORECASE)
_EXCHANGE_RATE = re.compile(r"\b(EUR|USD)/GBP\b(?!/)|(?<!/)\bGBP/(EUR|USD)\b")
_PENCE = re.compile(r"(?i:\bpence\b)|\bGB[pX]\b")


def is_price(unit: str) -> bool:
    return unit in UNITS and UNITS[unit][0] == "price"


@lru_cache(maxsize=256)
def unit_in_cells(unit_cell: str, currency_cell: str, wanted: str) -> str | None:
    """What a row's `Unit` and `Currency` cells say of a figure that is wanted in some unit.

    A `Unit` that is none, such as a generator's name, says nothing.
    """
    if _RATE.fullmatch(currency_cell):
        return known_unit(currency_cell) if is_price(wanted) else None
    unit = known_unit(unit_cell) if _ALONE.fullmatch(unit_cell) else None
    is_rate = bool(_RATE.fullmatch(unit_cell))
    if not is_price(wanted):
        return None if is_rate else unit
    if currency_cell and not (names_pounds(currency_cell) or _PENCE.search(currency_cell)):
        return currency_cell
    if is_rate:
        return unit
    if rate := _ANY_RATE.search(unit_cell):
        return known_unit(rate[0])
    if currency := foreign_currency(unit_cell, alone=True):
        return currency
    money = "p" if _PENCE.search(f"{currency_cell} {unit_cell}") else "GBP"
    if unit in UNITS and UNITS[unit][0] == "energy":
        return known_unit(f"{money}/{unit}")
    return "pence" if money == "p" else None


@lru_cache(maxsize=256)
def units_in_preamble(preamble: Preamble, heading: str, wanted: str) -> tuple[str, ...]:
    """Every unit in the lines around a table that could be this column's."""
    own = preamble.about(heading)
    if own and (found := _ALONE.match(own)) and not own[found.end() :][:1].isalpha():
        return (known_unit(found[0]),)
    units = dict.fromkeys(
        known_unit(found[1] or found[2])
        for line in preamble.lines
        for found in _IN_PROSE.finditer(line)
    )
    rates = [unit for unit in units if _RATE.fullmatch(unit)]
    if not is_price(wanted):
        # A title may describe other columns too, so only the wanted dimension counts.
        alike = [unit for unit in units if unit in UNITS and UNITS[unit][0] == UNITS[wanted][0]]
        return tuple(alike)
    text = _EXCHANGE_RATE.sub("", "\n".join(preamble.lines))
    in_pounds = names_pounds(heading) or bool(_CONVERTED.search(text))
    if not in_pounds and (currency := foreign_currency(text) or _labelled_currency(preamble)):
        return (*(rate for rate in rates if rate in UNITS), currency)
    rates = rates or [known_unit(rate) for rate in _LABELLED_RATE.findall(text)[:1]]
    if not (rates or in_pounds) and _PENCE.search(text):
        return ("pence",)
    return tuple(rate for rate in rates if rate in UNITS or not in_pounds)


def _labelled_currency(preamble: Preamble) -> str | None:
    """Any code but sterling's on a line such as `Currency: THB`."""
    codes = (value for value in preamble.values("currency") if re.fullmatch(r"[A-Z]{3}", value))
    return next((code for code in codes if code not in ("GBP", "GBX")), None)
