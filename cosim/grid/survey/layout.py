"""Where to draw each bus."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ..opendss.engine import Engine
from .topology import Topology, branches, grow

Point = tuple[float, float]


@dataclass(frozen=True)
class Layout:
    """`computed` is true for a schematic, whose x and y need not be drawn to one scale."""

    positions: dict[str, Point]
    computed: bool


@dataclass(frozen=True)
class Drawing:
    """Topology and layout as arrays, by bus. `parent` and `loops` hold places in `buses`."""

    buses: tuple[str, ...]
    parent: Ints  # -1 at a source
    length_km: Floats  # of the branch from the parent; NaN for a line with no unit
    position: Floats
    loops: Ints
    schematic: bool


def drawing(engine: Engine) -> Drawing:
    lengths_km = branches(engine)
    tree = grow(engine, lengths_km)
    placed, number = layout(engine, tree), {name: i for i, name in enumerate(tree.buses)}
    buses = tree.buses.values()
    return Drawing(
        tuple(tree.buses),
        np.array([-1 if bus.parent is None else number[bus.parent] for bus in buses], np.int64),
        np.array(
            [lengths_km[b.parent][name] if b.parent else 0.0 for name, b in tree.buses.items()]
        ),
        np.array(list(placed.positions.values())),
        np.array([[number[end] for end in loop] for loop in tree.loops], np.int64).reshape(-1, 2),
        placed.computed,
    )


def layout(engine: Engine, tree: Topology) -> Layout:
    """The model's coordinates if it places at least half of its buses, else a schematic."""
    dss = engine.dss
    given = {}
    for name in tree.buses:
        dss.Circuit.SetActiveBus(name)
        if dss.Bus.Coorddefined():
            given[name] = dss.Bus.X(), dss.Bus.Y()
    if 2 * len(given) < len(tree.buses) or len(set(given.values())) < 2:
        return Layout(_schematic(tree), computed=True)
    # A bus left out, typically a regulator's or a service transformer's, goes with its neighbour.
    for name, bus in tree.buses.items():
        if name not in given and bus.parent in given:
            given[name] = given[bus.parent]
    for name, bus in reversed(tree.buses.items()):
        if bus.parent is not None and name in given:
            given.setdefault(bus.parent, given[name])
    fallback = next(iter(given.values()))
    return Layout({name: given.get(name, fallback) for name in tree.buses}, computed=False)


def _schematic(tree: Topology) -> dict[str, Point]:
    """The source at the left and x the depth. Each lateral has a row, so no branches cross."""
    reach: dict[str, int] = {}
    for name, bus in reversed(tree.buses.items()):
        reach[name] = 1 + max((reach[child] for child in bus.children), default=0)
    positions = {}
    row = 0
    stack = [name for name, bus in tree.buses.items() if bus.parent is None]
    while stack:
        name = stack.pop()
        bus = tree.buses[name]
        positions[name] = float(bus.depth), float(-row)
        # The longest way onward is taken first, and so stays on this row.
        stack += sorted(bus.children, key=reach.__getitem__)
        row += not bus.children
    return {name: positions[name] for name in tree.buses}
