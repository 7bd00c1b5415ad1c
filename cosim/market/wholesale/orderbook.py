"""A continuous order book for one delivery period."""

from heapq import heappop, heappush
from typing import NamedTuple

from .auction import NEGLIGIBLE_MW


class Trade(NamedTuple):
    seller: int
    buyer: int
    mw: float
    price: float


# Rank (the price, negated for bids), arrival number, trader, MW.
Resting = tuple[float, int, int, float]


class OrderBook:
    """Matches by price, then by time of arrival, at the price of the order that was resting."""

    def __init__(self) -> None:
        self.trades: list[Trade] = []
        self._asks: list[Resting] = []
        self._bids: list[Resting] = []
        self._arrivals = 0

    def submit(self, trader: int, mw: float, limit_price: float, *, rest: bool = True) -> float:
        """Sell `mw`, or buy if it is negative, and return the signed volume that traded at once.

        The remainder waits in the book, unless `rest` is false.
        """
        selling = mw > 0
        own, other = (self._asks, self._bids) if selling else (self._bids, self._asks)
        rank, left_mw = (limit_price, mw) if selling else (-limit_price, -mw)
        while left_mw > NEGLIGIBLE_MW and other and other[0][0] <= -rank:
            best, arrival, maker, resting_mw = other[0]
            traded_mw = min(left_mw, resting_mw)
            if selling:
                self.trades.append(Trade(trader, maker, traded_mw, -best))
            else:
                self.trades.append(Trade(maker, trader, traded_mw, best))
            left_mw -= traded_mw
            if resting_mw - traded_mw > NEGLIGIBLE_MW:
                other[0] = (best, arrival, maker, resting_mw - traded_mw)
            else:
                heappop(other)
        if rest and left_mw > NEGLIGIBLE_MW:
            self._arrivals += 1
            heappush(own, (rank, self._arrivals, trader, left_mw))
        return mw - left_mw if selling else mw + left_mw

    def reopen(self, asks: list[Resting], bids: list[Resting]) -> None:
        """Replace every order. Each side is best first, with arrival numbers that are not positive.

        The two sides must not cross.
        """
        self._asks, self._bids = asks, bids

    def take_trades(self) -> list[Trade]:
        """The trades since the last call."""
        trades, self.trades = self.trades, []
        return trades
