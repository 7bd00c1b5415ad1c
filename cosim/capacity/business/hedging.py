"""What a period's sales expose the firms to, and the insurer who sells them puts on that risk.

What a firm *retains* is its revenue less its payments to customers, and a *put* insures that amount
up to a *strike* price for each MWh. A *bucket* is a range of one firm's customers' bids, which goes
to market as one offer.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ..contracts import FIXED_PRICE, PAY_AS_BID, SHARE
from ..trading.management import PoolTrade
from ..trading.price_forecast import PriceForecast
from .risk import Exposure, Valuer, log_volatility

# A direction, and a band of the size of the imbalance, as in `PriceForecast`.
MarketState = tuple[int, int]


class _PriceTails(NamedTuple):
    """A forecast's prices, with the mean and volatility of those from each price upwards."""

    prices: Floats  # in rising order
    # [mean or volatility, first price of the tail]. One more column, of zeros, is the empty tail.
    statistics: Floats


class PriceExpectation:
    """Finds the price that a bucket can expect, given that it clears, and that price's volatility.

    A bucket clears only at or above what it asked, so it expects the mean of the forecast's prices
    from there upwards. In a market that pays as bid, it is certain to get just what it asked.
    """

    def __init__(self, pays_as_bid: bool) -> None:
        self._pays_as_bid = pays_as_bid
        self._tails: dict[MarketState, _PriceTails] = {}
        self._forecast_revision: int | None = None

    def exposure_fields(self, trade: PoolTrade, forecast: PriceForecast, strike: Floats) -> Floats:
        """A period's `Exposure` as one array, [field, firm, bucket, contract].

        `strike` is each firm's, in GBP/MWh.
        """
        fields = np.zeros((len(Exposure._fields), *trade.term.shape))
        exposure = Exposure(*fields)  # views, through which `fields` is filled in
        exposure.price[:] = trade.asked_price[..., None]
        if not self._pays_as_bid:
            tails = self._cached_tails(forecast, trade.direction, trade.band)
            first_clearing = tails.prices.searchsorted(trade.asked_price)
            mean_price, volatility = tails.statistics[:, first_clearing, None]
            # A bucket that asks more than every forecast price expects just what it asked.
            np.maximum(exposure.price, mean_price, out=exposure.price)
            exposure.volatility[:] = volatility
        exposure.kept[:] = 1
        exposure.kept[..., SHARE] = trade.term[..., SHARE]
        exposure.bid[..., PAY_AS_BID] = trade.bid_price[..., PAY_AS_BID]
        exposure.fixed[..., FIXED_PRICE] = trade.term[..., FIXED_PRICE]
        exposure.strike[:] = strike[:, None, None]
        return fields

    def _cached_tails(self, forecast: PriceForecast, direction: int, band: int) -> _PriceTails:
        """The tails of one of the forecast's samples, which are kept until the forecast changes."""
        if forecast.revision != self._forecast_revision:
            self._forecast_revision = forecast.revision
            self._tails = {}
        if (direction, band) not in self._tails:
            self._tails[direction, band] = _tails_of(forecast.sample(direction, band))
        return self._tails[direction, band]


def _tails_of(prices: Floats) -> _PriceTails:
    """Work out the mean and volatility of rising prices, from each of them upwards."""
    falling = prices[::-1]
    counts = np.arange(1, len(prices) + 1)
    mean = (falling.cumsum() / counts)[::-1]
    mean_square = ((falling**2).cumsum() / counts)[::-1]
    deviation = np.sqrt(np.maximum(mean_square - mean**2, 0))
    volatility = log_volatility(deviation / np.maximum(mean, 1e-9))
    return _PriceTails(prices, np.array([np.append(mean, 0), np.append(volatility, 0)]))


class _Quotes(NamedTuple):
    """The insurer's standing quotes in one state of the market."""

    exposure_fields: Floats  # those on which each quote was valued, or NaN before the first
    gbp_per_mwh: Floats


class Insurer:
    """Sells puts at their theoretical value.

    A quote stands until a field of its exposure has moved by more than the share `tolerance`.
    """

    def __init__(self, valuer: Valuer, tolerance: float) -> None:
        self._valuer = valuer
        self._tolerance = tolerance
        self._quotes: dict[MarketState, _Quotes] = {}
        self.valuations = 0  # how many puts have been valued

    def premiums(self, state: MarketState, exposure_fields: Floats, wanted: Bools) -> Floats:
        """Quote a premium in GBP/MWh for each `wanted` position, and zero for the others.

        `exposure_fields` has the fields of `Exposure` along its first axis. Each `state` has its
        own quotes, because the market returns to a state far more often than its forecast changes.
        """
        if state not in self._quotes:
            self._quotes[state] = _Quotes(
                exposure_fields=np.full(exposure_fields.shape, np.nan),
                gbp_per_mwh=np.zeros(wanted.shape),
            )
        quotes = self._quotes[state]
        change = np.abs(exposure_fields - quotes.exposure_fields)
        steady = (change <= self._tolerance * np.abs(quotes.exposure_fields)).all(axis=0)
        stale = wanted & ~steady
        if stale.any():
            new_fields = exposure_fields[:, stale]
            quotes.exposure_fields[:, stale] = new_fields
            quotes.gbp_per_mwh[stale] = self._valuer.put(Exposure(*new_fields))
            self.valuations += int(np.count_nonzero(stale))
        return quotes.gbp_per_mwh * wanted
