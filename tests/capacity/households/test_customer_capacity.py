"""The sizes and costs of customers' capacity, and how much of a call they deliver."""

import numpy as np
import pytest
from drawn_capacity import capacity

from cosim.capacity.contracts import (
    DOWN,
    UP,
)


def test_capacities_and_costs_have_their_stated_distribution():
    drawn = capacity(50000, 4500)
    kw, cost = drawn.mean_kw[DOWN, :50000], drawn.cost[DOWN, :50000]
    assert kw.mean() == pytest.approx(0.064, rel=0.005)
    assert np.median(cost) == pytest.approx(300, rel=0.02)
    assert np.corrcoef(np.log([kw[kw > 0], cost[kw > 0]]))[0, 1] == pytest.approx(-0.5, abs=0.02)
    assert np.bincount(drawn.cluster).tolist() == [25000, 10000, 6000, 5000, 4000]
    assert np.median(drawn.cost[:, 50000:]) == pytest.approx(150, rel=0.03)
    large = capacity(1000, volume_factor=10.0)
    assert large.mean_kw[UP, large.cluster < 4].max() == 0.456 < large.mean_kw[UP].max()


def test_delivery_averages_92_percent():
    one = capacity(1, periods=5000, rebound_hours=0.0)
    served = [one.respond(period, -np.ones(1), ()).served_kw[0] for period in range(5000)]
    assert np.mean(served) == pytest.approx(0.92, abs=0.005)
