"""Scheduling one feeder's heat pumps or cylinders, and finding what they can still offer."""

import numpy as np

from ..arrays import Floats, Ints
from ..devices.heat import HeatDay, HeatState, HeatStore
from ..messages import Application, LocalOffers
from .commitments import LEAD, Allowance, Commitments, Plan, Position

# Schedules use this much of the comfort range. The rest is for balancing and for surprises.
PLANNED_RANGE = 0.7
_LEVELS = 41


class HeatPolicy:
    """Heat towards a target for each period, found by dynamic programming on a grid of offsets.

    Powers are for a store of average size, and costs are in GBP/MWh times kW. A degree too cold
    costs twice the heat that it saves at the mean price, so at a flat price nobody is left cold.
    """

    def __init__(
        self, store: HeatStore, day: HeatDay, prices: Floats, slots: Ints, first: int
    ) -> None:
        self._store, self._first, self.top_kw = store, first, day.top_kw
        self._usual_kw, self._c_per_kw = day.usual_kw[slots], day.c_per_kw[slots]
        half = np.linspace(0, 1, _LEVELS // 2 + 1)
        self._grid_c = grid_c = np.unique(np.r_[store.low_c * half, store.high_c * half])
        low_c, high_c = (1 + 1e-9) * PLANNED_RANGE * np.array([store.low_c, store.high_c])
        barred = np.where((grid_c < low_c) | (grid_c > high_c), np.inf, 0)
        per_c = float(prices.mean() / self._c_per_kw.mean())
        chill = 2 * abs(per_c) * (1 - store.keep) * np.maximum(-grid_c, 0)
        self._target_c = np.zeros(len(prices))
        self._cost = np.zeros((len(prices) + 1, len(grid_c)))
        self._cost[-1] = chill - per_c * grid_c
        for row in reversed(range(len(prices))):
            price, period = prices.item(row), first + row
            ends = price / self._c_per_kw[row] * grid_c + self._cost[row + 1] + barred
            self._target_c[row] = grid_c[ends.argmin()]
            kw = self.kw(period, grid_c)
            later = self.cost(period + 1, self.after_c(period, grid_c, kw))
            self._cost[row] = chill + price * kw + later

    def kw(self, period: int, offset_c: Floats, target_c: float | None = None) -> Floats:
        row = period - self._first
        target_c = self._target_c.item(row) if target_c is None else target_c
        short_c = target_c - self._store.keep * offset_c
        kw: Floats = self._usual_kw[row] + short_c / self._c_per_kw[row]
        return np.minimum(np.maximum(kw, 0), self.top_kw)

    def after_c(self, period: int, offset_c: Floats, kw: Floats) -> Floats:
        """The device's own limits hold, whatever is planned."""
        row, store = period - self._first, self._store
        moved_c = store.keep * offset_c + self._c_per_kw[row] * (kw - self._usual_kw[row])
        after_c: Floats = np.fmin(np.fmax(moved_c, store.low_c), store.high_c)
        return after_c

    def cost(self, period: int, offset_c: Floats) -> Floats:
        """Of heating from the start of `period` on."""
        cost: Floats = np.interp(offset_c, self._grid_c, self._cost[period - self._first])
        return cost

    def c_per_kw(self, period: int) -> float:
        return self._c_per_kw.item(period - self._first)

    def baseline_kw(self, period: int) -> float:
        return min(self._usual_kw.item(period - self._first), self.top_kw)


class HeatPlan:
    """Each day's weather is known from its start, and later days are expected to repeat it."""

    def __init__(
        self, owner: Ints, firms: int, store: HeatStore, sizes: Floats, slot: Ints
    ) -> None:
        self.size = len(owner)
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
        policy, sizes, less_kw = self._policy, self._firm_sizes, []
        offset_c = self._promised.by_firm(state.offset_c * self._sizes) / np.maximum(sizes, 1e-9)
        for period in range(state.period, periods.stop):
            kw = policy.kw(period, offset_c)
            offset_c = policy.after_c(period, offset_c, kw)
            less_kw.append(policy.baseline_kw(period) - kw)
        return np.array(less_kw[-len(periods) :]) * sizes

    def step(
        self, state: HeatState, accepted_share: Floats, allowance: Allowance | None = None
    ) -> tuple[Floats, Position]:
        """The set-points for now, and the position for `LEAD` periods ahead."""
        if state.today is not self._day:
            self.reprice(self._prices, self._first, state)
        promised, policy, sizes = self._promised, self._policy, self._sizes
        period, offset_c = state.period + LEAD, state.offset_c
        set_point_kw = promised.set_points_kw(accepted_share)
        self._accepted_kw = promised.plan_kw[0] - set_point_kw
        for ahead, kw in enumerate([set_point_kw, *promised.plan_kw[1:]]):
            offset_c = policy.after_c(state.period + ahead, offset_c, kw / sizes)

        (plan_kw, offer_kw, bid_kw), level_c = self._plan(period, offset_c, allowance)
        self._planned_c = policy.after_c(period, offset_c, plan_kw / sizes)
        promised.advance(plan_kw, offer_kw, bid_kw)
        moves_c = np.array([0 * plan_kw, -offer_kw, bid_kw]) / sizes * policy.c_per_kw(period)
        planned, if_offer, if_bid = policy.cost(period + LEAD, level_c + moves_c) * sizes
        return set_point_kw, Position(
            policy.baseline_kw(period) * self._firm_sizes - promised.by_firm(plan_kw),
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
            (lost - price) * controlled, (price - gained) * controlled, self._accepted_kw
        )

    def _plan(
        self, period: int, offset_c: Floats, allowance: Allowance | None
    ) -> tuple[Plan, Floats]:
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
        plan = Plan(plan_kw, np.minimum(offer_kw, plan_kw), np.minimum(bid_kw, top_kw - plan_kw))
        return allowance.narrow(plan) if allowance else plan, level_c
