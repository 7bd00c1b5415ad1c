"""Demand by formula or from a profile, shocks, and load that the auction has shed."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.clock import Clock
from ...core.randomness import stream
from ...errors import InputError, Problem, suggest
from ...inputs.files.table import read_table
from ...inputs.forecast import Series
from ...inputs.national import National
from ..fleet.availability import Availability
from ..fleet.traders import Traders
from ..fleet.units import Unit, capacity_mw
from ..parties import DEMAND, EMBEDDED
from .settings import DemandSettings, ShockSettings

_HOURS = 24


def with_formula(
    national: National, clock: Clock, settings: DemandSettings, units: Sequence[Unit]
) -> National:
    """Suppliers' demand becomes the formula's. The weather stays."""
    hour = clock.slot // 2 if settings.hourly else clock.slot / 2
    daily = 1 - 0.2 * np.cos(2 * np.pi * (hour - 3) / 24) - 0.08 * np.cos(np.pi * (hour - 1) / 6)
    season = 1 + settings.seasonal_swing * np.cos(2 * np.pi * (clock.day_of_year - 15) / 366)
    mw = capacity_mw(units, ["suppliers"]) * (1.0 if settings.profile else daily) * season
    mw *= np.where(clock.weekend, settings.weekend_factor, 1)
    return replace(national, gross_demand_mw=Series(mw, mw, persistence=0.0))


def read_profile(path: Path, units: Sequence[Unit]) -> Floats:
    """Each unit's demand over its `capacity_mw`, [hour, unit]. It is 1 for all but suppliers."""
    table = read_table(path, ["hour", "load", "demand_mw"])
    loads = {
        u.name: n for n, u in enumerate(units) if u.technology == "suppliers" and u.capacity_mw
    }
    factor = np.ones((_HOURS, len(units)))
    problems: list[Problem] = []
    factor[:, list(loads.values())] = np.nan
    for row, name in enumerate(table.texts("load")):
        try:
            hour, mw = table.number(row, "hour"), table.number(row, "demand_mw")
        except InputError as error:
            problems += error.problems
            continue
        if name not in loads:
            fault = "load", f"the fleet has no supplier '{name}'", suggest(name, loads)
        elif hour not in range(_HOURS):
            fault = "hour", f"{hour:g} is not an hour of the day", "Give 0 to 23."
        elif not 0 <= mw <= 1e6:
            fault = "demand_mw", f"{mw:g} is out of range", "Give a value from 0 to 1e6."
        elif not np.isnan(factor[int(hour), loads[name]]):
            fault = "hour", f"'{name}' already has hour {hour:g}", "Keep one row."
        else:
            factor[int(hour), loads[name]] = mw / units[loads[name]].capacity_mw
            continue
        problems.append(table.problem(row, *fault))
    if not problems and (missing := np.argwhere(np.isnan(factor)).tolist()):
        cause = f"it lacks hour {missing[0][0]} of '{units[missing[0][1]].name}'"
        problems.append(Problem(str(path), "", cause, "Give all 24 hours of every supplier."))
    if problems:
        raise InputError(*problems)
    return factor


def shock_factors(
    shocks: Sequence[ShockSettings], clock: Clock, units: Sequence[Unit], seed: int
) -> Floats:
    """[day, unit]. Everyone knows a day's shocks before its auction."""
    factor = np.ones((len(clock.dates), len(units)))
    for number, shock in enumerate(shocks):
        rng = stream(seed, f"market/shocks/{number}")
        draws = rng.uniform(shock.least, shock.most, len(clock.dates))
        days = [(shock.first_day or day) <= day <= (shock.last_day or day) for day in clock.dates]
        hit = [unit.name in shock.units or unit.technology in shock.units for unit in units]
        factor[:, hit] *= np.where(days, draws, 1)[:, None]
    return factor


class ShockedAvailability(Availability):
    def __init__(
        self,
        clock: Clock,
        traders: Traders,
        national: National,
        metered_wind_mw: Series | None,
        by_day: Floats | None,
        by_hour: Floats | None,
    ) -> None:
        """The factors are by day or hour, and then by unit."""
        super().__init__(clock, traders, national, metered_wind_mw)
        self._inflexible = traders.of(*DEMAND, *EMBEDDED)
        self._cut_mw: dict[int, Floats] = {}
        self._factors = [
            (np.pad(factor[:, traders.unit], ((0, 0), (traders.firms, 0))), row)
            for factor, row in ((by_day, clock.day), (by_hour, clock.slot // 2))
            if factor is not None
        ]
        for period in clock.recorded if self._factors else ():
            self.demand_mw[period] = -self.outturn_mw(period)[0, self._inflexible].sum()

    def cut(self, period: int, mw: Floats) -> tuple[float, float]:
        """What the auction shed (positive) or spilt stays off, so that nobody trades it back.

        Returns the two totals. An aggregator or a ramping unit has only gone without a contract.
        """
        self._cut_mw[period] = mw = mw * self._inflexible
        return float(np.maximum(mw, 0).sum()), float(np.maximum(-mw, 0).sum())

    def observe(self, period: int) -> None:
        super().observe(period)
        self._cut_mw.pop(period, None)

    def _bounds(self, period: int, *weather: float) -> Floats:
        bounds_mw = super()._bounds(period, *weather)
        for factor, row in self._factors:
            bounds_mw *= factor[row.item(period)]
        if period in self._cut_mw:
            ends_mw = np.minimum(bounds_mw, 0), np.maximum(bounds_mw, 0)
            bounds_mw = np.clip(bounds_mw + self._cut_mw[period], *ends_mw)
        return bounds_mw
