"""Call auctions: how they clear, and what they pay.

Volumes are positive for selling and negative for buying. A trader's `must_mw` is the volume that
it will trade at any price.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by

# Volumes below this are rounding error.
NEGLIGIBLE_MW = 1e-7
# The exchange's range of prices and its smallest step, in GBP/MWh.
PRICE_FLOOR = -500.0
PRICE_CAP = 3000.0
PRICE_TICK = 0.01


class AuctionClearing(NamedTuple):
    """An auction's one price, and what each order traded."""

    price: float  # NaN if nothing sets one
    sold_mw: Floats  # negative for purchases


def cheapest_first(price: Floats, mw: Floats, wanted_mw: float) -> Floats:
    """How much of each volume is taken to make up `wanted_mw`. Equal prices share pro rata."""
    levels = np.sort(price)
    level = np.searchsorted(levels, price)  # equal prices get the same level
    level_mw = sum_by(level, mw, len(levels))
    cheaper_mw = level_mw.cumsum() - level_mw
    level_taken_mw = np.minimum(np.maximum(wanted_mw - cheaper_mw, 0), level_mw)
    taken_share = level_taken_mw / np.maximum(level_mw, np.finfo(float).tiny)
    taken_mw: Floats = mw * taken_share[level]
    return taken_mw


def clear_auction(limit_price: Floats, mw: Floats) -> AuctionClearing:
    """Trade the greatest volume that one price allows among any limit orders.

    Where a range of prices would clear the same volume, the price is its middle.
    """
    selling_mw = np.maximum(mw, 0)
    buying_mw = np.maximum(-mw, 0)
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
        return AuctionClearing(math.nan, np.zeros(len(mw)))
    return AuctionClearing(float(floors.max() + ceilings.min()) / 2, sold_mw - bought_mw)


class MeritOrder:
    """Clears many auctions among traders whose prices stay the same, sorting them only once."""

    def __init__(self, price: Floats, cap: float = PRICE_CAP) -> None:
        """`price` is by trader, and lies strictly between `PRICE_FLOOR` and `cap`."""
        self.price = price
        self._cap = cap
        self._level_price, self._level_of_trader = np.unique(price, return_inverse=True)

    def clear(self, low_mw: Floats, high_mw: Floats) -> AuctionClearing:
        """Clear an auction in which each trader sells `high_mw` above its price and `low_mw` below.

        Where both volumes have one sign, the smaller is an order at any price.
        """
        # Start everyone at their lowest, and raise the cheapest until sales equal purchases.
        range_mw = high_mw - low_mw
        wanted_mw = -float(low_mw.sum())
        supply_mw = np.bincount(self._level_of_trader, range_mw).cumsum()
        marginal = int(supply_mw.searchsorted(wanted_mw))
        if marginal < len(supply_mw):
            below_mw = supply_mw.item(marginal - 1) if marginal else 0.0
            above_mw = supply_mw.item(marginal)
            # Nearly always one price level is partly accepted, and so is the clearing price.
            if below_mw + NEGLIGIBLE_MW < wanted_mw < above_mw - NEGLIGIBLE_MW:
                taken_share = np.zeros(len(supply_mw))
                taken_share[:marginal] = 1
                taken_share[marginal] = (wanted_mw - below_mw) / (above_mw - below_mw)
                sold_mw = low_mw + range_mw * taken_share[self._level_of_trader]
                return AuctionClearing(self._level_price.item(marginal), sold_mw)
        return self._clear_as_limit_orders(low_mw, high_mw)

    def _clear_as_limit_orders(self, low_mw: Floats, high_mw: Floats) -> AuctionClearing:
        """The general case, with three orders a trader: one at any price, an ask and a bid."""
        must_mw = np.clip(0, low_mw, high_mw)  # the volume in range that is nearest zero
        ask_mw = high_mw - must_mw
        bid_mw = low_mw - must_mw
        any_price = np.where(must_mw > 0, PRICE_FLOOR, self._cap)
        price, sold_mw = clear_auction(
            limit_price=np.concatenate([any_price, self.price, self.price]),
            mw=np.concatenate([must_mw, ask_mw, bid_mw]),
        )
        if math.isnan(price):
            price = self._price_without_trades(must_mw, ask_mw, bid_mw)
        return AuctionClearing(price, sold_mw.reshape(3, -1).sum(axis=0))

    def _price_without_trades(self, must_mw: Floats, ask_mw: Floats, bid_mw: Floats) -> float:
        """The price that orders imply when none trades, as when an earlier auction met them all."""
        unmet_mw = must_mw.sum()
        if abs(unmet_mw) > NEGLIGIBLE_MW:
            return self._cap if unmet_mw < 0 else PRICE_FLOOR
        asks = self.price[ask_mw > NEGLIGIBLE_MW]
        bids = self.price[bid_mw < -NEGLIGIBLE_MW]
        best_quotes = []
        if asks.size:
            best_quotes.append(asks.min())
        if bids.size:
            best_quotes.append(bids.max())
        return float(np.mean(best_quotes)) if best_quotes else math.nan


