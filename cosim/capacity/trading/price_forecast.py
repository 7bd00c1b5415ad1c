"""The prices that aggregators expect: those of the past year at a similar imbalance."""

from statistics import NormalDist

import numpy as np

from ...core.arrays import Floats
from ..contracts import DIRECTIONS, DOWN, UP

BANDS = 5
_YEAR_PERIODS = 365 * 48
# A band that has seen fewer prices than this uses the prior.
_MIN_SAMPLE = 48
# The prior is the sample assumed without enough history: evenly spaced quantiles of a lognormal.
_PRIOR_SIZE = 256
_PRIOR_MEAN_GBP_PER_MWH = 200
_PRIOR_LOG_SD = 0.8
_PRIOR_HALF_LOG_VARIANCE = 0.32  # subtracted so that the prior has the mean above
_QUANTILES = np.array([NormalDist().inv_cdf((n + 0.5) / _PRIOR_SIZE) for n in range(_PRIOR_SIZE)])
_PRIOR = _PRIOR_MEAN_GBP_PER_MWH * np.exp(_PRIOR_LOG_SD * _QUANTILES - _PRIOR_HALF_LOG_VARIANCE)


class PriceForecast:
    """A sample of past clearing prices for each direction and size of imbalance.

    The directions are up, when the system is short, and down. Each has `BANDS` bands of imbalance,
    which are equally common.
    """

    def __init__(self) -> None:
        # The last year's periods, each overwriting the one a year before it.
        self._need_mw = np.zeros(_YEAR_PERIODS)
        self._price = np.zeros(_YEAR_PERIODS)
        self.revision = 0
        """How many times the samples have been refreshed."""
        self._periods_seen = 0
        self._latest_need_mw = 0.0
        # By direction: the imbalances at which bands meet, and each band's prices.
        self._edges_mw = [np.zeros(0) for _ in DIRECTIONS]
        self._samples: list[list[Floats]] = [[_PRIOR] * BANDS for _ in DIRECTIONS]

    def observe(self, need_mw: float, price: float) -> None:
        """Note a period's imbalance, which is positive when short, and its clearing price."""
        row = self._periods_seen % _YEAR_PERIODS
        self._need_mw[row] = need_mw
        self._price[row] = price
        self._latest_need_mw = need_mw
        self._periods_seen += 1

    def refresh(self) -> None:
        """Rebuild the bands and their samples from what was observed. Samples change only here."""
        self.revision += 1
        for direction, sign in (UP, 1), (DOWN, -1):
            called = sign * self._need_mw > 0
            if not called.any():
                continue
            mw = sign * self._need_mw[called]
            price = self._price[called]
            edges_mw = np.quantile(mw, np.arange(1, BANDS) / BANDS)
            self._edges_mw[direction] = edges_mw
            band_of_period = np.searchsorted(edges_mw, mw)
            for band in range(BANDS):
                sample = np.sort(price[band_of_period == band])
                self._samples[direction][band] = sample if len(sample) >= _MIN_SAMPLE else _PRIOR

    def band(self, direction: int) -> int:
        """The band to expect: the latest period's, or the smallest if that went the other way."""
        mw = self._latest_need_mw if direction == UP else -self._latest_need_mw
        return int(self._edges_mw[direction].searchsorted(mw))

    def sample(self, direction: int, band: int) -> Floats:
        """A band's equally likely prices in GBP/MWh, in rising order."""
        return self._samples[direction][band]
