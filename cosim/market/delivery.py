"""Everything that the market knows of one delivery period, from its auctions to its settlement."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.clock import PERIOD_HOURS
from ..core.messages import BalancingOffers
from .wholesale.orderbook import OrderBook, Trade


class Acceptance(NamedTuple):
    trader: int
    pair: int
    mw: float  # positive for an offer, negative for a bid
    price: float


class Delivery:
    """Arrays are by trader, with the aggregators first. Volumes are positive for selling."""

    # These are views of the rows of `accounts`.
    NOT_STATE = (
        "day_ahead_mw",
        "contracted_mw",
        "accepted_mw",
        "imbalance_mw",
        "metered_mw",
        "trading_gbp",
        "balancing_gbp",
        "imbalance_gbp",
    )

    def __init__(self, traders: int) -> None:
        # One block, so that the aggregators' totals are one sum.
        self.accounts = np.zeros((8, traders))
        self._name_rows()
        # The position until gate closure, then the final notification, then the output.
        self.planned_mw: Floats = self.contracted_mw

        self.traded = self.auctioned = self.closed = False
        self.book = OrderBook()
        self.day_ahead_price = self.intraday_price = self.latest_price = math.nan
        # MW and GBP/h, up to the day-ahead auction and after it.
        self._turnover = [[0.0, 0.0], [0.0, 0.0]]
        self.last_seen_mw: tuple[Floats, Floats, Floats] | None = None  # lowest, highest, available
        self.reserve_mw: Floats | None = None
        self.reserve_price = math.nan
        self.indicated_mw: dict[str, tuple[float, float]] = {}  # margin and imbalance, by when

        self.offers: BalancingOffers | None = None
        self.notified_mw: Floats = self.planned_mw
        self.free: Bools | bool = False  # notified as giving whatever the weather allows
        self.acceptances: list[Acceptance] = []
        self.system_actions = 0  # how many of the last acceptances are for the network's sake
        self.niv_mwh = self.sbp = self.ssp = math.nan
        self.below_minimum_mw = self.unserved_mw = self.disconnected_mw = 0.0
        self.non_delivery_gbp = 0.0

    def _name_rows(self) -> None:
        self.day_ahead_mw: Floats = self.accounts[0]  # the position after the day-ahead auction
        self.contracted_mw: Floats = self.accounts[1]
        self.accepted_mw: Floats = self.accounts[2]
        self.imbalance_mw: Floats = self.accounts[3]  # positive for a trader that is long
        self.metered_mw: Floats = self.accounts[4]
        self.trading_gbp: Floats = self.accounts[5]
        self.balancing_gbp: Floats = self.accounts[6]  # with reserve fees, less non-delivery
        self.imbalance_gbp: Floats = self.accounts[7]

    def state_restored(self) -> None:
        """Make the arrays that share memory do so again, after saved ones have been put back."""
        self._name_rows()
        if not self.closed:
            self.planned_mw = self.notified_mw = self.contracted_mw

    def enter(self, trades: list[Trade]) -> None:
        """Add trades from the order book to the positions."""
        total_mw = total_gbp_per_h = 0.0
        for seller, buyer, mw, price in trades:
            gbp = mw * price * PERIOD_HOURS
            self.contracted_mw[seller] += mw
            self.contracted_mw[buyer] -= mw
            self.trading_gbp[seller] += gbp
            self.trading_gbp[buyer] -= gbp
            total_mw += mw
            total_gbp_per_h += mw * price
            self.latest_price = price
        self.turn_over(total_mw, total_gbp_per_h)

    def turn_over(self, mw: float, gbp_per_h: float) -> None:
        """Add trades to the period's volume-weighted prices."""
        if mw > 0:
            turnover = self._turnover[self.auctioned]
            turnover[0] += mw
            turnover[1] += gbp_per_h
            if self.auctioned:
                self.intraday_price = turnover[1] / turnover[0]

    @property
    def index_price(self) -> float:
        """The mean price of intraday trades, or else of the earlier ones."""
        mw, gbp_per_h = self._turnover[1] if self._turnover[1][0] else self._turnover[0]
        return gbp_per_h / mw if mw else self.day_ahead_price

    def accept(self, acceptances: list[Acceptance]) -> None:
        """Acceptances are paid as bid."""
        self.acceptances = acceptances
        for trader, _, mw, price in acceptances:
            self.accepted_mw[trader] += mw
            self.balancing_gbp[trader] += mw * price * PERIOD_HOURS

    def replace_acceptances(self, energy: list[Acceptance], system: list[Acceptance]) -> None:
        for trader, _, mw, price in self.acceptances:
            self.balancing_gbp[trader] -= mw * price * PERIOD_HOURS
        self.accepted_mw[:] = 0
        self.accept(energy + system)
        self.system_actions = len(system)

    def charge_non_delivery(self, trader: int, notified_mw: float) -> float:
        """Take back what an undelivered acceptance gained over the imbalance price.

        The dearest acceptances are the first to count as undelivered. Returns the share that was
        delivered.
        """
        accepted_mw = self.accepted_mw.item(trader)
        side, imbalance_price = (1, self.sbp) if accepted_mw > 0 else (-1, self.ssp)
        missing_mw = side * (notified_mw + accepted_mw - self.metered_mw.item(trader))
        left_mw = missing_mw = min(max(missing_mw, 0.0), abs(accepted_mw))
        gbp = 0.0
        if left_mw:
            own = [each for each in self.acceptances if each.trader == trader]
            for _, _, mw, price in sorted(own, key=lambda each: -side * each.price):
                undelivered_mw = min(abs(mw), left_mw)
                gbp += undelivered_mw * PERIOD_HOURS * max(side * (price - imbalance_price), 0)
                left_mw -= undelivered_mw
            self.balancing_gbp[trader] -= gbp
            self.non_delivery_gbp += gbp
        return 1 - missing_mw / abs(accepted_mw)

    def cash_out(self) -> None:
        """Long traders receive the system sell price and short ones pay the system buy price."""
        np.subtract(self.metered_mw - self.accepted_mw, self.contracted_mw, out=self.imbalance_mw)
        price: Floats | float = self.sbp
        if self.ssp != self.sbp:
            price = np.where(self.imbalance_mw > 0, self.ssp, self.sbp)
        np.multiply(self.imbalance_mw, price * PERIOD_HOURS, out=self.imbalance_gbp)
