"""Scheduling one feeder's vehicles, and finding what they can still offer."""

import numpy as np

from ..arrays import Floats, Ints, sum_by
from ..clock import PERIOD_HOURS
from ..devices.chargers import LONGEST_STAY
from ..messages import Flexibility
from .commitments import LEAD, Commitments, Position
from .policies import ChargingPolicy


class VehiclePlan:
    """Needs are in kW for one period, so that they and powers subtract."""

    def __init__(self, owner: Ints, firms: int, charger_kw: float) -> None:
        self._owner, self._firms, self._charger_kw = owner, firms, charger_kw
        self._promised = Commitments(owner, firms)

    def reprice(self, prices: Floats, first: int, state: Flexibility) -> None:
        self._policy = ChargingPolicy(self._charger_kw, prices, first)
        self._planned = range(state.period, first + len(prices) - 2 * LONGEST_STAY)
        # Those who plug in after the notification has gone must be forecast.
        self._latecomers_kw = self._expected_kw(state, self._planned, LEAD)

    def day_ahead_kw(self, state: Flexibility, periods: range) -> Floats:
        """The expected dispatch, by period and firm."""
        return self._expected_kw(state, periods, LONGEST_STAY)

    def step(self, state: Flexibility, accepted_share: Floats) -> tuple[Floats, Position]:
        """The set-points for now, and the position for `LEAD` periods ahead."""
        promised, policy, top_kw = self._promised, self._policy, self._charger_kw
        period, departure = state.period + LEAD, state.departure
        need = state.need_kwh / PERIOD_HOURS
        self._plan_arrivals(state, need)
        set_point_kw = promised.set_points_kw(accepted_share)
        plugged = departure > period
        need = np.fmax(need - set_point_kw - promised.plan_kw[1:].sum(axis=0), 0) * plugged
        offered_kw, bid_for_kw = promised.outstanding_kw()

        # New prices must not take the room or the energy that standing offers and bids rely on.
        room = np.maximum(departure - (period + 2), 0) * top_kw
        least_kw = np.minimum(need + offered_kw - room, top_kw)
        plan_kw = np.maximum(policy.kw(period, need, departure), least_kw)
        plan_kw = np.minimum(plan_kw, np.maximum(need - bid_for_kw, 0))

        # An acceptance comes when `LEAD` more periods are fixed, so it is made up after them.
        need = need - plan_kw
        for later in range(period + 1, period + LEAD):
            need -= policy.kw(later, need, departure)
        spare = room - (LEAD - 1) * top_kw - need - offered_kw
        offer_kw = np.minimum(np.maximum(spare, 0), plan_kw)
        bid_kw = np.minimum(np.maximum(need - bid_for_kw, 0), top_kw - plan_kw)
        cost, saving = policy.marginal_prices(period + LEAD, need, departure)
        promised.advance(plan_kw, offer_kw, bid_kw)

        baseline_need = state.baseline_need_kwh / PERIOD_HOURS - LEAD * top_kw
        baseline_kw = np.minimum(np.maximum(baseline_need, 0), top_kw) * plugged
        latecomers_kw = self._latecomers_kw[period - self._planned.start]
        return set_point_kw, Position(
            promised.by_firm(baseline_kw - plan_kw) + latecomers_kw,
            *map(promised.by_firm, (offer_kw, offer_kw * cost, bid_kw, bid_kw * saving)),
        )

    def _plan_arrivals(self, state: Flexibility, need: Floats) -> None:
        new = state.just_arrived
        need, departure = need[new], state.departure[new]
        for ahead in range(LEAD if new.size else 0):
            kw = self._policy.kw(state.period + ahead, need, departure)
            self._promised.plan_kw[ahead, new] = kw
            need -= kw

    def _expected_kw(self, state: Flexibility, periods: range, stay: int) -> Floats:
        """Forecast sessions' dispatch in the first `stay` periods of each, by period and firm."""
        sessions, columns = state.expected, self._firms + 1
        period, departure = sessions.arrival, sessions.departure
        owner = self._owner[sessions.vehicle]
        need = baseline_need = sessions.energy_kwh / PERIOD_HOURS
        total_kw = np.zeros(len(periods) * columns)
        for _ in range(stay):
            live = (np.maximum(need, baseline_need) > 0) & (period < periods.stop)
            live &= departure > np.maximum(period, periods.start)
            period, departure, owner = period[live], departure[live], owner[live]
            need, baseline_need = need[live], baseline_need[live]
            kw = self._policy.kw_in(period, need, departure)
            baseline_kw = np.minimum(baseline_need, self._charger_kw)
            cell = np.maximum(period - periods.start, 0) * columns + owner
            total_kw += sum_by(cell, (baseline_kw - kw) * (period >= periods.start), len(total_kw))
            period, need, baseline_need = period + 1, need - kw, baseline_need - baseline_kw
        return state.expected_weight * total_kw.reshape(len(periods), columns)[:, :-1]
