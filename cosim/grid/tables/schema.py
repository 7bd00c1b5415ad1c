"""The tables that describe a feeder, their columns and the units those may be in."""

from typing import NamedTuple


class Columns(NamedTuple):
    """The first required column names the row."""

    required: tuple[str, ...]
    optional: tuple[str, ...]


def _columns(required: str, optional: str = "") -> Columns:
    return Columns(tuple(required.split()), tuple(optional.split()))


SCHEMA = {
    "source": _columns("bus kv frequency_hz", "pu angle_deg r1_ohm x1_ohm r0_ohm x0_ohm held"),
    "conductors": _columns(
        "conductor diameter gmr resistance", "ampacity_a size stranding material"
    ),
    "cables": _columns(
        "cable type conductor outside_diameter",
        "strand_conductor strands tape_thickness insulation_thickness insulation_diameter "
        "permittivity ampacity_a",
    ),
    "spacings": _columns("spacing position across height"),
    "configurations": _columns(
        "configuration phasing phase_conductor spacing", "neutral_conductor"
    ),
    "lines": _columns("line from_bus to_bus length configuration"),
    "switches": _columns("switch from_bus to_bus state", "phases ampacity_a"),
    "transformers": _columns(
        "transformer from_bus to_bus connection kva from_kv to_kv r_pct x_pct", "phases tap_pu"
    ),
    "regulators": _columns(
        "regulator from_bus to_bus phases set_v band_v pt_ratio",
        "ct_primary_a r_v x_v steps step_pct kva",
    ),
    "capacitors": _columns("capacitor bus phases kvar", "connection kv steps"),
    "loads": _columns(
        "load bus phases kw kvar", "connection kv model zp ip pp zq iq pq np nq"
    ),
    "generators": _columns("generator bus phases kw", "connection kv kvar kva"),
    "buses": _columns("bus x y"),
}  # fmt: skip

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8, "mile": 1609.344}
_SIZES = {"mm": 0.001, "m": 1.0, "in": 0.0254, "ft": 0.3048, "mil": 0.0000254}

# Columns whose header ends in a unit, such as length_ft, and each unit's size in SI.
UNITS = {
    "length": METRES,
    "resistance": {f"ohm_per_{unit}": 1 / METRES[unit] for unit in ("km", "mile", "kft")},
    "across": _SIZES,
    "height": _SIZES,
    "diameter": _SIZES,
    "gmr": _SIZES,
    "insulation_thickness": _SIZES,
    "insulation_diameter": _SIZES,
    "outside_diameter": _SIZES,
    "tape_thickness": _SIZES,
}


def spellings(column: str) -> tuple[str, ...]:
    """The headers that a column may have."""
    return tuple(f"{column}_{unit}" for unit in UNITS[column]) if column in UNITS else (column,)
