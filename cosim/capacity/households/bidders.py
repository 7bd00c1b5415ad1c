"""The prices that customers ask for their capacity, and how households learn them.

The two *directions* are up (less import) and down (more import). A *call* is the market's
acceptance of a bid. A bid's *trend* is its last move, which adaptive bidding partly repeats.
"""

import numpy as np

from ...core.adaptive import adapt, sample_opening_price
from ...core.arrays import Bools, Floats
from ...core.clock import PERIOD_HOURS
from ..contracts import DIRECTIONS
from ..settings import BehaviourSettings


class Bidders:
    """Every customer's bid in each direction, which lies between its cost and the price cap.

    Only households learn, and they are the first customers. Businesses always bid their cost.
    """

    def __init__(
        self,
        settings: BehaviourSettings,
        cost: Floats,
        home_count: int,
        price_cap: float,
        rng: np.random.Generator,
    ) -> None:
        """`cost` is [direction, customer], in GBP/MWh."""
        self.learning = settings.bidding != "marginal_cost"
        self._rate = 1 - (1 - settings.learning_rate) ** PERIOD_HOURS  # for one period
        self._households = slice(home_count)
        self._businesses = slice(home_count, None)
        self._price_cap = price_cap
        self._rng = rng
        self._cost = np.minimum(cost, price_cap)
        price = self._cost.copy()
        if self.learning:
            opening_price = sample_opening_price(price[:, self._households], rng)
            price[:, self._households] = np.minimum(opening_price, price_cap)
        self.price: list[Floats] = list(price)
        """Each direction's bids. An array is replaced, and never changed, since it gets sent."""
        self.revisions = [0] * len(DIRECTIONS)
        """How many times each direction's bids have been replaced."""
        self._trend = np.zeros((len(DIRECTIONS), home_count))
        self._rejected: list[Bools] = [np.ones(home_count, bool) for _ in DIRECTIONS]

    def learn(self, direction: int, goal: Floats | float, rejected: Bools) -> None:
        """Move households' bids towards a goal, after a call that rejected some of them."""
        self._rejected[direction] = rejected[self._households]
        self._move(direction, self._trend[direction], goal, self._rate)

    def imitate(self, listening: Bools, heard_price: Floats) -> None:
        """Move listeners' bids towards those that they heard, which are [household, direction]."""
        for direction, trend in enumerate(self._trend):
            listeners_trend = trend * listening
            self._move(
                direction, listeners_trend, heard_price[:, direction], self._rate * listening
            )
            trend[listening] = listeners_trend[listening]

    def _move(
        self, direction: int, trend: Floats, goal: Floats | float, rate: Floats | float
    ) -> None:
        """Replace one direction's bids by a step of adaptive bidding, which updates `trend`."""
        old = self.price[direction]
        rejected = self._rejected[direction]
        home_price = adapt(old[self._households], trend, goal, rejected, rate, self._rng)
        price = np.concatenate([home_price, old[self._businesses]])
        np.maximum(price, self._cost[direction], out=price)
        np.minimum(price, self._price_cap, out=price)
        self.price[direction] = price
        self.revisions[direction] += 1
