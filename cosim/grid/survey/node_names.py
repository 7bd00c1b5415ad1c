"""Taking apart OpenDSS's node names, such as `632.1` for node 1 of bus 632."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Bools


def bus_of(node_name: str) -> str:
    """The name of a node's bus."""
    return node_name.rpartition(".")[0]


def number_of(node_name: str) -> int:
    """A node's number within its bus. By custom 1 to 3 are the phases, and 4 is the neutral."""
    return int(node_name.rpartition(".")[2])


def group_by_bus(names: Sequence[str], chosen: Bools) -> dict[str, list[int]]:
    """Each bus's chosen nodes in order of their numbers, as indices in `names`."""
    buses: dict[str, list[int]] = {}
    for node in np.flatnonzero(chosen).tolist():
        buses.setdefault(bus_of(names[node]), []).append(node)
    for members in buses.values():
        members.sort(key=lambda node: number_of(names[node]))
    return buses
