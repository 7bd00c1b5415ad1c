"""The supplier, who sets each day's retail prices on the evening before."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.clock import Clock
from ...core.messages import MarketNews, Permission, Row, TableSpec
from .settings import TariffSettings, within

_TRAILING_DAYS = 7
_HOURS = 24
# As far as aggregators plan, since they forecast what the tariff makes devices do.
_DAYS_EXPECTED = 4


class DayPrices(NamedTuple):
    """One day's retail prices, and the mean of the week that it ends, in GBP/MWh."""

    prices: Floats  # [period]
    trailing_mean: float


def adaptive_prices(spot: Floats, used: Floats, gain: float, cap_pct: float) -> Floats:
    """Liu and Vain's (2013) rule, from one day's hourly spot prices and consumption.

    An hour in which more was spent than usual becomes dearer, even if its price is negative.
    """
    spent = spot * used
    if not spent.mean() > 0:
        return spot
    change = np.clip(gain * (spent / spent.mean() - 1), -cap_pct / 100, cap_pct / 100)
    prices: Floats = spot + abs(spot) * change
    return prices


class Supplier:
    """A retail supplier, which sets its tariff's prices from the market's and from its meters.

    A tariff that follows the market has no price in the lead-in day.
    """

    def __init__(self, settings: TariffSettings, clock: Clock) -> None:
        self.settings = settings
        self._clock = clock
        self.retail = np.full(clock.size, np.nan)  # by period, as are the next two
        self._spot = np.full(clock.size, np.nan)
        self._used_kwh = np.zeros(clock.size)
        self._last_metered = -1
        self._days: dict[int, DayPrices] = {}
        self._first_day = 0 if settings.kind in ("flat", "time_of_use") else 1

    def hear(self, news: MarketNews) -> float:
        """Note any day-ahead prices in the market's news, and give the period's retail price."""
        if news.auction:
            self._spot[news.auction.periods] = news.auction.prices
        return float(self.retail[news.period])

    def meter(self, period: int, kwh: float) -> None:
        """Add one feeder's import in a period, at market scale."""
        self._used_kwh[period] += kwh
        self._last_metered = period

    def prices(self, day: int) -> DayPrices | None:
        """A day's prices, or None before the tariff starts.

        They are fixed when first asked for, which is in the last period of the day before.
        """
        if day >= self._first_day and day not in self._days:
            clock = self._clock
            periods = self._clock.periods_of(day)
            prices = self._tariff_prices(day, clock.slot[periods])
            # Where the market has no price, neither has a tariff that follows it.
            self.retail[periods] = np.nan_to_num(prices, nan=self.settings.price_gbp_per_mwh)
            since = clock.periods_of(max(day + 1 - _TRAILING_DAYS, self._first_day)).start
            mean = float(self.retail[since : periods.stop].mean())
            self._days = {day: DayPrices(self.retail[periods], mean)}
        return self._days.get(day)

    def expected(self, day: int, first_period: int) -> Floats:
        """Prices from `first_period` on, as known when `day` starts. Later days repeat `day`."""
        clock = self._clock
        stop = self._clock.periods_of(day).stop
        self.prices(day)
        last = clock.periods_of(min(day + _DAYS_EXPECTED, len(clock.dates) - 1))
        known = np.r_[first_period:stop, clock.period_at(day, clock.slot[stop : last.stop])]
        prices: Floats = np.nan_to_num(self.retail[known], nan=self.settings.price_gbp_per_mwh)
        return prices

    def _tariff_prices(self, day: int, slots: Ints) -> Floats:
        """Apply the tariff's rule to each of a day's periods. It gives NaN for no market price."""
        settings = self.settings
        spot = self._spot[self._clock.periods_of(day)]
        prices = np.full(len(slots), settings.price_gbp_per_mwh)
        if settings.kind == "time_of_use":
            for band in settings.bands:
                prices[within(band.hours)[slots]] = band.price_gbp_per_mwh
        elif settings.kind == "critical_peak":
            peak = within(settings.critical_hours)[slots]
            if peak.any() and spot[peak].mean() > settings.critical_above_gbp_per_mwh:
                prices[peak] = settings.critical_price_gbp_per_mwh
        elif settings.kind == "real_time":
            prices = spot + settings.adder_gbp_per_mwh
        elif settings.kind == "adaptive":
            yesterday = self._clock.periods_of(day - 1)
            metered = range(yesterday.start, self._last_metered + 1)
            by_hour = adaptive_prices(
                spot=self._hourly_means(self._spot, yesterday),
                used=self._hourly_means(self._used_kwh, metered),
                gain=settings.gain,
                cap_pct=settings.cap_pct,
            )
            prices = by_hour[slots // 2] + settings.adder_gbp_per_mwh
        return prices

    def _hourly_means(self, values: Floats, periods: range) -> Floats:
        """Means by the local hour. The hour that the clocks skip lies between its neighbours."""
        hour = self._clock.slot[periods] // 2
        counts = np.bincount(hour, minlength=_HOURS)
        seen = np.flatnonzero(counts)
        means = sum_by(hour, values[periods], _HOURS)[seen] / counts[seen]
        return np.interp(np.arange(_HOURS), seen, means)


class Suppliers:
    """The `CustomerAgent` of the suppliers: one for all feeders, or one at each network node."""

    def __init__(self, settings: TariffSettings, clock: Clock, nodes: Sequence[str | None]) -> None:
        """`nodes` has each feeder's. The market numbers its places in the same order."""
        self._by_node = {node: Supplier(settings, clock) for node in nodes or [None]}
        self.by_feeder = [self._by_node[node] for node in nodes]
        names: tuple[str, ...] = ("retail_price",)
        if len(self._by_node) > 1:
            names = tuple(f"{node}.retail_price" for node in self._by_node)
        self.table = TableSpec.uniform("tariff", names, "GBP/MWh")

    def exchange(
        self, received: Mapping[str, Any], permissions: Sequence[Permission]
    ) -> dict[str, Any]:
        """Pass the market's news to each supplier, and record the period's retail prices."""
        news: MarketNews = received["news"]
        suppliers = enumerate(self._by_node.values())
        prices = tuple(supplier.hear(news.at(place)) for place, supplier in suppliers)
        return {"rows": [Row(self.table, news.period, prices)]}
