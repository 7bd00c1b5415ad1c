"""A feeder's heat pumps and hot water cylinders."""

from abc import abstractmethod

import numpy as np

from ..core.arrays import Floats
from ..core.clock import ENVELOPE_LEAD_PERIODS, PERIOD_HOURS, SLOTS_PER_DAY
from ..core.messages import PowerLimits, Row, TableSpec
from ..devices.heat import (
    HeatDay,
    HeatPolicy,
    HeatState,
    HeatStore,
    TariffHeating,
    heating_day,
    water_day,
)
from ..devices.outlooks import FixedOutlook
from ..devices.settings import HeatPumpSettings, HotWaterSettings
from .demand.uncontrolled import Uncontrolled
from .forecasting import Forecaster
from .groups import Command, DeviceGroup, Street, permitted_kw

_COMFORT = {
    **dict.fromkeys(("coldest_c", "mean_c", "warmest_c"), "degC"),
    "discomfort_degree_hours": "degC h",
}
# Relative standard deviations: of homes' sizes, and of one home's heat in a half-hour.
_SIZE_SPREAD, _USE_SPREAD = 0.3, 0.2
_DRAW_KWH = 1.2  # about a shower


class Heaters(DeviceGroup):
    """Uncontrolled, a thermostat returns to the chosen temperature as fast as it can.

    It also makes up for the voltage within the half-hour, so the load is one of constant power.
    One that follows the tariff moves its setting, within the comfort limits.
    """

    def __init__(self, street: Street, settings: HeatPumpSettings | HotWaterSettings) -> None:
        super().__init__(street, street.people.chosen("heating", settings.share))
        self.store = HeatStore.of(settings)
        self.tables = (TableSpec.of(self.kind, _COMFORT, street.feeder),)
        self.offset_c = np.zeros_like(self.kw)
        self._rng = street.people.stream(self.kind)
        self.size: Floats = self._sizes()
        self._follows = self.on_tariff(settings.tariff_share)
        self._timers: TariffHeating | None = None
        self._effective_c = float(street.weather.temperature_c[street.clock.periods_of(0)].mean())
        self._tomorrow = self._draw(0)
        self.start_day(0)

    def command(
        self, period: int, set_point_kw: Floats, share: Floats, last_voltage_pu: Floats
    ) -> Command:
        """Whatever its aggregator says, a heater keeps within the comfort limits if it can."""
        room, row = self._room(period), period - self._first
        wanted_kw = np.where(np.isnan(set_point_kw), room.alone_kw, set_point_kw)
        requested_kw = np.minimum(np.maximum(wanted_kw, room.min_kw), room.max_kw)
        allowed_kw = permitted_kw(room.baseline_kw, requested_kw, share)
        self.kw = np.array([np.minimum(allowed_kw, room.max_kw), room.baseline_kw])
        surplus_kw = self.kw / self.size - self._use_kw[row]
        self.offset_c = self.store.keep * self.offset_c + self._c_per_kw[row] * surplus_kw
        return Command(room.baseline_kw, requested_kw, allowed_kw)

    def rows(self, period: int) -> list[Row]:
        real_c, baseline_c = self.offset_c
        # What would have been too cold anyway is not the fault of dispatch.
        beyond_c = np.maximum(np.minimum(baseline_c, self.store.low_c) - real_c, 0)
        beyond_c *= beyond_c > 1e-9
        values = real_c.min(), real_c.mean(), real_c.max(), beyond_c.sum() * PERIOD_HOURS
        return [Row(self.tables[0], period, values)]

    def state(self, period: int) -> HeatState:
        return HeatState(period, self.offset_c[0], self._today, self.offset_c[1], self._timers)

    def outlook(self, period: int, forecast: Uncontrolled) -> FixedOutlook:
        return FixedOutlook(self.connection, self._room(period))

    def later_kw(
        self, periods: range, forecast: Uncontrolled, forecaster: Forecaster
    ) -> tuple[Floats, Floats]:
        offset_c = self.offset_c[1]
        for row in range(periods.start - self._first, periods.stop - self._first):
            unheated_c = self.store.keep * offset_c - self._c_per_kw[row] * self._use_kw[row]
            short_c = self._target_c(self._first + row) - unheated_c
            kw = np.clip(short_c / self._c_per_kw[row], 0, self._top_kw[row])
            offset_c = unheated_c + self._c_per_kw[row] * kw
        usual_kw = min(self._today.usual_kw[self.street.clock.slot[periods[-1]]], self._top_kw[row])
        expected_kw = np.full(len(kw), usual_kw)
        if self._timers:
            expected_kw = self._timers.expected_kw(self.offset_c[1], periods)[-1]
        kw = forecaster.arrivals_kw(kw, expected_kw) * self.size
        return kw, kw

    def start_day(self, day: int) -> None:
        self._first = self.street.clock.periods_of(day).start
        (self._today, today), self._tomorrow = self._tomorrow, self._draw(day + 1)
        # By period, and for a store of average size. The day's last envelopes look into the next.
        self._use_kw, self._c_per_kw, self._top_kw = (
            np.concatenate([own, later[:ENVELOPE_LEAD_PERIODS]])
            for own, later in zip(today, self._tomorrow[1], strict=True)
        )
        if self._follows is not None:
            prices = self.expected_prices(day, self._first)
            slots = self.street.clock.slot[self._first :][: len(prices)]
            policy = HeatPolicy(self.store, self._today, prices, slots, self._first)
            # On a day of one price, thermostats are left as they were chosen.
            self._timers = TariffHeating(policy, self._follows & (prices.max() > prices.min()))

    def _target_c(self, period: int) -> Floats | float:
        return self._timers.target_c(period) if self._timers else 0.0

    def _room(self, period: int) -> PowerLimits:
        row, store = period - self._first, self.store
        c_per_kw, top_kw = self._c_per_kw[row], self._top_kw[row]
        holding_kw = self._use_kw[row] - store.keep * self.offset_c / c_per_kw
        limits_kw = holding_kw[0] + np.array([[store.low_c], [store.high_c]]) / c_per_kw
        alone_kw = holding_kw + self._target_c(period) / c_per_kw
        kw = np.clip(np.concatenate([alone_kw, limits_kw]), 0, top_kw) * self.size
        return PowerLimits(kw[0], kw[1], np.zeros(len(self.size)), kw[2], kw[3])

    def _draw(self, day: int) -> tuple[HeatDay, tuple[Floats, Floats, Floats]]:
        clock, periods = self.street.clock, self.street.clock.periods_of(day)
        temperature_c = self.street.weather.temperature_c
        mean_c = float(temperature_c[periods].mean())
        # Buildings remember: the effective temperature is half today's and half yesterday's own.
        self._effective_c = (mean_c + self._effective_c) / 2
        by_slot_c = temperature_c[clock.period_at(day, np.arange(SLOTS_PER_DAY))]
        usual, slots = self._usual(self._effective_c, by_slot_c), clock.slot[periods]
        # Drawn for all homes, so that a home's use does not depend on who else has a heater.
        use_kw = self._used_kw(usual.usual_kw[slots, None], self.street.people.homes)
        top_kw = np.full(len(slots), usual.top_kw)
        return usual, (use_kw[:, self.customer], usual.c_per_kw[slots], top_kw)

    def _sizes(self) -> Floats:
        return np.ones(len(self.customer))

    @abstractmethod
    def _usual(self, effective_c: float, outdoor_c: Floats) -> HeatDay: ...

    @abstractmethod
    def _used_kw(self, usual_kw: Floats, homes: int) -> Floats:
        """By period and home."""


