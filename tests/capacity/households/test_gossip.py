"""The social networks, whether drawn at random or read from a file."""

import networkx as nx
import numpy as np
import pytest

from cosim.capacity.households.gossip import draw_network
from cosim.capacity.settings import (
    GossipSettings,
)
from cosim.errors import InputError
from cosim.inputs.homes.edges import read_edges


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize(
    ("network", "most_links", "clustering"),
    [
        ("power_law", (70, 130), (0, 0.05)),
        ("clustered", (130, 600), (0.1, 0.3)),
        ("small_world", (21, 26), (0.67, 0.711)),  # 0.711 for the ring without rewiring
    ],
)
def test_each_network_has_its_shape(network, most_links, clustering, rng):
    links = draw_network(GossipSettings(network=network), 2000, rng)
    degree, graph = links.sum(axis=0), nx.from_scipy_sparse_array(links)
    assert (links != links.T).nnz == 0 == links.diagonal().sum()
    assert degree.mean() == pytest.approx(20, rel=0.01)
    assert most_links[0] <= degree.max() <= most_links[1]
    assert clustering[0] < nx.average_clustering(graph, range(200)) < clustering[1]
    for few in 1, 2, 3, 8:
        assert draw_network(GossipSettings(network=network), few, rng).shape == (few, few)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to\n0,1\n2,5\n", "row 3, column 'to'.*no household 5"),
        ("from,to\n0,1.5\n", "no household 1.5"),
        ("from,to\n-1,1\n", "no household -1"),
        ("from,to\nann,1\n", "not a number"),
        ("from,to\n", "no links|no rows"),
        ("0,1\n1,2\n", "no column named 'from'"),
    ],
)
def test_a_bad_edge_list_is_refused(text, cause, tmp_path):
    (path := tmp_path / "links.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_edges(path, 5)
