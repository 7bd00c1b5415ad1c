"""Scheduling one feeder's vehicles, and finding what they can still offer."""

import numpy as np

from ..core.arrays import Floats, Ints, sum_by
from ..core.clock import PERIOD_HOURS
from ..core.messages import Application, LocalOffers, VehicleState
from ..devices.chargers import LONGEST_STAY
from ..devices.policies import ChargingPolicy
from .commitments import LEAD, Allowance, Commitments, DeviceSchedule, Position

# The share of later periods' power that is counted on under envelopes, at first and at most.
_FIRST_RELIED_ON, _RELIED_ON = 0.2, 0.75
# How quickly that falls when a vehicle's plan is cut, and rises when it is not.
_FALL, _RECOVERY = 0.3, 0.05
_ALL = slice(None)
_UNLIMITED = Allowance(np.array(-np.inf), np.array(np.inf))


class VehiclePlan:
    """Needs are in kW for one period, so that they and powers subtract."""

    _DISCHARGES = False

    def __init__(self, owner: Ints, firms: int, charger_kw: float) -> None:
        self._owner, self._firms, self._charger_kw = owner, firms, charger_kw
        self.size, self.accepted_kw = len(owner), np.zeros(len(owner))
        self._promised = Commitments(owner, firms)
        self._relied_on = np.full(len(owner), _FIRST_RELIED_ON)
        self._applied_kw = np.zeros(len(owner))

    def reprice(self, prices: Floats, first: int, state: VehicleState) -> None:
        self._policy = self._new_policy(prices, first)
        self._planned = range(state.period, first + len(prices) - 2 * LONGEST_STAY)
        # Those who plug in after the notification has gone must be forecast.
        self._latecomers_kw = self._expected_kw(state, self._planned, LEAD)
        self._switched = False

    def transfer(self, owner: Ints) -> None:
        self._owner, self._switched = owner, not np.array_equal(owner, self._owner)
        self._promised.transfer(owner)

    def day_ahead_kw(self, state: VehicleState, periods: range) -> Floats:
        """The expected dispatch, by period and firm."""
        return self._expected_kw(state, periods, LONGEST_STAY)

    def step(
        self, state: VehicleState, accepted_share: Floats, allowance: Allowance | None = None
    ) -> tuple[Floats, Position]:
        """The set-points for now, and the position for `LEAD` periods ahead."""
        promised = self._promised
        period, departure = state.period + LEAD, state.departure
        need = state.need_kwh / PERIOD_HOURS
        self._plan_arrivals(state, need, allowance is not None)
        set_point_kw = promised.set_points_kw(accepted_share)
        self.accepted_kw = promised.plan_kw[0] - set_point_kw
        plugged = departure > period
        need = need - self._gain(set_point_kw) - self._gain(promised.plan_kw[1:]).sum(axis=0)
        need = np.fmax(need, 0) * plugged
        plan, left = self._plan(period, need, departure, allowance)
        prices = self._policy.marginal_prices(period + LEAD, left, departure)
        cost, saving = self._costs(plan, *prices)
        promised.advance(*plan)
        self._unplanned = need - self._gain(plan.kw)
        if allowance:
            self._learn(allowance)

        baseline_kw = self._baseline_kw(state) * plugged
        if self._switched:
            self._latecomers_kw = self._expected_kw(state, self._planned, LEAD)
            self._switched = False
        latecomers_kw = self._latecomers_kw[period - self._planned.start]
        return set_point_kw, Position(
            promised.by_firm(baseline_kw - plan.kw) + latecomers_kw,
            *map(promised.by_firm, (plan.offer_kw, cost, plan.bid_kw, saving)),
        )

    def application(self, state: VehicleState) -> Application:
        """What the next `step` would plan if nothing held it back."""
        period, departure = state.period + LEAD + 1, state.departure
        need = self._unplanned * (departure > period)
        plan, _ = self._plan(period, need, departure, _UNLIMITED)
        self._applied_kw = plan.kw
        known = np.where(departure > period, self._promised.controlled, np.nan)
        urgent_kw = self._urgent_kw(period, need, departure)
        return Application(plan.kw * known, np.minimum(urgent_kw, plan.kw), *plan[1:])

    def local_offers(self, state: VehicleState, set_point_kw: Floats, price: float) -> LocalOffers:
        """What moving energy between now and later would cost, at day-ahead prices."""
        left = np.fmax(state.need_kwh / PERIOD_HOURS - set_point_kw, 0)
        cost, saving = self._policy.marginal_prices(state.period + 1, left, state.departure)
        controlled = self._promised.controlled
        return LocalOffers(
            (cost - price) * controlled, (price - saving) * controlled, self.accepted_kw
        )

    def _baseline_kw(self, state: VehicleState) -> Floats:
        """`LEAD` periods ahead, of the vehicles that are plugged in now."""
        need, top_kw = state.baseline_need_kwh / PERIOD_HOURS, self._charger_kw
        if not state.timers:
            return np.minimum(np.maximum(need - LEAD * top_kw, 0), top_kw)
        for period in range(state.period, state.period + LEAD + 1):
            put_off_kw = state.timers.put_off_kw(period, state.departure, _ALL)
            kw: Floats = np.clip(need - put_off_kw, 0, top_kw)
            need = need - kw
        return kw

    def _new_policy(self, prices: Floats, first: int) -> ChargingPolicy:
        return ChargingPolicy(self._charger_kw, prices, first)

    def _gain(self, kw: Floats) -> Floats:
        """What a power takes off the need."""
        return kw

    def _costs(self, plan: DeviceSchedule, cost: Floats, saving: Floats) -> tuple[Floats, Floats]:
        """What the whole offer would cost and the whole bid would save, from marginal prices."""
        return plan.offer_kw * cost, plan.bid_kw * saving

    def _plan(
        self, period: int, need: Floats, departure: Ints, allowance: Allowance | None
    ) -> tuple[DeviceSchedule, Floats]:
        """The plan for `period`, and the need that is left when an acceptance can be made up."""
        policy, top_kw = self._policy, self._charger_kw
        offered_kw, bid_for_kw = self._promised.outstanding_kw()

        # New prices must not take the room or the energy that standing offers and bids rely on.
        room = np.maximum(departure - (period + 2), 0) * top_kw
        min_kw = np.minimum(need + offered_kw - room, top_kw)
        plan_kw = np.maximum(policy.kw(period, need, departure), min_kw)
        if allowance:
            plan_kw = np.maximum(plan_kw, self._urgent_kw(period, need, departure))
        plan_kw = np.minimum(plan_kw, np.maximum(need - bid_for_kw, 0))
        if allowance:
            plan_kw = np.minimum(allowance.clip(plan_kw), need)

        # An acceptance comes when `LEAD` more periods are fixed, so it is made up after them.
        need = need - plan_kw
        for later in range(period + 1, period + LEAD):
            need -= policy.kw(later, need, departure)
        spare = room - (LEAD - 1) * top_kw - need - offered_kw
        offer_kw = np.minimum(np.maximum(spare, 0), plan_kw)
        bid_kw = np.minimum(np.maximum(need - bid_for_kw, 0), top_kw - plan_kw)
        plan = DeviceSchedule(plan_kw, offer_kw, bid_kw)
        return allowance.narrow(plan) if allowance else plan, need

    def _learn(self, allowance: Allowance) -> None:
        """A vehicle whose charging is often refused stops putting it off."""
        asked = np.flatnonzero(self._applied_kw > 1e-3)
        granted = np.fmin(allowance.highest_kw[asked] / self._applied_kw[asked], 1)
        change = _RELIED_ON * granted - self._relied_on[asked]
        self._relied_on[asked] += change * np.where(change < 0, _FALL, _RECOVERY)

    def _relied_room(self, period: int, departure: Ints, of: Ints | slice = _ALL) -> Floats:
        """Later envelopes are unknown, so only part of later periods' power is counted on.

        The last `LEAD` periods are kept spare, since a cut takes that long to make up.
        """
        periods = np.maximum(departure - (period + 2 + LEAD), 0)
        room: Floats = periods * (self._relied_on[of] * self._charger_kw)
        return room

    def _urgent_kw(
        self, period: int, need: Floats, departure: Ints, of: Ints | slice = _ALL
    ) -> Floats:
        room = self._relied_room(period, departure, of)
        kw: Floats = np.minimum(np.maximum(need - room, 0), self._charger_kw)
        return kw

    def _cautious_kw(
        self, kw: Floats, period: int, need: Floats, departure: Ints, of: Ints
    ) -> Floats:
        return np.maximum(kw, self._urgent_kw(period, need, departure, of))

    def _plan_arrivals(self, state: VehicleState, need: Floats, limited: bool) -> None:
        new = state.just_arrived
        need, departure = need[new], state.departure[new]
        for ahead in range(LEAD if new.size else 0):
            kw = self._policy.kw(state.period + ahead, need, departure)
            if limited:
                kw = self._cautious_kw(kw, state.period + ahead, need, departure, new)
            self._promised.plan_kw[ahead, new] = kw
            need -= self._gain(kw)

    def _expected_kw(self, state: VehicleState, periods: range, stay: int) -> Floats:
        """Forecast sessions' dispatch in the first `stay` periods of each, by period and firm."""
        sessions, columns = state.expected, self._firms + 1
        period, departure, vehicle = sessions.arrival, sessions.departure, sessions.vehicle
        need = baseline_need = sessions.energy_kwh / PERIOD_HOURS
        total_kw = np.zeros(len(periods) * columns)
        for _ in range(stay):
            live = (period < periods.stop) & (departure > np.maximum(period, periods.start))
            if not self._DISCHARGES:
                live &= np.maximum(need, baseline_need) > 0
            period, departure, vehicle = period[live], departure[live], vehicle[live]
            need, baseline_need = need[live], baseline_need[live]
            kw = self._policy.kw_in(period, need, departure)
            due = baseline_need
            if state.timers:
                due = np.maximum(due - state.timers.put_off_kw(period, departure, vehicle), 0)
            baseline_kw = np.minimum(due, self._charger_kw)
            cell = np.maximum(period - periods.start, 0) * columns + self._owner[vehicle]
            total_kw += sum_by(cell, (baseline_kw - kw) * (period >= periods.start), len(total_kw))
            period, baseline_need = period + 1, baseline_need - baseline_kw
            need = need - self._gain(kw)
        return state.expected_weight * total_kw.reshape(len(periods), columns)[:, :-1]
