"""Which of a feeder's nodes are joined by metal, and which have a path to ground."""

from collections import Counter

import numpy as np

from ...core.arrays import Ints
from ..opendss.context import Dss
from ..opendss.elements import WOUND, Element, elements


class Wiring:
    """Which nodes are joined by metal. Each array has one entry per position in `Engine.volts`."""

    def __init__(self, parts: list[Element], earthed: list[int], size: int) -> None:
        wires = [(0, star) for star in earthed]
        coils: list[tuple[int, int]] = []
        stars = [0]
        self.on_line = np.zeros(size, np.bool_)
        self.connections: Counter[int] = Counter()
        for part in parts:
            for terminal in part.nodes:
                self.connections.update(terminal * part.phases)
            if part.kind in WOUND:
                for terminal, delta in zip(part.nodes, part.delta, strict=True):
                    # A three-phase delta has a fourth conductor, grounded but joined to nothing.
                    star = part.phases == 1 or not delta
                    ends = terminal if star else terminal[:3]
                    coils += [(ends[0], end) for end in ends[1:]]
                    stars += [terminal[-1]] if part.phases > 1 and star else []
            elif part.kind == "vsource":
                coils += zip(*part.nodes, strict=True)
            elif len(part.nodes) == 2 and part.buses[0] != part.buses[1]:
                wires += _closed_pairs(part)
                self.on_line[list(part.nodes[0] + part.nodes[1])] = True
            elif part.kind == "line" or (part.kind == "reactor" and part.phases == 1):
                wires += _closed_pairs(part)  # A jumper, or a neutral's earthing.
        self.wire = _components(wires, size)
        self.at_star = np.isin(self.wire, self.wire[stars])
        system = _components(wires + coils, size)
        self.grounded = system == system[0]


def earthed_stars(dss: Dss) -> list[int]:
    """Star points that a transformer earths by itself, through its Rneut and Xneut."""
    stars = []
    for part in elements(dss, "transformer"):
        for winding, terminal in enumerate(part.nodes, 1):
            if terminal[-1] and not part.delta[winding - 1]:
                dss.Transformers.Name(part.name)
                dss.Transformers.Wdg(winding)
                stars += [terminal[-1]] if dss.Transformers.Rneut() >= 0 else []
    return stars


def _closed_pairs(part: Element) -> list[tuple[int, int]]:
    if len(part.nodes) < 2:
        return []
    return [(a, b) for a, b, *closed in zip(*part.nodes, *part.closed, strict=True) if all(closed)]


def _components(pairs: list[tuple[int, int]], size: int) -> Ints:
    """A label for each of `size` items, shared by those that `pairs` join."""
    from networkx.utils import UnionFind

    groups = UnionFind(range(size))
    for pair in pairs:
        groups.union(*pair)
    return np.array([groups[i] for i in range(size)], np.int64)
