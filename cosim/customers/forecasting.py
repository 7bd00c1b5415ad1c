"""What the network operator is told to expect of one feeder's households."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..devices.neighbourhood import Uncontrolled
from .population import Population

# One home is much harder to forecast than a feeder.
_HOME_OVER_FEEDER = 5.0
# From this error up, nothing is known of which vehicles will be plugged in next.
_NO_SKILL_ERROR = 0.1


class Foresight(NamedTuple):
    """What the network operator needs: forecasts with this error, and perhaps for envelopes."""

    error: float
    for_envelopes: bool


class Forecaster:
    """Blurs what will happen. `error` is a relative standard deviation, and 0 is foresight."""

    def __init__(self, people: Population, error: float) -> None:
        self._error, self._rng = error, people.stream("operator's forecast")
        customers = np.maximum(people.households + people.businesses, 1)
        self._spread = _HOME_OVER_FEEDER * error / np.sqrt(customers)

    def draw_demand(self, truth: Uncontrolled) -> Uncontrolled:
        """The feeder's demand and its sunshine each have an error, and so does each home."""
        feeder, sun = self._factors(np.full(2, self._error))
        factor = feeder * self._factors(self._spread)
        parts, home_kw, solar_pu = truth
        return Uncontrolled(parts * factor[:, None], home_kw * factor, solar_pu * sun)

    def blend_kw(self, true_kw: Floats, usual_kw: Floats) -> Floats:
        """Forecast what devices will draw: the truth without error, and the usual with much."""
        unknown = min(self._error / _NO_SKILL_ERROR, 1)
        return true_kw + unknown * (usual_kw - true_kw)

    def _factors(self, spread: Floats) -> Floats:
        """Log-normal, so never negative, with a mean of 1."""
        variance = np.log1p(spread**2)
        return np.exp(np.sqrt(variance) * self._rng.standard_normal(len(spread)) - variance / 2)
