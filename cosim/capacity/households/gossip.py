"""Who knows whom, as a symmetric sparse matrix, and who hears what in a week."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Ints
from ..settings import GossipSettings

Links = Any  # SciPy's sparse arrays have no types
_EXPONENT, _LARGEST_SHARE = 2.2, 0.05
_TRIANGLE_CHANCE, _REWIRING_CHANCE = 0.5, 0.01


def from_edges(edges: Ints, households: int) -> Links:
    """`edges` is [link, 2]. Links run both ways, and repeats and loops are dropped."""
    one, other = edges[edges[:, 0] != edges[:, 1]].T.astype(np.int32)
    ends = np.concatenate([one, other]), np.concatenate([other, one])
    links = csr_array((np.ones(len(ends[0])), ends), shape=(households, households))
    links.data[:] = 1
    return links


def generate(settings: GossipSettings, households: int, rng: np.random.Generator) -> Links:
    """Households take the network's nodes at random, so neighbours need not live near."""
    half = min(settings.mean_links // 2, (households - 1) // 2)
    if settings.network == "none" or half < 1:
        edges = np.zeros((0, 2), dtype=np.int64)
    elif settings.network == "power_law":
        edges = _power_law(households, half, rng)
    elif settings.network == "small_world":
        edges = _small_world(households, half, rng)
    else:
        from networkx import powerlaw_cluster_graph

        graph = powerlaw_cluster_graph(households, half, _TRIANGLE_CHANCE, int(rng.integers(2**32)))
        edges = np.array(graph.edges).reshape(-1, 2)
    return from_edges(rng.permutation(households)[edges], households)


def hear(links: Links, sending: Bools, chance: float, rng: np.random.Generator) -> Links:
    """[listener, sender among those sending]: which messages get through."""
    sent = links[np.flatnonzero(sending)]
    sent.data = (rng.random(sent.nnz) < chance) * 1.0
    return sent.T


def _power_law(nodes: int, half: int, rng: np.random.Generator) -> Ints:
    """Chung and Lu's graph. NetworkX's takes seconds at a city's size."""
    degree = np.arange(1, nodes + 1) ** (-1 / (_EXPONENT - 1))
    most, wanted = max(_LARGEST_SHARE * nodes, 4 * half), nodes * half
    for _ in range(50):
        degree = np.minimum(degree * (2 * wanted / degree.sum()), most)
    pairs = np.zeros(0, dtype=np.int64)
    # Hubs draw some links twice, so draw again for those that are missing.
    for _ in range(8):
        ends = rng.choice(nodes, (2, wanted - len(pairs)), p=degree / degree.sum())
        low, high = ends.min(axis=0), ends.max(axis=0)
        pairs = np.sort(np.concatenate([pairs, (low * nodes + high)[low < high]]))
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    return np.column_stack(np.divmod(pairs, nodes))


def _small_world(nodes: int, half: int, rng: np.random.Generator) -> Ints:
    """Watts and Strogatz's ring."""
    one = np.arange(nodes).repeat(half)
    other = (one + np.tile(np.arange(1, half + 1), nodes)) % nodes
    rewired = rng.random(len(one)) < _REWIRING_CHANCE
    other[rewired] = rng.integers(nodes, size=rewired.sum())
    return np.column_stack([one, other])
