"""The least-cost charging of a vehicle at given prices, as rules that suit any need and stay.

`need_kw` is the energy that a vehicle must still take, as a power that lasts one period, so that
needs and powers subtract. Prices are in GBP/MWh, and arrays are by vehicle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import PERIOD_HOURS
from .chargers import LONGEST_STAY, TwoWayCharger

# Row n is true in its first n columns.
_FIRST_N = np.tri(LONGEST_STAY + 1, LONGEST_STAY, -1, dtype=bool)
_ROUNDING = 1e-9
# The tables have a column for each number of periods until departure. The deadline is one period
# before departure, and a vehicle can wait only if a later period also comes before the deadline.
_GONE = 0
_BEFORE_DEADLINE = slice(2, None)
_CAN_WAIT = slice(3, None)


class ChargingPolicy:
    """Charge now only what will not fit into cheaper periods before the deadline.

    The deadline is one period before departure, which leaves time to make up for low voltage.
    """

    def __init__(self, charger_kw: float, prices: Floats, first_period: int) -> None:
        """`prices` are by period from `first_period`."""
        self._charger_kw = charger_kw
        self._prices = prices
        self._first_period = first_period
        windows = sliding_window_view(prices, LONGEST_STAY - 1)
        # For each period, a running count of the following periods that are cheaper than it.
        cheaper_periods = (windows[:, 1:] < windows[:, :1]).cumsum(axis=1)
        # The need that later, cheaper periods can take: [period, periods until departure].
        # A vehicle that has left can defer any need, and so draws nothing.
        self._deferrable_kw = np.zeros((len(windows), LONGEST_STAY + 1))
        self._deferrable_kw[:, _GONE] = np.inf
        self._deferrable_kw[:, _CAN_WAIT] = charger_kw * cheaper_periods

    def kw(self, period: int, need_kw: Floats, departure: Ints) -> Floats:
        """What each vehicle should draw in `period`."""
        by_stay_kw = self._deferrable_kw[period - self._first_period]
        deferrable_kw = by_stay_kw.take(departure - period, mode="clip")
        kw: Floats = np.minimum(np.maximum(need_kw - deferrable_kw, 0), self._charger_kw)
        return kw

    def kw_in(self, periods: Ints, need_kw: Floats, departure: Ints) -> Floats:
        """Like `kw`, but `periods` has a period for each vehicle, in which it is plugged in."""
        deferrable_kw = self._deferrable_kw[periods - self._first_period, departure - periods]
        kw: Floats = np.minimum(np.maximum(need_kw - deferrable_kw, 0), self._charger_kw)
        return kw

    def deferrable_kw(self, period: int | Ints, departure: Ints) -> Floats:
        """The need that each vehicle could leave to periods that are cheaper than `period`."""
        stay = np.clip(departure - period, 0, LONGEST_STAY)
        kw: Floats = self._deferrable_kw[period - self._first_period, stay]
        return kw

    def marginal_prices(
        self, period: int, need_kw: Floats, departure: Ints
    ) -> tuple[Floats, Floats]:
        """What a little more energy from `period` on would cost, and a little less would save.

        A need fills the cheapest periods first, so each is the price of the period that it ends in.
        """
        prices = self._prices[period - self._first_period :][:LONGEST_STAY]
        # Row n has the next n prices in rising order, and then the highest price.
        ranked = np.sort(np.where(_FIRST_N, prices, prices.max()), axis=1).ravel()
        row_start = np.maximum(departure - (period + 1), 0) * LONGEST_STAY
        periods_needed = need_kw / self._charger_kw
        next_used = row_start + (periods_needed + _ROUNDING).astype(int)
        last_used = row_start + (periods_needed - _ROUNDING).astype(int)
        return ranked.take(next_used, mode="clip"), ranked.take(last_used, mode="clip")


class V2gPolicy(ChargingPolicy):
    """Vehicle-to-grid: charge if the need is above one level, and discharge if below another.

    Dynamic programming finds both levels. A *step* is the need that one period at full power meets.
    The cost of meeting a need is convex and bends only at whole steps, so it is carried back
    through the periods as the price of each further step, which is infinite if time has run out.
    The *depth* is the greatest need that discharge may leave.
    """

    def __init__(
        self, charger: TwoWayCharger, wear_gbp_per_mwh: float, prices: Floats, first_period: int
    ) -> None:
        """`prices` are by period from `first_period`."""
        self._charger = charger
        self._charger_kw = charger.charger_kw
        self._first_period = first_period
        self._highest_price = prices.max()
        shape = (len(prices) + 1, LONGEST_STAY + 1)  # [period, periods until departure]
        self._step_prices = np.full((*shape, LONGEST_STAY), np.inf, np.float32)
        self._charge_to_kw = np.zeros(shape)
        self._charge_to_kw[:, _GONE] = np.inf  # a vehicle that has left does not charge
        self._discharge_to_kw = np.zeros(shape)
        self._solve(prices, wear_gbp_per_mwh)

    def kw(self, period: int, need_kw: Floats, departure: Ints) -> Floats:
        """What each vehicle should draw in `period`. Discharge is negative."""
        return self.kw_in(np.array(period), need_kw, departure)

    def kw_in(self, periods: Ints, need_kw: Floats, departure: Ints) -> Floats:
        """Like `kw`, but `periods` may have a different period for each vehicle."""
        cell = (periods - self._first_period, np.clip(departure - periods, 0, LONGEST_STAY))
        target_kw = np.maximum(need_kw, self._discharge_to_kw[cell])
        target_kw = np.minimum(target_kw, self._charge_to_kw[cell])
        gain_kw = np.clip(need_kw - target_kw, -self._charger_kw, self._charger_kw)
        return self._charger.power_for(gain_kw)

    def marginal_prices(
        self, period: int, need_kw: Floats, departure: Ints
    ) -> tuple[Floats, Floats]:
        """What a little more energy from `period` on would cost, and a little less would save."""
        stay = np.clip(departure - period, 0, LONGEST_STAY)
        either_side = np.array([[_ROUNDING], [-_ROUNDING]])
        steps = (need_kw / self._charger_kw + either_side).astype(int)
        step_prices = self._step_prices[period - self._first_period]
        prices = step_prices[stay, np.clip(steps, 0, LONGEST_STAY - 1)]
        cost, saving = np.minimum(prices.astype(np.float64), self._highest_price)
        return cost, saving

    def _solve(self, prices: Floats, wear_gbp_per_mwh: float) -> None:
        """Fill in the tables, working back from the last period, for every length of stay at once.

        The columns for stays of 0 and 1 periods are past the deadline, and are left as they are.
        """
        charger = self._charger
        depth_kw = charger.depth_kwh / PERIOD_HOURS
        depth_steps = max(math.ceil(depth_kw / charger.charger_kw - _ROUNDING), 1)
        infinite = np.full((LONGEST_STAY - 1, 1), np.inf, np.float32)
        for row in reversed(range(len(prices))):
            buy_price = np.float32(prices[row])
            # Far below zero, charging and discharging at once would pay. No charger does that.
            sell_price = np.float32((buy_price - wear_gbp_per_mwh) * charger.efficiency)
            sell_price = min(sell_price, buy_price)
            later = self._step_prices[row + 1, 1:-1]  # a period later, each stay is one shorter

            steps_to_leave = (later < buy_price).sum(axis=1)
            self._charge_to_kw[row, _BEFORE_DEADLINE] = steps_to_leave * charger.charger_kw
            steps_to_sell = (later[:, :depth_steps] < sell_price).sum(axis=1)
            self._discharge_to_kw[row, _BEFORE_DEADLINE] = np.minimum(
                steps_to_sell * charger.charger_kw, depth_kw
            )

            # Charging now moves a need one step down the later prices, and discharging one up.
            step_below = np.hstack([-infinite, later[:, :-1]])
            step_above = np.hstack([later[:, 1:], infinite])
            step_above[:, depth_steps - 1 :] = np.inf
            with_charging = np.minimum(later, np.maximum(step_below, buy_price))
            step_prices = np.maximum(with_charging, np.minimum(step_above, sell_price))
            # Beyond the depth the cost is not convex, and this errs towards charging early.
            self._step_prices[row, _BEFORE_DEADLINE] = np.maximum.accumulate(step_prices, axis=1)


class TariffCharging(NamedTuple):
    """A group's charge timers, of which some follow a policy at retail prices."""

    policy: ChargingPolicy
    follows: Bools  # [vehicle]

    def deferred_kw(
        self, period: int | Ints, departure: Ints, vehicle: Ints | slice = slice(None)
    ) -> Floats:
        """The need that each of these vehicles leaves to the tariff's cheaper periods."""
        return np.where(self.follows[vehicle], self.policy.deferrable_kw(period, departure), 0.0)
