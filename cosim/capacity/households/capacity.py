"""Flexible capacity of no particular kind: who has how much, at what cost, and what it does.

*Up* capacity lowers a customer's import, and *down* capacity raises it. *Rebound* is the energy
of a delivery being made up in the periods after it.

A *call* is the market's acceptance of a bid. The *census* lists all feeders' customers, households
first.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import PERIOD_HOURS
from ...core.messages import Permission, PowerLimits
from ...core.randomness import stream
from ...devices.group import REAL, BaselineForecast, Command, DeviceGroup
from ...devices.neighbourhood import ForecastSkill, Neighbourhood, Uncontrolled
from ...devices.outlook import ConstantPowerOutlook
from ..contracts import DIRECTIONS, DOWN, UP, CapacityResponse
from ..settings import CapacitySettings
from .census import Census, ExpectedLoads

# Labels for households, in rising order of capacity, with each label's share of the households.
CLUSTERS = {"low": 0.5, "demand_response": 0.2, "solar_wind": 0.12, "vehicle": 0.1, "storage": 0.08}
_STORAGE = [*CLUSTERS].index("storage")
# Capacities and costs are log-normal, and a household with more capacity tends to ask less.
_CAPACITY_LOG_SD = 1.5
_COST_LOG_SD = 1.1
_BUSINESS_COST_LOG_SD = 0.7
_CORRELATION = -0.5


class Capacity:
    """Every customer's flexible capacity and its marginal cost, and how it answers a call.

    `mean_kw` and `cost` are [direction, customer]. Powers are positive for less import.
    """

    def __init__(
        self,
        settings: CapacitySettings,
        census: Census,
        loads: ExpectedLoads,
        price_cap: float,
        seed: int,
    ) -> None:
        self.census = census
        self.loads = loads
        self._load_factor = loads.kw / loads.yearly_mean_kw  # [period, household or business]
        # Each household has two standard normal scores in each direction. One sets its capacity,
        # and a mix of both sets its cost.
        scores = stream(seed, "capacity/households").standard_normal((census.home_count, 2, 2))
        size_score, other_score = scores.T  # each is [direction, household]
        home_kw = np.exp(_CAPACITY_LOG_SD * size_score)
        home_kw *= settings.household_kw * settings.volume_factor / home_kw.mean(axis=1)[:, None]
        quantile = (home_kw.sum(axis=0).argsort().argsort() + 0.5) / census.home_count
        self.cluster: Ints = np.cumsum([*CLUSTERS.values()]).searchsorted(quantile)

        business_count = census.size - census.home_count
        business_kw = np.full((len(DIRECTIONS), business_count), settings.business_kw)
        self.mean_kw = np.hstack([home_kw, business_kw])
        # Only storage can take more off a customer's import than its load.
        limited = np.append(self.cluster < _STORAGE, np.ones(business_count, bool))
        load_kw = loads.yearly_mean_kw[census.business.astype(np.int64)]
        self.mean_kw[UP] = np.minimum(self.mean_kw[UP], np.where(limited, load_kw, np.inf))

        cost_score = _CORRELATION * size_score + math.sqrt(1 - _CORRELATION**2) * other_score
        self.cost = _draw_costs(settings, cost_score, business_count, seed)
        self.mean_kw *= self.cost <= price_cap  # nobody sells below cost

        # One draw a period for everyone. Separate draws would cancel, and leave firms no risk.
        sd = settings.delivery_sd
        delivery_score = stream(seed, "capacity/delivery").standard_normal(len(loads.kw))
        self._reliability = np.minimum(np.exp(sd * delivery_score - sd**2 / 2), 1)

        self.rebound_periods = round(settings.rebound_hours / PERIOD_HOURS)
        self._owed_kw = np.zeros((self.rebound_periods, census.size))  # from each recent period
        self.rebound_kw = np.zeros(census.size)
        """The rebound that is due in the next period."""
        self.moved_kw = self.rebound_kw
        """What customers did in the latest period, with their rebound."""

    def kw(self, period: int, mean_kw: Floats) -> Floats:
        """Scale mean capacities to a period, in step with the load that is expected then."""
        home_factor, business_factor = self._load_factor[period].tolist()
        businesses = self.census.businesses
        kw: Floats = mean_kw * home_factor
        np.multiply(mean_kw[:, businesses], business_factor, out=kw[:, businesses])
        return kw

    def range_kw(self, period: int, customer: Ints) -> tuple[Floats, Floats]:
        """The least and the most extra import that some customers can be set to."""
        factor = self._load_factor[period, self.census.business[customer].astype(np.int64)]
        kw = self.mean_kw[:, customer] * factor
        rebound_kw = self.rebound_kw[customer]
        return np.minimum(-kw[UP] - rebound_kw, 0), np.maximum(kw[DOWN] - rebound_kw, 0)

    def respond(
        self, period: int, set_point_kw: Floats, permissions: Sequence[Permission]
    ) -> CapacityResponse:
        """Deliver what was called, less what the network operator bought back or refused.

        `set_point_kw` is positive for import and includes the rebound that is due. Without
        `permissions`, no network operator stands between a call and its delivery.
        """
        reliability = self._reliability.item(period)
        due_kw = self.rebound_kw
        called_kw = -set_point_kw - due_kw

        bought_kw = None
        local_gbp = None
        payments_gbp = [
            permission.payment_gbp
            for permission in permissions
            if permission.payment_gbp is not None
        ]
        if payments_gbp:
            local_gbp = np.sum(payments_gbp, axis=0)
            new_set_point_kw = self.census.join(
                [permission.request.set_point_kw for permission in permissions]
            )
            bought_kw = new_set_point_kw - set_point_kw
            called_kw = called_kw - bought_kw
            bought_kw = bought_kw * reliability

        served_kw = called_kw * reliability
        refused_kw = None
        repaid_kw = due_kw
        if permissions:
            share = self.census.join([permission.share for permission in permissions])
            if share.min() < 1:  # the operator let through only this share of some moves
                refused_kw = served_kw * (1 - share)
                served_kw = served_kw * share
                repaid_kw = due_kw * share

        self.moved_kw = served_kw
        rebound_periods = self.rebound_periods
        if rebound_periods:
            self.moved_kw = served_kw + repaid_kw
            # Rebound that the operator refuses is owed afresh.
            self._owed_kw[period % rebound_periods] = (due_kw - self.moved_kw) / rebound_periods
            self.rebound_kw = self._owed_kw.sum(axis=0)
        return CapacityResponse(
            moved_kw=self.moved_kw,
            served_kw=served_kw,
            refused_kw=refused_kw,
            bought_kw=bought_kw,
            local_gbp=local_gbp,
            rebound_kw=self.rebound_kw,
        )


def _draw_costs(
    settings: CapacitySettings, home_score: Floats, business_count: int, seed: int
) -> Floats:
    """Marginal costs as [direction, customer], from households' standard normal scores."""
    median = settings.household_cost_gbp_per_mwh * settings.cost_factor
    home_cost = median * np.exp(_COST_LOG_SD * home_score)
    score = stream(seed, "capacity/businesses").standard_normal((business_count, len(DIRECTIONS))).T
    business_cost = settings.business_cost_gbp_per_mwh * np.exp(_BUSINESS_COST_LOG_SD * score)
    return np.hstack([home_cost, business_cost])


