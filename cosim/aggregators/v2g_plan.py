"""Scheduling vehicles that can also discharge."""

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import PERIOD_HOURS
from ..core.messages import LocalOffers, VehicleState
from ..devices.chargers import LONGEST_STAY, TwoWay
from ..devices.policies import ChargingPolicy
from .commitments import LEAD, Allowance, DeviceSchedule
from .vehicle_plan import VehiclePlan


class V2gPolicy(ChargingPolicy):
    """Charge down to one need and discharge up to another, found by dynamic programming.

    The cost of a need is convex and has its corners at whole periods' charge, so it is carried
    back through the periods as the price of each further period's charge.
    """

    def __init__(self, model: TwoWay, wear: float, prices: Floats, first: int) -> None:
        self._model, self._first, self._charger_kw = model, first, model.charger_kw
        depth = model.depth_kwh / PERIOD_HOURS
        deepest = max(math.ceil(depth / model.charger_kw - 1e-9), 1)
        # By period, then by the number of periods until departure, then by step of need.
        size = len(prices) + 1, LONGEST_STAY + 1
        self._margins = np.full((*size, LONGEST_STAY), np.inf, np.float32)
        self._charge_to, self._discharge_to = np.zeros((2, *size))
        self._charge_to[:, 0], self._dearest = np.inf, prices.max()
        edge = np.full((LONGEST_STAY - 1, 1), np.inf, np.float32)
        for row in reversed(range(len(prices))):
            buy = np.float32(prices[row])
            # Far below zero, charging and discharging at once would pay. No charger does that.
            sell = min(np.float32((buy - wear) * model.efficiency), buy)
            later = self._margins[row + 1, 1:-1]
            self._charge_to[row, 2:] = (later < buy).sum(axis=1) * model.charger_kw
            steps = (later[:, :deepest] < sell).sum(axis=1)
            self._discharge_to[row, 2:] = np.minimum(steps * model.charger_kw, depth)
            below, above = np.hstack([-edge, later[:, :-1]]), np.hstack([later[:, 1:], edge])
            above[:, deepest - 1 :] = np.inf
            if_charged = np.minimum(later, np.maximum(below, buy))
            margins = np.maximum(if_charged, np.minimum(above, sell))
            # Beyond the depth the cost is not convex, and this errs towards charging early.
            self._margins[row, 2:] = np.maximum.accumulate(margins, axis=1)

    def kw(self, period: int, need: Floats, departure: Ints) -> Floats:
        return self.kw_in(np.array(period), need, departure)

    def kw_in(self, periods: Ints, need: Floats, departure: Ints) -> Floats:
        cell = periods - self._first, np.clip(departure - periods, 0, LONGEST_STAY)
        left = np.minimum(np.maximum(need, self._discharge_to[cell]), self._charge_to[cell])
        return self._model.kw_for(np.clip(need - left, -self._charger_kw, self._charger_kw))

    def marginal_prices(self, period: int, need: Floats, departure: Ints) -> tuple[Floats, Floats]:
        margins, stay = self._margins[period - self._first], np.maximum(departure - period, 0)
        steps = (need / self._charger_kw + np.array([[1e-9], [-1e-9]])).astype(int)
        found = margins[np.minimum(stay, LONGEST_STAY), np.clip(steps, 0, LONGEST_STAY - 1)]
        more, less = np.minimum(found.astype(np.float64), self._dearest)
        return more, less


class V2gPlan(VehiclePlan):
    """A kW of discharge adds more than a kW to the need, so offers are reckoned at that rate."""

    _DISCHARGES = True

    def __init__(self, owner: Ints, firms: int, model: TwoWay, wear_gbp_per_mwh: float) -> None:
        super().__init__(owner, firms, model.charger_kw)
        self._model, self._wear = model, wear_gbp_per_mwh

    def local_offers(self, state: VehicleState, set_point_kw: Floats, price: float) -> LocalOffers:
        left = np.fmax(state.need_kwh / PERIOD_HOURS - self._gain(set_point_kw), 0)
        cost, saving = self._policy.marginal_prices(state.period + 1, left, state.departure)
        controlled = self._promised.controlled
        less = cost / self._model.efficiency + self._wear - price
        return LocalOffers(less * controlled, (price - saving) * controlled, self.accepted_kw)

    def _new_policy(self, prices: Floats, first: int) -> ChargingPolicy:
        return V2gPolicy(self._model, self._wear, prices, first)

    def _gain(self, kw: Floats) -> Floats:
        return self._model.gain(kw)

    def _costs(self, plan: DeviceSchedule, cost: Floats, saving: Floats) -> tuple[Floats, Floats]:
        outcome_kw = np.array([plan.kw, plan.kw - plan.offer_kw, plan.kw + plan.bid_kw])
        gain, wear = self._gain(outcome_kw), self._wear * np.maximum(-outcome_kw, 0)
        return (
            (gain[0] - gain[1]) * cost + wear[1] - wear[0],
            (gain[2] - gain[0]) * saving + wear[0] - wear[2],
        )

    def _plan(
        self, period: int, need: Floats, departure: Ints, allowance: Allowance | None
    ) -> tuple[DeviceSchedule, Floats]:
        policy, model, top_kw = self._policy, self._model, self._charger_kw
        rate, depth = model.efficiency, model.depth_kwh / PERIOD_HOURS
        offered, bid_for = (kw / rate for kw in self._promised.outstanding_kw())

        # New prices must not take the room or the energy that standing offers and bids rely on.
        room = np.maximum(departure - (period + 2), 0) * top_kw
        least = np.maximum(need + offered - room, np.minimum(need + offered - depth, 0))
        if allowance:
            least = np.maximum(least, need - self._relied_room(period, departure))
        gain = np.maximum(self._gain(policy.kw(period, need, departure)), least)
        gain = np.minimum(gain, need - np.minimum(bid_for, np.maximum(need, depth)))
        plugged = departure > period
        plan_kw = model.kw_for(np.clip(gain, -top_kw, top_kw)) * plugged
        if allowance:
            plan_kw = np.minimum(allowance.clip(plan_kw), need)

        # An acceptance comes when `LEAD` more periods are fixed, so they must survive it.
        lowest = highest = need = need - self._gain(plan_kw)
        for later in range(period + 1, period + LEAD):
            need = need - self._gain(policy.kw(later, need, departure))
            lowest, highest = np.minimum(lowest, need), np.maximum(highest, need)
        spare = np.minimum(room - (LEAD - 1) * top_kw - need, depth - highest) - offered
        offer_kw = np.minimum(np.maximum(spare, 0) * rate, plan_kw + top_kw * rate)
        bid_kw = np.minimum(np.maximum(lowest - bid_for, 0) * rate, top_kw - plan_kw) * plugged
        plan = DeviceSchedule(plan_kw, offer_kw, bid_kw)
        return allowance.narrow(plan) if allowance else plan, need

    def _cautious_kw(
        self, kw: Floats, period: int, need: Floats, departure: Ints, of: Ints
    ) -> Floats:
        least = np.minimum(need - self._relied_room(period, departure, of), self._charger_kw)
        return np.maximum(kw, self._model.kw_for(least))
