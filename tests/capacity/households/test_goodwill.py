"""Households' scores for each firm, and the messages that move them."""

import networkx as nx
import numpy as np
import pytest

from cosim.capacity.households.goodwill import Goodwill, revenue_score
from cosim.capacity.households.gossip import from_edges
from cosim.capacity.settings import (
    BehaviourSettings,
)

NOBODY = np.zeros((0, 2), int)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_the_revenue_score_is_the_published_curve():
    scores = revenue_score(np.array([0.0, 5, 10, 15]), 10)
    assert scores == pytest.approx([-0.704, 0, 0.704, 0.941], abs=5e-4)
    assert revenue_score(np.zeros(1), 0) == scores[-1]


def test_emotion_grows_and_a_pause_lets_it_fade(rng):
    goodwill, firm = Goodwill(BehaviourSettings(), from_edges(NOBODY, 2), 2, rng), np.arange(2)
    for _ in range(10):
        goodwill.update_feelings(firm, np.array([1.0, -1.0]))
    assert goodwill.scores().emotion == pytest.approx(np.diag([0.651, -0.651]), abs=5e-4)
    before = np.array(goodwill.scores())
    assert before[3] == pytest.approx(before[:3].mean(axis=0))
    goodwill.update_feelings(firm, np.full(2, np.nan))
    assert np.array(goodwill.scores()) == pytest.approx(0.9 * before)


@pytest.mark.parametrize(
    ("settings", "felt"),
    [({}, 1), ({"stimulus_ratio": 5.0}, 0.4), ({"stimulus_ratio": 5.0, "fatigue": True}, 0.2197)],
)
def test_a_message_carries_its_senders_feeling_about_its_own_firm(settings, felt, rng):
    behaviour = BehaviourSettings(emotion_rate=1.0, gossip={"hearing": 1.0}, **settings)
    goodwill = Goodwill(behaviour, from_edges(np.array([[0, 2], [2, 1]]), 4), 2, rng)
    firm = np.array([1, 1, 0, 0])
    goodwill.update_feelings(firm, np.array([-1.0, -1, 0.05, 0]))
    messages, bids = goodwill.talk(firm, np.arange(8.0).reshape(4, 2))
    assert (messages.tolist(), bids[2].tolist()) == ([0, 0, 2, 0], [1, 2])
    goodwill.update_feelings(firm, np.zeros(4))
    assert goodwill.scores().emotion[2:] == pytest.approx(np.array([[0, -felt], [0, 0]]), abs=1e-4)


def test_the_social_score_is_the_neighbours_mean(rng):
    graph = nx.gnm_random_graph(40, 45, seed=1)
    goodwill = Goodwill(BehaviourSettings(), from_edges(np.array(graph.edges), 40), 2, rng)
    goodwill.logic[:] = rng.uniform(-1, 1, (40, 2))
    before = goodwill.disposition
    goodwill.update_social_scores()
    assert list(nx.isolates(graph))
    for node in graph:
        expected = before[list(graph[node])].sum(axis=0) / max(graph.degree[node], 1)
        assert goodwill.social[node] == pytest.approx(expected)
