"""What the network operator is told to expect of one feeder's households."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .population import Population

# One home is much harder to forecast than a feeder.
_HOME_OVER_FEEDER = 5.0


class Demand(NamedTuple):
    """A period's undispatchable power, by connection."""

    zip_parts: Floats
    solar_pu: float


class Forecaster:
    """Blurs what will happen. `error` is a relative standard deviation, and 0 is foresight."""

    def __init__(self, people: Population, error: float, rng: np.random.Generator) -> None:
        self._people, self._error, self._rng = people, error, rng
        self._spread = _HOME_OVER_FEEDER * error / np.sqrt(people.households)

    def demand(self, truth: Demand) -> Demand:
        """The feeder's demand and its sunshine each have an error, and so does each home."""
        feeder, sun = self._factors(np.full(2, self._error))
        factor = feeder * self._factors(self._spread)
        return Demand(truth.zip_parts * factor[:, None], truth.solar_pu * sun)

    def _factors(self, spread: Floats) -> Floats:
        """Log-normal, so never negative, with a mean of 1."""
        variance = np.log1p(spread**2)
        return np.exp(np.sqrt(variance) * self._rng.standard_normal(len(spread)) - variance / 2)
