"""The units that mosaik's attributes carry in brackets, as in `P[MW]`."""

import re

_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_UNIT_IN_BRACKETS = re.compile(r"\[(?P<unit>[^\[\]]*)\]$")
_PREFIXED_UNIT = re.compile(r"(?P<prefix>[kMG]?)(?P<base>W|Wh|V|VA|(?i:var))")


def unit_of(attribute: str) -> str:
    """The unit at the end of an attribute's name, or an empty string if it has none."""
    match = _UNIT_IN_BRACKETS.search(attribute)
    return match["unit"] if match else ""


def conversion_factor(source: str, target: str) -> float | None:
    """What a value of attribute `source` is multiplied by to give it the unit of `target`.

    It is 1 if either has no unit, and None if the units differ by more than a prefix.
    """
    source_unit = unit_of(source)
    target_unit = unit_of(target)
    if source_unit == target_unit or not source_unit or not target_unit:
        return 1.0
    old = _PREFIXED_UNIT.fullmatch(source_unit)
    new = _PREFIXED_UNIT.fullmatch(target_unit)
    if old and new and old["base"].lower() == new["base"].lower():
        return _PREFIXES[old["prefix"]] / _PREFIXES[new["prefix"]]
    return None
