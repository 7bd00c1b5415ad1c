"""National demand and weather for a run, from files where given and synthetic otherwise."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.clock import Clock
from ..errors import InputError
from . import synthetic
from .forecast import Series
from .markets.halfhourly import HalfHourlyFile
from .markets.outturn import read_national_demand, read_wind_output

# A roof in the sun peaks higher than the national average, which smooths over cloud and aspect.
_ROOF_OVER_NATIONAL = 1.2
# Fitted to two-hour changes in NESO's embedded wind in 2024.
_WIND_MOMENTUM = 0.9
# Above 1, since embedded output and capacity are both estimates.
_MAX_LOAD_FACTOR = 2.0


@dataclass(frozen=True)
class Weather:
    """What households feel."""

    temperature_c: Floats
    sun_height: Floats
    solar_pu: Floats


@dataclass(frozen=True)
class National:
    """Embedded wind and solar are generation here, so `gross_demand_mw` has them added back."""

    gross_demand_mw: Series
    embedded_wind_mw: Series
    embedded_solar_mw: Series
    wind_load_factor: Series
    solar_load_factor: Series
    weather: Weather
    notes: list[str] = field(default_factory=list)

    @property
    def demand_mw(self) -> Floats:
        """National demand as NESO defines it."""
        embedded_mw = self.embedded_wind_mw.outturn + self.embedded_solar_mw.outturn
        return self.gross_demand_mw.outturn - embedded_mw


def synthetic_national(clock: Clock, seed: int) -> National:
    wind, solar = synthetic.wind_load_factor(clock, seed), synthetic.solar_load_factor(clock, seed)
    return National(
        synthetic.gross_demand_mw(clock, seed),
        wind.times(synthetic.EMBEDDED_WIND_CAPACITY_MW),
        solar.times(synthetic.EMBEDDED_SOLAR_CAPACITY_MW),
        wind,
        solar,
        Weather(synthetic.temperature_c(clock, seed), synthetic.sun_height(clock), _roof(solar)),
    )


def read_demand(path: Path, clock: Clock, stand_in: National) -> National:
    """A demand file. Any embedded output over its capacity replaces `stand_in`'s wind and sun."""
    demand_mw, file, _ = read_national_demand(path, clock)
    wind_mw, wind = _embedded(file, "WIND", synthetic.usual_wind_load_factor(clock))
    solar_mw, solar = _embedded(file, "SOLAR", synthetic.usual_solar_load_factor(clock))
    usual_mw = synthetic.usual_gross_demand_mw(clock)
    gross_mw = demand_mw + wind_mw.outturn + solar_mw.outturn
    return National(
        Series(gross_mw, usual_mw, persistence=0.98, scale=usual_mw, learning_rate=0.3),
        replace(wind_mw, momentum=_WIND_MOMENTUM),
        replace(solar_mw, persistence=0.97, scale=solar_mw.outlook),
        replace(wind, momentum=_WIND_MOMENTUM) if wind else stand_in.wind_load_factor,
        replace(solar, persistence=0.97, scale=solar.outlook)
        if solar
        else stand_in.solar_load_factor,
        replace(stand_in.weather, solar_pu=_roof(solar)) if solar else stand_in.weather,
        file.notes,
    )


def read_wind(path: Path, clock: Clock, capacity_mw: float) -> tuple[Series, list[str]]:
    """Metered wind in MW from one of Elexon's layouts, with notes for the user."""
    outturn_mw, file, column = read_wind_output(path, clock)
    if (most_mw := outturn_mw[: clock.steps].max()) > capacity_mw:
        cause = f"it reaches {most_mw:,.0f} MW, but the fleet has {capacity_mw:,.0f} MW of wind"
        remedy = "Set market.wind_capacity_mw to what was installed at the time."
        raise InputError(file.table.column_problem(column, cause, remedy))
    return _measured(outturn_mw, capacity_mw * synthetic.usual_wind_load_factor(clock)), file.notes


def _embedded(file: HalfHourlyFile, source: str, usual: Floats) -> tuple[Series, Series | None]:
    """Output in MW and as a load factor. A file without the columns gives zero and None."""
    output, capacity = f"EMBEDDED_{source}_GENERATION", f"EMBEDDED_{source}_CAPACITY"
    if not (file.table.find(output) and file.table.find(capacity)):
        file.notes.append(
            f"{file.table.path.name} lacks {output} or {capacity}: ND is used as it is, and the "
            f"{source.lower()} elsewhere in the run is synthetic."
        )
        return _measured(0 * usual, 0 * usual), None
    file.units |= {output: "MW", capacity: "MW"}
    output_mw = file.complete(output, least=0)
    capacity_mw = file.complete(capacity, zero_is_missing=True, least=0)
    if (too_high := np.flatnonzero(output_mw > _MAX_LOAD_FACTOR * capacity_mw)).size:
        cause = f"it is far above {capacity} in {file.label(too_high[0])}"
        raise InputError(file.table.column_problem(output, cause, "Give both in MW."))
    # The first period's capacity, because a later one would be news from the future.
    return _measured(output_mw, usual * capacity_mw[0]), _measured(output_mw / capacity_mw, usual)


def _measured(outturn: Floats, usual: Floats) -> Series:
    """A file holds no forecasts, so the outlook is only what is usual for the time of year."""
    return Series(outturn, usual, persistence=0.988)


def _roof(national: Series) -> Floats:
    return np.minimum(_ROOF_OVER_NATIONAL * national.outturn, 1)
