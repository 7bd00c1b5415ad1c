"""The demand that no aggregator dispatches, drawn a day at a time."""

import numpy as np

from ...core.arrays import Floats
from ...core.clock import ENVELOPE_LEAD_PERIODS, SLOTS_PER_DAY, Clock
from ...devices.elastic import demand_factor
from ...devices.neighbourhood import Uncontrolled
from ...inputs.homes.meters import MeterReadings
from ...inputs.national import Weather
from ..population import Population
from ..settings import CustomerSettings
from ..tariffs.supplier import Supplier
from . import appliances, businesses
from .activities import Clusters


class Demand:
    """Arrays are by period, for `periods` and the first few of the day after."""

    def __init__(
        self,
        people: Population,
        settings: CustomerSettings,
        clock: Clock,
        weather: Weather,
        supplier: Supplier | None = None,
        readings: MeterReadings | None = None,
    ) -> None:
        self.people, self._settings, self.clock, self._weather = people, settings, clock, weather
        self.supplier, self._readings = supplier, readings
        self._switching, self._trading = people.stream("appliances"), people.stream("businesses")
        self.elastic = bool(settings.elasticity)
        self.has_businesses = bool(people.businesses.any())
        self.clusters = Clusters(settings.clusters, people)
        typical = np.flatnonzero(self.clusters.typical)
        self._typical = np.bincount(people.connection[typical], minlength=people.connections)
        if readings:
            # No meter serves twice until all have served once.
            meter = people.stream("meters").permutation(readings.meters)
            turn, place = np.divmod(people.rank("meters")[typical], readings.meters)
            self._profile = (turn * readings.meters + meter[place]) % readings.profiles
        self._price_excess: Floats = np.zeros(SLOTS_PER_DAY)  # the market's latest signal
        self._tomorrow_kw = self._draw(0)
        self.start_day(0)

    def at(self, period: int) -> Uncontrolled:
        row = period - self.periods.start
        return Uncontrolled(self.parts[row], self.home_kw[row], self._weather.solar_pu[period])

    def between(self, start: int, stop: int) -> Uncontrolled:
        rows = slice(start - self.periods.start, stop - self.periods.start)
        solar_pu = self._weather.solar_pu[start:stop]
        return Uncontrolled(self.parts[rows], self.home_kw[rows], solar_pu)

    def hear_price_signal(self, price_excess: Floats) -> None:
        """Take the market's latest signal, by half-hour of the day. It acts from the next day."""
        self._price_excess = price_excess

    def start_day(self, day: int) -> None:
        people = self.people
        self.periods = periods = self.clock.periods_of(day)
        today_kw, self._tomorrow_kw = self._tomorrow_kw, self._draw(day + 1)
        # The last envelopes of the day are for the first periods of the next.
        kw, *business_kw = (
            np.concatenate([today, tomorrow[:ENVELOPE_LEAD_PERIODS]])
            for today, tomorrow in zip(today_kw, self._tomorrow_kw, strict=True)
        )
        self.unresponsive_kw: Floats = kw.sum(axis=(1, 2))  # as if prices moved nothing
        slots = self.clock.slot[periods.start : periods.start + len(kw)]
        kw *= demand_factor(self._settings.elasticity, self._price_excess[slots])[:, None, None]
        self.parts, homes_kw = appliances.composite(kw), kw.sum(axis=2)
        prices = self.supplier.prices(day) if self.supplier else None
        if self.clusters.columns:
            outdoor_c = self._weather.temperature_c[periods]
            done = self.clusters.day(self.clock.slot[periods], outdoor_c, prices)
            self.activity_kw = done.figures
            # Tomorrow's tariff is not yet set, so its first hours are expected to repeat today's.
            rows = np.arange(len(kw)) % len(periods)
            self.parts += done.zip_parts[rows]
            homes_kw += done.zip_parts[rows, :, :3].sum(axis=2)
            self.unresponsive_kw += done.wanted_kw[rows]
        self.home_kw: Floats = homes_kw / np.maximum(people.households, 1)
        if business_kw:
            self.business_parts = appliances.composite(business_kw[0])
            self.parts += self.business_parts
            self.unresponsive_kw += business_kw[0].sum(axis=(1, 2))

    def _draw(self, day: int) -> list[Floats]:
        """The homes' demand, then any businesses', by period, connection and appliance."""
        people, clock, periods = self.people, self.clock, self.clock.periods_of(day)
        mean_kw = appliances.mean_kw(clock, self._weather, periods)
        if self._readings:
            # A reading gives the size of the load, and the typical appliances give its mix.
            running_kw = np.zeros((len(periods), len(self._profile) + 1))
            running_kw[:, 1:] = self._readings.kw(periods, self._profile).cumsum(axis=1)
            kw = np.diff(running_kw[:, np.r_[0, self._typical.cumsum()]])
            drawn = [kw[:, :, None] * (mean_kw / mean_kw.sum(axis=1, keepdims=True))[:, None]]
        else:
            drawn = [appliances.draw_kw(mean_kw, self._typical, self._switching)]
        if self.has_businesses:
            mean_kw = businesses.mean_kw(clock, periods, self._settings.businesses.annual_kwh)
            drawn.append(businesses.draw_kw(mean_kw, people.businesses, self._trading))
        return drawn
