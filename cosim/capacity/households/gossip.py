"""The households' social network, as a symmetric sparse matrix, and who hears whom in a week."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Ints
from ..settings import GossipSettings

Links = Any  # SciPy's sparse arrays have no types
# A power-law network has this exponent, and nobody in it knows more than this share of households.
_EXPONENT = 2.2
_MAX_HUB_SHARE = 0.05
_SCALING_ROUNDS = 50
_DRAWING_ROUNDS = 8
# In a clustered network, the chance that a new link is followed by one that closes a triangle.
_TRIANGLE_CHANCE = 0.5
# In a small world, the chance that a link leaves the ring for a household picked at random.
_REWIRING_CHANCE = 0.01


def from_edges(edges: Ints, household_count: int) -> Links:
    """The network of `edges`, which is [link, 2]. Links run both ways, without repeats or loops."""
    first, second = edges.T.astype(np.int32)
    distinct = first != second
    rows = np.concatenate([first[distinct], second[distinct]])
    columns = np.concatenate([second[distinct], first[distinct]])
    links = csr_array(
        (np.ones(len(rows)), (rows, columns)), shape=(household_count, household_count)
    )
    links.data[:] = 1  # Repeated links were added up.
    return links


def draw_network(settings: GossipSettings, household_count: int, rng: np.random.Generator) -> Links:
    """Draw a network. Households take its nodes at random, so neighbours need not live near."""
    links_per_node = min(settings.mean_links // 2, (household_count - 1) // 2)
    if settings.network == "none" or links_per_node < 1:
        edges = np.zeros((0, 2), dtype=np.int64)
    elif settings.network == "power_law":
        edges = _power_law(household_count, links_per_node, rng)
    elif settings.network == "small_world":
        edges = _small_world(household_count, links_per_node, rng)
    else:
        edges = _clustered(household_count, links_per_node, rng)
    return from_edges(rng.permutation(household_count)[edges], household_count)


def draw_hearing(links: Links, sending: Bools, chance: float, rng: np.random.Generator) -> Links:
    """Draw which messages get through, each with the same `chance`.

    The result is a sparse [listener, sender] of ones, with a column for each household `sending`.
    """
    sent = links[np.flatnonzero(sending)]
    sent.data = (rng.random(sent.nnz) < chance) * 1.0
    return sent.T


def _power_law(node_count: int, links_per_node: int, rng: np.random.Generator) -> Ints:
    """Draw the edges of Chung and Lu's graph. NetworkX's takes seconds at a city's size.

    Each node has an expected degree, and each link picks its two ends in proportion to those.
    """
    degree = np.arange(1, node_count + 1) ** (-1 / (_EXPONENT - 1))
    max_degree = max(_MAX_HUB_SHARE * node_count, 4 * links_per_node)
    link_count = node_count * links_per_node
    # Scale the degrees to two ends for each link and cap the highest, until both hold.
    for _ in range(_SCALING_ROUNDS):
        degree = np.minimum(degree * (2 * link_count / degree.sum()), max_degree)
    # Each link is one number, lower node x `node_count` + higher node, so repeats sort together.
    codes = np.zeros(0, dtype=np.int64)
    # Well-linked nodes draw some links twice, so draw again for those that are missing.
    for _ in range(_DRAWING_ROUNDS):
        ends = rng.choice(node_count, (2, link_count - len(codes)), p=degree / degree.sum())
        lower = ends.min(axis=0)
        higher = ends.max(axis=0)
        new_codes = (lower * node_count + higher)[lower < higher]
        codes = np.sort(np.concatenate([codes, new_codes]))
        is_first = np.diff(codes, prepend=-1) > 0
        codes = codes[is_first]
    return np.column_stack(np.divmod(codes, node_count))


def _small_world(node_count: int, links_per_node: int, rng: np.random.Generator) -> Ints:
    """Draw the edges of Watts and Strogatz's ring: links to the next nodes, with a few rewired."""
    first = np.arange(node_count).repeat(links_per_node)
    steps_ahead = np.tile(np.arange(1, links_per_node + 1), node_count)
    second = (first + steps_ahead) % node_count
    rewired = rng.random(len(first)) < _REWIRING_CHANCE
    second[rewired] = rng.integers(node_count, size=rewired.sum())
    return np.column_stack([first, second])


def _clustered(node_count: int, links_per_node: int, rng: np.random.Generator) -> Ints:
    """Draw the edges of Holme and Kim's graph, a power law in which friends share friends."""
    from networkx import powerlaw_cluster_graph

    seed = int(rng.integers(2**32))
    graph = powerlaw_cluster_graph(node_count, links_per_node, p=_TRIANGLE_CHANCE, seed=seed)
    return np.array(graph.edges).reshape(-1, 2)
