"""The prices that aggregators expect: those of the past year at a similar imbalance."""

from statistics import NormalDist

import numpy as np

from ...core.arrays import Floats
from ..contracts import DIRECTIONS, DOWN, UP

BANDS = 5
_YEAR_PERIODS = 365 * 48
_MIN_SAMPLE = 48
# Until a band has a history: a lognormal with a mean of 200 GBP/MWh and a log-sd of 0.8.
_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / 256) for rank in range(256)])
_PRIOR = 200 * np.exp(0.8 * _SCORES - 0.32)


class PriceForecast:
    """A sample of past clearing prices for each direction and size of imbalance.

    Each direction has `BANDS` bands of imbalance, which are equally common.
    """

    def __init__(self) -> None:
        # The last year's periods, each overwriting the one a year before it.
        self._need_mw = np.zeros(_YEAR_PERIODS)
        self._price = np.zeros(_YEAR_PERIODS)
        self.revision = 0
        """How many times the samples have been refreshed."""
        self._seen = 0
        self._latest_mw = 0.0
        self._edges_mw = [np.zeros(0) for _ in DIRECTIONS]
        self._samples: list[list[Floats]] = [[_PRIOR] * BANDS for _ in DIRECTIONS]

    def observe(self, need_mw: float, price: float) -> None:
        """Note a period's imbalance, which is positive when short, and its clearing price."""
        at = self._seen % _YEAR_PERIODS
        self._need_mw[at] = need_mw
        self._price[at] = price
        self._latest_mw = need_mw
        self._seen += 1

    def refresh(self) -> None:
        """Take in what has been observed. Samples change only here."""
        self.revision += 1
        for direction, sign in (UP, 1), (DOWN, -1):
            called = sign * self._need_mw > 0
            if not called.any():
                continue
            mw = sign * self._need_mw[called]
            price = self._price[called]
            self._edges_mw[direction] = edges = np.quantile(mw, np.arange(1, BANDS) / BANDS)
            band = np.searchsorted(edges, mw)
            samples = (np.sort(price[band == each]) for each in range(BANDS))
            self._samples[direction] = [s if len(s) >= _MIN_SAMPLE else _PRIOR for s in samples]

    def band(self, direction: int) -> int:
        """The band of imbalance to expect: the latest, or the smallest if its direction differs."""
        mw = self._latest_mw if direction == UP else -self._latest_mw
        return int(self._edges_mw[direction].searchsorted(mw))

    def sample(self, direction: int, band: int) -> Floats:
        """Equally likely prices, in rising order."""
        return self._samples[direction][band]
