"""Flexible capacity of no particular kind: who has how much, at what cost, and what it does."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, slices_of
from ...core.messages import Permission, PowerLimits
from ...core.randomness import stream
from ...customers.behaviour_settings import CapacitySettings
from ...customers.population import Population
from ...devices.group import BaselineForecast, Command, DeviceGroup
from ...devices.neighbourhood import ForecastSkill, Neighbourhood, Uncontrolled
from ...devices.outlook import ConstantPowerOutlook
from ..contracts import DOWN, UP, Response

# In rising order of capacity, with each one's share of households.
CLUSTERS = {"low": 0.5, "demand_response": 0.2, "solar_wind": 0.12, "vehicle": 0.1, "storage": 0.08}
_CAPACITY_SD, _COST_SD, _CORRELATION, _BUSINESS_COST_SD = 1.5, 1.1, -0.5, 0.7


class Loads(NamedTuple):
    """What the average household and the average business are expected to draw."""

    kw: Floats  # [period, 2]
    yearly_mean_kw: Floats


class Census:
    """All feeders' customers in one order: the households feeder by feeder, then the businesses."""

    def __init__(self, feeders: Sequence[Population], represents: Sequence[float]) -> None:
        sizes = [len(people.connection) for people in feeders]
        business = np.concatenate([np.arange(len(p.connection)) >= p.homes for p in feeders])
        self._as_on_feeders = order = business.argsort(kind="stable")
        self._place, self._parts = order.argsort(), slices_of(sizes)
        self.size, self.homes = len(order), int((~business).sum())
        self.business: Bools = business[order]
        self.feeder: Ints = np.arange(len(feeders)).repeat(sizes)[order]
        self.connection: Ints = np.concatenate([people.connection for people in feeders])[order]
        self.opening_firm: Ints = np.concatenate([people.owner for people in feeders])[order]
        self.represents: Floats = np.array(represents, dtype=float)[self.feeder]
        self.members = [self._place[part] for part in self._parts]
        """Each feeder's customers, in its own order."""

    def join(self, by_feeder: Sequence[Floats]) -> Floats:
        """From arrays over each feeder's devices, of which its customers' capacities are last."""
        tails = [values[-len(own) :] for values, own in zip(by_feeder, self.members, strict=True)]
        return np.concatenate(tails).take(self._as_on_feeders)


