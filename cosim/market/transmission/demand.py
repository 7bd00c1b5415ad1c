"""What changes units' demand and capacity on a network.

Demand can follow a formula or an hourly profile, daily shocks can scale any unit, and load that
the auction has shed stays off.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import Clock
from ...core.randomness import stream
from ...errors import InputError, Problem, suggest
from ...inputs.files.table import Table, read_table
from ...inputs.forecast import Series
from ...inputs.national import National
from ..fleet.availability import LOW, Availability
from ..fleet.traders import Traders
from ..fleet.units import Unit, capacity_mw
from ..parties import DEMAND, EMBEDDED
from .settings import DemandSettings, ShockSettings

_HOURS = 24
_SLOTS_AN_HOUR = 2  # A slot is a half-hour of the local clock.
_MAX_DEMAND_MW = 1e6
# The formula's daily shape is two cosines: one a day, lowest at 03:00, and one every 12 hours,
# lowest at 01:00 and 13:00.
_DAILY_SWING = 0.2
_DAILY_LOW_HOUR = 3
_HALF_DAILY_SWING = 0.08
_HALF_DAILY_LOW_HOUR = 1
_PEAK_DAY_OF_YEAR = 15
_DAYS_A_YEAR = 366


def with_formula_demand(
    national: National, clock: Clock, settings: DemandSettings, units: Sequence[Unit]
) -> National:
    """The national series, with demand replaced by a smooth shape that is known in advance.

    Demand swings about the suppliers' total `capacity_mw`. If there is an hourly profile, the
    formula keeps only its seasons and weekends, and the profile later gives the daily shape.
    """
    hour = clock.slot // _SLOTS_AN_HOUR if settings.hourly else clock.slot / _SLOTS_AN_HOUR
    daily_wave = np.cos(2 * np.pi * (hour - _DAILY_LOW_HOUR) / _HOURS)
    half_daily_wave = np.cos(2 * np.pi * (hour - _HALF_DAILY_LOW_HOUR) / (_HOURS / 2))
    daily_shape = 1 - _DAILY_SWING * daily_wave - _HALF_DAILY_SWING * half_daily_wave
    yearly_wave = np.cos(2 * np.pi * (clock.day_of_year - _PEAK_DAY_OF_YEAR) / _DAYS_A_YEAR)
    season = 1 + settings.seasonal_swing * yearly_wave
    mw = capacity_mw(units, ["suppliers"]) * (1.0 if settings.profile else daily_shape) * season
    mw *= np.where(clock.weekend, settings.weekend_factor, 1)
    return replace(national, gross_demand_mw=Series(outturn=mw, outlook=mw, persistence=0.0))


def read_profile(path: Path, units: Sequence[Unit]) -> Floats:
    """Read each supplier's hourly demand, as a factor on its `capacity_mw`, [hour, unit].

    The factor is 1 for every other unit.

    Raises:
        InputError: With every bad row, or else the first hour that is missing.
    """
    table = read_table(path, ["hour", "load", "demand_mw"])
    suppliers = {
        unit.name: number
        for number, unit in enumerate(units)
        if unit.technology == "suppliers" and unit.capacity_mw
    }
    factor = np.ones((_HOURS, len(units)))
    factor[:, list(suppliers.values())] = np.nan  # until it is read
    problems: list[Problem] = []
    for row, name in enumerate(table.texts("load")):
        try:
            hour, mw = _read_profile_row(table, row, name, suppliers)
        except InputError as error:
            problems += error.problems
            continue
        unit = suppliers[name]
        if np.isnan(factor[hour, unit]):
            factor[hour, unit] = mw / units[unit].capacity_mw
        else:
            cause = f"'{name}' already has hour {hour}"
            problems.append(table.problem(row, "hour", cause, "Keep one row."))
    if problems:
        raise InputError(*problems)
    if missing := np.argwhere(np.isnan(factor)).tolist():
        hour, unit = missing[0]
        cause = f"it lacks hour {hour} of '{units[unit].name}'"
        raise InputError(Problem(str(path), "", cause, "Give all 24 hours of every supplier."))
    return factor


def _read_profile_row(
    table: Table, row: int, name: str, suppliers: dict[str, int]
) -> tuple[int, float]:
    """The hour and the MW of the supplier `name`. Raises InputError with the row's first fault."""

    def refuse(column: str, cause: str, remedy: str) -> InputError:
        return InputError(table.problem(row, column, cause, remedy))

    hour = table.number(row, "hour")
    mw = table.number(row, "demand_mw")
    if name not in suppliers:
        raise refuse("load", f"the fleet has no supplier '{name}'", suggest(name, suppliers))
    if hour not in range(_HOURS):
        raise refuse("hour", f"{hour:g} is not an hour of the day", "Give 0 to 23.")
    if not 0 <= mw <= _MAX_DEMAND_MW:
        raise refuse("demand_mw", f"{mw:g} is out of range", "Give a value from 0 to 1e6.")
    return int(hour), mw


