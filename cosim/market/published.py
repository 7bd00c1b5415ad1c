"""A market that replays published prices, in which aggregators are price takers.

Arrays are by trader: the aggregators (firms) come first, then a counterparty that stands for the
rest of the market, and then any others. Volumes are positive for selling.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.clock import PERIOD_HOURS, Clock
from ..core.messages import Order
from ..inputs.markets.prices import SystemPrices
from .base import BaseMarket
from .delivery import Acceptance, Delivery
from .parties import COUNTERPARTIES
from .price_signal import PriceSignal
from .wholesale.orderbook import Trade


class PriceTakingMarket(BaseMarket):
    """A market whose wholesale prices are given. A subclass says how it is balanced.

    The aggregators can trade any volume at those prices, always with the first of `others`.
    """

    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        others: Sequence[str],
        demand_mw: Floats,
        day_ahead_price: Floats,
        index_price: Floats,
        signal: PriceSignal | None = None,
    ) -> None:
        """`firms` and `others` name the traders. Prices are by period, and NaN where unknown."""
        super().__init__(clock, firms, others, demand_mw, signal)
        self._day_ahead_price = day_ahead_price
        self._index_price = index_price
        self._counterparty = self.firm_count  # the trader number of the first of `others`

    def hold_auction(self, periods: range, firms_mw: Floats) -> None:
        """Fill the aggregators' volumes, [period, firm], in each period that has a price."""
        for period, mw in zip(periods, firms_mw, strict=True):
            price = self._day_ahead_price.item(period)
            delivery = Delivery(self.trader_count)
            delivery.day_ahead_price = price
            delivery.day_ahead_held = True
            if not math.isnan(price):
                delivery.day_ahead_mw[self.firm_slice] = mw
                delivery.day_ahead_mw[self._counterparty] = -mw.sum()
                delivery.contracted_mw += delivery.day_ahead_mw
                delivery.trading_gbp += delivery.day_ahead_mw * price * PERIOD_HOURS
            self.deliveries[period] = delivery

    def trade(self, order: Order) -> float:
        """Fill the whole of an intraday order if its limit allows, and return the MW that traded.

        The price is the market index price, or failing that the day-ahead one. With neither,
        nothing trades, because NaN meets no limit.
        """
        delivery = self.deliveries[order.period]
        price = self._index_price.item(order.period)
        if math.isnan(price):
            price = delivery.day_ahead_price
        if order.mw > 0 and price >= order.limit_price:
            trade = Trade(seller=order.firm, buyer=self._counterparty, mw=order.mw, price=price)
        elif order.mw < 0 and price <= order.limit_price:
            trade = Trade(seller=self._counterparty, buyer=order.firm, mw=-order.mw, price=price)
        else:
            return 0.0
        delivery.add_trades([trade])
        return order.mw

    def close_gate(self, period: int) -> None:
        """Record the index price as the period's intraday price."""
        self.deliveries[period].intraday_price = self._index_price.item(period)


class PublishedMarket(PriceTakingMarket):
    """A price-taking market whose imbalance volumes and system prices are real ones."""

    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        *,
        demand_mw: Floats,
        system: SystemPrices,
        day_ahead_price: Floats,
        index_price: Floats,
        minimum_mw: float,
        signal: PriceSignal | None,
    ) -> None:
        """No offer or bid smaller than `minimum_mw` is accepted."""
        super().__init__(
            clock,
            firms,
            others=COUNTERPARTIES,
            demand_mw=demand_mw,
            day_ahead_price=day_ahead_price,
            index_price=index_price,
            signal=signal,
        )
        self._minimum_mw = minimum_mw
        self._system = system

    def deliver(self, period: int) -> None:
        """Take the published outcome, and accept the aggregators' offers or bids that beat it.

        A firm has one bid-offer pair for each kind of device. When the real system was short,
        offers at or below the system buy price are accepted in full. When it was long, so are bids
        at or above the system sell price.
        """
        delivery = self.deliveries[period]
        delivery.niv_mwh = self._system.niv_mwh.item(period)
        delivery.sbp = self._system.sbp.item(period)
        delivery.ssp = self._system.ssp.item(period)
        # The rest of the market delivers exactly what it traded with the aggregators.
        delivery.metered_mw[self._counterparty] = delivery.contracted_mw[self._counterparty]
        offers = delivery.offers
        if offers is None or delivery.niv_mwh == 0:
            return
        if delivery.niv_mwh > 0:
            price = offers.offer_price  # [firm, kind of device], as are the arrays below
            mw = offers.offer_mw
            sold_mw = mw
            in_merit = (price <= delivery.sbp) & (mw > 0)
        else:
            price = offers.bid_price
            mw = offers.bid_mw
            sold_mw = -mw
            in_merit = (price >= delivery.ssp) & (mw > 0)
        delivery.below_minimum_mw = float(mw[in_merit & (mw < self._minimum_mw)].sum())
        accepted_pairs = np.argwhere(in_merit & (mw >= self._minimum_mw)).tolist()
        delivery.accept(
            [
                Acceptance(firm, pair, mw=sold_mw.item(firm, pair), price=price.item(firm, pair))
                for firm, pair in accepted_pairs
            ]
        )
