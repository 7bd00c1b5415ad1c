"""The units that mosaik's attributes carry in brackets, as in `P[MW]`."""

import re

_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_SCALED = re.compile(r"([kMG]?)(W|Wh|V|VA|(?i:var))")


def unit_of(attribute: str) -> str:
    """Empty if the name has none."""
    found = re.search(r"\[([^\[\]]*)\]$", attribute)
    return found[1] if found else ""


def conversion(source: str, target: str) -> float | None:
    """The factor from one attribute's unit to the other's. None if there is no telling."""
    units = unit_of(source), unit_of(target)
    if units[0] == units[1] or not all(units):
        return 1.0
    first, second = map(_SCALED.fullmatch, units)
    if first and second and first[2].lower() == second[2].lower():
        return _PREFIXES[first[1]] / _PREFIXES[second[1]]
    return None
