"""A market that replays published prices, in which aggregators are price takers."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..clock import PERIOD_HOURS, Clock
from ..inputs.prices import SystemPrices
from ..messages import Order
from .delivery import Delivery
from .orderbook import Trade
from .parties import COUNTERPARTIES
from .venue import Venue


class PublishedMarket(Venue):
    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        demand_mw: Floats,
        system: SystemPrices,
        day_ahead_price: Floats,
        index_price: Floats,
    ) -> None:
        super().__init__(clock, firms, COUNTERPARTIES, demand_mw)
        self._system = system
        self._day_ahead_price = day_ahead_price
        self._index_price = index_price
        self._counterparty = self.firms

    def hold_auction(self, period: int, firms_mw: Floats) -> Delivery:
        price, sold_mw = self._day_ahead_price.item(period), np.zeros(self.traders)
        if not math.isnan(price):
            sold_mw[: self.firms] = firms_mw
            sold_mw[self._counterparty] = -firms_mw.sum()
        return Delivery(price, sold_mw)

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

    def deliver(self, period: int) -> Floats:
        delivery, system, firms = self.deliveries[period], self._system, self.firms
        delivery.niv_mwh = system.niv_mwh.item(period)
        delivery.sbp, delivery.ssp = system.sbp.item(period), system.ssp.item(period)
        # The rest of the market delivers exactly what it traded with the aggregators.
        delivery.metered_mw[self._counterparty] = delivery.contracted_mw[self._counterparty]
        offers = delivery.offers
        if offers is None or delivery.niv_mwh == 0:
            return self.no_acceptances()
        if delivery.niv_mwh > 0:
            price, mw = offers.offer_price, offers.offer_mw
            share = np.where((price <= delivery.sbp) & (mw > 0), 1.0, 0.0)
        else:
            price, mw = offers.bid_price, offers.bid_mw
            share = np.where((price >= delivery.ssp) & (mw > 0), -1.0, 0.0)
        delivery.accepted_mw[:firms] = (share * mw).sum(axis=1)
        delivery.balancing_gbp[:firms] = (share * mw * price).sum(axis=1) * PERIOD_HOURS
        return share
