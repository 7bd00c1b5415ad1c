"""Units of power, energy and price: how files spell them, and how they convert.

A unit is passed around as text. One that can be converted is spelt as a key of `UNITS`. Any other,
such as `EUR/MWh`, stays as the file wrote it, so that an error can quote it.
"""

import re
from typing import NamedTuple


class MeasureUnit(NamedTuple):
    """What a unit measures, and its size in MW, MWh or GBP/MWh."""

    dimension: str
    size: float


UNITS = {
    "MW": MeasureUnit("power", 1.0),
    "W": MeasureUnit("power", 1e-6),
    "kW": MeasureUnit("power", 1e-3),
    "GW": MeasureUnit("power", 1e3),
    "MWh": MeasureUnit("energy", 1.0),
    "Wh": MeasureUnit("energy", 1e-6),
    "kWh": MeasureUnit("energy", 1e-3),
    "GWh": MeasureUnit("energy", 1e3),
    "GBP/MWh": MeasureUnit("price", 1.0),
    "GBP/kWh": MeasureUnit("price", 1e3),
    "p/kWh": MeasureUnit("price", 10.0),
}
# These are replaced in order, so that "kilowatthours" becomes "kwh".
_SYMBOL_OF_WORD = {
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
_SIGNS_AS_LETTERS = str.maketrans({"£": "gbp", "€": "eur", "$": "usd", "/": "per", "%": "pct"})

# The `_PATTERN`s are parts of larger regular expressions, all of which ignore case.
# "EUR" or "usd". The last three are also words, so they count only in capitals.
_CURRENCY_CODE_PATTERN = (
    "eur|usd|nok|sek|dkk|chf|pln|czk|huf|bgn|isk|uah|aud|nzd|cad|jpy|cny|inr|zar|brl"
    "|rsd|mxn|hkd|sgd|krw|(?-i:RON|TRY|RUB)"
)
# "€", "EUR" or "euros", but not the start of "Europe"
FOREIGN_CURRENCY_PATTERN = (
    rf"[€$¥₹]|(?<![a-z])(?:{_CURRENCY_CODE_PATTERN}|euros?|dollars?|kroner|kronor|kr|cents)"
    r"(?![a-z])"
)
# "£", "p" or "EUR"
_MONEY_PATTERN = rf"(?:gbp|£|pounds|pence|p|ct|cent|{FOREIGN_CURRENCY_PATTERN})"
# "kW", "MWh", "kVA" or "megawatt-hours"
_POWER_OR_ENERGY_PATTERN = r"(?:[kmgt]?(?:wh?|va)|maw|(?:kilo|mega|giga)watt(?:s|[ -]?hours?)?)"
# "£/MWh" or "gbp_per_mwh"
PRICE_UNIT_PATTERN = rf"{_MONEY_PATTERN}[ _]*(?:/|per)[ _]*{_POWER_OR_ENERGY_PATTERN}"
# "p/kWh" or "GW"
UNIT_PATTERN = rf"(?:{PRICE_UNIT_PATTERN}|{_POWER_OR_ENERGY_PATTERN})"

_FOREIGN_CURRENCY = re.compile(FOREIGN_CURRENCY_PATTERN, re.IGNORECASE)  # "€" or "USD"
_POUNDS = re.compile(r"£|\b(gbp|pounds?|sterling)\b", re.IGNORECASE)  # "£" or "Sterling"
_NOT_ALPHANUMERIC = re.compile(r"[^a-z0-9]")  # the space and brackets of "demand (mw)"


def alphanumeric(text: str) -> str:
    """Keep only the text's letters and digits, in lower case."""
    return _NOT_ALPHANUMERIC.sub("", text.lower())


def spelt_out(text: str) -> str:
    """Reduce text to letters and digits, with signs as words: `£/MWh` gives `gbppermwh`."""
    return alphanumeric(text.translate(_SIGNS_AS_LETTERS))


def standard_unit(written: str) -> str:
    """Return the key of `UNITS` that the text spells, or else the text as it is."""
    # GBp is pence, and only its case tells it from GBP.
    spelling = spelt_out(written.replace("GBp", "p"))
    for word, symbol in _SYMBOL_OF_WORD.items():
        spelling = spelling.replace(word, symbol)
    for unit in UNITS:
        if spelt_out(unit) == spelling:
            return unit
    return written


def dimension_of(unit: str | None) -> str | None:
    """Return "power", "energy" or "price", or None for a unit that is not in `UNITS`."""
    return UNITS[unit].dimension if unit in UNITS else None


def is_price(unit: str) -> bool:
    """Say whether the unit is one of the prices in `UNITS`."""
    return dimension_of(unit) == "price"


def conversion_factor(*, given: str, wanted: str) -> float | None:
    """Return what a figure in the given unit is multiplied by, or None if it cannot convert."""
    if given == wanted:
        return 1.0
    if given in UNITS and dimension_of(given) == dimension_of(wanted):
        return UNITS[given].size / UNITS[wanted].size
    return None


def foreign_currency_in(text: str) -> str | None:
    """Return the first currency in the text that is not sterling, if there is one."""
    currency = _FOREIGN_CURRENCY.search(text)
    return currency.group() if currency else None


def is_foreign_currency(text: str) -> bool:
    """Say whether the whole text names a currency that is not sterling."""
    return bool(_FOREIGN_CURRENCY.fullmatch(text))


def names_pounds(text: str) -> bool:
    """Say whether the text mentions pounds sterling."""
    return bool(_POUNDS.search(text))
