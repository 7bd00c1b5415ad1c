"""Scheduling one feeder's heat pumps or cylinders, and finding what they can still offer."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.messages import Application, LocalOffers
from ..devices.heat import PLANNED_RANGE, HeatPolicy, HeatState, HeatStore
from .commitments import LEAD, Allowance, Commitments, DeviceSchedule, Position


class HeatPlan:
    """Each day's weather is known from its start, and later days are expected to repeat it."""

    def __init__(
        self, owner: Ints, firms: int, store: HeatStore, sizes: Floats, slot: Ints
    ) -> None:
        self.size, self.accepted_kw = len(owner), np.zeros(len(owner))
        self._store, self._sizes, self._slot = store, sizes, slot
        self._promised = Commitments(owner, firms)
        self._firm_sizes = self._promised.by_firm(sizes)

    def reprice(self, prices: Floats, first: int, state: HeatState) -> None:
        self._prices, self._first, self._day = prices, first, state.today
        ahead = prices[state.period - first :]
        slots = self._slot[state.period :][: len(ahead)]
        self._policy = HeatPolicy(self._store, state.today, ahead, slots, state.period)

    def transfer(self, owner: Ints) -> None:
        self._promised.transfer(owner)
        self._firm_sizes = self._promised.by_firm(self._sizes)

    def day_ahead_kw(self, state: HeatState, periods: range) -> Floats:
        """The expected dispatch, by period and firm, from each firm's average store."""
        policy, sizes, plan_kw = self._policy, self._firm_sizes, []
        offset_c = self._promised.by_firm(state.offset_c * self._sizes) / np.maximum(sizes, 1e-9)
        for period in range(state.period, periods.stop):
            kw = policy.kw(period, offset_c)
            offset_c = policy.after_c(period, offset_c, kw)
            plan_kw.append(kw)
        return self._baseline_kw(state, periods) - np.array(plan_kw[-len(periods) :]) * sizes

    def step(
        self, state: HeatState, accepted_share: Floats, allowance: Allowance | None = None
    ) -> tuple[Floats, Position]:
        """The set-points for now, and the position for `LEAD` periods ahead."""
        if state.today is not self._day:
            self.reprice(self._prices, self._first, state)
        promised, policy, sizes = self._promised, self._policy, self._sizes
        period, offset_c = state.period + LEAD, state.offset_c
        set_point_kw = promised.set_points_kw(accepted_share)
        self.accepted_kw = promised.plan_kw[0] - set_point_kw
        for ahead, kw in enumerate([set_point_kw, *promised.plan_kw[1:]]):
            offset_c = policy.after_c(state.period + ahead, offset_c, kw / sizes)

        (plan_kw, offer_kw, bid_kw), level_c = self._plan(period, offset_c, allowance)
        self._planned_c = policy.after_c(period, offset_c, plan_kw / sizes)
        promised.advance(plan_kw, offer_kw, bid_kw)
        moves_c = np.array([0 * plan_kw, -offer_kw, bid_kw]) / sizes * policy.c_per_kw(period)
        planned, if_offer, if_bid = policy.cost(period + LEAD, level_c + moves_c) * sizes
        return set_point_kw, Position(
            self._baseline_kw(state, range(period, period + 1))[0] - promised.by_firm(plan_kw),
            *map(promised.by_firm, (offer_kw, if_offer - planned, bid_kw, planned - if_bid)),
        )

    def application(self, state: HeatState) -> Application:
        """What the next `step` would plan if nothing held it back."""
        period = state.period + LEAD + 1
        plan, _ = self._plan(period, self._planned_c, None)
        coolest_c = PLANNED_RANGE * self._store.low_c
        urgent_kw = self._policy.kw(period, self._planned_c, coolest_c) * self._sizes
        known_kw = plan.kw * self._promised.controlled
        return Application(known_kw, np.minimum(urgent_kw, plan.kw), *plan[1:])

    def local_offers(self, state: HeatState, set_point_kw: Floats, price: float) -> LocalOffers:
        """What a little less and a little more heat now would cost, at day-ahead prices."""
        policy, store, controlled = self._policy, self._store, self._promised.controlled
        step_c = (store.high_c - store.low_c) / 20
        level_c = policy.after_c(state.period, state.offset_c, set_point_kw / self._sizes)
        level_c = np.clip(level_c, store.low_c + step_c, store.high_c - step_c)
        costs = policy.cost(state.period + 1, level_c + step_c * np.array([[-1], [0], [1]]))
        lost, gained = -np.diff(costs, axis=0) * policy.c_per_kw(state.period) / step_c
        return LocalOffers(
            (lost - price) * controlled, (price - gained) * controlled, self.accepted_kw
        )

    def _baseline_kw(self, state: HeatState, periods: range) -> Floats:
        """By period and firm."""
        if not state.timers:
            usual_kw = [self._policy.baseline_kw(period) for period in periods]
            return np.outer(usual_kw, self._firm_sizes)
        found_kw = state.timers.expected_kw(state.baseline_c, range(state.period, periods.stop))
        by_firm = self._promised.by_firm
        return np.array([by_firm(kw * self._sizes) for kw in found_kw[-len(periods) :]])

    def _plan(
        self, period: int, offset_c: Floats, allowance: Allowance | None
    ) -> tuple[DeviceSchedule, Floats]:
        """The plan for `period`, and the offset when an acceptance can be made up."""
        policy, store, sizes = self._policy, self._store, self._sizes
        top_kw, kw_per_c = policy.top_kw * sizes, sizes / policy.c_per_kw(period)
        plan_kw = policy.kw(period, offset_c) * sizes
        if allowance:
            plan_kw = np.clip(allowance.clip(plan_kw), 0, top_kw)

        # An acceptance comes when `LEAD` more periods are fixed, so they must survive it.
        lowest_c = highest_c = level_c = policy.after_c(period, offset_c, plan_kw / sizes)
        for later in range(period + 1, period + LEAD):
            level_c = policy.after_c(later, level_c, policy.kw(later, level_c))
            lowest_c, highest_c = np.minimum(lowest_c, level_c), np.maximum(highest_c, level_c)
        offered_kw, bid_for_kw = self._promised.outstanding_kw()
        offer_kw = np.maximum((lowest_c - store.low_c) * kw_per_c - offered_kw, 0)
        bid_kw = np.maximum((store.high_c - highest_c) * kw_per_c - bid_for_kw, 0)
        plan = DeviceSchedule(
            plan_kw, np.minimum(offer_kw, plan_kw), np.minimum(bid_kw, top_kw - plan_kw)
        )
        return allowance.narrow(plan) if allowance else plan, level_c
