"""How generators choose each day's mark-ups, and what they may know when they do."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Protocol

import numpy as np

from ...core.arrays import Floats
from ...core.learning import RothErev
from ...core.randomness import stream
from ...errors import InputError, Problem, suggest
from ...inputs.user_code import import_code
from ..fleet.units import Unit
from ..parties import THERMAL, WEATHER_DRIVEN
from ..settings import LearningSettings, MarketSettings

MARKETS = ("exchange", "offers", "bids")


class Outcome(NamedTuple):
    """What is public of a settled period."""

    day_ahead_price: float
    niv_mwh: float
    sbp: float
    ssp: float
    notified_mw: dict[str, float]  # by unit, at gate closure
    offer_price: dict[str, float]  # of each unit's first pair
    bid_price: dict[str, float]
    accepted_mw: dict[str, float]


@dataclass(frozen=True)
class MessageBoard:
    day: date  # the one to be priced
    margin_mw: Floats  # by period of that day, as last indicated; NaN before any notification
    imbalance_mw: Floats  # positive when long
    past: Sequence[Outcome]  # the latest 48 settled periods, oldest first


class Strategy(Protocol):
    """Made as `cls(units, rng)`. Arrays are [market, generator], in the order of `MARKETS`."""

    def markups(self, board: MessageBoard) -> Floats:
        """GBP/MWh above cost on the exchange and for offers, and below cost for bids."""

    def learn(self, markups: Floats, profit_gbp: Floats) -> None:
        """What a day's mark-ups earned, once settled. The next day has been priced by then."""


class RandomMarkups:
    def __init__(
        self, units: Sequence[Unit], rng: np.random.Generator, settings: LearningSettings
    ) -> None:
        self._grid = np.linspace(0, settings.largest_markup_gbp_per_mwh, settings.markups)
        self._rng, self._shape = rng, (len(MARKETS), len(units))

    def markups(self, board: MessageBoard) -> Floats:
        return self._rng.choice(self._grid, self._shape)

    def learn(self, markups: Floats, profit_gbp: Floats) -> None:
        """It is the yardstick for learning, so it learns nothing."""


class LearnedMarkups:
    """One learner for each generator in each market."""

    def __init__(
        self, units: Sequence[Unit], rng: np.random.Generator, settings: LearningSettings
    ) -> None:
        self._grid = np.linspace(0, settings.largest_markup_gbp_per_mwh, settings.markups)
        rates = settings.recency, settings.experimentation, settings.temperature
        self._learner = RothErev(len(MARKETS) * len(units), settings.markups, rng, *rates)

    def markups(self, board: MessageBoard) -> Floats:
        return self._grid[self._learner.choose()].reshape(len(MARKETS), -1)

    def learn(self, markups: Floats, profit_gbp: Floats) -> None:
        self._learner.learn(self._grid.searchsorted(markups.ravel()), profit_gbp.ravel())


def generators(units: Sequence[Unit]) -> list[Unit]:
    """The units that a strategy prices."""
    return [unit for unit in units if unit.technology in (*THERMAL, *WEATHER_DRIVEN)]


def make_strategy(
    settings: MarketSettings, units: Sequence[Unit], seed: int, scenario: str, allow_code: bool
) -> Strategy | None:
    """None is for bidding at cost. A user's own is imported only if `allow_code` is true."""

    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(Problem(f"scenario {scenario}", "key 'market.strategy'", cause, remedy))

    units = generators(units)
    rng = stream(seed, "market/strategy")
    if settings.strategy == "cost":
        return None
    if settings.strategy == "random":
        return RandomMarkups(units, rng, settings.learning)
    if settings.strategy == "roth-erev":
        return LearnedMarkups(units, rng, settings.learning)
    source, _, name = settings.strategy.rpartition(":")
    classes = {
        key: value
        for key, value in vars(import_code(source, allow_code, refuse)).items()
        if isinstance(value, type) and hasattr(value, "markups") and hasattr(value, "learn")
    }
    if name not in classes:
        cause = f"{source} has no class called '{name}' with `markups` and `learn` methods"
        raise refuse(cause, suggest(name, classes) if classes else "Define one.")
    try:
        strategy: Strategy = classes[name](units, rng)
    except Exception as error:
        cause = f"{name}(units, rng) raised {type(error).__name__}: {error}"
        raise refuse(cause, "Give it a constructor that takes those two.") from error
    return strategy
