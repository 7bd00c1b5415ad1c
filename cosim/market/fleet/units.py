"""The market's units, read from a bundled table or a user's."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.limits import MAX_UNITS
from ...errors import InputError, Problem, suggest
from ...inputs.files.table import Table, read_table
from ..parties import DEMAND, EMBEDDED, STORAGE, TECHNOLOGIES, THERMAL, WEATHER_DRIVEN, WIND
from ..settings import ElasticitySettings, MarketSettings

_TONNES_PER_MWH_OF_GAS = 0.184
_HOURS_A_YEAR = 8760
_SECTORS = tuple(ElasticitySettings.model_fields)
_PRICED = (*THERMAL, *WEATHER_DRIVEN, "interconnectors", "backstop")
_FLEXIBLE = (*_PRICED, *STORAGE)
_TRIPPING = (*THERMAL, *STORAGE, "interconnectors")


class Unit(NamedTuple):
    name: str
    technology: str
    capacity_mw: float
    variable_gbp_per_mwh: float  # with gas and its carbon
    cost_gbp_per_mwh: float  # the price at which it breaks even: the above plus its premium
    fixed_gbp_per_hour: float
    ramp_mw_per_minute: float
    energy_mwh: float
    round_trip_efficiency: float
    load_factor: float  # NaN if not given
    days_between_trips: float
    days_to_repair: float
    reliability: float
    weather_coupling: float
    sector: str
    node: str = ""
    cost_slope_gbp_per_mw2h: float = 0.0  # an hour of P MW costs this times P squared more
    availability: float = math.nan  # a fixed share of capacity, which replaces the weather
    gas_mwh_per_mwh: float = 0.0

    @classmethod
    def plain(cls, name: str, technology: str, capacity_mw: float, node: str) -> "Unit":
        """A unit with no cost, no ramp limit and no outages."""
        unknown = (math.nan,) * 5
        return cls(name, technology, capacity_mw, 0, 0, 0, math.inf, *unknown, 1, 0, "", node)


class _Column(NamedTuple):
    default: float
    least: float
    most: float
    technologies: Sequence[str]


_COLUMNS = {
    "count": _Column(1, 1, 5000, TECHNOLOGIES),
    "capacity_mw": _Column(math.nan, 1e-3, 1e6, TECHNOLOGIES),
    "variable_cost_gbp_per_mwh": _Column(0, -400, 2500, _FLEXIBLE),
    "cost_slope_gbp_per_mw2h": _Column(0, 0, 1000, (*THERMAL, *WEATHER_DRIVEN)),
    "availability": _Column(math.nan, 0, 1, (*THERMAL, *WEATHER_DRIVEN)),
    "gas_mwh_per_mwh": _Column(0, 0, 10, _PRICED),
    "premium_gbp_per_mwh": _Column(0, -400, 2500, _PRICED),
    "fixed_cost_gbp_per_kw_year": _Column(0, 0, 1e4, TECHNOLOGIES),
    "ramp_mw_per_minute": _Column(math.inf, 1e-3, 1e6, THERMAL),
    "energy_mwh": _Column(math.nan, 1e-3, 1e9, STORAGE),
    "round_trip_efficiency": _Column(math.nan, 0.1, 1, STORAGE),
    "load_factor": _Column(math.nan, 0.01, 0.95, (*THERMAL, *WIND)),
    "days_between_trips": _Column(math.nan, 0.1, 1e6, _TRIPPING),
    "days_to_repair": _Column(math.nan, 0.01, 1e4, _TRIPPING),
    "reliability": _Column(1, 0, 1, _FLEXIBLE),
    "weather_coupling": _Column(0, 0, 2, ("interconnectors",)),
}


def bundled_fleets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("bundled").glob("*.csv"))}


def fleet_path(settings: MarketSettings) -> Path:
    return bundled_fleets().get(settings.fleet) or Path(settings.fleet)


def read_fleet(settings: MarketSettings) -> list[Unit]:
    """Raises InputError with the first problem of every row."""
    path = fleet_path(settings)
    table = read_table(path, ["name", "technology", "capacity_mw"])
    known = ["name", "technology", "sector", "node", *_COLUMNS]
    problems = [
        Problem(str(path), "header", f"there is no column '{name}'", suggest(name, known))
        for name in table.others(known)
    ]
    gas = settings.gas_gbp_per_mwh + _TONNES_PER_MWH_OF_GAS * settings.carbon_gbp_per_tonne
    units: dict[str, Unit] = {}
    for row in range(len(table.rows)):
        try:
            for unit in _units(table, row, gas):
                if units.setdefault(unit.name, unit) is not unit:
                    cause = f"another unit is called '{unit.name}'"
                    raise InputError(table.problem(row, "name", cause, "Rename it."))
        except InputError as error:
            problems += error.problems
        if len(units) > MAX_UNITS:
            cause = f"the fleet has over {MAX_UNITS:,} units by this row"
            raise InputError(table.problem(row, "name", cause, "Use fewer and larger units."))
    if problems:
        raise InputError(*problems)
    if any(u.cost_slope_gbp_per_mw2h for u in units.values()) and not settings.transmission.network:
        cause = "costs that rise with output need a transmission network"
        remedy = "Set market.transmission.network, or leave the column out."
        raise InputError(Problem(str(path), "column 'cost_slope_gbp_per_mw2h'", cause, remedy))
    for needed in DEMAND, (*THERMAL, *WEATHER_DRIVEN, "interconnectors"):
        if not any(unit.technology in needed for unit in units.values()):
            cause = f"the fleet has no {'demand' if needed is DEMAND else 'generator'}"
            raise InputError(Problem(str(path), "", cause, f"Add one of: {', '.join(needed)}."))
    return _with_wind(path, list(units.values()), settings.wind_capacity_mw)


def capacity_mw(units: Sequence[Unit], technologies: Sequence[str]) -> float:
    return sum(unit.capacity_mw for unit in units if unit.technology in technologies)


def _units(table: Table, row: int, gas_gbp_per_mwh: float) -> list[Unit]:
    def refuse(column: str, cause: str, remedy: str) -> InputError:
        return InputError(table.problem(row, column, cause, remedy))

    name, technology = table.text(row, "name"), table.text(row, "technology").lower()
    if not name:
        raise refuse("name", "the cell is empty", "Name the unit.")
    if technology not in TECHNOLOGIES:
        raise refuse("technology", f"'{technology}' is unknown", suggest(technology, TECHNOLOGIES))
    required = ["capacity_mw", *["energy_mwh", "round_trip_efficiency"] * (technology in STORAGE)]
    outage = ["days_between_trips", "days_to_repair"]
    required += outage * any(table.text(row, column) for column in outage)
    value = {}
    for column, (default, least, most, technologies) in _COLUMNS.items():
        value[column] = default
        if table.text(row, column) or column in required:
            if technology not in technologies:
                raise refuse(column, f"it does not apply to {technology}", "Leave it empty.")
            value[column] = table.number(row, column)
            if not least <= value[column] <= most:
                cause = f"{value[column]:g} is out of range"
                raise refuse(column, cause, f"Give a value from {least:g} to {most:g}.")
    count = int(value["count"])
    if count != value["count"]:
        raise refuse("count", f"{value['count']:g} is not a whole number", "Round it.")
    sector = table.text(row, "sector").lower()
    if technology in DEMAND and sector not in _SECTORS:
        raise refuse("sector", f"'{sector}' is not a sector", suggest(sector, _SECTORS))
    if sector and technology not in DEMAND:
        raise refuse("sector", f"it does not apply to {technology}", "Leave it empty.")
    variable = value["variable_cost_gbp_per_mwh"] + value["gas_mwh_per_mwh"] * gas_gbp_per_mwh
    if technology in (*STORAGE, *EMBEDDED) and variable < 0:
        raise refuse("variable_cost_gbp_per_mwh", "wear cannot be negative", "Give zero or more.")
    unit = Unit(
        name,
        technology,
        value["capacity_mw"],
        variable,
        variable + value["premium_gbp_per_mwh"],
        value["fixed_cost_gbp_per_kw_year"] * 1000 * value["capacity_mw"] / _HOURS_A_YEAR,
        value["ramp_mw_per_minute"],
        value["energy_mwh"],
        value["round_trip_efficiency"],
        value["load_factor"],
        value["days_between_trips"],
        value["days_to_repair"],
        value["reliability"],
        value["weather_coupling"],
        sector,
        table.text(row, "node"),
        value["cost_slope_gbp_per_mw2h"],
        value["availability"],
        value["gas_mwh_per_mwh"],
    )
    return [unit] if count == 1 else [unit._replace(name=f"{name}_{n + 1}") for n in range(count)]


def _with_wind(path: Path, units: list[Unit], wanted_mw: float | None) -> list[Unit]:
    wind_mw = capacity_mw(units, WIND)
    if wanted_mw is None or wanted_mw == wind_mw:
        return units
    if not wind_mw:
        remedy = "Add a wind farm, or leave out market.wind_capacity_mw."
        raise InputError(Problem(str(path), "", "the fleet has no wind to scale", remedy))
    scale = wanted_mw / wind_mw
    return [
        unit._replace(
            capacity_mw=unit.capacity_mw * scale, fixed_gbp_per_hour=unit.fixed_gbp_per_hour * scale
        )
        if unit.technology in WIND
        else unit
        for unit in units
    ]
