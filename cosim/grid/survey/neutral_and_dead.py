"""Finding the nodes whose voltage is not judged: neutrals, and those that no source reaches.

A *wire* is a set of nodes that metal joins. A node's *position* is its index in `Engine.volts`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..opendss.context import Dss
from ..opendss.elements import CUSTOMER_CLASSES, Element, switched_out_buses
from ..wording import listing
from .node_names import group_by_bus, number_of
from .wiring import Wiring

_MIN_LIVE_V = 1.0  # A lower voltage counts as none.
# In an earthed system, a live phase has at least this share of the highest voltage at its bus.
_MIN_LIVE_SHARE = 0.25
_LAST_PHASE_NUMBER = 3


class NodeRoles(NamedTuple):
    """Which nodes are neutrals, and which are dead. No node is both."""

    neutral: Bools
    dead: Bools

    @property
    def live(self) -> Bools:
        """The energised phases."""
        return ~(self.neutral | self.dead)


def find_roles(
    names: Sequence[str], *, positions: Ints, unloaded_v: Floats, wiring: Wiring
) -> NodeRoles:
    """Tell neutrals and dead nodes from live phases.

    A node at an energised bus is a neutral if it is a low-voltage wire numbered above 3, or if it
    is joined to a transformer's star point. Any other node at a low voltage is dead.

    Args:
        names: Every node's name.
        positions: Each node's position, by which the arrays of `wiring` are indexed.
        unloaded_v: The size of each node's voltage to ground, without load.
        wiring: Which nodes are joined by metal.
    """
    bus_max_v = np.zeros(len(names))
    for members in group_by_bus(names, np.ones(len(names), np.bool_)).values():
        bus_max_v[members] = unloaded_v[members].max()
    bus_is_energised = bus_max_v >= _MIN_LIVE_V

    grounded = wiring.grounded[positions]
    # Without a path to ground, a live phase can sit at any voltage, so only zero counts as low.
    grounded_min_v = np.maximum(_MIN_LIVE_SHARE * bus_max_v, _MIN_LIVE_V)
    is_low = unloaded_v < np.where(grounded, grounded_min_v, _MIN_LIVE_V)

    numbered_as_neutral = np.array([number_of(name) > _LAST_PHASE_NUMBER for name in names])
    is_shared = np.array([wiring.connection_count[position] > 1 for position in positions.tolist()])
    is_neutral_wire = is_low & numbered_as_neutral & is_shared
    at_star = wiring.at_star[positions]
    is_star_point = at_star & (is_low | ~grounded)
    neutral = bus_is_energised & (is_neutral_wire | is_star_point)

    # An earthing point may be a bus of its own, with no live phase.
    wire = wiring.wire[positions]
    joined_to_neutral = np.isin(wire, wire[neutral])
    neutral |= is_low & joined_to_neutral & (at_star | numbered_as_neutral)
    return NodeRoles(neutral=neutral, dead=is_low & ~neutral)


def dead_node_notes(
    dss: Dss, dead_names: dict[int, str], circuit_elements: list[Element]
) -> list[str]:
    """Notes that name the dead nodes, and the loads and generators on them.

    `dead_names` has each dead node's name, by its position in `Engine.volts`.
    """
    if not dead_names:
        return []
    wired_buses = switched_out_buses(dss)
    for element in circuit_elements:
        if element.class_name not in CUSTOMER_CLASSES:
            wired_buses.update(element.buses)

    misspelt = []
    cut_off = []
    for element in circuit_elements:
        if element.class_name not in CUSTOMER_CLASSES:
            continue
        dead_nodes = [dead_names[node] for node in element.first_terminal if node in dead_names]
        if not dead_nodes:
            continue
        bus = element.buses[0]
        if bus in wired_buses:
            cut_off.append(f"{element.label} (node {dead_nodes[0]})")
        else:
            misspelt.append(f"{element.label} (bus {bus})")

    all_dead = listing(list(dead_names.values()))
    notes = [f"No source reaches these nodes, so they are not judged: {all_dead}."]
    if misspelt:
        cause = "No line or transformer leads to the bus of these, so check its spelling"
        notes.append(f"{cause}: {listing(misspelt)}.")
    if cut_off:
        notes.append(f"These are on dead nodes and are not served: {listing(cut_off)}.")
    return notes
