"""A market whose prices come from a simulated national fleet, which aggregators can move."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.clock import GATE_CLOSURE_PERIODS, PERIOD_SECONDS, Clock
from ..core.messages import Order, Row
from ..core.randomness import stream
from ..inputs.forecast import Series
from ..inputs.national import National
from .balancing.system_operator import SystemOperator
from .base import BaseMarket
from .delivery import Delivery
from .fleet.availability import Availability
from .fleet.limits import Limits
from .fleet.traders import Traders
from .fleet.units import Unit
from .price_signal import PriceSignal
from .records import Records
from .settings import MarketSettings
from .wholesale.bidding import Bidding
from .wholesale.exchange import FINAL, Exchange
from .wholesale.strategies import Strategy
from .wholesale.timetable import DAY_AHEAD_AT, AuctionSettings, seconds_at, spans

# Units revisit a period this many periods before it starts, at a quarter past or to the hour.
_ROUND_LEADS = range(GATE_CLOSURE_PERIODS + 1, 16, 6)
_DAY_SECONDS = 86400

_Event = tuple[float, Callable[[], None]]


class SimulatedMarket(BaseMarket):
    NOT_STATE: tuple[str, ...] = ("_calendar", "_before_the_run")

    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        settings: MarketSettings,
        units: Sequence[Unit],
        national: National,
        seed: int,
        *,
        metered_wind_mw: Series | None = None,
        strategy: Strategy | None = None,
        signal: PriceSignal | None = None,
    ) -> None:
        self._traders = traders = Traders(len(firms), units)
        self._availability = available = self._new_availability(clock, national, metered_wind_mw)
        super().__init__(clock, firms, traders.technology, available.demand_mw, signal)
        self.supplier = traders.supplier
        if signal and settings.elastic:
            available.respond(settings.elasticity, signal)
        self._settings, self._timing = settings, settings.timetable.value
        self._leads = _ROUND_LEADS[: self._timing("book_rounds")]
        self._rules = [settings.timetable.imbalance_rules(day) for day in clock.dates]
        deliveries = self.deliveries
        self.limits = Limits(traders, deliveries)
        turns, arrivals = stream(seed, "market/turns"), stream(seed, "market/arrivals")
        self._bidding = Bidding(
            clock, traders, settings, strategy, deliveries, available.tightness, turns
        )
        self._exchange = self._new_exchange(
            clock, traders, settings, available, self.limits, self._bidding, deliveries, arrivals
        )
        pairs, minimum_mw = settings.balancing_pairs, settings.balancing_minimum_mw
        self.operator = SystemOperator(traders, pairs, minimum_mw, stream(seed, "market/operator"))
        self._records = Records(traders, settings)
        self.tables += self._records.tables

        events = [event for day in range(len(clock.dates) - 2) for event in self._events(day)]
        events.sort(key=lambda event: event[0])
        self._before_the_run = [event for event in events if event[0] <= 0]
        self._calendar = [event for event in events if event[0] > 0]
        self._next_event = 0
        self._add_process("calendar", self._follow_calendar, first_at_s=0)
        if self._leads:
            self._add_process("intraday", self._intraday_round, first_at_s=PERIOD_SECONDS / 2)
        self._outage_rngs: dict[int, np.random.Generator] = {}
        for number, unit in enumerate(units):
            if settings.outages and not math.isnan(unit.days_to_repair):
                self._start_outages(number, stream(seed, f"market/outages/{unit.name}"))

    def hold_auction(self, periods: range, firms_mw: Floats) -> None:
        # The lead-in has no day before it, so all of that day's events open the run.
        opening = self._before_the_run if periods.start == 0 else []
        closes_s = seconds_at(self.clock, -1, DAY_AHEAD_AT) if opening else 0.0
        for action in (action for at_s, action in opening if at_s <= closes_s):
            action()
        half_hours = [range(period, period + 1) for period in periods]
        self._exchange.auction(half_hours, self._timing("day_ahead_payment"), firms_mw)
        prices = [self.deliveries[period].day_ahead_price for period in periods]
        self._bidding.day_ahead_by_slot[self.clock.slot[periods]] = prices
        self.operator.reshuffle()
        for action in (action for at_s, action in opening if at_s > closes_s):
            action()

    def trade(self, order: Order) -> float:
        delivery = self.deliveries[order.period]
        if delivery.closed:
            return 0.0
        traded_mw = delivery.book.submit(order.firm, order.mw, order.limit_price, rest=False)
        delivery.enter(delivery.book.take_trades())
        return traded_mw

    def close_gate(self, period: int) -> None:
        self._exchange.notify([period], FINAL, fresh=not self._leads)

    def deliver(self, period: int) -> None:
        delivery, firms, limits = self.deliveries[period], self.firms, self.limits
        if period:
            self._availability.observe(period - 1)
        limits.rewind()
        low_mw, high_mw = limits.narrow(period, self._availability.outturn_mw(period))
        # Wind and solar that planned to give all they had give all that comes.
        wanted_mw = np.where(delivery.free, high_mw, delivery.notified_mw)
        output_mw = np.minimum(np.maximum(wanted_mw, low_mw), high_mw)
        output_mw[:firms] = delivery.offers.notified_mw if delivery.offers else 0
        short_mw = -float(output_mw.sum())
        side, limit_mw = (1, high_mw) if short_mw > 0 else (-1, low_mw)
        room_mw = limits.room_mw(period, short_mw, limit_mw, output_mw)
        price = self._pair_prices(period, side, output_mw, room_mw)
        rules = self._rules[self.clock.day.item(period)]
        failed = self.operator.balance(delivery, short_mw, room_mw, price, rules)
        self._secure(period, output_mw, low_mw, high_mw, failed)
        margin_mw, imbalance_mw = delivery.indicated_mw[FINAL]
        self.operator.set_prices(delivery, rules, margin_mw + imbalance_mw)

        delivery.planned_mw = output_mw + delivery.accepted_mw
        for trader in failed:
            delivery.planned_mw[trader] = output_mw[trader]
        delivery.metered_mw[firms:] = delivery.planned_mw[firms:]
        limits.delivered(period)
        if self.operator.units_can_fail:
            for trader in sorted({each.trader for each in delivery.acceptances}):
                if trader >= firms and delivery.accepted_mw.item(trader):
                    self.remember(trader, delivery.charge_non_delivery(trader, output_mw[trader]))

    def remember(self, trader: int, delivered_share: float) -> None:
        self.operator.remember(trader, delivered_share)

    def settled(self, period: int, delivery: Delivery) -> list[Row]:
        rows = self._records.rows(period, delivery, self._bidding.of(period).cost)
        self._bidding.settled(period, delivery)
        return rows

    # A transmission network replaces these four.

    def _new_availability(
        self, clock: Clock, national: National, metered_wind_mw: Series | None
    ) -> Availability:
        return Availability(clock, self._traders, national, metered_wind_mw)

    def _new_exchange(self, *arguments: Any) -> Exchange:
        return Exchange(*arguments)

    def _pair_prices(self, period: int, side: int, output_mw: Floats, room_mw: Floats) -> Floats:
        prices = self._bidding.of(period)
        return prices.offers if side > 0 else prices.bids

    def _secure(
        self, period: int, output_mw: Floats, low_mw: Floats, high_mw: Floats, failed: set[int]
    ) -> None:
        """Keep flows within their limits, once energy is balanced."""

    def _events(self, day: int) -> list[_Event]:
        """A delivery day's timetable. Events at the same time keep this order."""
        exchange, periods, value = self._exchange, self.clock.periods_of(day), self._timing
        at = partial(seconds_at, self.clock, day - 1)
        events: list[_Event] = []
        if self._settings.reserve_mw:
            events.append((at(value("reserve_auction")), partial(exchange.buy_reserve, periods)))
        for auction in value("auctions"):
            closes_s = seconds_at(self.clock, day if auction.same_day_from else day - 1, auction.at)
            events.append((closes_s, partial(self._hold, day, auction)))
        for time in value("notifications"):
            events.append((at(time), partial(exchange.notify, periods, time)))
        if value("gate_closure") != "rolling":
            events.append((at(value("gate_closure")), partial(exchange.notify, periods, FINAL)))
        return events

    def _hold(self, day: int, auction: AuctionSettings) -> None:
        first = int(self.env.now // PERIOD_SECONDS) + GATE_CLOSURE_PERIODS + 1 if day else 0
        if auction.same_day_from:
            from_s = seconds_at(self.clock, day, auction.same_day_from)
            first = max(first, math.ceil(from_s / PERIOD_SECONDS))
        on_sale = [span for span in spans(self.clock, day, auction.product) if span[0] >= first]
        self._exchange.auction(on_sale, auction.payment)

    def _follow_calendar(self) -> float | None:
        """Hold the calendar's next event if it is due, and wait for the one after."""
        if not self._calendar:
            return None
        at_s, action = self._calendar[self._next_event]
        if at_s <= self.env.now:
            action()
            self._next_event += 1
        if self._next_event == len(self._calendar):
            return None
        at_s, _ = self._calendar[self._next_event]
        return at_s - self.env.now

    def _intraday_round(self) -> float | None:
        now = int(self.env.now // PERIOD_SECONDS)
        self._exchange.quote([now + lead for lead in self._leads])
        return PERIOD_SECONDS if now + 1 < self.clock.steps else None

    def _start_outages(self, unit: int, rng: np.random.Generator) -> None:
        """A unit starts out of service as often as it is in the long run."""
        working_s = self._traders.units[unit].days_between_trips * _DAY_SECONDS
        repair_s = self._traders.units[unit].days_to_repair * _DAY_SECONDS
        out = rng.random() < repair_s / (working_s + repair_s)
        out_s = rng.exponential(repair_s) if out else 0.0
        self._availability.trip(unit, out_s)
        self._outage_rngs[unit] = rng
        trip = partial(self._trip, unit, working_s, repair_s)
        self._add_process(f"outages/{unit}", trip, first_at_s=out_s + rng.exponential(working_s))

    def _trip(self, unit: int, working_s: float, repair_s: float) -> float:
        """Take a unit out of service, and return the seconds until it next trips."""
        rng = self._outage_rngs[unit]
        out_s = rng.exponential(repair_s)
        self._availability.trip(unit, self.env.now + out_s)
        if self._leads:
            now = int(self.env.now // PERIOD_SECONDS)
            self._exchange.quote(range(now + _ROUND_LEADS[0], now + _ROUND_LEADS[-1] + 1))
        return out_s + rng.exponential(working_s)
