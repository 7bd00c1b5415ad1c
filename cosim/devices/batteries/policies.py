"""The least-cost use of a battery at given prices, as levels of charge that suit any state.

`home_levels` is for a household on a retail tariff, and `StoragePolicy` is for an aggregator.
Prices are in GBP/MWh.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.clock import SLOTS_PER_DAY
from .physics import BatteryModel

_ROUNDING_KWH = 1e-12

# A band of stored energy: its value in GBP/MWh, and its size in kWh. A plain tuple is quickest.
_Band = tuple[float, float]


class HomeLevels(NamedTuple):
    """The levels of a battery that only serves its home. Arrays are [period, battery]."""

    fill_kwh: Floats  # it charges from the grid up to this level
    keep_kwh: Floats  # it does not discharge below this level


def home_levels(battery: BatteryModel, prices: Floats, surplus_kw: Floats) -> HomeLevels:
    """Find what batteries should buy, and keep, for their homes' use at dearer prices.

    Each level is what the home will lack in the next day's dearer periods, less what its PV and
    the cheaper periods will put in first. `surplus_kw` is PV less demand, as [period, battery].
    The levels stop a day short of the prices.
    """
    period_count = len(prices) - SLOTS_PER_DAY
    round_trip = battery.efficiency**2
    home_gain_kwh = battery.gain_kwh(np.clip(surplus_kw, -battery.power_kw, battery.power_kw))
    full_charge_kwh = battery.power_kw * battery.charge_kwh_per_kw
    price_now = prices[:period_count, None]
    levels_kwh = np.zeros((len(HomeLevels._fields), period_count, surplus_kw.shape[1]))
    # Work back from a day ahead, for all periods at once. The first axis is [fill or keep].
    for ahead in range(SLOTS_PER_DAY - 1, 0, -1):
        price_later = prices[ahead : ahead + period_count, None]
        gain_kwh = home_gain_kwh[ahead : ahead + period_count]
        # Filling has to pay for the round trip's loss. Energy that is kept has paid already.
        dearer = np.array([price_later * round_trip > price_now, price_later > price_now])
        cheaper = np.array([price_later < price_now, price_later < price_now * round_trip])
        gain_kwh = np.where(dearer, gain_kwh, np.maximum(gain_kwh, 0))
        gain_kwh = np.where(cheaper, full_charge_kwh, gain_kwh)
        levels_kwh = np.clip(levels_kwh - gain_kwh, 0, battery.capacity_kwh)
    fill_kwh, keep_kwh = levels_kwh
    return HomeLevels(fill_kwh=fill_kwh, keep_kwh=keep_kwh)


class StoragePolicy:
    """Arbitrage: in each period, charge up to one level and discharge down to another.

    Dynamic programming finds the levels. The value of stored energy is concave and piecewise
    linear, so it is carried back through the periods exactly, as bands of falling value.
    """

    def __init__(
        self,
        battery: BatteryModel,
        wear_gbp_per_mwh: float,
        prices: Floats,
        first_period: int,
        relied_on: Sequence[float] = (1.0, 1.0),
    ) -> None:
        """Solve for `prices`, which are by period from `first_period`.

        `relied_on` has the shares of the rated power that later periods are assumed to allow, for
        charging and then for discharging.
        """
        self._battery = battery
        self._first_period = first_period
        charge_share, discharge_share = relied_on
        charge_kwh = battery.power_kw * battery.charge_kwh_per_kw * charge_share
        discharge_kwh = battery.power_kw * battery.discharge_kwh_per_kw * discharge_share
        self.expected_range_kwh = (-discharge_kwh, charge_kwh)
        """The least and the most change of stored energy in a period, at the power relied on."""

        # Both lists are by period.
        self._levels_kwh: list[tuple[float, float]] = []
        self._bands: list[list[_Band]] = []
        bands = [(0.0, battery.capacity_kwh)]  # energy that is left at the end is worth nothing
        for price in reversed(prices.tolist()):
            buy_price = price / battery.efficiency
            # Far below zero, charging and discharging at once would pay. No battery does that.
            sell_price = min((price - wear_gbp_per_mwh) * battery.efficiency, buy_price)
            fill_to_kwh = sum(kwh for value, kwh in bands if value > buy_price)
            empty_to_kwh = sum(kwh for value, kwh in bands if value >= sell_price)
            self._levels_kwh.append((fill_to_kwh, empty_to_kwh))
            # Energy held now may also save buying, or be sold, in this period.
            merged = [*bands, (buy_price, charge_kwh), (sell_price, discharge_kwh)]
            merged.sort(reverse=True)
            # Even an empty battery can supply the most valuable `charge_kwh`, by charging now.
            # So energy that is already stored is worth the bands after those.
            bands = _bands_between(merged, charge_kwh, charge_kwh + battery.capacity_kwh)
            self._bands.append(bands)
        self._levels_kwh.reverse()
        self._bands.reverse()

    def gain_kwh(self, period: int, stored_kwh: Floats) -> Floats:
        """The best change in stored energy during `period`."""
        battery = self._battery
        fill_to_kwh, empty_to_kwh = self._levels_kwh[period - self._first_period]
        wanted_kwh = np.minimum(np.maximum(stored_kwh, fill_to_kwh), empty_to_kwh) - stored_kwh
        max_gain_kwh = battery.power_kw * battery.charge_kwh_per_kw
        min_gain_kwh = -battery.power_kw * battery.discharge_kwh_per_kw
        return np.minimum(np.maximum(wanted_kwh, min_gain_kwh), max_gain_kwh)

    def value(self, period: int, stored_kwh: Floats) -> Floats:
        """What the energy held at the start of `period` will earn, in GBP/MWh times kWh."""
        levels_kwh = [0.0]
        totals = [0.0]
        for value, kwh in self._bands[period - self._first_period]:
            levels_kwh.append(levels_kwh[-1] + kwh)
            totals.append(totals[-1] + value * kwh)
        return np.interp(stored_kwh, levels_kwh, totals)


def _bands_between(bands: list[_Band], start_kwh: float, stop_kwh: float) -> list[_Band]:
    """Stack the bands from zero, and keep what lies between two levels."""
    kept = []
    level_kwh = 0.0
    for value, kwh in bands:
        inside_kwh = min(level_kwh + kwh, stop_kwh) - max(level_kwh, start_kwh)
        if inside_kwh > _ROUNDING_KWH:
            kept.append((value, inside_kwh))
        level_kwh += kwh
    return kept