class _Queue(NamedTuple):
    """The orders that traded on one side of an auction, keenest first."""

    side: int  # 1 for sellers, -1 for buyers
    orders: Ints
    cumulative_mw: Floats  # from 0 to the end of each order, not signed
    cumulative_gbp_per_h: Floats  # the same volumes at the orders' own prices


def pay_midpoints(clearing: AuctionClearing, own_price: Floats, must_mw: Floats) -> Floats:
    """Each trader's GBP/h when the keenest buyer is matched with the keenest seller, and so on.

    Each match trades midway between its two prices. Orders at any price, `must_mw`, are matched
    first and count as priced at the clearing price. Equally keen orders share their matches.
    """
    # Each trader has two orders: first come all those at any price, and then the priced ones.
    sold_mw = clearing.sold_mw
    trader_count = len(own_price)
    must_mw = np.clip(must_mw, np.minimum(sold_mw, 0), np.maximum(sold_mw, 0))
    mw = np.concatenate([must_mw, sold_mw - must_mw])
    price = np.concatenate([np.full(trader_count, clearing.price), own_price])
    value_gbp_per_h = mw * price

    queues = []
    ties = []
    for side in 1, -1:
        orders = np.flatnonzero(side * mw > 0)
        at_any_price = orders < trader_count
        rank = np.where(at_any_price, -np.inf, side * price[orders])
        _, tie = np.unique(rank, return_inverse=True)
        ties.append((orders, tie))
        orders = orders[rank.argsort(kind="stable")]
        cumulative_mw = side * np.r_[0, mw[orders].cumsum()]
        cumulative_gbp_per_h = side * np.r_[0, value_gbp_per_h[orders].cumsum()]
        queues.append(_Queue(side, orders, cumulative_mw, cumulative_gbp_per_h))
    sellers, buyers = queues

    # To its volume at its own price, each order adds that volume at its counterparties' prices.
    twice_gbp_per_h = value_gbp_per_h.copy()
    for queue, opposite in (sellers, buyers), (buyers, sellers):
        matched_gbp_per_h = np.interp(
            queue.cumulative_mw, opposite.cumulative_mw, opposite.cumulative_gbp_per_h
        )
        twice_gbp_per_h[queue.orders] += queue.side * np.diff(matched_gbp_per_h)
    for orders, tie in ties:
        twice_price = np.bincount(tie, twice_gbp_per_h[orders]) / np.bincount(tie, mw[orders])
        twice_gbp_per_h[orders] = mw[orders] * twice_price[tie]
    gbp_per_h: Floats = twice_gbp_per_h.reshape(2, trader_count).sum(axis=0) / 2
    return gbp_per_h


def shared_mw(mw: Floats) -> Floats:
    """By column, the volume that all rows share: the nearest to zero, or 0 if signs differ."""
    common_mw: Floats = np.clip(0, mw.min(axis=0), mw.max(axis=0))
    return common_mw
