"""A feeder as a tree that grows from its source."""

import math
from collections import deque
from dataclasses import dataclass, replace

from ..opendss.elements import SERIES, WOUND, elements
from ..opendss.engine import Engine

# By OpenDSS's number for a line's length unit. 0 is "none".
_KM = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 0.001, 5: 0.0003048, 6: 0.0000254, 7: 1e-5, 8: 1e-6}


@dataclass(frozen=True)
class Bus:
    """`depth` counts branches from the source. `distance_km` is None past a line with no unit."""

    parent: str | None
    children: tuple[str, ...]
    depth: int
    distance_km: float | None


@dataclass(frozen=True)
class Topology:
    """`buses` are those that a source reaches, parents first.

    `loops` are the pairs of buses joined by a branch that the tree does not need.
    """

    buses: dict[str, Bus]
    loops: tuple[tuple[str, str], ...]


def topology(engine: Engine) -> Topology:
    return grow(engine, branches(engine))


def grow(engine: Engine, lengths_km: dict[str, dict[str, float]]) -> Topology:
    """Where there are loops, a bus's parent is on its path of fewest branches."""
    roots = [source.buses[0] for source in elements(engine.dss, "vsource")]
    buses = {root: Bus(None, (), 0, 0.0) for root in roots}
    loops = []
    waiting = deque(buses)
    while waiting:
        name = waiting.popleft()
        bus, children = buses[name], []
        for far, length_km in lengths_km.get(name, {}).items():
            if far not in buses:
                distance_km = (math.nan if bus.distance_km is None else bus.distance_km) + length_km
                known_km = None if math.isnan(distance_km) else distance_km
                buses[far] = Bus(name, (), bus.depth + 1, known_km)
                children.append(far)
            elif far != bus.parent and name < far:
                loops.append((name, far))
        buses[name] = replace(bus, children=tuple(children))
        waiting += children
    return Topology(buses, tuple(loops))


def branches(engine: Engine) -> dict[str, dict[str, float]]:
    """Each bus's neighbours over closed branches, and the length to each."""
    dss = engine.dss
    neighbours: dict[str, dict[str, float]] = {}
    for part in elements(dss, *SERIES, *WOUND):
        length_km = 0.0
        if part.kind == "line":
            dss.Lines.Name(part.name)
            if not dss.Lines.IsSwitch():
                length_km = dss.Lines.Length() * _KM.get(dss.Lines.Units(), math.nan)
        ends = [
            bus
            for bus, closed in zip(part.buses, part.closed, strict=False)
            if any(closed[: part.phases])
        ]
        for far in ends[1:]:
            if far != ends[0]:
                neighbours.setdefault(ends[0], {}).setdefault(far, length_km)
                neighbours.setdefault(far, {}).setdefault(ends[0], length_km)
    return neighbours
