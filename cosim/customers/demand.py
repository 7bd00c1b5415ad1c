"""The demand that no aggregator dispatches, drawn a day at a time."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..clock import ENVELOPE_LEAD_PERIODS, SLOTS_PER_DAY, Clock
from ..devices.elastic import demand_factor
from ..inputs.national import Weather
from . import appliances, businesses
from .population import Population
from .settings import CustomerSettings


class Uncontrolled(NamedTuple):
    """Undispatchable power at nominal voltage, in one period or in several along a first axis."""

    zip_parts: Floats  # [connection, 6], of the homes and the businesses
    home_kw: Floats  # [connection], of its average home
    solar_pu: Floats


class Demand:
    """Arrays are by period, for `periods` and the first few of the day after."""

    def __init__(
        self, people: Population, settings: CustomerSettings, clock: Clock, weather: Weather
    ) -> None:
        self._people, self._settings, self._clock, self._weather = people, settings, clock, weather
        self._switching, self._trading = people.stream("appliances"), people.stream("businesses")
        self.elastic = bool(settings.elasticity)
        self.has_businesses = bool(people.businesses.any())
        self.price_excess: Floats = np.zeros(SLOTS_PER_DAY)  # the market's latest signal
        self._tomorrow_kw = self._draw(0)
        self.start_day(0)

    def at(self, period: int) -> Uncontrolled:
        row = period - self.periods.start
        return Uncontrolled(self.parts[row], self.home_kw[row], self._weather.solar_pu[period])

    def between(self, start: int, stop: int) -> Uncontrolled:
        rows = slice(start - self.periods.start, stop - self.periods.start)
        solar_pu = self._weather.solar_pu[start:stop]
        return Uncontrolled(self.parts[rows], self.home_kw[rows], solar_pu)

    def start_day(self, day: int) -> None:
        people = self._people
        self.periods = periods = self._clock.periods_of(day)
        today_kw, self._tomorrow_kw = self._tomorrow_kw, self._draw(day + 1)
        # The last envelopes of the day are for the first periods of the next.
        kw, *business_kw = (
            np.concatenate([today, tomorrow[:ENVELOPE_LEAD_PERIODS]])
            for today, tomorrow in zip(today_kw, self._tomorrow_kw, strict=True)
        )
        self.unresponsive_kw: Floats = kw.sum(axis=(1, 2))  # as if prices moved nothing
        slots = self._clock.slot[periods.start : periods.start + len(kw)]
        kw *= demand_factor(self._settings.elasticity, self.price_excess[slots])[:, None, None]
        self.home_kw: Floats = kw.sum(axis=2) / np.maximum(people.households, 1)
        self.parts = appliances.composite(kw)
        if business_kw:
            self.business_parts = appliances.composite(business_kw[0])
            self.business_kw: Floats = business_kw[0].sum(axis=2) / np.maximum(people.businesses, 1)
            self.parts += self.business_parts
            self.unresponsive_kw += business_kw[0].sum(axis=(1, 2))

    def _draw(self, day: int) -> list[Floats]:
        """The homes' demand, then any businesses', by period, connection and appliance."""
        people, clock, periods = self._people, self._clock, self._clock.periods_of(day)
        mean_kw = appliances.mean_kw(clock, self._weather, periods)
        drawn = [appliances.draw_kw(mean_kw, people.households, self._switching)]
        if self.has_businesses:
            mean_kw = businesses.mean_kw(clock, periods, self._settings.businesses.annual_kwh)
            drawn.append(businesses.draw_kw(mean_kw, people.businesses, self._trading))
        return drawn
