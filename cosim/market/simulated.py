"""A market whose prices come from a simulated national fleet, which aggregators can move."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, sum_by
from ..clock import GATE_CLOSURE_PERIODS, PERIOD_HOURS, PERIOD_SECONDS, Clock
from ..inputs.forecast import Series
from ..inputs.national import National
from ..messages import DEVICE_KINDS, Order
from ..randomness import stream
from .auction import NEGLIGIBLE_MW, clear_auction
from .balancing import VALUE_OF_LOST_LOAD_GBP_PER_MWH, balance
from .delivery import Delivery
from .fleet import todays_fleet
from .parties import INFLEXIBLE
from .settings import MarketSettings
from .system import System
from .venue import Process, Venue

PRICE_FLOOR, PRICE_CAP = -500.0, 3000.0
# Units revisit a period this many periods before it starts, at a quarter past or to the hour.
_ROUND_LEADS = (GATE_CLOSURE_PERIODS + 1, 12)
_DAY_SECONDS = 86400


class SimulatedMarket(Venue):
    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        settings: MarketSettings,
        national: National,
        wind_mw: Series,
        seed: int,
    ) -> None:
        self._fleet = fleet = todays_fleet(settings)
        super().__init__(clock, firms, fleet.technology + INFLEXIBLE, national.demand_mw)
        self._settings = settings
        self._system = System(clock, fleet, national, wind_mw)
        self._units = slice(self.firms, self.firms + len(fleet.cost))
        self._inflexible = slice(self._units.stop, None)
        self._cost = np.zeros(self.traders)
        self._cost[self._units] = fleet.cost
        self._is_unit = np.zeros(self.traders, dtype=bool)
        self._is_unit[self._units] = True
        self._is_wind = np.zeros(self.traders, dtype=bool)
        self._is_wind[self._units] = fleet.of("wind")
        self._arrivals = stream(seed, "market/arrivals")
        self.env.process(self._intraday())
        if settings.outages:
            for unit in np.flatnonzero(fleet.days_to_repair).tolist():
                self._start_outages(unit, stream(seed, f"market/outages/{unit}"))

    def hold_auction(self, period: int, firms_mw: Floats) -> Delivery:
        mw = np.concatenate([firms_mw, self._system.expected_mw(period)])
        any_price = np.where(mw > 0, PRICE_FLOOR, PRICE_CAP)
        return Delivery(*clear_auction(np.where(self._is_unit, self._cost, any_price), mw))

    def trade(self, order: Order) -> float:
        delivery = self.deliveries[order.period]
        traded_mw = delivery.book.submit(order.firm, order.mw, order.limit_price, rest=False)
        delivery.enter(delivery.book.take_trades())
        return traded_mw

    def close_gate(self, period: int) -> None:
        delivery = self.deliveries[period]
        delivery.book.cancel_all()
        unsold_mw = self._expected_mw(period) - delivery.contracted_mw
        delivery.withheld_mw = np.maximum(unsold_mw, 0) * self._is_unit

    def deliver(self, period: int) -> Floats:
        delivery, firms, units = self.deliveries[period], self.firms, self._units
        offers = delivery.offers
        notified_mw = offers.notified_mw if offers else np.zeros(firms)
        available_mw = np.concatenate([notified_mw, self._system.outturn_mw(period)])
        output_mw = available_mw - delivery.withheld_mw
        output_mw[units] = np.maximum(output_mw[units], 0)
        short_mw = -float(output_mw.sum())

        # One pair for each trader, then one for each kind of each aggregator's devices.
        markup, mw = self._settings.balancing_markup_gbp_per_mwh, np.zeros(self.traders)
        if short_mw > 0:
            price = self._cost + markup
            mw[units] = available_mw[units] - output_mw[units]
            # The last resort is to disconnect demand.
            price[-1], mw[-1] = VALUE_OF_LOST_LOAD_GBP_PER_MWH, short_mw
            pairs = (offers.offer_price, offers.offer_mw) if offers else None
        else:
            price = self._cost - markup
            mw[units] = output_mw[units]
            # The last resort is to disconnect embedded generation.
            price[self._inflexible] = PRICE_FLOOR
            mw[self._inflexible] = np.maximum(output_mw[self._inflexible], 0)
            pairs = (offers.bid_price, offers.bid_mw) if offers else None
        firms_price, firms_mw = pairs or (self.no_acceptances(), self.no_acceptances())
        price = np.concatenate([price, firms_price.ravel()])
        mw = np.concatenate([mw, firms_mw.ravel()])
        trader = np.concatenate(
            [np.arange(self.traders), np.arange(firms).repeat(len(DEVICE_KINDS))]
        )

        traded = not math.isnan(delivery.intraday_price)
        index_price = delivery.intraday_price if traded else delivery.day_ahead_price
        accepted_mw, delivery.sbp = balance(short_mw, price, mw, index_price)
        delivery.ssp = delivery.sbp
        delivery.niv_mwh = float(accepted_mw.sum()) * PERIOD_HOURS
        delivery.accepted_mw = sum_by(trader, accepted_mw, self.traders)
        delivery.balancing_gbp = sum_by(trader, accepted_mw * price * PERIOD_HOURS, self.traders)
        delivery.metered_mw[firms:] = (output_mw + delivery.accepted_mw)[firms:]
        firms_accepted_mw = accepted_mw[self.traders :].reshape(firms_mw.shape)
        return firms_accepted_mw / np.maximum(firms_mw, NEGLIGIBLE_MW)

    def _expected_mw(self, period: int) -> Floats:
        return np.concatenate([np.zeros(self.firms), self._system.expected_mw(period)])

    def _intraday(self) -> Process:
        yield self.env.timeout(PERIOD_SECONDS / 2)
        for now in range(self.clock.steps):
            if now:
                self._system.observe(now - 1)
            for lead in _ROUND_LEADS:
                self._trading_round(now + lead)
            yield self.env.timeout(PERIOD_SECONDS)

    def _trading_round(self, period: int) -> None:
        """Everyone but the aggregators quotes afresh, and trades towards the latest forecast."""
        delivery = self.deliveries[period]
        book, spread = delivery.book, self._settings.intraday_spread_gbp_per_mwh
        book.cancel_all()
        expected_mw = self._expected_mw(period).tolist()
        sold_mw, cost = delivery.contracted_mw.tolist(), self._cost.tolist()
        is_unit, is_wind = self._is_unit.tolist(), self._is_wind.tolist()
        # Standing quotes go in first, and set the prices for those who must trade.
        late_quotes, urgent = [], []
        for trader in (self.firms + self._arrivals.permutation(self.traders - self.firms)).tolist():
            unsold_mw = expected_mw[trader] - sold_mw[trader]
            if not is_unit[trader]:
                urgent.append((trader, unsold_mw))
                continue
            if unsold_mw < -NEGLIGIBLE_MW:
                urgent.append((trader, unsold_mw))
            elif unsold_mw > NEGLIGIBLE_MW:
                if is_wind[trader] or cost[trader] < delivery.day_ahead_price:
                    late_quotes.append((trader, unsold_mw))
                else:
                    book.submit(trader, unsold_mw, cost[trader] + spread)
            running_mw = sold_mw[trader] if unsold_mw > 0 else expected_mw[trader]
            if running_mw > NEGLIGIBLE_MW:
                book.submit(trader, -running_mw, cost[trader] - spread)
        for trader, mw in late_quotes:
            book.submit(trader, mw, cost[trader] + spread)
        for trader, mw in urgent:
            book.submit(trader, mw, PRICE_FLOOR if mw > 0 else PRICE_CAP, rest=False)
        delivery.enter(book.take_trades())

    def _start_outages(self, unit: int, rng: np.random.Generator) -> None:
        """A unit starts out of service as often as it is in the long run."""
        working_s = self._fleet.days_between_trips[unit] * _DAY_SECONDS
        repair_s = self._fleet.days_to_repair[unit] * _DAY_SECONDS
        out = rng.random() < repair_s / (working_s + repair_s)
        out_s = rng.exponential(repair_s) if out else 0.0
        self._system.trip(unit, out_s)
        self.env.process(self._outages(unit, rng, out_s, working_s, repair_s))

    def _outages(
        self, unit: int, rng: np.random.Generator, out_s: float, working_s: float, repair_s: float
    ) -> Process:
        while True:
            yield self.env.timeout(out_s + rng.exponential(working_s))
            out_s = rng.exponential(repair_s)
            self._system.trip(unit, self.env.now + out_s)
            now = int(self.env.now // PERIOD_SECONDS)
            for lead in range(_ROUND_LEADS[0], _ROUND_LEADS[-1] + 1):
                self._trading_round(now + lead)
