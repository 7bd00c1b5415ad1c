"""The value of a put on what an aggregator retains, and the other measures of its risk.

What a firm *retains* is its revenue less its payments to customers. The price, the delivered volume
and the customers' bids are all uncertain. A put makes up any shortfall below its strike.

A *position* is one sale, a *book* is a firm's positions together, and a *draw* is one random
outcome of the three uncertain quantities. The *Greeks* are the put's sensitivities.
"""

from typing import NamedTuple

import numpy as np

from ...aggregators.finance.settings import RiskSettings
from ...core.arrays import Floats

DRAWS = 1024
# The relative step in price, and the step in volatility, by which the Greeks are found.
_BUMP = 0.01
# The uncertain quantities, as the dimensions of a draw.
_DIMENSIONS = 3
_PRICE, _VOLUME, _BID = range(_DIMENSIONS)


class Exposure(NamedTuple):
    """What some sales of one MWh each expose a firm to. Prices are in GBP/MWh.

    On each MWh delivered, the firm retains `kept` x price - `bid` - `fixed`.
    """

    price: Floats  # the expected market price
    volatility: Floats  # the standard deviation of the price's logarithm
    kept: Floats  # the firm's margin under a share contract, and otherwise 1
    bid: Floats  # the customers' expected bid under a pay-as-bid contract, and otherwise 0
    fixed: Floats  # the price of a fixed-price contract, and otherwise 0
    strike: Floats


class Risk(NamedTuple):
    """A book's put value, value at risk and Greeks, in GBP for each MWh.

    VaR and CVaR are shortfalls from the mean that is retained.
    """

    put: float
    var: float  # the shortfall at the settings' level of confidence
    cvar: float  # the mean shortfall beyond that level
    delta: float  # of the put, for 1 GBP/MWh on every expected price
    gamma: float  # the change in delta, for the same 1 GBP/MWh
    vega: float  # the change in the put, for 1 on the volatility


def log_volatility(variation: Floats) -> Floats:
    """The log-sd of a lognormal whose standard deviation is `variation` times its mean."""
    return np.sqrt(np.log1p(variation**2))


class Valuer:
    """Values puts by quasi-Monte Carlo over a lognormal price, volume and bid.

    It always uses the same Sobol points, so equal inputs have equal values.
    """

    def __init__(self, settings: RiskSettings) -> None:
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        correlation = np.eye(_DIMENSIONS)
        correlation[_PRICE, _BID] = settings.price_bid_correlation
        correlation[_BID, _PRICE] = settings.price_bid_correlation
        # Half a cell keeps the first point off zero, where a normal has no quantile.
        points = Sobol(_DIMENSIONS, scramble=False).random(DRAWS) + 0.5 / DRAWS
        normal = np.linalg.cholesky(correlation) @ ndtri(points).T  # [dimension, draw]
        self._price_normal = normal[_PRICE]
        # Delivery cannot exceed what was accepted.
        volume_factor = _lognormal(settings.volume_volatility, normal[_VOLUME])
        self._delivered_share = np.minimum(volume_factor, 1)
        self._bid_factor = _lognormal(settings.bid_volatility, normal[_BID])
        self._confidence = settings.confidence

    def retained(self, exposure: Exposure, draws: int = DRAWS) -> Floats:
        """What the firm retains in GBP, as [position, draw].

        With fewer draws than `DRAWS`, the positions take the points in turn.
        """
        price_normal = self._price_normal
        delivered_share = self._delivered_share
        bid_factor = self._bid_factor
        if draws < DRAWS:
            points = np.arange(len(exposure.price) * draws).reshape(-1, draws) % DRAWS
            price_normal = price_normal[points]
            delivered_share = delivered_share[points]
            bid_factor = bid_factor[points]
        # For speed, (kept x price - bid - fixed) x delivered is built up in one array.
        gbp = _lognormal(exposure.volatility[:, None], price_normal)
        gbp *= (exposure.kept * exposure.price)[:, None]
        gbp -= exposure.bid[:, None] * bid_factor
        gbp -= exposure.fixed[:, None]
        gbp *= delivered_share
        return gbp

    def put(self, exposure: Exposure, draws: int = DRAWS) -> Floats:
        """Each position's put value: its mean shortfall below the strike, with no discounting."""
        shortfall = exposure.strike[:, None] - self.retained(exposure, draws)
        values: Floats = np.maximum(shortfall, 0, out=shortfall).sum(axis=1) / draws
        return values

    def risk(self, exposure: Exposure, mwh: Floats, hedged: bool) -> Risk:
        """The risk of a book whose positions all meet the same draw.

        `mwh` is each position's size. A hedge lifts what a position retains to its strike.
        The Greeks are central differences of the put's value.
        """
        weights = mwh / mwh.sum()
        retained = self.retained(exposure)
        insured = np.maximum(retained, exposure.strike[:, None])
        put = float(weights @ (insured - retained).mean(axis=1))
        outcomes = weights @ (insured if hedged else retained)
        shortfalls = np.sort(outcomes.mean() - outcomes)
        worst_shortfalls = shortfalls[int(self._confidence * DRAWS) :]

        def put_with(**changes: Floats) -> float:
            return float(weights @ self.put(exposure._replace(**changes)))

        price_step = _BUMP * max(float(weights @ np.abs(exposure.price)), 1.0)
        at_higher_price = put_with(price=exposure.price + price_step)
        at_lower_price = put_with(price=exposure.price - price_step)
        at_higher_volatility = put_with(volatility=exposure.volatility + _BUMP)
        at_lower_volatility = put_with(volatility=exposure.volatility - _BUMP)
        return Risk(
            put=put,
            var=float(worst_shortfalls.min()),
            cvar=float(worst_shortfalls.mean()),
            delta=(at_higher_price - at_lower_price) / (2 * price_step),
            gamma=(at_higher_price - 2 * put + at_lower_price) / price_step**2,
            vega=(at_higher_volatility - at_lower_volatility) / (2 * _BUMP),
        )


def _lognormal(volatility: Floats | float, normal: Floats) -> Floats:
    """Turn standard normal draws into lognormal ones with a mean of 1."""
    factor: Floats = np.exp(volatility * normal - volatility**2 / 2)
    return factor
