"""Everything before gate closure: auctions, the continuous book, reserve and notifications."""

import math
from collections.abc import Iterable

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.clock import PERIOD_HOURS, Clock
from ..delivery import Delivery
from ..fleet.availability import Availability
from ..fleet.limits import Limits
from ..fleet.traders import Traders
from ..parties import THERMAL, WEATHER_DRIVEN
from ..settings import MarketSettings
from .auction import NEGLIGIBLE_MW, PRICE_FLOOR, cheapest_first, pay_midpoints, shared_mw
from .bidding import Bidding
from .timetable import Payment

FINAL = "final"
_RESERVE_HOLDING_GBP_PER_MWH = 1.0


class Exchange:
    def __init__(
        self,
        clock: Clock,
        traders: Traders,
        settings: MarketSettings,
        availability: Availability,
        limits: Limits,
        bidding: Bidding,
        deliveries: dict[int, Delivery],
        rng: np.random.Generator,
    ) -> None:
        self._clock, self._traders, self._settings = clock, traders, settings
        self._availability, self._limits, self._bidding = availability, limits, bidding
        self._deliveries, self._arrivals = deliveries, rng
        # Never quite zero, or a unit would trade with itself.
        self._spread = settings.intraday_spread_gbp_per_mwh + 1e-9
        self._stores = traders.discharging + traders.charging
        self._thermal = traders.of(*THERMAL)
        self._spills_above = np.where(traders.of(*WEATHER_DRIVEN), traders.cost, np.inf)
        usual_mw = np.nan_to_num(traders.column("load_factor") * traders.column("capacity_mw"))
        self._usual_mw = usual_mw * self._thermal

    def auction(
        self, spans: Iterable[range], payment: Payment, firms_mw: Floats | None = None
    ) -> None:
        """Clear each span in turn. Aggregators, at any price, make it the day-ahead auction."""
        self._limits.rewind()
        firms = self._traders.firms
        for row, span in enumerate(spans):
            if self._delivery(span[0]).closed:
                continue
            low_mw, high_mw = self._wanted_mw(span)
            low_mw[:firms] = high_mw[:firms] = 0 if firms_mw is None else firms_mw[row]
            merit = self._bidding.of(span[-1]).exchange
            price, sold_mw = clearing = merit.clear(low_mw, high_mw)
            mw = float(np.abs(sold_mw).sum()) / 2
            if math.isnan(price):
                gbp, gbp_per_h = 0 * sold_mw, 0.0
            elif payment == "uniform":
                gbp, gbp_per_h = sold_mw * (price * PERIOD_HOURS), mw * price
            else:
                gbp = pay_midpoints(clearing, merit.price, np.clip(0, low_mw, high_mw))
                # Midpoints would pay aggregators, who name no price, a spread for shifting load.
                gap, others_mw = sold_mw[:firms] * price - gbp[:firms], np.abs(sold_mw[firms:])
                gbp[:firms] += gap
                gbp[firms:] -= gap.sum() * others_mw / max(others_mw.sum(), NEGLIGIBLE_MW)
                gbp, gbp_per_h = gbp * PERIOD_HOURS, float(gbp[sold_mw > 0].sum())
            for period in span:
                delivery = self._deliveries[period]
                delivery.contracted_mw += sold_mw
                delivery.trading_gbp += gbp
                delivery.traded = True
                delivery.turn_over(mw if mw > NEGLIGIBLE_MW else 0.0, gbp_per_h)
                if not math.isnan(price):
                    delivery.latest_price = price
                if firms_mw is not None:
                    delivery.day_ahead_price, delivery.auctioned = price, True
                    delivery.day_ahead_mw[:] = delivery.contracted_mw

    def quote(self, periods: Iterable[int]) -> None:
        """Everyone but the aggregators quotes afresh, and trades towards the latest forecast."""
        self._limits.rewind()
        for period in periods:
            self._quote(period, self._deliveries[period])

    def buy_reserve(self, periods: range) -> None:
        """Thermal units offer unsold headroom at the margin that they expect to give up."""
        for period in periods:
            delivery, price = self._delivery(period), self._bidding.of(period).exchange.price
            if delivery.closed:
                continue
            unsold_mw = self._availability.expected_mw(period)[1] - delivery.contracted_mw
            mw = np.clip(unsold_mw, 0, self._limits.ramp_mw) * self._thermal
            expected = self._bidding.day_ahead_by_slot[self._clock.slot[period]]
            fee = np.fmax(expected - price, 0) + _RESERVE_HOLDING_GBP_PER_MWH
            # Of those that give up nothing, the cheapest to call on comes first.
            held_mw = cheapest_first(fee + 1e-9 * price, mw, self._settings.reserve_mw)
            if (held_mw > NEGLIGIBLE_MW).any():
                delivery.reserve_mw = held_mw
                delivery.reserve_price = float(fee[held_mw > NEGLIGIBLE_MW].max())
                delivery.balancing_gbp += held_mw * delivery.reserve_price * PERIOD_HOURS

    def notify(self, periods: Iterable[int], label: str, *, fresh: bool = True) -> None:
        """Post the margin and imbalance that the units' notifications indicate.

        `FINAL` closes the gate. Unless `fresh`, units keep the limits that they last traded on.
        """
        self._limits.rewind()
        for period in periods:
            delivery = self._delivery(period)
            if delivery.closed:
                continue
            seen_mw = delivery.last_seen_mw
            if fresh or seen_mw is None:
                seen_mw = self._look(period, delivery)
            low_mw, high_mw, available_mw = seen_mw
            if delivery.traded:
                # A unit runs to its contracts, but wind and solar run freely while the price pays.
                free, wanted_mw = self._runs_freely(period, delivery), delivery.contracted_mw
            else:
                free = np.isfinite(self._spills_above)
                wanted_mw = self._usual_mw * self._availability.demand_shape(period)
            wanted_mw = np.where(free, high_mw, wanted_mw)
            notified_mw = np.minimum(np.maximum(wanted_mw, low_mw), high_mw)
            firms = self._traders.firms
            offers = delivery.offers
            notified_mw[:firms] = offers.notified_mw if offers else delivery.contracted_mw[:firms]
            margin_mw = np.maximum(available_mw, 0) - np.maximum(notified_mw, 0)
            delivery.indicated_mw[label] = float(margin_mw[firms:].sum()), float(notified_mw.sum())
            if label == FINAL:
                delivery.planned_mw = delivery.notified_mw = notified_mw
                delivery.closed, delivery.free = True, free

    def _runs_freely(self, period: int, delivery: Delivery) -> Bools:
        return self._spills_above < delivery.latest_price

    def _delivery(self, period: int) -> Delivery:
        if period not in self._deliveries:
            self._deliveries[period] = Delivery(self._traders.size)
        return self._deliveries[period]

    def _look(
        self, period: int, delivery: Delivery, *, ramps: bool = True
    ) -> tuple[Floats, Floats, Floats]:
        bounds_mw = self._availability.expected_mw(period)
        low_mw, high_mw = self._limits.narrow(period, bounds_mw, ramps=ramps)
        if delivery.reserve_mw is not None:
            high_mw = np.maximum(high_mw - delivery.reserve_mw, low_mw)
        return low_mw, high_mw, bounds_mw[1]

    def _wanted_mw(self, span: range) -> tuple[Floats, Floats]:
        """The least and most that each trader would sell in every period of the span."""
        rows = []
        for period in span:
            delivery = self._delivery(period)
            # A block moves all its periods together, so only its start can break a ramp.
            low_mw, high_mw, _ = self._look(period, delivery, ramps=period == span[0])
            rows.append((low_mw - delivery.contracted_mw, high_mw - delivery.contracted_mw))
        if len(rows) == 1:
            return rows[0]
        low_mw, high_mw = shared_mw(np.array(rows))
        low_mw[self._stores] = high_mw[self._stores] = 0
        return low_mw, high_mw

    def _quote(self, period: int, delivery: Delivery) -> None:
        low_mw, high_mw, _ = delivery.last_seen_mw = self._look(period, delivery)
        lows, highs, solds = low_mw.tolist(), high_mw.tolist(), delivery.contracted_mw.tolist()
        prices, spread = self._bidding.of(period), self._spread
        reference = 0.0 if math.isnan(delivery.latest_price) else delivery.latest_price
        # Quotes on their own side of the latest price go in first, and set the prices for the rest.
        asks, bids, crossing, urgent = [], [], [], []
        for turn, (price, trader) in enumerate(prices.cheapest_first, -len(solds)):
            low, high, sold = lows[trader], highs[trader], solds[trader]
            if sold > high + NEGLIGIBLE_MW:
                urgent.append((trader, high - sold, prices.cap))
                sold = high
            elif sold < low - NEGLIGIBLE_MW:
                urgent.append((trader, low - sold, PRICE_FLOOR))
                sold = low
            if high - sold > NEGLIGIBLE_MW:
                if price + spread > reference:
                    asks.append((price + spread, turn, trader, high - sold))
                else:
                    crossing.append((trader, high - sold, price + spread))
            if sold - low > NEGLIGIBLE_MW:
                if price - spread < reference:
                    bids.append((spread - price, -len(solds) - turn, trader, sold - low))
                else:
                    crossing.append((trader, low - sold, price - spread))
        book, arrival = delivery.book, self._arrivals.random(len(solds) - self._traders.firms).item
        book.reopen(asks, bids[::-1])
        for orders, rest in (crossing, True), (urgent, False):
            orders.sort(key=lambda order: arrival(order[0] - self._traders.firms))
            for trader, mw, limit_price in orders:
                book.submit(trader, mw, limit_price, rest=rest)
        delivery.enter(book.take_trades())
