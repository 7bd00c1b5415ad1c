"""The demand that no aggregator dispatches, sampled at random a day at a time.

*ZIP parts* are a load's constant-impedance, constant-current and constant-power parts at nominal
voltage: three columns in kW, then three in kvar. A *cluster* is a share of the households with
activities of their own, such as cooking.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import ENVELOPE_LEAD_PERIODS, SLOTS_PER_DAY, Clock
from ...core.zip_columns import P_KW
from ...devices.elastic import demand_factor
from ...devices.neighbourhood import Uncontrolled
from ...inputs.homes.meters import MeterReadings
from ...inputs.national import Weather
from ..population import Population
from ..settings import CustomerSettings
from ..tariffs.supplier import DayPrices, Supplier
from . import appliances, businesses
from .activities import Clusters


class _SampledDay(NamedTuple):
    """A day's demand before any response to prices. Arrays are [period, connection, appliance]."""

    homes_kw: Floats
    businesses_kw: Floats | None


class Demand:
    """One feeder's appliances, activities and businesses, at nominal voltage.

    Arrays are by period, for the present day's `periods` and the first few of the day after,
    which the network operator forecasts before the day ends.
    """

    def __init__(
        self,
        people: Population,
        settings: CustomerSettings,
        clock: Clock,
        weather: Weather,
        supplier: Supplier | None = None,
        readings: MeterReadings | None = None,
    ) -> None:
        self.people = people
        self.clock = clock
        self.supplier = supplier
        self.elastic = bool(settings.elasticity)
        self.has_businesses = bool(people.businesses_by_connection.any())
        self.clusters = Clusters(settings.clusters, people)
        self._settings = settings
        self._weather = weather
        self._readings = readings
        self._appliance_rng = people.stream("appliances")
        self._business_rng = people.stream("businesses")
        typical = np.flatnonzero(self.clusters.typical)
        # The number of homes with the typical appliances, by connection.
        self._typical_home_counts = np.bincount(
            people.connection[typical], minlength=people.connection_count
        )
        if readings:
            self._profile = _assign_profiles(people, typical, readings)
        self._price_excess: Floats = np.zeros(SLOTS_PER_DAY)
        self._tomorrow = self._sample_day(0)
        self.start_day(0)

    def at(self, period: int) -> Uncontrolled:
        """The demand and the sunshine in one period."""
        row = period - self.periods.start
        return Uncontrolled(self.zip_parts[row], self.home_kw[row], self._weather.solar_pu[period])

    def between(self, start: int, stop: int) -> Uncontrolled:
        """The demand and the sunshine from period `start` up to `stop`, along a first axis."""
        rows = slice(start - self.periods.start, stop - self.periods.start)
        solar_pu = self._weather.solar_pu[start:stop]
        return Uncontrolled(self.zip_parts[rows], self.home_kw[rows], solar_pu)

    def hear_price_signal(self, price_excess: Floats) -> None:
        """Take the market's latest price signal, which moves demand from the next day on.

        `price_excess` is by half-hour of the day: how far the price is above a reference, from -1
        to 1.
        """
        self._price_excess = price_excess

    def start_day(self, day: int) -> None:
        """Fix a day's demand, with its response to prices, and sample the next day's."""
        self.periods = self.clock.periods_of(day)
        today = self._tomorrow
        self._tomorrow = self._sample_day(day + 1)
        kw = _with_look_ahead(today.homes_kw, self._tomorrow.homes_kw)
        self.unresponsive_kw: Floats = kw.sum(axis=(1, 2))
        """The whole feeder's demand if prices moved nothing."""
        slots = self.clock.slot[self.periods.start : self.periods.start + len(kw)]
        kw *= demand_factor(self._settings.elasticity, self._price_excess[slots])[:, None, None]
        self.zip_parts = appliances.composite(kw)  # [period, connection, ZIP part]
        homes_kw = kw.sum(axis=2)

        prices = self.supplier.prices(day) if self.supplier else None
        if self.clusters.columns:
            homes_kw += self._add_activities(prices)
        self.home_kw: Floats = homes_kw / np.maximum(self.people.homes_by_connection, 1)
        """The demand of each connection's average home."""

        if today.businesses_kw is not None and self._tomorrow.businesses_kw is not None:
            businesses_kw = _with_look_ahead(today.businesses_kw, self._tomorrow.businesses_kw)
            self.business_zip_parts = appliances.composite(businesses_kw)
            self.zip_parts += self.business_zip_parts
            self.unresponsive_kw += businesses_kw.sum(axis=(1, 2))

    def _add_activities(self, prices: DayPrices | None) -> Floats:
        """Sample the clusters' activities and add them to the load. Give their kW by connection."""
        outdoor_c = self._weather.temperature_c[self.periods]
        activities = self.clusters.day(self.clock.slot[self.periods], outdoor_c, prices)
        self.activity_kw = activities.figures
        # Tomorrow's tariff is not yet set, so its first hours are expected to repeat today's.
        rows = np.arange(len(self.zip_parts)) % len(self.periods)
        self.zip_parts += activities.zip_parts[rows]
        self.unresponsive_kw += activities.wanted_kw[rows]
        kw_parts = slice(P_KW + 1)  # the Z, I and P parts in kW
        active_kw: Floats = activities.zip_parts[rows, :, kw_parts].sum(axis=2)
        return active_kw

    def _sample_day(self, day: int) -> _SampledDay:
        """Sample a day's demand, or take the homes' from the user's meter readings."""
        periods = self.clock.periods_of(day)
        mean_kw = appliances.mean_kw(self.clock, self._weather, periods)
        if self._readings:
            # A reading gives the size of the load, and the typical appliances give its mix.
            mix = mean_kw / mean_kw.sum(axis=1, keepdims=True)
            homes_kw = self._metered_kw(self._readings, periods)[:, :, None] * mix[:, None]
        else:
            homes_kw = appliances.sample_kw(mean_kw, self._typical_home_counts, self._appliance_rng)
        businesses_kw = None
        if self.has_businesses:
            mean_kw = businesses.mean_kw(self.clock, periods, self._settings.businesses.annual_kwh)
            businesses_kw = businesses.sample_kw(
                mean_kw, self.people.businesses_by_connection, self._business_rng
            )
        return _SampledDay(homes_kw, businesses_kw)

    def _metered_kw(self, readings: MeterReadings, periods: range) -> Floats:
        """The homes' readings as [period, connection]. Homes are in order of connection."""
        # A connection's total is the rise of a running sum over its homes.
        running_kw = np.zeros((len(periods), len(self._profile) + 1))
        running_kw[:, 1:] = readings.kw(periods, self._profile).cumsum(axis=1)
        first_homes = np.r_[0, self._typical_home_counts.cumsum()]
        return np.diff(running_kw[:, first_homes])


def _assign_profiles(people: Population, homes: Ints, readings: MeterReadings) -> Ints:
    """Give each of `homes` a profile at random. No meter serves twice until all have once.

    A *profile* is one meter's readings, shifted in time on each further turn that the meter serves.
    """
    meter = people.stream("meters").permutation(readings.meters)
    turn, index_in_turn = np.divmod(people.rank("meters")[homes], readings.meters)
    profile: Ints = (turn * readings.meters + meter[index_in_turn]) % readings.profiles
    return profile


def _with_look_ahead(today: Floats, tomorrow: Floats) -> Floats:
    """Today's periods, and the first of tomorrow's, which the network operator forecasts today."""
    return np.concatenate([today, tomorrow[:ENVELOPE_LEAD_PERIODS]])
