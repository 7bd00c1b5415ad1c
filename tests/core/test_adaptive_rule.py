"""The rule by which a seller moves its price towards a goal."""

import numpy as np
import pytest

from cosim.core.adaptive import adapt


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_the_adaptive_rule_follows_its_equations(rng):
    price, trend, goal = rng.uniform(50, 150, 200), rng.normal(size=200), rng.uniform(50, 150, 200)
    rejected, jitter = rng.random(200) < 0.5, 0.05 * np.random.default_rng(2).random(200)
    expected = []
    for b, last, q, lost, u in zip(price, trend, goal, rejected, jitter, strict=True):
        aim = q * (1 + u) if q >= b else q * (1 - u)
        move = 0.05 * last + 0.95 * 0.3 * (aim - b)
        expected.append((b + move, move) if q >= b or lost else (b, last))
    new = adapt(price, trend, goal, rejected, 0.3, np.random.default_rng(2))
    assert np.column_stack([new, trend]) == pytest.approx(np.array(expected))