class CapacityGroup(DeviceGroup):
    """One feeder's part of the city's `Capacity`, as a device for each customer.

    The city has already responded when the group is commanded. The baseline is zero.
    """

    kind = "capacity"

    def __init__(self, neighbourhood: Neighbourhood, capacity: Capacity, members: Ints) -> None:
        """`members` has the census's number for each of the feeder's customers."""
        super().__init__(neighbourhood, np.arange(len(members)))
        no_firm = neighbourhood.people.firm_count  # the number after the last firm's
        self.owner = np.full(len(members), no_firm)
        self._capacity = capacity
        self._members = members
        self._zero_kw = np.zeros(len(members))

    def command(
        self, period: int, set_point_kw: Floats, share: Floats, last_voltage_pu: Floats
    ) -> Command:
        """Take the feeder's part of what the city has just done."""
        np.negative(self._capacity.moved_kw.take(self._members), out=self.kw[REAL])
        return Command(self._zero_kw, set_point_kw, set_point_kw * share)

    def transfer(self, owner: Ints) -> None:
        """Do nothing. The pool meters capacity for the whole city, so here it is no firm's."""

    def state(self, period: int) -> None:
        """Nothing, as customers' bids go to the aggregators in one message for the whole city."""

    def outlook(self, period: int, forecast: Uncontrolled) -> ConstantPowerOutlook:
        """How far each customer's import can be moved in `period`."""
        min_kw, max_kw = self._capacity.range_kw(period, self._members)
        zero_kw = self._zero_kw
        limits = PowerLimits(zero_kw, zero_kw, floor_kw=min_kw, min_kw=min_kw, max_kw=max_kw)
        return ConstantPowerOutlook(self.connection, limits)

    def forecast_baseline(
        self, rebound_periods: range, forecast: Uncontrolled, skill: ForecastSkill
    ) -> BaselineForecast:
        """Zero, since capacity does nothing unless it is called."""
        return BaselineForecast(self._zero_kw, self._zero_kw)
