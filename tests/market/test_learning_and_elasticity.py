"""The generators' learner and elastic demand, each against a worked example."""

import math

import numpy as np
import pytest
from pytest import approx

from cosim.core.learning import RothErev
from cosim.devices.elastic import demand_factor, price_excess


def test_the_learners_update_is_the_published_one():
    learner = RothErev(1, 6, np.random.default_rng(1))
    learner.reinforce(np.array([2]), np.array([1.5]))
    assert learner.propensity[0] == approx([0.94, 0.94, 2.1, 0.94, 0.94, 0.94])
    assert learner.probabilities()[0, 2] == approx(1 / (1 + 5 * math.exp(0.94 - 2.1)))
    with pytest.raises(ValueError, match="without limit"):
        RothErev(1, 6, np.random.default_rng(1), recency=0.05, experimentation=0.95)


def test_learners_find_the_action_that_pays_whatever_their_size():
    rng, size = np.random.default_rng(1), np.geomspace(1, 1e6, 300)
    learner, best = RothErev(300, 6, rng), np.arange(300) % 6
    for _ in range(150):
        played = learner.choose()
        learner.learn(played, size * (50 + 2 * (played == best) + rng.standard_normal(300)))
    assert 0.6 < (learner.choose() == best).mean() < 0.9


def test_elastic_demand_matches_the_worked_example_and_stays_bounded():
    assert 1000 * demand_factor(-0.3, price_excess(60, 40)) == approx(886.79, abs=0.005)
    assert demand_factor(-0.3, price_excess(0, 0)) == 1
    assert demand_factor(-0.3, price_excess(-40, 40)) == approx(1.3 / 0.7)
