"""A continuous order book for one delivery period."""

from heapq import heappop, heappush
from typing import NamedTuple

from .auction import NEGLIGIBLE_MW


class Trade(NamedTuple):
    """A match between two traders. The volume is positive."""

    seller: int
    buyer: int
    mw: float
    price: float


# An order that waits in the book: (rank, arrival number, trader, MW). The rank is an ask's price
# or minus a bid's, so the best order on either side sorts first. Hundreds are made each period,
# so for speed they are plain tuples.
RestingOrder = tuple[float, int, int, float]


class OrderBook:
    """Matches orders by price, then by time of arrival, at the resting order's price."""

    def __init__(self) -> None:
        self.trades: list[Trade] = []
        self._asks: list[RestingOrder] = []  # each side is a heap
        self._bids: list[RestingOrder] = []
        self._arrivals = 0

    def submit(self, trader: int, mw: float, limit_price: float, *, rest: bool = True) -> float:
        """Sell `mw`, or buy if it is negative, and return the signed volume that traded at once.

        The remainder waits in the book, unless `rest` is false.
        """
        selling = mw > 0
        rank = limit_price if selling else -limit_price
        opposite_side = self._bids if selling else self._asks
        left_mw = mw if selling else -mw
        while left_mw > NEGLIGIBLE_MW and opposite_side:
            best_rank, arrival, counterparty, resting_mw = opposite_side[0]
            crosses = best_rank <= -rank
            if not crosses:
                break
            traded_mw = min(left_mw, resting_mw)
            if selling:
                self.trades.append(Trade(trader, counterparty, traded_mw, -best_rank))
            else:
                self.trades.append(Trade(counterparty, trader, traded_mw, best_rank))
            left_mw -= traded_mw
            if resting_mw - traded_mw > NEGLIGIBLE_MW:
                opposite_side[0] = (best_rank, arrival, counterparty, resting_mw - traded_mw)
            else:
                heappop(opposite_side)
        if rest and left_mw > NEGLIGIBLE_MW:
            self._arrivals += 1
            heappush(self._asks if selling else self._bids, (rank, self._arrivals, trader, left_mw))
        return mw - left_mw if selling else mw + left_mw

    def reopen(self, asks: list[RestingOrder], bids: list[RestingOrder]) -> None:
        """Replace every order in the book, without matching any.

        Each side must be sorted best first, with arrival numbers that are not positive so that
        later orders queue behind. The two sides must not cross.
        """
        self._asks = asks
        self._bids = bids

    def take_trades(self) -> list[Trade]:
        """Hand over the trades since the last call, and forget them."""
        trades = self.trades
        self.trades = []
        return trades
