"""The market's timetable and settlement, whether prices are simulated or published."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import simpy

from ..core.arrays import Floats, sum_by
from ..core.clock import (
    GATE_CLOSURE_PERIODS,
    PERIOD_HOURS,
    PERIOD_SECONDS,
    SETTLEMENT_LAG_PERIODS,
    Clock,
)
from ..core.ledger import EXCHANGE, HOUSEHOLDS, NETWORK_OPERATOR, SYSTEM_OPERATOR, Ledger
from ..core.messages import (
    AuctionResult,
    Clearing,
    Fill,
    MarketNews,
    Metering,
    Order,
    Row,
    TableSpec,
    Trading,
)
from ..devices.registry import kind_names
from .delivery import Delivery
from .price_signal import PriceSignal

# One turn of a SimPy process. It returns the seconds until the next turn, or None after the last.
Turn = Callable[[], float | None]

_PRICE = "GBP/MWh"
_MARKET = TableSpec.of(
    "market",
    {
        "day_ahead_price": _PRICE,
        "intraday_price": _PRICE,
        "niv_mwh": "MWh",
        "sbp": _PRICE,
        "ssp": _PRICE,
        "demand_mw": "MW",
    },
)
_TRADING = TableSpec.of(
    "trading",
    {
        "day_ahead_mwh": "MWh",
        "intraday_mwh": "MWh",
        "balancing_mwh": "MWh",
        "imbalance_mwh": "MWh",
        "metered_mwh": "MWh",
        "wholesale_gbp": "GBP",
        "balancing_gbp": "GBP",
        "imbalance_gbp": "GBP",
    },
)
_BALANCING = TableSpec.of("balancing", {"below_minimum_mw": "MW", "non_delivery_gbp": "GBP"})
_OBSERVED = TableSpec.of("observed", {"price": _PRICE})


class _Alarm(NamedTuple):
    """When a SimPy process next wakes. Those that wake together go in order of `number`."""

    number: int
    at_s: float


class BaseMarket(ABC):
    """Runs the SimPy events that every market has. A subclass says how prices form.

    Traders are the aggregators, then `others`, each given by the party that owns it.
    """

    FURTHER_PARTIES: tuple[str, ...] = ()
    NOT_STATE: tuple[str, ...] = ("env", "_turns")

    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        others: Sequence[str],
        demand_mw: Floats,
        signal: PriceSignal | None,
    ) -> None:
        self.clock = clock
        self.firms = len(firms)
        self.traders = len(firms) + len(others)
        operators = (EXCHANGE, SYSTEM_OPERATOR, NETWORK_OPERATOR)
        self.parties = (*dict.fromkeys([*firms, *others]), *operators, HOUSEHOLDS)
        self.parties += self.FURTHER_PARTIES
        self.ledger = Ledger(self.parties)
        self.tables = [_MARKET, _TRADING, _BALANCING, self.ledger.table]
        self.supplier = self.traders - 1  # of the feeders' households
        # On a network, by feeder: its place, and the first of its firms and its supplier.
        self.places: dict[str, int] = {}
        self.meters: dict[str, tuple[int, int]] = {}
        self._observed_price: Floats | None = None
        self.signal = signal
        self.deliveries: dict[int, Delivery] = {}
        self.env = simpy.Environment()
        self._owner = np.array([self.parties.index(name) for name in (*firms, *others)])
        self._demand_mw = demand_mw
        self._exchange_party, self._operator_party = map(self.parties.index, operators[:2])
        self._auction_days = {clock.auction_period(day): day for day in range(len(clock.dates))}
        self._inbox: tuple[Trading | None, Sequence[Metering]] = (None, ())
        self._outbox: list[tuple[MarketNews, list[Row]]] = []
        self._receipts_gbp: Floats | None = None
        self._next_period = 0
        self._turns: dict[str, Turn] = {}
        self._alarms: dict[str, _Alarm] = {}
        self._alarms_set = 0
        self._add_process("half-hours", self._half_hour, first_at_s=0)

    def admit_bidders(self, parties: Sequence[str]) -> None:
        """Before the first step: open more accounts, and publish what bidders learn from."""
        place, self.parties = self.tables.index(self.ledger.table), (*self.parties, *parties)
        self.ledger = Ledger(self.parties)
        self.tables[place], self._receipts_gbp = self.ledger.table, np.zeros(self.firms)

    def step(
        self, period: int, trading: Trading | None, metering: Sequence[Metering]
    ) -> tuple[MarketNews, list[Row]]:
        """Run every event up to and including the start of `period`."""
        self._inbox = trading, metering
        while self.env.peek() <= period * PERIOD_SECONDS:
            self.env.step()
        self._inbox = None, ()
        return self._outbox.pop()

    def state_restored(self) -> None:
        """Start the SimPy processes again, after saved attributes have been put back."""
        # The time is a whole number of seconds, so each alarm's delay from it is exact.
        self.env = simpy.Environment(max(self._next_period - 1, 0) * PERIOD_SECONDS)
        # SimPy runs simultaneous events in the order in which they were scheduled.
        for name in sorted(self._alarms, key=lambda name: self._alarms[name].number):
            self.env.process(self._process(name))

    def compare_with(self, observed_price: Floats) -> None:
        """Record real prices beside the day-ahead ones."""
        self._observed_price = observed_price
        self.tables.append(_OBSERVED)

    @abstractmethod
    def hold_auction(self, periods: range, firms_mw: Floats) -> None:
        """Clear a day's half-hours. The aggregators' volumes, [period, firm], are at any price."""

    @abstractmethod
    def trade(self, order: Order) -> float:
        """Execute what can be of an aggregator's order, and return the volume."""

    @abstractmethod
    def close_gate(self, period: int) -> None: ...

    @abstractmethod
    def deliver(self, period: int) -> None:
        """Balance the period and price it. An aggregator's pairs are numbered by kind of device."""

    def remember(self, trader: int, delivered_share: float) -> None:  # noqa: B027
        """Learn how much of its acceptances a trader delivered."""

    def place_prices(self, period: int) -> Floats | None:
        """The day-ahead prices of the nodes that have feeders."""
        return None

    def adjust(self, period: int, delivery: Delivery) -> None:  # noqa: B027
        """Make any further payments, once imbalances are cashed out."""

    def settled(self, period: int, delivery: Delivery) -> list[Row]:
        """Rows for any further tables."""
        return []

    def clearing(self, delivery: Delivery) -> Clearing:
        price = delivery.sbp if delivery.niv_mwh >= 0 else -delivery.ssp
        return Clearing(delivery.niv_mwh / PERIOD_HOURS, price, np.zeros(0), np.zeros(0))

    def cash_out(self, delivery: Delivery) -> None:
        delivery.cash_out()

    def _add_process(self, name: str, turn: Turn, first_at_s: float) -> None:
        """Before the first step: start a SimPy process that takes `turn` again and again."""
        self._turns[name] = turn
        self._set_alarm(name, first_at_s)
        self.env.process(self._process(name))

    def _process(self, name: str) -> Generator[simpy.Event, None, None]:
        """A SimPy process. It remembers nothing itself, so a new one can take its place."""
        delay_s: float | None = self._alarms[name].at_s - self.env.now
        while delay_s is not None:
            yield self.env.timeout(delay_s)
            delay_s = self._turns[name]()
            if delay_s is not None:
                self._set_alarm(name, self.env.now + delay_s)
        del self._alarms[name]

    def _set_alarm(self, name: str, at_s: float) -> None:
        self._alarms[name] = _Alarm(self._alarms_set, at_s)
        self._alarms_set += 1

    def _half_hour(self) -> float | None:
        """What happens on the half-hour, in the order in which it happens."""
        now = self._next_period
        trading, metering = self._inbox
        if trading and trading.metering:
            metering = [*metering, trading.metering]
        auction = self._auction(now, trading)
        orders = trading.orders if trading else ()
        fills = tuple(Fill(order.firm, order.period, self.trade(order)) for order in orders)
        closing = now + GATE_CLOSURE_PERIODS
        self.deliveries[closing].offers = trading.balancing if trading else None
        for period in range(closing if now else 0, closing + 1):
            self.close_gate(period)
        self.deliver(now)
        delivery = self.deliveries[now]
        if self.signal:
            self.signal.observe(self.clock.slot.item(now), delivery.sbp)
        settled = now - SETTLEMENT_LAG_PERIODS
        rows = self._settle(settled, metering) if settled >= 0 else []
        day = self._auction_days.get(now + 1)
        call = None if day is None else self.clock.periods_of(day)
        shares = self._accepted_share(delivery)
        price, place_prices = delivery.day_ahead_price, self.place_prices(now)
        news = MarketNews(now, price, call, auction, fills, shares, place_prices)
        if (receipts_gbp := self._receipts_gbp) is not None:
            news = replace(news, clearing=self.clearing(delivery), receipts_gbp=receipts_gbp)
        self._outbox.append((news, rows))
        self._next_period += 1
        return PERIOD_SECONDS if self._next_period < self.clock.steps else None

    def _auction(self, now: int, trading: Trading | None) -> AuctionResult | None:
        if now not in self._auction_days:
            return None
        periods = self.clock.periods_of(self._auction_days[now])
        firms_mw = np.zeros((len(periods), self.firms))
        if trading and trading.day_ahead_mw is not None:
            firms_mw = trading.day_ahead_mw
        self.hold_auction(periods, firms_mw)
        cleared = [self.deliveries[period] for period in periods]
        prices = np.array([delivery.day_ahead_price for delivery in cleared])
        sold_mw = np.array([delivery.day_ahead_mw[: self.firms] for delivery in cleared])
        by_place = np.array([self.place_prices(each) for each in periods]) if self.places else None
        return AuctionResult(periods, prices, sold_mw, by_place)

    def _accepted_share(self, delivery: Delivery) -> Floats:
        offers = delivery.offers
        share = np.zeros(offers.offer_mw.shape if offers else (self.firms, len(kind_names())))
        for trader, kind, mw, _ in delivery.acceptances:
            if offers and trader < self.firms:
                offered_mw = offers.offer_mw if mw > 0 else offers.bid_mw
                share[trader, kind] += mw / offered_mw[trader, kind]
        return share

    def _settle(self, period: int, metering: Sequence[Metering]) -> list[Row]:
        delivery, firms = self.deliveries.pop(period), self.firms
        for feeder in metering:
            assert feeder.period == period
            first, supplier = self.meters.get(feeder.feeder, (0, self.supplier))
            own = slice(first, first + len(feeder.dispatch_mwh))
            delivery.metered_mw[own] += feeder.dispatch_mwh / PERIOD_HOURS
            delivery.metered_mw[supplier] += feeder.supplier_mwh / PERIOD_HOURS
        for firm in range(firms):
            if delivery.offers and delivery.accepted_mw.item(firm):
                notified_mw = delivery.offers.notified_mw.item(firm)
                self.remember(firm, delivery.charge_non_delivery(firm, notified_mw))
        self.cash_out(delivery)
        self.adjust(period, delivery)
        for payer, gbp in (
            (self._exchange_party, delivery.trading_gbp),
            (self._operator_party, delivery.balancing_gbp + delivery.imbalance_gbp),
        ):
            self.ledger.pay_each(period, payer, sum_by(self._owner, gbp, len(self.parties)))
        prices = (delivery.day_ahead_price, delivery.intraday_price)
        system = (delivery.niv_mwh, delivery.sbp, delivery.ssp, self._demand_mw.item(period))
        trading = delivery.accounts[:, :firms].sum(axis=1)
        trading[1] -= trading[0]  # what was contracted after the day-ahead auction
        trading[:5] *= PERIOD_HOURS
        cash = self.ledger.close(period)
        if self._receipts_gbp is not None:
            self._receipts_gbp = np.array(cash.values[:firms])
        observed = self._observed_price
        return [
            *(() if observed is None else [Row(_OBSERVED, period, (observed.item(period),))]),
            Row(_MARKET, period, prices + system),
            Row(_TRADING, period, trading),
            Row(_BALANCING, period, (delivery.below_minimum_mw, delivery.non_delivery_gbp)),
            cash,
            *self.settled(period, delivery),
        ]
