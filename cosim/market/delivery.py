"""Everything that the market knows of one delivery period, from its auction to its settlement."""

import math

import numpy as np

from ..arrays import Floats
from ..clock import PERIOD_HOURS
from ..messages import BalancingOffers
from .orderbook import OrderBook, Trade


class Delivery:
    """Arrays are by trader, with the aggregators first. Volumes are positive for selling."""

    def __init__(self, day_ahead_price: float, sold_mw: Floats) -> None:
        traders = len(sold_mw)
        self.day_ahead_price = day_ahead_price
        self.day_ahead_mw = sold_mw
        self.contracted_mw = sold_mw.copy()
        self.trading_gbp = np.zeros(traders)
        if not math.isnan(day_ahead_price):
            self.trading_gbp += sold_mw * day_ahead_price * PERIOD_HOURS
        self.book = OrderBook()
        self.intraday_price = math.nan
        self._intraday_mw = self._intraday_gbp_per_h = 0.0

        self.offers: BalancingOffers | None = None
        self.withheld_mw = np.zeros(traders)  # expected at gate closure to be available but unsold
        self.accepted_mw = np.zeros(traders)
        self.balancing_gbp = np.zeros(traders)
        self.metered_mw = np.zeros(traders)
        self.niv_mwh = self.sbp = self.ssp = math.nan

    def enter(self, trades: list[Trade]) -> None:
        """Add intraday trades to the positions and to the period's volume-weighted price."""
        for seller, buyer, mw, price in trades:
            gbp = mw * price * PERIOD_HOURS
            self.contracted_mw[seller] += mw
            self.contracted_mw[buyer] -= mw
            self.trading_gbp[seller] += gbp
            self.trading_gbp[buyer] -= gbp
            self._intraday_mw += mw
            self._intraday_gbp_per_h += mw * price
        if trades:
            self.intraday_price = self._intraday_gbp_per_h / self._intraday_mw

    def imbalance_mwh(self) -> Floats:
        """Positive for a trader that is long."""
        return (self.metered_mw - self.accepted_mw - self.contracted_mw) * PERIOD_HOURS

    def imbalance_gbp(self) -> Floats:
        """Long traders receive the system sell price and short ones pay the system buy price."""
        imbalance_mwh = self.imbalance_mwh()
        return imbalance_mwh * np.where(imbalance_mwh > 0, self.ssp, self.sbp)
