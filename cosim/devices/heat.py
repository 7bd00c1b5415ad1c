"""Heated homes and hot water cylinders as leaky stores, and the heat that households use.

Heat follows Watson et al.'s (2021) regressions for GB homes with air-source heat pumps. A store's
*offset* is its temperature above the one that its household has chosen.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.clock import PERIOD_HOURS, SLOTS_PER_DAY
from .settings import HeatPumpSettings, HotWaterSettings

_SPACE_KWH_AT_0C, _SPACE_KWH_PER_C = 83.8, 5.53
_MILD_KWH_AT_0C, _MILD_KWH_PER_C = 15.8, 0.77
_WATER_KWH_AT_0C, _WATER_KWH_PER_C = 12.9, 0.324
_YEARS_MEAN_C = 10.5
_FLOW_C = 45.0
_KWH_PER_LITRE_C = 4.186 / 3600
_CYLINDER_TIME_CONSTANT_HOURS = 120.0
# Nobody preheats a house in summer, so the day's own peak limits what a heat pump may do.
_MAX_OVER_PEAK = 3.0
# Schedules use this much of the comfort range. The rest is for balancing and for surprises.
PLANNED_RANGE = 0.7
_LEVELS = 41


def _shape(hours: tuple[float, ...], levels: tuple[float, ...]) -> Floats:
    """By slot, with a mean of 1."""
    shape = np.interp((np.arange(SLOTS_PER_DAY) + 0.5) * PERIOD_HOURS, hours, levels)
    return np.asarray(shape / shape.mean())


_SPACE_SHAPE = _shape(
    (0, 2, 4.5, 7.5, 11, 14, 17.5, 20.75, 23, 24),
    (0.58, 0.65, 0.84, 1.35, 1.1, 0.98, 1.22, 1.13, 0.66, 0.58),
)
_WATER_SHAPE = _shape(
    (0, 2, 5, 7.5, 10, 15, 18.5, 21.5, 24), (0.4, 0.15, 0.2, 2.2, 1.1, 0.7, 1.7, 1.3, 0.4)
)


class HeatDay(NamedTuple):
    """A day of a store of average size. A larger one uses, draws and holds more in proportion."""

    usual_kw: Floats  # [slot], the electricity that holds the chosen temperature
    c_per_kw: Floats  # [slot], the rise from one kW more for a period
    top_kw: float


class HeatStore(NamedTuple):
    keep: float  # the share of an offset that is left after a period
    low_c: float
    high_c: float

    @classmethod
    def of(cls, settings: HeatPumpSettings | HotWaterSettings) -> "HeatStore":
        hours = _CYLINDER_TIME_CONSTANT_HOURS
        if isinstance(settings, HeatPumpSettings):
            hours = settings.time_constant_hours
        return cls(math.exp(-PERIOD_HOURS / hours), -settings.cooler_c, settings.warmer_c)


def air_source_cop(outdoor_c: Floats) -> Floats:
    """Staffell et al. (2012), within the lifts for which they give it."""
    lift_c = np.clip(_FLOW_C - outdoor_c, 15, 60)
    return 6.81 - 0.121 * lift_c + 0.00063 * lift_c**2


def heating_day(settings: HeatPumpSettings, effective_c: float, outdoor_c: Floats) -> HeatDay:
    """`outdoor_c` is by slot."""
    scale, cop = settings.cold_day_kwh / _SPACE_KWH_AT_0C, air_source_cop(outdoor_c)
    heat_kwh = scale * max(
        _SPACE_KWH_AT_0C - _SPACE_KWH_PER_C * effective_c,
        _MILD_KWH_AT_0C - _MILD_KWH_PER_C * effective_c,
        0,
    )
    usual_kw = heat_kwh / 24 * _SPACE_SHAPE / cop
    kwh_per_c = scale * _SPACE_KWH_PER_C / 24 * settings.time_constant_hours
    top_kw = min(settings.power_kw, _MAX_OVER_PEAK * float(usual_kw.max()))
    return HeatDay(usual_kw, cop * PERIOD_HOURS / kwh_per_c, top_kw)


def water_day(settings: HotWaterSettings, effective_c: float) -> HeatDay:
    today_kwh, mean_kwh = (
        max(_WATER_KWH_AT_0C - _WATER_KWH_PER_C * c, 0) for c in (effective_c, _YEARS_MEAN_C)
    )
    usual_kw = settings.daily_kwh * today_kwh / mean_kwh / 24 * _WATER_SHAPE / settings.cop
    c_per_kw = settings.cop * PERIOD_HOURS / (settings.litres * _KWH_PER_LITRE_C)
    return HeatDay(usual_kw, np.full(SLOTS_PER_DAY, c_per_kw), settings.power_kw)


class HeatPolicy:
    """Heat towards a target for each period, found by dynamic programming on a grid of offsets.

    Powers are for a store of average size, and costs are in GBP/MWh times kW. A degree too cold
    costs twice the heat that it saves at the mean price, so at a flat price nobody is left cold.
    """

    def __init__(
        self, store: HeatStore, day: HeatDay, prices: Floats, slots: Ints, first: int
    ) -> None:
        self._store, self._first, self.top_kw = store, first, day.top_kw
        self._usual_kw, self._c_per_kw = day.usual_kw[slots], day.c_per_kw[slots]
        half = np.linspace(0, 1, _LEVELS // 2 + 1)
        self._grid_c = grid_c = np.unique(np.r_[store.low_c * half, store.high_c * half])
        low_c, high_c = (1 + 1e-9) * PLANNED_RANGE * np.array([store.low_c, store.high_c])
        barred = np.where((grid_c < low_c) | (grid_c > high_c), np.inf, 0)
        per_c = float(prices.mean() / self._c_per_kw.mean())
        chill = 2 * abs(per_c) * (1 - store.keep) * np.maximum(-grid_c, 0)
        self._target_c = np.zeros(len(prices))
        self._cost = np.zeros((len(prices) + 1, len(grid_c)))
        self._cost[-1] = chill - per_c * grid_c
        for row in reversed(range(len(prices))):
            price, period = prices.item(row), first + row
            ends = price / self._c_per_kw[row] * grid_c + self._cost[row + 1] + barred
            self._target_c[row] = grid_c[ends.argmin()]
            kw = self.kw(period, grid_c)
            later = self.cost(period + 1, self.after_c(period, grid_c, kw))
            self._cost[row] = chill + price * kw + later

    def target_c(self, period: int) -> float:
        return self._target_c.item(period - self._first)

    def kw(self, period: int, offset_c: Floats, target_c: Floats | float | None = None) -> Floats:
        row = period - self._first
        target_c = self.target_c(period) if target_c is None else target_c
        short_c = target_c - self._store.keep * offset_c
        kw: Floats = self._usual_kw[row] + short_c / self._c_per_kw[row]
        return np.minimum(np.maximum(kw, 0), self.top_kw)

    def after_c(self, period: int, offset_c: Floats, kw: Floats) -> Floats:
        """The device's own limits hold, whatever is planned."""
        row, store = period - self._first, self._store
        moved_c = store.keep * offset_c + self._c_per_kw[row] * (kw - self._usual_kw[row])
        after_c: Floats = np.fmin(np.fmax(moved_c, store.low_c), store.high_c)
        return after_c

    def cost(self, period: int, offset_c: Floats) -> Floats:
        """Of heating from the start of `period` on."""
        cost: Floats = np.interp(offset_c, self._grid_c, self._cost[period - self._first])
        return cost

    def c_per_kw(self, period: int) -> float:
        return self._c_per_kw.item(period - self._first)

    def baseline_kw(self, period: int) -> float:
        return min(self._usual_kw.item(period - self._first), self.top_kw)


class TariffHeating(NamedTuple):
    """The thermostats of a group, of which only some may follow the tariff."""

    policy: HeatPolicy
    follows: Bools

    def target_c(self, period: int) -> Floats:
        return np.where(self.follows, self.policy.target_c(period), 0.0)

    def expected_kw(self, offset_c: Floats, periods: range) -> Floats:
        """By period and store, from the offsets at their start, if the use of heat is as usual."""
        found_kw = []
        for period in periods:
            found_kw.append(self.policy.kw(period, offset_c, self.target_c(period)))
            offset_c = self.policy.after_c(period, offset_c, found_kw[-1])
        return np.array(found_kw)


class HeatState(NamedTuple):
    """What an aggregator knows of its stores at the start of `period`."""

    period: int
    offset_c: Floats  # [device]
    today: HeatDay
    baseline_c: Floats
    timers: TariffHeating | None = None
