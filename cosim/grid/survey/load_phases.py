"""The phases of a load: which nodes each draws between, and at what rated voltage.

A node's *position* is its index in `Engine.volts`. A plain `node` is its index in `Nodes`.
"""

from typing import NamedTuple

from ..opendss.context import Dss
from ..opendss.elements import CUSTOMER_CLASSES, GROUND, Element, elements
from ..wording import listing
from .nodes import Nodes
from .standard_voltages import MULTIPLES_OF_PHASE_V, ROOT3, is_low_voltage

# How far a load's rating may lie from its supply's voltage. At low voltage, this accepts a 220 V
# load on a 250 V supply. At high voltage, it refuses OpenDSS's default of 12.47 kV on 11 kV.
_MAX_LOW_VOLTAGE_RATIO = 1.15
_MAX_HIGH_VOLTAGE_RATIO = 1.11


class LoadPhase(NamedTuple):
    """One phase of a load, which draws between two nodes."""

    ends: tuple[int, int]  # positions in `Engine.volts`
    kv: float  # across them: the load's rating, or the bus's voltage if the load is misrated
    misrated: bool  # whether the load's rating is too far from the voltage there to be right


class LoadPhases:
    """Splits the loads of a surveyed feeder into their phases."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._node_at = {position: node for node, position in enumerate(nodes.position.tolist())}

    def of(self, dss: Dss, load: Element) -> list[LoadPhase]:
        """The load's energised phases. This makes the load OpenDSS's active one."""
        dss.Loads.Name(load.name)
        wires = load.first_terminal
        rated_kv = dss.Loads.kV()
        if dss.Loads.IsDelta():
            pairs = [(wires[i], wires[(i + 1) % len(wires)]) for i in range(load.phases)]
        else:
            neutral = wires[-1]
            pairs = [(wire, neutral) for wire in wires[: load.phases]]
            if load.phases in (2, 3):  # OpenDSS takes these loads' kV to be between phases.
                rated_kv /= ROOT3
        return [self._rate_phase(ends, rated_kv) for ends in pairs if self._is_energised(ends)]

    def _nodes_at(self, ends: tuple[int, int]) -> list[int]:
        """The ends that are not at ground, as indices in `Nodes`."""
        return [self._node_at[end] for end in ends if end != GROUND]

    def _is_energised(self, ends: tuple[int, int]) -> bool:
        """Whether the ends are two different nodes, of which one is live and neither is dead."""
        first, second = ends
        at_ends = self._nodes_at(ends)
        has_live_end = any(self._nodes.live[node] for node in at_ends)
        has_dead_end = any(self._nodes.dead[node] for node in at_ends)
        return first != second and has_live_end and not has_dead_end

    def _rate_phase(self, ends: tuple[int, int], rated_kv: float) -> LoadPhase:
        """Keep the load's rating if it is near the voltage across the ends, else use the bus's."""
        nodes = self._nodes
        first, second = ends
        across_kv = float(abs(self._unloaded_v(first) - self._unloaded_v(second))) / 1000
        live_node = next(node for node in self._nodes_at(ends) if nodes.live[node])
        base_kv = nodes.base_v.item(live_node) / 1000
        nominal_kvs = [base_kv * multiple for multiple in MULTIPLES_OF_PHASE_V]
        nominal_kv = min(nominal_kvs, key=lambda kv: abs(kv - across_kv))
        if is_low_voltage(1000 * base_kv):
            max_ratio = _MAX_LOW_VOLTAGE_RATIO
        else:
            max_ratio = _MAX_HIGH_VOLTAGE_RATIO
        if any(rated_kv / max_ratio < kv < rated_kv * max_ratio for kv in (across_kv, nominal_kv)):
            return LoadPhase(ends, rated_kv, misrated=False)
        return LoadPhase(ends, nominal_kv, misrated=True)

    def _unloaded_v(self, position: int) -> complex:
        if position == GROUND:
            return 0
        unloaded_v: complex = self._nodes.unloaded_v[self._node_at[position]]
        return unloaded_v


def misrated_note(dss: Dss, nodes: Nodes, effect: str) -> list[str]:
    """A note on the loads whose kV cannot be right, if there are any. `effect` says what follows.

    A line-to-line kV on a single-phase load is a common slip, which OpenDSS accepts.
    """
    phases = LoadPhases(nodes)
    misrated = []
    for load in elements(dss, "load"):
        if any(phase.misrated for phase in phases.of(dss, load)):
            misrated.append(load.name)
    if not misrated:
        return []
    cause = "These loads have a kV far from the voltage across them"
    return [f"{cause}, {effect}: {listing(misrated)}."]


def miswired_note(dss: Dss) -> list[str]:
    """A note on the loads and generators that list fewer nodes than phases, if there are any.

    Leaving out `phases=1` is a common slip. OpenDSS then supplies the missing nodes itself.
    """
    miswired = []
    for element in elements(dss, *CUSTOMER_CLASSES):
        # `elements` has made this one OpenDSS's active element, which `CktElement` describes.
        _bus, *written_nodes = dss.CktElement.BusNames()[0].split(".")
        phase_nodes = [str(number) for number in dss.CktElement.NodeOrder()[: element.phases]]
        lists_too_few = 0 < len(written_nodes) < element.phases
        repeats_or_grounds_a_phase = len(set(phase_nodes) - {"0"}) < element.phases
        if lists_too_few or repeats_or_grounds_a_phase:
            on_nodes = ".".join(phase_nodes)
            miswired.append(f"{element.label} ({element.phases} phases, on nodes {on_nodes})")
    if not miswired:
        return []
    cause = (
        "These do not list one node for each of their phases. They are connected as OpenDSS "
        "connects them, so add `phases=1` if that was meant"
    )
    return [f"{cause}: {listing(miswired)}."]
