"""The prices that customers ask for their capacity."""

import numpy as np

from ...core.adaptive import adapt, opening_price
from ...core.arrays import Bools, Floats
from ...core.clock import PERIOD_HOURS
from ...customers.behaviour_settings import BehaviourSettings
from ..contracts import DIRECTIONS


class Bidders:
    """Only households learn. A direction's prices are replaced whenever they change."""

    def __init__(
        self,
        settings: BehaviourSettings,
        cost: Floats,
        homes: int,
        cap: float,
        rng: np.random.Generator,
    ) -> None:
        self.learning = settings.bidding != "marginal_cost"
        self._rate = 1 - (1 - settings.learning_rate) ** PERIOD_HOURS
        self._homes, self._cap, self._rng = homes, cap, rng
        self._cost = price = np.minimum(cost, cap)
        if self.learning:
            price = price.copy()
            price[:, :homes] = np.minimum(opening_price(price[:, :homes], rng), cap)
        self.price: list[Floats] = list(price)
        self._trend = np.zeros((len(DIRECTIONS), homes))
        self._rejected: list[Bools] = [np.ones(homes, bool) for _ in DIRECTIONS]

    def learn(self, direction: int, goal: Floats | float, rejected: Bools) -> None:
        self._rejected[direction] = rejected = rejected[: self._homes]
        self._move(direction, self._trend[direction], goal, rejected, self._rate)

    def imitate(self, listening: Bools, heard_price: Floats) -> None:
        """One more update for those who heard others' bids, which are [household, direction]."""
        for direction, trend in enumerate(self._trend):
            own = trend * listening
            goal, rate = heard_price[:, direction], self._rate * listening
            self._move(direction, own, goal, self._rejected[direction], rate)
            trend[listening] = own[listening]

    def _move(
        self,
        direction: int,
        trend: Floats,
        goal: Floats | float,
        rejected: Bools,
        rate: Floats | float,
    ) -> None:
        old, cost = self.price[direction], self._cost[direction]
        new = adapt(old[: self._homes], trend, goal, rejected, rate, self._rng)
        self.price[direction] = price = np.concatenate([new, old[self._homes :]])
        np.minimum(np.maximum(price, cost, out=price), self._cap, out=price)