class Capacity:
    """Arrays are [direction, customer]. Powers are positive for less import."""

    def __init__(
        self, settings: CapacitySettings, census: Census, loads: Loads, cap: float, seed: int
    ) -> None:
        self.census, self._shape = census, loads.kw / loads.yearly_mean_kw
        homes, businesses = census.homes, census.size - census.homes
        size, other = stream(seed, "capacity/households").standard_normal((homes, 2, 2)).T
        home_kw = np.exp(_CAPACITY_SD * size)
        home_kw *= settings.household_kw * settings.volume_factor / home_kw.mean(axis=1)[:, None]
        rank = (home_kw.sum(axis=0).argsort().argsort() + 0.5) / homes
        self.cluster: Ints = np.cumsum([*CLUSTERS.values()]).searchsorted(rank)
        self.mean_kw = np.hstack([home_kw, np.full((2, businesses), settings.business_kw)])
        # Only storage can take more off a customer's import than its load.
        limited = np.append(self.cluster < len(CLUSTERS) - 1, np.ones(businesses, bool))
        load_kw = loads.yearly_mean_kw[census.business * 1]
        self.mean_kw[UP] = np.minimum(self.mean_kw[UP], np.where(limited, load_kw, np.inf))

        score = _CORRELATION * size + math.sqrt(1 - _CORRELATION**2) * other
        home_cost = settings.household_cost_gbp_per_mwh * settings.cost_factor
        theirs = stream(seed, "capacity/businesses").standard_normal((businesses, 2)).T
        business_cost = settings.business_cost_gbp_per_mwh * np.exp(_BUSINESS_COST_SD * theirs)
        self.cost = np.hstack([home_cost * np.exp(_COST_SD * score), business_cost])
        self.mean_kw *= self.cost <= cap  # nobody sells below cost

        # One draw a period for everyone. Separate draws would cancel, and leave firms no risk.
        sd, draws = settings.delivery_sd, stream(seed, "capacity/delivery")
        scores = draws.standard_normal(len(self._shape))
        self._reliability = np.minimum(np.exp(sd * scores - sd**2 / 2), 1)
        self.rebound_periods = round(2 * settings.rebound_hours)
        self._owed_kw = np.zeros((self.rebound_periods, census.size))
        self.rebound_kw = np.zeros(census.size)
        self.moved_kw = self.rebound_kw

    def kw(self, period: int, mean_kw: Floats) -> Floats:
        """Capacities follow the load that is expected of their customers."""
        (home, business), homes = self._shape[period].tolist(), self.census.homes
        kw: Floats = mean_kw * home
        np.multiply(mean_kw[:, homes:], business, out=kw[:, homes:])
        return kw

    def range_kw(self, period: int, customer: Ints) -> tuple[Floats, Floats]:
        """The least and the most extra import that some customers can be set to."""
        kw = self.mean_kw[:, customer] * self._shape[period, self.census.business[customer] * 1]
        rebound_kw = self.rebound_kw[customer]
        return np.minimum(-kw[UP] - rebound_kw, 0), np.maximum(kw[DOWN] - rebound_kw, 0)

    def respond(
        self, period: int, set_point_kw: Floats, permissions: Sequence[Permission]
    ) -> Response:
        """Without `permissions`, no network operator stands between a call and its delivery."""
        reliability, due_kw = self._reliability.item(period), self.rebound_kw
        called_kw = -set_point_kw - due_kw
        refused_kw = bought_kw = local_gbp = None
        repaid_kw = due_kw
        if paid := [each.payment_gbp for each in permissions if each.payment_gbp is not None]:
            moved_to_kw = self.census.join([each.request.set_point_kw for each in permissions])
            local_gbp, bought_kw = np.sum(paid, axis=0), moved_to_kw - set_point_kw
            called_kw, bought_kw = called_kw - bought_kw, bought_kw * reliability
        served_kw = called_kw * reliability
        if permissions and (share := self.census.join([p.share for p in permissions])).min() < 1:
            refused_kw, served_kw = served_kw * (1 - share), served_kw * share
            repaid_kw = due_kw * share
        self.moved_kw = served_kw
        if periods := self.rebound_periods:
            self.moved_kw = served_kw + repaid_kw
            # Rebound that the operator refuses is owed afresh.
            self._owed_kw[period % periods] = (due_kw - self.moved_kw) / periods
            self.rebound_kw = self._owed_kw.sum(axis=0)
        return Response(self.moved_kw, served_kw, refused_kw, bought_kw, local_gbp, self.rebound_kw)


class CapacityGroup(DeviceGroup):
    """One feeder's part of the city's `Capacity`, which responds first. Its baseline is zero."""

    kind = "capacity"
    capacity: Capacity
    members: Ints

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        super().__init__(neighbourhood, np.arange(len(neighbourhood.people.connection)))
        self.owner = np.full(len(self.customer), neighbourhood.people.firms)
        self._nothing = np.zeros(len(self.customer))

    def command(
        self, period: int, set_point_kw: Floats, share: Floats, last_voltage_pu: Floats
    ) -> Command:
        np.negative(self.capacity.moved_kw.take(self.members), out=self.kw[0])
        return Command(self._nothing, set_point_kw, set_point_kw * share)

    def transfer(self, owner: Ints) -> None:
        """The pool meters capacity for the whole city, so here it is no aggregator's."""

    def state(self, period: int) -> None:
        """Customers' bids go to the aggregators in one message for the whole city."""

    def outlook(self, period: int, forecast: Uncontrolled) -> ConstantPowerOutlook:
        min_kw, max_kw = self.capacity.range_kw(period, self.members)
        room = PowerLimits(self._nothing, self._nothing, min_kw, min_kw, max_kw)
        return ConstantPowerOutlook(self.connection, room)

    def forecast_baseline(
        self, periods: range, forecast: Uncontrolled, skill: ForecastSkill
    ) -> BaselineForecast:
        return BaselineForecast(self._nothing, self._nothing)
