"""Who knows whom, as a symmetric sparse matrix, and who hears what in a week."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Ints
from ..settings import GossipSettings

Links = Any  # SciPy's sparse arrays have no types
# A power-law network has this exponent, and its hubs know at most this share of all households.
_EXPONENT = 2.2
_LARGEST_SHARE = 0.05
_TRIANGLE_CHANCE = 0.5
_REWIRING_CHANCE = 0.01


def from_edges(edges: Ints, households: int) -> Links:
    """The network of `edges`, which is [link, 2]. Links run both ways, without repeats or loops."""
    one, other = edges[edges[:, 0] != edges[:, 1]].T.astype(np.int32)
    ends = np.concatenate([one, other]), np.concatenate([other, one])
    links = csr_array((np.ones(len(ends[0])), ends), shape=(households, households))
    links.data[:] = 1
    return links


def generate(settings: GossipSettings, households: int, rng: np.random.Generator) -> Links:
    """Draw a network. Households take its nodes at random, so neighbours need not live near."""
    links_per_node = min(settings.mean_links // 2, (households - 1) // 2)
    if settings.network == "none" or links_per_node < 1:
        edges = np.zeros((0, 2), dtype=np.int64)
    elif settings.network == "power_law":
        edges = _power_law(households, links_per_node, rng)
    elif settings.network == "small_world":
        edges = _small_world(households, links_per_node, rng)
    else:
        from networkx import powerlaw_cluster_graph

        graph = powerlaw_cluster_graph(
            households, links_per_node, _TRIANGLE_CHANCE, int(rng.integers(2**32))
        )
        edges = np.array(graph.edges).reshape(-1, 2)
    return from_edges(rng.permutation(households)[edges], households)


def hear(links: Links, sending: Bools, chance: float, rng: np.random.Generator) -> Links:
    """Draw which messages get through, as a sparse [listener, sender among those sending]."""
    sent = links[np.flatnonzero(sending)]
    sent.data = (rng.random(sent.nnz) < chance) * 1.0
    return sent.T


def _power_law(nodes: int, links_per_node: int, rng: np.random.Generator) -> Ints:
    """Draw the edges of Chung and Lu's graph. NetworkX's takes seconds at a city's size."""
    degree = np.arange(1, nodes + 1) ** (-1 / (_EXPONENT - 1))
    max_degree = max(_LARGEST_SHARE * nodes, 4 * links_per_node)
    wanted = nodes * links_per_node
    # Scale the degrees to the wanted total and cap the hubs, until both hold.
    for _ in range(50):
        degree = np.minimum(degree * (2 * wanted / degree.sum()), max_degree)
    pairs = np.zeros(0, dtype=np.int64)  # each link as one number, so that repeats sort together
    # Hubs draw some links twice, so draw again for those that are missing.
    for _ in range(8):
        ends = rng.choice(nodes, (2, wanted - len(pairs)), p=degree / degree.sum())
        low = ends.min(axis=0)
        high = ends.max(axis=0)
        pairs = np.sort(np.concatenate([pairs, (low * nodes + high)[low < high]]))
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    return np.column_stack(np.divmod(pairs, nodes))


def _small_world(nodes: int, links_per_node: int, rng: np.random.Generator) -> Ints:
    """Draw the edges of Watts and Strogatz's ring."""
    one = np.arange(nodes).repeat(links_per_node)
    other = (one + np.tile(np.arange(1, links_per_node + 1), nodes)) % nodes
    rewired = rng.random(len(one)) < _REWIRING_CHANCE
    other[rewired] = rng.integers(nodes, size=rewired.sum())
    return np.column_stack([one, other])
