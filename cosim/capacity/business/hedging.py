"""What a period's sales expose the firms to, and the insurer who sells them puts on it."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..contracts import FIXED_PRICE, PAY_AS_BID, SHARE
from ..trading.management import PoolTrade
from ..trading.price_forecast import PriceForecast
from .risk import Exposure, Valuer, log_volatility


class Positions(NamedTuple):
    """Accepted sales in a row, one for each period, firm, bucket and contract type."""

    firm: Ints
    contract: Ints
    inputs: Floats  # an `Exposure`, as one array
    paid_price: Floats
    bid_price: Floats
    accepted_mwh: Floats
    delivered_mwh: Floats

    def settled(self, exposure: Exposure) -> tuple[Floats, Floats]:
        """What each retained at the price that came about, and what its put pays, in GBP."""
        gbp_per_mwh = exposure.kept * self.paid_price - exposure.bid - exposure.fixed
        retained = gbp_per_mwh * self.delivered_mwh
        return retained, np.maximum(exposure.strike * self.accepted_mwh - retained, 0)


class PriceExpectation:
    """Finds the price that a bucket can expect, given that it clears, and its volatility."""

    def __init__(self, pays_as_bid: bool) -> None:
        self._pays_as_bid = pays_as_bid
        self._tails: dict[tuple[int, int], tuple[Floats, Floats]] = {}
        self._forecast_revision: int | None = None

    def inputs(self, trade: PoolTrade, forecast: PriceForecast, strike: Floats) -> Floats:
        """A period's `Exposure` as one array: [field, firm, bucket, contract]."""
        inputs = np.zeros((len(Exposure._fields), *trade.term.shape))
        price, volatility, kept, bid, fixed, strikes = inputs
        price[:] = trade.asked_price[..., None]
        if not self._pays_as_bid:
            sample, tails = self._tails_of(forecast, trade.direction, trade.band)
            mean, spread = tails[:, sample.searchsorted(trade.asked_price), None]
            np.maximum(price, mean, out=price)
            volatility[:] = spread
        kept[:] = 1
        kept[..., SHARE] = trade.term[..., SHARE]
        bid[..., PAY_AS_BID] = trade.bid_price[..., PAY_AS_BID]
        fixed[..., FIXED_PRICE] = trade.term[..., FIXED_PRICE]
        strikes[:] = strike[:, None, None]
        return inputs

    def _tails_of(
        self, forecast: PriceForecast, direction: int, band: int
    ) -> tuple[Floats, Floats]:
        """The mean and volatility of the sample from each price up.

        Beyond the last they are zero, which leaves a bucket expecting just what it asked.
        """
        if forecast.revision != self._forecast_revision:
            self._forecast_revision = forecast.revision
            self._tails = {}
        if (direction, band) not in self._tails:
            sample = forecast.sample(direction, band)
            sums = np.cumsum([sample[::-1], sample[::-1] ** 2], axis=1)
            mean, square = (sums / np.arange(1, len(sample) + 1))[:, ::-1]
            variation = np.sqrt(np.maximum(square - mean**2, 0)) / np.maximum(mean, 1e-9)
            tails = np.pad([mean, log_volatility(variation)], [(0, 0), (0, 1)])
            self._tails[direction, band] = sample, tails
        return self._tails[direction, band]


class Insurer:
    """Sells puts at their theoretical value, and keeps a quote until its inputs have moved."""

    def __init__(self, valuer: Valuer, tolerance: float) -> None:
        self._valuer = valuer
        self._tolerance = tolerance
        self._quotes: dict[tuple[int, int], tuple[Floats, Floats]] = {}
        self.valuations = 0

    def premiums(self, state: tuple[int, int], inputs: Floats, wanted: Bools) -> Floats:
        """Quote for the `Exposure` in `inputs`, in GBP/MWh, with zero where not `wanted`.

        Each direction and band of imbalance has its own quotes, because the market returns to
        such a `state` far more often than its forecast changes.
        """
        if state not in self._quotes:
            self._quotes[state] = np.full(inputs.shape, np.nan), np.zeros(wanted.shape)
        quoted_on, quotes = self._quotes[state]
        steady = (np.abs(inputs - quoted_on) <= self._tolerance * np.abs(quoted_on)).all(axis=0)
        if (stale := wanted & ~steady).any():
            quoted_on[:, stale] = fresh = inputs[:, stale]
            quotes[stale] = self._valuer.put(Exposure(*fresh))
            self.valuations += fresh.shape[1]
        return quotes * wanted
