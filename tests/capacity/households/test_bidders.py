"""How customers' bids learn from the market and from their neighbours."""

import numpy as np
import pytest

from cosim.capacity.contracts import (
    DOWN,
    UP,
)
from cosim.capacity.households.bidders import Bidders
from cosim.capacity.settings import (
    BehaviourSettings,
)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_households_bid_between_cost_and_cap_and_businesses_never_learn(rng):
    cost = rng.uniform(100, 300, (2, 50))
    bidders = Bidders(BehaviourSettings(), cost, 40, 1000.0, rng)
    for goal, limit in (1e6, np.full(40, 1000)), (0.0, cost[UP, :40]):
        for _ in range(30):
            bidders.learn(UP, goal, np.ones(50, bool))
        assert (bidders.price[UP] == np.append(limit, cost[UP, 40:])).all()
    before, listening = bidders.price[DOWN], np.arange(40) < 10
    bidders.imitate(listening, np.full((40, 2), 900.0))
    assert (bidders.price[DOWN] != before).tolist() == [True] * 10 + [False] * 40
