"""The city's customers in one order, and the load that is expected of them."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, slices_of, sum_by
from ...core.clock import Clock
from ...customers.demand import appliances, businesses
from ...customers.population import Population
from ...inputs import synthetic
from ...inputs.national import Weather


class Census:
    """All feeders' customers in one order: the households feeder by feeder, then the businesses.

    Its arrays are by customer, in that order.
    """

    def __init__(self, feeders: Sequence[Population], represents: Sequence[float]) -> None:
        """`represents` says how many feeders each of `feeders` stands for."""
        sizes = [len(people.connection) for people in feeders]
        business = np.concatenate(
            [np.arange(len(people.connection)) >= people.home_count for people in feeders]
        )
        order = business.argsort(kind="stable")
        self._order = order  # each customer's index in the feeders' own lists, joined end to end
        self.size = len(order)
        self.home_count = int((~business).sum())
        self.households = slice(self.home_count)
        """Where the households are in an array by customer."""
        self.businesses = slice(self.home_count, None)
        self.business: Bools = business[order]
        self.feeder: Ints = np.arange(len(feeders)).repeat(sizes)[order]
        self.connection: Ints = np.concatenate([people.connection for people in feeders])[order]
        self.opening_firm: Ints = np.concatenate([people.owner for people in feeders])[order]
        self.represents: Floats = np.array(represents, dtype=float)[self.feeder]
        number = order.argsort()
        self.members = [number[part] for part in slices_of(sizes)]
        """For each feeder, its customers' numbers here, in the feeder's own order."""

    def totals(self) -> Floats:
        """The numbers of real households and of real businesses that the customers stand for."""
        return sum_by(self.business.astype(np.int64), self.represents, 2)

    def join(self, by_feeder: Sequence[Floats]) -> Floats:
        """Turn arrays over each feeder's devices into one array by customer.

        A feeder's list of devices ends with one for each customer's flexible capacity. Only the
        values of those are kept.
        """
        tails = [
            values[-len(members) :] for values, members in zip(by_feeder, self.members, strict=True)
        ]
        return np.concatenate(tails).take(self._order)


class ExpectedLoads(NamedTuple):
    """What the average household and the average business are expected to draw."""

    kw: Floats  # [period, household or business]
    yearly_mean_kw: Floats  # [household or business]


def expected_loads(clock: Clock, weather: Weather, business_annual_kwh: float) -> ExpectedLoads:
    """The average customers' undispatchable load in a run's weather, and over a usual year."""
    year, usual_weather = _usual_year()
    yearly_kw = _mean_kw(year, usual_weather, year.recorded, business_annual_kwh)
    kw = _mean_kw(clock, weather, range(clock.size), business_annual_kwh)
    return ExpectedLoads(kw, yearly_mean_kw=yearly_kw.mean(axis=0))


def _mean_kw(clock: Clock, weather: Weather, periods: range, business_annual_kwh: float) -> Floats:
    home_kw = appliances.mean_kw(clock, weather, periods)
    business_kw = businesses.mean_kw(clock, periods, business_annual_kwh)
    return np.column_stack([home_kw.sum(axis=1), business_kw.sum(axis=1)])


@cache
def _usual_year() -> tuple[Clock, Weather]:
    """The same year for every run, so that the seed and the season change no yearly mean."""
    year = Clock(date(2023, 1, 1), 365)
    temperature_c = synthetic.temperature_c(year, 0)
    solar_pu = synthetic.usual_solar_load_factor(year)
    return year, Weather(temperature_c, synthetic.sun_height(year), solar_pu)