def shock_factors(
    shocks: Sequence[ShockSettings], clock: Clock, units: Sequence[Unit], seed: int
) -> Floats:
    """Draw the factors, [day, unit], by which shocks multiply capacity or demand.

    Everyone knows a day's shocks before its auction.
    """
    factor = np.ones((len(clock.dates), len(units)))
    for number, shock in enumerate(shocks):
        rng = stream(seed, f"market/shocks/{number}")
        draws = rng.uniform(shock.least, shock.most, len(clock.dates))
        first_day = shock.first_day or date.min
        last_day = shock.last_day or date.max
        hits_day = [first_day <= day <= last_day for day in clock.dates]
        hits_unit = [unit.name in shock.units or unit.technology in shock.units for unit in units]
        factor[:, hits_unit] *= np.where(hits_day, draws, 1)[:, None]
    return factor


class _Scaling(NamedTuple):
    """A table of factors on the traders' bounds, and the row of it that each period takes."""

    factor: Floats  # [row, trader]
    row_of_period: Ints


class ShockedAvailability(Availability):
    """The traders' lowest and highest MW, scaled by shocks and a profile, less what is cut off."""

    def __init__(
        self,
        clock: Clock,
        traders: Traders,
        national: National,
        metered_wind_mw: Series | None,
        *,
        by_day: Floats | None,
        by_hour: Floats | None,
    ) -> None:
        """The factors are [day, unit] and [hour, unit]."""
        super().__init__(clock, traders, national, metered_wind_mw)
        self._is_inflexible = traders.mask(*DEMAND, *EMBEDDED)
        self._cut_mw: dict[int, Floats] = {}  # by period: MW shed (positive) or spilt, by trader
        self._scalings: list[_Scaling] = []
        for by_unit, row_of_period in (by_day, clock.day), (by_hour, clock.slot // _SLOTS_AN_HOUR):
            if by_unit is not None:
                by_trader = np.zeros((len(by_unit), traders.count))
                by_trader[:, traders.fleet_slice] = by_unit[:, traders.unit_number]
                self._scalings.append(_Scaling(by_trader, row_of_period))
        if self._scalings:
            for period in clock.recorded:
                self.demand_mw[period] = -self.outturn_mw(period)[LOW, self._is_inflexible].sum()

    def cut_off(self, period: int, mw: Floats) -> tuple[float, float]:
        """Keep off what the auction shed (positive) or spilt, so that nobody trades it back.

        `mw` is by trader. Returns the total shed and the total spilt. Those leave out aggregators
        and ramping units, which have only gone without a contract.
        """
        cut_mw = mw * self._is_inflexible
        self._cut_mw[period] = cut_mw
        return float(np.maximum(cut_mw, 0).sum()), float(np.maximum(-cut_mw, 0).sum())

    def observe(self, period: int) -> None:
        """Correct the forecasts by a period that has ended, and forget what was cut off in it."""
        super().observe(period)
        self._cut_mw.pop(period, None)

    def _bounds(self, period: int, *national_conditions: float) -> Floats:
        bounds_mw = super()._bounds(period, *national_conditions)
        for factor, row_of_period in self._scalings:
            bounds_mw *= factor[row_of_period.item(period)]
        if period in self._cut_mw:
            # A cut moves a bound towards zero, but never past it.
            cut_bounds_mw = bounds_mw + self._cut_mw[period]
            bounds_mw = np.clip(cut_bounds_mw, np.minimum(bounds_mw, 0), np.maximum(bounds_mw, 0))
        return bounds_mw
