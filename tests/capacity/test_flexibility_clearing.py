"""The flexibility market's merit order, and the imbalance that it meets."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cosim.capacity.flexibility_market import imbalance_share
from cosim.capacity.merit_order import clear


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_clearing_agrees_with_a_linear_programme(rng):
    price, mw, need = rng.uniform(0, 500, (20, 30)), rng.random((20, 30)), rng.uniform(0.1, 9, 20)
    for row in range(20):
        cleared, share = clear(price[row], mw[row], need[row], 6000)
        best = linprog(price[row] * mw[row], A_eq=mw[[row]], b_eq=need[[row]], bounds=(0, 1))
        assert share == pytest.approx(best.x, abs=1e-7)
        assert cleared == pytest.approx(best.eqlin.marginals[0])


@pytest.mark.parametrize(
    ("need", "price", "shares"),
    [(1, 10, [0, 1, 0, 0]), (3, 20, [0.5, 1, 0.5, 0]), (6, 6000, [1, 1, 1, 1])],
)
def test_ties_share_pro_rata_and_a_shortage_clears_at_the_cap(need, price, shares):
    cleared, share = clear(np.array([20.0, 10, 20, 30]), np.array([1.0, 1, 3, 0]), need, 6000)
    assert (cleared, share.tolist()) == (price, shares)


def test_the_imbalance_has_the_published_statistics():
    share = imbalance_share(200_000, 1)
    assert share.std() == pytest.approx(0.05, rel=0.02)
    assert (share > 0).mean() == pytest.approx(0.61, abs=0.01)
