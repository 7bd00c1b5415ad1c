"""The put on what an aggregator retains, when price, volume and customers' bids are uncertain."""

from typing import NamedTuple

import numpy as np

from ...aggregators.finance.settings import RiskSettings
from ...core.arrays import Floats

DRAWS = 1024
# The relative step in price, and the step in volatility, by which the Greeks are found.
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
    """A book's put value, value at risk and Greeks, in GBP for each MWh.

    VaR and CVaR are shortfalls from the mean that is retained.
    """

    put: float
    var: float
    cvar: float
    delta: float  # of the put, for 1 GBP/MWh on every expected price
    gamma: float
    vega: float  # for 1 on the volatility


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

        correlation = np.eye(3)  # of the price, the volume and the bid
        correlation[0, 2] = correlation[2, 0] = settings.price_bid_correlation
        # Half a cell keeps the first point off zero, where a normal has no quantile.
        points = Sobol(3, scramble=False).random(DRAWS) + 0.5 / DRAWS
        self._price_normal, volume, bid = np.linalg.cholesky(correlation) @ ndtri(points).T
        self._delivered = np.minimum(_lognormal(settings.volume_volatility, volume), 1)
        self._bid_factor = _lognormal(settings.bid_volatility, bid)
        self._confidence = settings.confidence

    def retained(self, exposure: Exposure, draws: int = DRAWS) -> Floats:
        """What the firm retains in GBP, as [position, draw].

        With fewer draws than `DRAWS`, the positions take the points in turn.
        """
        normal = self._price_normal
        delivered = self._delivered
        bid = self._bid_factor
        if draws < DRAWS:
            turns = np.arange(len(exposure.price) * draws).reshape(-1, draws) % DRAWS
            normal = normal[turns]
            delivered = delivered[turns]
            bid = bid[turns]
        gbp = _lognormal(exposure.volatility[:, None], normal)
        gbp *= (exposure.kept * exposure.price)[:, None]
        gbp -= exposure.bid[:, None] * bid
        gbp -= exposure.fixed[:, None]
        gbp *= delivered
        return gbp

    def put(self, exposure: Exposure, draws: int = DRAWS) -> Floats:
        """Each position's expected shortfall below its strike. It is too brief to discount."""
        shortfall = exposure.strike[:, None] - self.retained(exposure, draws)
        values: Floats = np.maximum(shortfall, 0, out=shortfall).sum(axis=1) / draws
        return values

    def risk(self, exposure: Exposure, mwh: Floats, hedged: bool) -> Risk:
        """The risk of a book whose positions all meet the same draw.

        `mwh` is each position's size. A hedge floors what each retains at its strike.
        """
        weights = mwh / mwh.sum()
        retained = self.retained(exposure)
        insured = np.maximum(retained, exposure.strike[:, None])
        put = float(weights @ (insured - retained).mean(axis=1))
        outcomes = weights @ (insured if hedged else retained)
        worst = np.sort(outcomes.mean() - outcomes)[int(self._confidence * DRAWS) :]

        def bumped(**changes: Floats) -> float:
            return float(weights @ self.put(exposure._replace(**changes)))

        step = _BUMP * max(float(weights @ np.abs(exposure.price)), 1.0)
        up = bumped(price=exposure.price + step)
        down = bumped(price=exposure.price - step)
        wider = bumped(volatility=exposure.volatility + _BUMP)
        narrower = bumped(volatility=exposure.volatility - _BUMP)
        delta = (up - down) / (2 * step)
        gamma = (up - 2 * put + down) / step**2
        vega = (wider - narrower) / (2 * _BUMP)
        return Risk(
            put=put,
            var=float(worst.min()),
            cvar=float(worst.mean()),
            delta=delta,
            gamma=gamma,
            vega=vega,
        )


def _lognormal(volatility: Floats | float, normal: Floats) -> Floats:
    """Turn standard normal draws into lognormal ones with a mean of 1."""
    factor: Floats = np.exp(volatility * normal - volatility**2 / 2)
    return factor
