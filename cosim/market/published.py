"""A market that replays published prices, in which aggregators are price takers."""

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
    """Wholesale trades are at given prices, with the first of `others`."""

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
        super().__init__(clock, firms, others, demand_mw, signal)
        self._day_ahead_price = day_ahead_price
        self._index_price = index_price
        self._counterparty = self.firms

    def hold_auction(self, periods: range, firms_mw: Floats) -> None:
        for period, mw in zip(periods, firms_mw, strict=True):
            self.deliveries[period] = delivery = Delivery(self.traders)
            delivery.day_ahead_price = price = self._day_ahead_price.item(period)
            delivery.auctioned = True
            if not math.isnan(price):
                delivery.day_ahead_mw[: self.firms] = mw
                delivery.day_ahead_mw[self._counterparty] = -mw.sum()
                delivery.contracted_mw += delivery.day_ahead_mw
                delivery.trading_gbp += delivery.day_ahead_mw * price * PERIOD_HOURS

    def trade(self, order: Order) -> float:
        delivery, price = self.deliveries[order.period], self._index_price.item(order.period)
        if math.isnan(price):
            price = delivery.day_ahead_price
        if order.mw > 0 and price >= order.limit_price:
            delivery.enter([Trade(order.firm, self._counterparty, order.mw, price)])
        elif order.mw < 0 and price <= order.limit_price:
            delivery.enter([Trade(self._counterparty, order.firm, -order.mw, price)])
        else:
            return 0.0
        return order.mw

    def close_gate(self, period: int) -> None:
        self.deliveries[period].intraday_price = self._index_price.item(period)


class PublishedMarket(PriceTakingMarket):
    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        demand_mw: Floats,
        system: SystemPrices,
        day_ahead_price: Floats,
        index_price: Floats,
        minimum_mw: float,
        signal: PriceSignal | None,
    ) -> None:
        prices = day_ahead_price, index_price
        super().__init__(clock, firms, COUNTERPARTIES, demand_mw, *prices, signal)
        self._minimum_mw = minimum_mw
        self._system = system

    def deliver(self, period: int) -> None:
        delivery, system = self.deliveries[period], self._system
        delivery.niv_mwh = system.niv_mwh.item(period)
        delivery.sbp, delivery.ssp = system.sbp.item(period), system.ssp.item(period)
        # The rest of the market delivers exactly what it traded with the aggregators.
        delivery.metered_mw[self._counterparty] = delivery.contracted_mw[self._counterparty]
        offers = delivery.offers
        if offers is None or delivery.niv_mwh == 0:
            return
        if delivery.niv_mwh > 0:
            side, limit, price, mw = 1, delivery.sbp, offers.offer_price, offers.offer_mw
        else:
            side, limit, price, mw = -1, delivery.ssp, offers.bid_price, offers.bid_mw
        in_merit = (side * price <= side * limit) & (mw > 0)
        delivery.below_minimum_mw = float(mw[in_merit & (mw < self._minimum_mw)].sum())
        delivery.accept(
            [
                Acceptance(firm, kind, side * mw.item(firm, kind), price.item(firm, kind))
                for firm, kind in np.argwhere(in_merit & (mw >= self._minimum_mw)).tolist()
            ]
        )
