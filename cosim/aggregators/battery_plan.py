"""Scheduling one feeder's batteries, and finding what they can still offer."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import PERIOD_HOURS, SLOTS_PER_DAY
from ..core.messages import Application, BatteryState, LocalOffers
from ..devices.batteries import BatteryModel
from ..devices.policies import StoragePolicy
from ..devices.settings import BatterySettings
from .commitments import LEAD, Allowance, Commitments, DeviceSchedule, Position

# What envelopes have granted is remembered for about two days, and never taken as less than this.
_KEPT, _MIN_RELIED_ON = 1 - 1 / (2 * SLOTS_PER_DAY), 0.1


class BatteryPlan:
    """The baseline is expected to repeat what it was at the same time on the day before."""

    def __init__(self, owner: Ints, firms: int, settings: BatterySettings, slot: Ints) -> None:
        self._battery, self._wear = BatteryModel(settings), settings.wear_gbp_per_mwh
        self.size, self.accepted_kw = len(owner), np.zeros(len(owner))
        self._promised = Commitments(owner, firms)
        self._count = self._promised.by_firm(np.ones(len(owner)))
        self._slot = slot
        self._baseline_kw = np.zeros((SLOTS_PER_DAY, firms))
        self._applied_kw = np.zeros(len(owner))
        # Running totals under envelopes: [applied for or granted, charging or discharging].
        self._history_kw = np.zeros((2, 2))

    def reprice(self, prices: Floats, first: int, state: BatteryState) -> None:
        ahead = prices[state.period - first :]
        applied_kw, granted_kw = self._history_kw
        share = np.divide(granted_kw, applied_kw, out=np.ones(2), where=applied_kw > 0)
        relied_on = np.maximum(share, _MIN_RELIED_ON).tolist()
        self._policy = StoragePolicy(self._battery, self._wear, ahead, state.period, relied_on)

    def transfer(self, owner: Ints) -> None:
        self._promised.transfer(owner)
        each_kw = self._baseline_kw.sum(axis=1, keepdims=True) / max(self._count.sum(), 1)
        before, self._count = self._count, self._promised.by_firm(np.ones(len(owner)))
        self._baseline_kw += each_kw * (self._count - before)

    def day_ahead_kw(self, state: BatteryState, periods: range) -> Floats:
        """The expected dispatch, by period and firm, from each firm's average battery."""
        stored_kwh = self._promised.by_firm(state.stored_kwh) / np.maximum(self._count, 1)
        gains_kwh = []
        for period in range(state.period, periods.stop):
            gain_kwh = self._policy.gain_kwh(period, stored_kwh)
            gains_kwh.append(np.clip(gain_kwh, *self._policy.expected_range_kwh))
            stored_kwh = stored_kwh + gains_kwh[-1]
        plan_kw = self._battery.power_for(np.array(gains_kwh[-len(periods) :])) * self._count
        return self._baseline_kw[self._slot[periods]] - plan_kw

    def step(
        self, state: BatteryState, accepted_share: Floats, allowance: Allowance | None = None
    ) -> tuple[Floats, Position]:
        """The set-points for now, and the position for `LEAD` periods ahead."""
        promised, policy, battery = self._promised, self._policy, self._battery
        period = state.period + LEAD
        if state.period:
            last_slot = self._slot[state.period - 1]
            self._baseline_kw[last_slot] = promised.by_firm(state.last_baseline_kw)
        set_point_kw = promised.set_points_kw(accepted_share)
        self.accepted_kw = promised.plan_kw[0] - set_point_kw
        fixed_kw = promised.plan_kw.copy()
        fixed_kw[0] = set_point_kw
        stored_kwh = state.stored_kwh + battery.gain_kwh(fixed_kw).sum(axis=0)
        stored_kwh = np.fmin(np.fmax(stored_kwh, 0), battery.capacity_kwh)

        (plan_kw, offer_kw, bid_kw), level_kwh = self._plan(period, stored_kwh, allowance)
        self._planned_kwh = stored_kwh + battery.gain_kwh(plan_kw)
        promised.advance(plan_kw, offer_kw, bid_kw)
        if allowance:
            self._learn(allowance)

        # Each outcome's worth is that of the energy left, less the wear of getting there.
        outcome_kw = np.array([plan_kw, plan_kw - offer_kw, plan_kw + bid_kw])
        gain_kwh = battery.gain_kwh(outcome_kw)
        worth = policy.value(period + LEAD, level_kwh + gain_kwh - gain_kwh[0]) / PERIOD_HOURS
        planned, if_offer, if_bid = worth + self._wear * np.minimum(outcome_kw, 0)
        return set_point_kw, Position(
            self._baseline_kw[self._slot[period]] - promised.by_firm(plan_kw),
            *map(promised.by_firm, (offer_kw, planned - if_offer, bid_kw, if_bid - planned)),
        )

    def application(self, state: BatteryState) -> Application:
        """What the next `step` would plan if nothing held it back."""
        plan, _ = self._plan(state.period + LEAD + 1, self._planned_kwh, None)
        never_urgent = np.full(len(plan.kw), -np.inf)
        self._applied_kw = plan.kw * self._promised.controlled
        return Application(self._applied_kw, never_urgent, *plan[1:])

    def local_offers(self, state: BatteryState, set_point_kw: Floats, price: float) -> LocalOffers:
        """What a little less and a little more stored energy would cost, at day-ahead prices."""
        battery, controlled = self._battery, self._promised.controlled
        level_kwh = state.stored_kwh + battery.gain_kwh(
            battery.limit(set_point_kw, state.stored_kwh)
        )
        step_kwh = battery.capacity_kwh / 20
        level_kwh = np.fmin(np.fmax(level_kwh, step_kwh), battery.capacity_kwh - step_kwh)
        levels_kwh = level_kwh + step_kwh * np.array([[-1], [0], [1]])
        lost, gained = np.diff(self._policy.value(state.period + 1, levels_kwh), axis=0) / step_kwh
        less = lost / battery.efficiency + self._wear - price
        more = price - gained * battery.efficiency
        return LocalOffers(less * controlled, more * controlled, self.accepted_kw)

    def _learn(self, allowance: Allowance) -> None:
        """Batteries that are often refused start sooner, and sell less day-ahead."""
        each_way = np.array([[1.0], [-1.0]])
        applied_kw = np.fmax(each_way * self._applied_kw, 0)
        granted_kw = np.fmax(each_way * allowance.clip(self._applied_kw), 0)
        latest_kw = np.sum([applied_kw, np.minimum(granted_kw, applied_kw)], axis=2)
        self._history_kw = _KEPT * self._history_kw + latest_kw

    def _plan(
        self, period: int, stored_kwh: Floats, allowance: Allowance | None
    ) -> tuple[DeviceSchedule, Floats]:
        """The plan for `period`, and the energy stored when an acceptance can be made up."""
        policy, battery = self._policy, self._battery
        # Each kW is reckoned at the most stored energy that it can move.
        kwh_per_kw = battery.discharge_kwh_per_kw
        offered_kw, bid_for_kw = self._promised.outstanding_kw()
        floor_kwh = offered_kw * kwh_per_kw
        ceiling_kwh = battery.capacity_kwh - bid_for_kw * kwh_per_kw
        level_kwh = stored_kwh + policy.gain_kwh(period, stored_kwh)
        level_kwh = np.minimum(np.maximum(level_kwh, floor_kwh), ceiling_kwh)
        plan_kw = battery.limit(battery.power_for(level_kwh - stored_kwh), stored_kwh)
        if allowance:
            plan_kw = battery.limit(allowance.clip(plan_kw), stored_kwh)
            level_kwh = stored_kwh + battery.gain_kwh(plan_kw)

        # An acceptance comes when `LEAD` more periods are fixed, so they must survive it.
        lowest_kwh = highest_kwh = level_kwh
        for later in range(period + 1, period + LEAD):
            level_kwh = level_kwh + policy.gain_kwh(later, level_kwh)
            lowest_kwh = np.minimum(lowest_kwh, level_kwh)
            highest_kwh = np.maximum(highest_kwh, level_kwh)
        offer_kw = np.maximum(lowest_kwh - floor_kwh, 0) / kwh_per_kw
        offer_kw = np.minimum(offer_kw, battery.power_kw + plan_kw)
        bid_kw = np.maximum(ceiling_kwh - highest_kwh, 0) / kwh_per_kw
        bid_kw = np.minimum(bid_kw, battery.power_kw - plan_kw)
        plan = DeviceSchedule(plan_kw, offer_kw, bid_kw)
        return allowance.narrow(plan) if allowance else plan, level_kwh
