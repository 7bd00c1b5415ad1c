"""Call auctions: how they clear, and what they pay."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, sum_by

# Volumes below this are rounding error.
NEGLIGIBLE_MW = 1e-7
PRICE_FLOOR, PRICE_CAP = -500.0, 3000.0


class Clearing(NamedTuple):
    price: float  # NaN if nothing traded
    sold_mw: Floats  # by order; negative for purchases


def cheapest_first(price: Floats, mw: Floats, wanted_mw: float) -> Floats:
    """How much of each volume is taken to make up `wanted_mw`. Equal prices share pro rata."""
    levels = np.sort(price)
    level = np.searchsorted(levels, price)
    level_mw = sum_by(level, mw, len(levels))
    still_wanted_mw = wanted_mw - (level_mw.cumsum() - level_mw)
    taken_mw = np.minimum(np.maximum(still_wanted_mw, 0), level_mw)
    share = taken_mw / np.maximum(level_mw, np.finfo(float).tiny)
    each_mw: Floats = mw * share[level]
    return each_mw


def clear_auction(limit_price: Floats, mw: Floats) -> Clearing:
    """Trade the greatest volume that one price allows. Positive volumes sell, negative buy.

    Where a range of prices would clear the same volume, the price is its middle.
    """
    selling_mw, buying_mw = np.maximum(mw, 0), np.maximum(-mw, 0)
    levels = np.sort(limit_price)
    level = np.searchsorted(levels, limit_price)
    supply_mw = sum_by(level, selling_mw, len(levels)).cumsum()
    demand_mw = sum_by(level, buying_mw, len(levels))[::-1].cumsum()[::-1]
    volume_mw = float(np.minimum(supply_mw, demand_mw).max(initial=0))
    sold_mw = cheapest_first(limit_price, selling_mw, volume_mw)
    bought_mw = cheapest_first(-limit_price, buying_mw, volume_mw)
    # Sellers who traded and buyers left wanting hold the price up, and the others hold it down.
    floors = limit_price[np.maximum(sold_mw, buying_mw - bought_mw) > NEGLIGIBLE_MW]
    ceilings = limit_price[np.maximum(bought_mw, selling_mw - sold_mw) > NEGLIGIBLE_MW]
    if volume_mw <= NEGLIGIBLE_MW or not (floors.size and ceilings.size):
        return Clearing(math.nan, np.zeros(len(mw)))
    return Clearing(float(floors.max() + ceilings.min()) / 2, sold_mw - bought_mw)


class MeritOrder:
    """Clears many auctions among traders whose prices stay the same, sorting them only once."""

    def __init__(self, price: Floats, cap: float = PRICE_CAP) -> None:
        """Prices lie strictly between `PRICE_FLOOR` and `cap`."""
        self.price, self._cap = price, cap
        self._levels, self._level = np.unique(price, return_inverse=True)

    def clear(self, low_mw: Floats, high_mw: Floats) -> Clearing:
        """Each trader sells `high_mw` if the price is above its own, and `low_mw` if below.

        Where both have one sign, the smaller is an order at any price.
        """
        room_mw, wanted_mw = high_mw - low_mw, -float(low_mw.sum())
        supply_mw = np.bincount(self._level, room_mw).cumsum()
        level = int(supply_mw.searchsorted(wanted_mw))
        if level < len(supply_mw):
            below_mw, above_mw = supply_mw.item(level - 1) if level else 0.0, supply_mw.item(level)
            # Nearly always one price is partly accepted, and so is the clearing price.
            if below_mw + NEGLIGIBLE_MW < wanted_mw < above_mw - NEGLIGIBLE_MW:
                share = np.zeros(len(supply_mw))
                share[:level] = 1
                share[level] = (wanted_mw - below_mw) / (above_mw - below_mw)
                return Clearing(self._levels.item(level), low_mw + room_mw * share[self._level])
        must_mw = np.clip(0, low_mw, high_mw)
        price, sold_mw = clear_auction(
            np.concatenate([np.where(must_mw > 0, PRICE_FLOOR, self._cap), self.price, self.price]),
            np.concatenate([must_mw, high_mw - must_mw, low_mw - must_mw]),
        )
        if math.isnan(price):
            # Nothing traded, perhaps because it already had. The orders still bound the price.
            asks = self.price[high_mw - must_mw > NEGLIGIBLE_MW]
            bids = self.price[must_mw - low_mw > NEGLIGIBLE_MW]
            quotes = [*np.sort(asks)[:1], *np.sort(bids)[-1:]]
            if abs(unmet_mw := must_mw.sum()) > NEGLIGIBLE_MW:
                price = self._cap if unmet_mw < 0 else PRICE_FLOOR
            elif quotes:
                price = float(np.mean(quotes))
        return Clearing(price, sold_mw.reshape(3, -1).sum(axis=0))


def pay_midpoints(clearing: Clearing, own_price: Floats, must_mw: Floats) -> Floats:
    """Each trader's GBP/h when the keenest buyer is matched with the keenest seller, and so on.

    A pair trades midway between its two prices. Orders at any price, `must_mw`, are matched first
    and count as priced at the clearing price. Orders that are equally keen share their matches.
    """
    sold_mw, traders = clearing.sold_mw, len(own_price)
    must_mw = np.clip(must_mw, np.minimum(sold_mw, 0), np.maximum(sold_mw, 0))
    mw = np.concatenate([must_mw, sold_mw - must_mw])
    price = np.concatenate([np.full(traders, clearing.price), own_price])
    queues, ties = [], []
    for side in 1, -1:
        orders = np.flatnonzero(side * mw > 0)
        keenness = np.where(orders < traders, -np.inf, side * price[orders])
        ties.append((orders, np.unique(keenness, return_inverse=True)[1]))
        orders = orders[keenness.argsort(kind="stable")]
        ends_mw, ends_gbp = (np.r_[0, each[orders].cumsum()] for each in (mw, mw * price))
        queues.append((side, orders, side * ends_mw, side * ends_gbp))
    gbp_per_h = mw * price
    for (side, orders, ends_mw, _), (_, _, other_mw, other_gbp) in zip(
        queues, queues[::-1], strict=True
    ):
        gbp_per_h[orders] += side * np.diff(np.interp(ends_mw, other_mw, other_gbp))
    for orders, tie in ties:
        mean_price = np.bincount(tie, gbp_per_h[orders]) / np.bincount(tie, mw[orders])
        gbp_per_h[orders] = mw[orders] * mean_price[tie]
    each_gbp_per_h: Floats = gbp_per_h.reshape(2, -1).sum(axis=0) / 2
    return each_gbp_per_h


def shared_mw(mw: Floats) -> Floats:
    """The volume that all rows have in common, by column: none if their signs differ."""
    common_mw: Floats = np.clip(0, mw.min(axis=0), mw.max(axis=0))
    return common_mw
