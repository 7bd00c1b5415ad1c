"""The phases of a load: which nodes each draws between, and at what rated voltage."""

import math
from typing import NamedTuple

from ..opendss.context import Dss
from ..opendss.elements import CUSTOMERS, Element, elements
from ..wording import listing
from .nodes import Nodes
from .standard_voltages import is_low_voltage

# Line to neutral, line to line, and across both legs of a split-phase secondary.
_MULTIPLES_OF_BASE = (1, math.sqrt(3), 2)
# A 220 V load on a 250 V supply is within the first. OpenDSS's default of 12.47 kV on an 11 kV
# network is not within the second.
_SAME_LOW_VOLTAGE = 1.15
_SAME_HIGH_VOLTAGE = 1.11


class Phase(NamedTuple):
    ends: tuple[int, int]  # positions in `Engine.volts`
    kv: float  # across them: the load's rating, or the bus's if that cannot be right
    misrated: bool


class LoadPhases:
    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._node_at = {position: node for node, position in enumerate(nodes.index.tolist())}

    def of(self, dss: Dss, load: Element) -> list[Phase]:
        """Those that are energised."""
        dss.Loads.Name(load.name)
        wires, kv = load.nodes[0], dss.Loads.kV()
        if dss.Loads.IsDelta():
            pairs = [(wires[i], wires[(i + 1) % len(wires)]) for i in range(load.phases)]
        else:
            pairs = [(wire, wires[-1]) for wire in wires[: load.phases]]
            kv /= math.sqrt(3) if load.phases in (2, 3) else 1
        return [phase for ends in pairs if (phase := self._phase(ends, kv))]

    def _phase(self, ends: tuple[int, int], kv: float) -> Phase | None:
        nodes, at = self._nodes, [self._node_at[end] for end in ends if end]
        live = [node for node in at if nodes.live[node]]
        if ends[0] == ends[1] or not live or any(nodes.dead[node] for node in at):
            return None
        first_v, second_v = (nodes.unloaded_v[self._node_at[end]] if end else 0 for end in ends)
        across_kv = float(abs(first_v - second_v)) / 1000
        base_kv = nodes.base_v.item(live[0]) / 1000
        bus_kv = min((base_kv * n for n in _MULTIPLES_OF_BASE), key=lambda v: abs(v - across_kv))
        ratio = _SAME_LOW_VOLTAGE if is_low_voltage(1000 * base_kv) else _SAME_HIGH_VOLTAGE
        if any(kv / ratio < other < kv * ratio for other in (across_kv, bus_kv)):
            return Phase(ends, kv, False)
        return Phase(ends, bus_kv, True)


def misrated_note(dss: Dss, nodes: Nodes, effect: str) -> list[str]:
    """A line-to-line kV on a single-phase load is a common slip, which OpenDSS accepts."""
    phases = LoadPhases(nodes)
    loads = [
        load.name
        for load in elements(dss, "load")
        if any(phase.misrated for phase in phases.of(dss, load))
    ]
    cause = "These loads have a kV far from the voltage across them"
    return [f"{cause}, {effect}: {listing(loads)}."] if loads else []


def miswired_note(dss: Dss) -> list[str]:
    """Leaving out `phases=1` is a common slip. OpenDSS then supplies the missing nodes itself."""
    found = []
    for part in elements(dss, *CUSTOMERS):
        listed = dss.CktElement.BusNames()[0].split(".")[1:]
        numbers = [str(number) for number in dss.CktElement.NodeOrder()[: part.phases]]
        if 0 < len(listed) < part.phases or len({*numbers} - {"0"}) < part.phases:
            found.append(f"{part.label} ({part.phases} phases, on nodes {'.'.join(numbers)})")
    cause = (
        "These do not list one node for each of their phases. They are connected as OpenDSS "
        "connects them, so add `phases=1` if that was meant"
    )
    return [f"{cause}: {listing(found)}."] if found else []
