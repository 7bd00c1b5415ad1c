"""The least-cost use of a vehicle or a battery at given prices, as rules that suit any state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import Bools, Floats, Ints
from ..core.clock import SLOTS_PER_DAY
from .batteries import BatteryModel
from .chargers import LONGEST_STAY

_WITHIN = np.tri(LONGEST_STAY + 1, LONGEST_STAY, -1, dtype=bool)


class ChargingPolicy:
    """Charge now only what will not fit into cheaper periods before the deadline.

    The deadline is one period before departure, which leaves room to make up for low voltage.
    `prices` start at period `first`. A need is in kW for one period.
    """

    def __init__(self, charger_kw: float, prices: Floats, first: int) -> None:
        self._charger_kw, self._prices, self._first = charger_kw, prices, first
        ahead = sliding_window_view(prices, LONGEST_STAY - 1)
        # By period, then by the number of periods until departure.
        self._cheaper_kw = np.zeros((len(ahead), LONGEST_STAY + 1))
        self._cheaper_kw[:, 0] = np.inf
        self._cheaper_kw[:, 3:] = charger_kw * (ahead[:, 1:] < ahead[:, :1]).cumsum(axis=1)

    def kw(self, period: int, need: Floats, departure: Ints) -> Floats:
        cheaper_kw = self._cheaper_kw[period - self._first].take(departure - period, mode="clip")
        kw: Floats = np.minimum(np.maximum(need - cheaper_kw, 0), self._charger_kw)
        return kw

    def kw_in(self, periods: Ints, need: Floats, departure: Ints) -> Floats:
        """Like `kw`, for vehicles that are each in their own period and still plugged in."""
        cheaper_kw = self._cheaper_kw[periods - self._first, departure - periods]
        kw: Floats = np.minimum(np.maximum(need - cheaper_kw, 0), self._charger_kw)
        return kw

    def cheaper_kw(self, period: int | Ints, departure: Ints) -> Floats:
        stay = np.clip(departure - period, 0, LONGEST_STAY)
        kw: Floats = self._cheaper_kw[period - self._first, stay]
        return kw

    def marginal_prices(self, period: int, need: Floats, departure: Ints) -> tuple[Floats, Floats]:
        """What a little more energy from `period` on would cost, and a little less would save."""
        prices = self._prices[period - self._first :][:LONGEST_STAY]
        ranked = np.sort(np.where(_WITHIN, prices, prices.max()), axis=1).ravel()
        row = np.maximum(departure - (period + 1), 0) * LONGEST_STAY
        used = need / self._charger_kw
        more, less = row + (used + 1e-9).astype(int), row + (used - 1e-9).astype(int)
        return ranked.take(more, mode="clip"), ranked.take(less, mode="clip")


class TariffCharging(NamedTuple):
    """The `ChargeTimers` of a group, of which only some vehicles may follow the tariff."""

    policy: ChargingPolicy
    follows: Bools

    def put_off_kw(self, period: int | Ints, departure: Ints, vehicle: Ints | slice) -> Floats:
        return np.where(self.follows[vehicle], self.policy.cheaper_kw(period, departure), 0.0)


def home_levels_kwh(battery: BatteryModel, prices: Floats, surplus_kw: Floats) -> Floats:
    """What a battery that only serves its home should fill to from the grid, and should keep.

    Each is what the home will lack in the next day's dearer periods, less what its PV and the
    cheaper periods will put in first. `surplus_kw` is by period and battery. The result is by
    level, period and battery, and stops a day short of the prices.
    """
    count, round_trip = len(prices) - SLOTS_PER_DAY, battery.efficiency**2
    own_kwh = battery.gain_kwh(np.clip(surplus_kw, -battery.power_kw, battery.power_kw))
    full_kwh = battery.power_kw * battery.charge_kwh_per_kw
    now, levels_kwh = prices[:count, None], np.zeros((2, count, surplus_kw.shape[1]))
    for ahead in range(SLOTS_PER_DAY - 1, 0, -1):
        later, gain_kwh = prices[ahead : ahead + count, None], own_kwh[ahead : ahead + count]
        # Energy that is already stored has paid for the round trip's loss.
        dearer = np.array([later * round_trip > now, later > now])
        cheaper = np.array([later < now, later < now * round_trip])
        gain_kwh = np.where(cheaper, full_kwh, np.where(dearer, gain_kwh, np.maximum(gain_kwh, 0)))
        levels_kwh = np.clip(levels_kwh - gain_kwh, 0, battery.capacity_kwh)
    return levels_kwh


class StoragePolicy:
    """Charge up to one level and discharge down to another, found by dynamic programming.

    The value of stored energy is concave and piecewise linear, so it is carried back through
    the periods exactly, as a falling list of (GBP/MWh, kWh) slices. Later periods are counted on
    for only `relied_on` of the power to charge, and to discharge.
    """

    def __init__(
        self,
        battery: BatteryModel,
        wear: float,
        prices: Floats,
        first: int,
        relied_on: Sequence[float] = (1.0, 1.0),
    ) -> None:
        self._battery, self._first = battery, first
        charge_kwh = battery.power_kw * battery.charge_kwh_per_kw * relied_on[0]
        discharge_kwh = battery.power_kw * battery.discharge_kwh_per_kw * relied_on[1]
        self.expected_range_kwh = -discharge_kwh, charge_kwh
        slices = [(0.0, battery.capacity_kwh)]
        self._levels_kwh: list[tuple[float, float]] = []
        self._slices: list[list[tuple[float, float]]] = []
        for price in reversed(prices.tolist()):
            buy = price / battery.efficiency
            # Far below zero, charging and discharging at once would pay. No battery does that.
            sell = min((price - wear) * battery.efficiency, buy)
            fill_to_kwh = sum(kwh for value, kwh in slices if value > buy)
            empty_to_kwh = sum(kwh for value, kwh in slices if value >= sell)
            self._levels_kwh.append((fill_to_kwh, empty_to_kwh))
            merged = sorted([*slices, (buy, charge_kwh), (sell, discharge_kwh)], reverse=True)
            slices = _between(merged, charge_kwh, charge_kwh + battery.capacity_kwh)
            self._slices.append(slices)
        self._levels_kwh.reverse()
        self._slices.reverse()

    def gain_kwh(self, period: int, stored_kwh: Floats) -> Floats:
        """The best change in stored energy."""
        battery = self._battery
        fill_to_kwh, empty_to_kwh = self._levels_kwh[period - self._first]
        wanted_kwh = np.minimum(np.maximum(stored_kwh, fill_to_kwh), empty_to_kwh) - stored_kwh
        most_kwh = battery.power_kw * battery.charge_kwh_per_kw
        least_kwh = -battery.power_kw * battery.discharge_kwh_per_kw
        return np.minimum(np.maximum(wanted_kwh, least_kwh), most_kwh)

    def value(self, period: int, stored_kwh: Floats) -> Floats:
        """What the energy held at the start of `period` will earn, in GBP/MWh times kWh."""
        levels, values = [0.0], [0.0]
        for value, kwh in self._slices[period - self._first]:
            levels.append(levels[-1] + kwh)
            values.append(values[-1] + value * kwh)
        return np.interp(stored_kwh, levels, values)


def _between(
    slices: list[tuple[float, float]], start_kwh: float, stop_kwh: float
) -> list[tuple[float, float]]:
    kept, level_kwh = [], 0.0
    for value, kwh in slices:
        inside_kwh = min(level_kwh + kwh, stop_kwh) - max(level_kwh, start_kwh)
        if inside_kwh > 1e-12:
            kept.append((value, inside_kwh))
        level_kwh += kwh
    return kept
