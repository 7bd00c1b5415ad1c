"""Where to draw each bus: at the model's own coordinates, or else in a schematic."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ..opendss.engine import Engine
from .topology import Topology, branch_lengths, grow_tree

Point = tuple[float, float]

_NO_PARENT = -1


@dataclass(frozen=True)
class Layout:
    """Each bus's x and y."""

    positions: dict[str, Point]
    computed: bool  # whether it is a schematic, whose x and y need not be drawn to one scale


@dataclass(frozen=True)
class Drawing:
    """A feeder's tree and layout as arrays, which is how a result file keeps them."""

    buses: tuple[str, ...]
    parent: Ints  # [bus], as an index in `buses`, and -1 at a source
    length_km: Floats  # [bus], of the branch from the parent, and NaN for a line with no unit
    position: Floats  # [bus, x and y]
    loops: Ints  # [loop, its two ends], as indices in `buses`
    schematic: bool


def drawing(engine: Engine) -> Drawing:
    """Work out a feeder's tree and layout, as arrays."""
    lengths_km = branch_lengths(engine)
    tree = grow_tree(engine, lengths_km)
    bus_layout = layout(engine, tree)
    bus_index = {name: number for number, name in enumerate(tree.buses)}
    parents = []
    parent_lengths_km = []
    for name, bus in tree.buses.items():
        parents.append(_NO_PARENT if bus.parent is None else bus_index[bus.parent])
        parent_lengths_km.append(lengths_km[bus.parent][name] if bus.parent else 0.0)
    loops = [(bus_index[first], bus_index[second]) for first, second in tree.loops]
    return Drawing(
        buses=tuple(tree.buses),
        parent=np.array(parents, np.int64),
        length_km=np.array(parent_lengths_km),
        position=np.array(list(bus_layout.positions.values())),
        loops=np.array(loops, np.int64).reshape(-1, 2),
        schematic=bus_layout.computed,
    )


def layout(engine: Engine, tree: Topology) -> Layout:
    """Use the model's coordinates if it places at least half of its buses, or else a schematic."""
    dss = engine.dss
    stated = {}
    for name in tree.buses:
        dss.Circuit.SetActiveBus(name)
        if dss.Bus.Coorddefined():
            stated[name] = (dss.Bus.X(), dss.Bus.Y())
    places_half = 2 * len(stated) >= len(tree.buses)
    is_spread_out = len(set(stated.values())) > 1
    if places_half and is_spread_out:
        return Layout(_with_gaps_filled(stated, tree), computed=False)
    return Layout(_schematic(tree), computed=True)


def _with_gaps_filled(stated: dict[str, Point], tree: Topology) -> dict[str, Point]:
    """Put each bus that has no coordinates with its parent, or failing that with a child.

    Such a bus is typically a regulator's or a service transformer's.
    """
    positions = dict(stated)
    for name, bus in tree.buses.items():
        if name not in positions and bus.parent in positions:
            positions[name] = positions[bus.parent]
    for name, bus in reversed(tree.buses.items()):
        if bus.parent is not None and name in positions:
            positions.setdefault(bus.parent, positions[name])
    fallback = next(iter(positions.values()))
    return {name: positions.get(name, fallback) for name in tree.buses}


def _schematic(tree: Topology) -> dict[str, Point]:
    """Draw the source at the left, with x the depth. Each lateral has a row, so none cross."""
    longest_path: dict[str, int] = {}  # from each bus outwards, counted in buses
    for name, bus in reversed(tree.buses.items()):
        longest_path[name] = 1 + max((longest_path[child] for child in bus.children), default=0)
    positions = {}
    row = 0
    stack = [name for name, bus in tree.buses.items() if bus.parent is None]
    while stack:
        name = stack.pop()
        bus = tree.buses[name]
        positions[name] = (float(bus.depth), float(-row))
        # The child with the longest path is taken next, and so stays on this row.
        stack += sorted(bus.children, key=lambda child: longest_path[child])
        if not bus.children:
            row += 1
    return {name: positions[name] for name in tree.buses}