class HeatPumps(Heaters):
    kind = "heat_pumps"

    def __init__(self, street: Street, settings: HeatPumpSettings) -> None:
        self._settings = settings
        super().__init__(street, settings)

    def _sizes(self) -> Floats:
        return self._around_one(_SIZE_SPREAD, (self.street.people.homes,))[self.customer]

    def _usual(self, effective_c: float, outdoor_c: Floats) -> HeatDay:
        return heating_day(self._settings, effective_c, outdoor_c)

    def _used_kw(self, usual_kw: Floats, homes: int) -> Floats:
        return usual_kw * self._around_one(_USE_SPREAD, (len(usual_kw), homes))

    def _around_one(self, spread: float, shape: tuple[int, ...]) -> Floats:
        return self._rng.gamma(spread**-2, spread**2, shape)


class HotWater(Heaters):
    kind = "hot_water"

    def __init__(self, street: Street, settings: HotWaterSettings) -> None:
        self._settings = settings
        super().__init__(street, settings)

    def _usual(self, effective_c: float, outdoor_c: Floats) -> HeatDay:
        return water_day(self._settings, effective_c)

    def _used_kw(self, usual_kw: Floats, homes: int) -> Floats:
        draw_kw = _DRAW_KWH / PERIOD_HOURS / self._settings.cop
        draws = self._rng.poisson(usual_kw / draw_kw, (len(usual_kw), homes))
        return draws.astype(np.float64) * draw_kw
