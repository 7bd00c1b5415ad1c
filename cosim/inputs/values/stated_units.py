"""Finding a figure's unit outside its heading: in its row, or in the lines around its table.

The lines around a table are its *preamble*. `wanted` is the unit in which the caller wants the
figure, such as "MW". A unit of another dimension is taken to be about another column.

A unit that cannot be converted, such as "EUR" or "pence" alone, is returned all the same, so that
the caller refuses the figure.
"""

import re
from functools import lru_cache

from ..files.preamble import Preamble
from .units import (
    PRICE_UNIT_PATTERN,
    UNIT_PATTERN,
    UNITS,
    dimension_of,
    foreign_currency_in,
    is_foreign_currency,
    is_price,
    names_pounds,
    standard_unit,
)

_UNIT = re.compile(UNIT_PATTERN, re.IGNORECASE)  # "GW" or "p/kWh"
_PRICE_UNIT = re.compile(PRICE_UNIT_PATTERN, re.IGNORECASE)  # "p/kWh" or "EUR/MWh"
# In a title, "in GW" or "(p/kWh)", but neither "a 5 kW house" nor "Devon (W)"
_UNIT_IN_PROSE = re.compile(
    rf"(?:\bin |\bunits?\W{{1,3}}|(?:[(\[]|, |^)(?!w\b))(?P<introduced>{UNIT_PATTERN})(?![\w/])"
    rf"|(?<!\w)(?<!\d )(?P<price>{PRICE_UNIT_PATTERN})\b",
    re.IGNORECASE,
)
# Any money, known or not, for an amount of energy: "THB/MWh" or "p/therm"
_PER_ENERGY_PATTERN = r"[^\s/(\[]{1,10} ?/ ?(?:[kmg]w ?/? ?h|therm|mmbtu|gj)\b"
_PER_ENERGY = re.compile(_PER_ENERGY_PATTERN, re.IGNORECASE)
# "Prices are in THB/MWh" or "Unit: p/therm"
_LABELLED_PER_ENERGY = re.compile(
    rf"\b(?:prices?(?: are)? in |units?: ?)(?P<unit>{_PER_ENERGY_PATTERN})", re.IGNORECASE
)
# "converted from EUR to GBP"
_CONVERTED_TO_POUNDS = re.compile(
    r"\bconverted\b.{0,60}\b(in)?to (£|GBP|pounds|sterling)", re.IGNORECASE
)
_EXCHANGE_RATE = re.compile(r"\b(EUR|USD)/GBP\b(?!/)|(?<!/)\bGBP/(EUR|USD)\b")  # "EUR/GBP"
_PENCE = re.compile(r"(?i:\bpence\b)|\bGB[pX]\b")  # "Pence", "GBp" or "GBX"
_CURRENCY_CODE = re.compile(r"[A-Z]{3}")  # "THB"
_STERLING_CODES = ("GBP", "GBX")


@lru_cache(maxsize=256)
def unit_in_cells(*, unit_cell: str, currency_cell: str, wanted: str) -> str | None:
    """Return the unit that a row's `Unit` and `Currency` cells give to a figure, if any.

    A `Unit` cell that holds no unit, such as a generator's name, says nothing.
    """
    if is_price(wanted):
        return _price_unit_in_cells(unit_cell, currency_cell)
    is_about_a_price = _PRICE_UNIT.fullmatch(currency_cell) or _PRICE_UNIT.fullmatch(unit_cell)
    if is_about_a_price or not _UNIT.fullmatch(unit_cell):
        return None
    return standard_unit(unit_cell)


@lru_cache(maxsize=256)
def units_in_preamble(preamble: Preamble, heading: str, wanted: str) -> tuple[str, ...]:
    """Return every unit in the lines around a table that could be that of a column."""
    # A statement about this column by name, such as "demand in GW", settles the matter.
    statement = preamble.statement_about(heading) or ""
    leading_unit = _UNIT.match(statement)
    if leading_unit:
        next_character = statement[leading_unit.end() :][:1]
        if not next_character.isalpha():
            return (standard_unit(leading_unit.group()),)

    units = _units_in_prose(preamble)
    if is_price(wanted):
        price_units = [unit for unit in units if _PRICE_UNIT.fullmatch(unit)]
        return _price_units_in_preamble(preamble, heading, price_units)
    # A title may describe other columns too, so only the wanted dimension counts.
    return tuple(unit for unit in units if dimension_of(unit) == dimension_of(wanted))


def _price_unit_in_cells(unit_cell: str, currency_cell: str) -> str | None:
    """Return a price's unit, which may be in either cell or split between the two."""
    if _PRICE_UNIT.fullmatch(currency_cell):
        return standard_unit(currency_cell)
    is_sterling = names_pounds(currency_cell) or _PENCE.search(currency_cell)
    if currency_cell and not is_sterling:
        return currency_cell

    unit = standard_unit(unit_cell) if _UNIT.fullmatch(unit_cell) else None
    if _PRICE_UNIT.fullmatch(unit_cell):
        return unit
    if per_energy := _PER_ENERGY.search(unit_cell):
        return standard_unit(per_energy.group())
    if is_foreign_currency(unit_cell):
        return unit_cell

    is_in_pence = bool(_PENCE.search(f"{currency_cell} {unit_cell}"))
    if dimension_of(unit) == "energy":
        money = "p" if is_in_pence else "GBP"
        return standard_unit(f"{money}/{unit}")
    return "pence" if is_in_pence else None


def _units_in_prose(preamble: Preamble) -> list[str]:
    """List the units that the lines mention, each once and in order."""
    units = []
    for line in preamble.lines:
        for mention in _UNIT_IN_PROSE.finditer(line):
            units.append(standard_unit(mention["introduced"] or mention["price"]))
    return list(dict.fromkeys(units))


def _price_units_in_preamble(
    preamble: Preamble, heading: str, price_units: list[str]
) -> tuple[str, ...]:
    """Return the units that a preamble could be giving to a column of prices.

    `price_units` are the whole units that it mentions, such as p/kWh. A foreign currency or pence
    that it names alone counts too. But if the heading says pounds, or the text says that prices
    were converted to pounds, only units in sterling count.
    """
    text = _EXCHANGE_RATE.sub("", "\n".join(preamble.lines))
    is_in_pounds = names_pounds(heading) or _CONVERTED_TO_POUNDS.search(text)
    if not is_in_pounds:
        currency = foreign_currency_in(text) or _labelled_foreign_currency(preamble)
        if currency:
            sterling_units = [unit for unit in price_units if unit in UNITS]
            return (*sterling_units, currency)

    labelled = _LABELLED_PER_ENERGY.search(text)
    if labelled and not price_units:
        price_units = [standard_unit(labelled["unit"])]
    if is_in_pounds:
        return tuple(unit for unit in price_units if unit in UNITS)
    if not price_units and _PENCE.search(text):
        return ("pence",)
    return tuple(price_units)


def _labelled_foreign_currency(preamble: Preamble) -> str | None:
    """Return the code on a line such as `Currency: THB`, unless it is sterling's."""
    for value in preamble.values("currency"):
        if _CURRENCY_CODE.fullmatch(value) and value not in _STERLING_CODES:
            return value
    return None
