"""The put on what an aggregator retains, when price, volume and customers' bids are uncertain."""

from typing import NamedTuple

import numpy as np

from ...aggregators.finance.settings import RiskSettings
from ...core.arrays import Floats

DRAWS = 1024
_BUMP = 0.01


class Exposure(NamedTuple):
    """Positions of one MWh each. The firm retains `kept` x price - `bid` - `fixed` on delivery.

    So a share contract sets only `kept`, and the other two keep 1 and set their own payment.
    """

    price: Floats  # expected
    volatility: Floats  # of the price's logarithm
    kept: Floats
    bid: Floats
    fixed: Floats
    strike: Floats


class Risk(NamedTuple):
    """In GBP for each MWh of a book. VaR and CVaR are shortfalls from the mean retained."""

    put: float
    var: float
    cvar: float
    delta: float  # of the put, for 1 GBP/MWh on every expected price
    gamma: float
    vega: float  # for 1 on the volatility


def log_volatility(variation: Floats) -> Floats:
    """Of the lognormal whose standard deviation is `variation` times its mean."""
    return np.sqrt(np.log1p(variation**2))


class Valuer:
    """Quasi-Monte Carlo over three correlated lognormals, always on the same Sobol points."""

    def __init__(self, settings: RiskSettings) -> None:
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        correlation = np.eye(3)
        correlation[0, 2] = correlation[2, 0] = settings.price_bid_correlation
        # Half a cell keeps the first point off zero, where a normal has no quantile.
        points = Sobol(3, scramble=False).random(DRAWS) + 0.5 / DRAWS
        self._price_normal, volume, bid = np.linalg.cholesky(correlation) @ ndtri(points).T
        self._delivered = np.minimum(_lognormal(settings.volume_volatility, volume), 1)
        self._bid_factor = _lognormal(settings.bid_volatility, bid)
        self._confidence = settings.confidence

    def retained(self, exposure: Exposure, draws: int = DRAWS) -> Floats:
        """By position and draw. With fewer draws, the positions take the points in turn."""
        normal, delivered, bid = self._price_normal, self._delivered, self._bid_factor
        if draws < DRAWS:
            turns = np.arange(len(exposure.price) * draws).reshape(-1, draws) % DRAWS
            normal, delivered, bid = normal[turns], delivered[turns], bid[turns]
        gbp = _lognormal(exposure.volatility[:, None], normal)
        gbp *= (exposure.kept * exposure.price)[:, None]
        gbp -= exposure.bid[:, None] * bid
        gbp -= exposure.fixed[:, None]
        gbp *= delivered
        return gbp

    def put(self, exposure: Exposure, draws: int = DRAWS) -> Floats:
        """Each position's value. One period is too short to discount."""
        shortfall = exposure.strike[:, None] - self.retained(exposure, draws)
        values: Floats = np.maximum(shortfall, 0, out=shortfall).sum(axis=1) / draws
        return values

    def risk(self, exposure: Exposure, mwh: Floats, hedged: bool) -> Risk:
        """Of a book whose positions all meet the same draw. A hedge floors each at its strike."""
        weights = mwh / mwh.sum()
        retained = self.retained(exposure)
        insured = np.maximum(retained, exposure.strike[:, None])
        put = float(weights @ (insured - retained).mean(axis=1))
        outcomes = weights @ (insured if hedged else retained)
        worst = np.sort(outcomes.mean() - outcomes)[int(self._confidence * DRAWS) :]

        def bumped(**changes: Floats) -> float:
            return float(weights @ self.put(exposure._replace(**changes)))

        step = _BUMP * max(float(weights @ np.abs(exposure.price)), 1.0)
        up, down = (bumped(price=exposure.price + move) for move in (step, -step))
        wider, narrower = (
            bumped(volatility=exposure.volatility + move) for move in (_BUMP, -_BUMP)
        )
        delta, gamma = (up - down) / (2 * step), (up - 2 * put + down) / step**2
        vega = (wider - narrower) / (2 * _BUMP)
        return Risk(put, float(worst[0]), float(worst.mean()), delta, gamma, vega)


def _lognormal(volatility: Floats | float, normal: Floats) -> Floats:
    """With a mean of 1."""
    factor: Floats = np.exp(volatility * normal - volatility**2 / 2)
    return factor
