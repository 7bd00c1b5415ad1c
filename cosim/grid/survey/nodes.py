"""Surveying a feeder's nodes: which are live phases, and how each one's voltage is measured."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Complexes, Floats, Ints
from ...errors import InputError, Problem
from ..opendss.context import DssError, complaint
from ..opendss.elements import (
    CUSTOMER_CLASSES,
    SERIES_CLASSES,
    TRANSFORMER_CLASSES,
    Element,
    elements,
)
from ..opendss.engine import Engine
from ..opendss.regulators import neutralise_taps
from .bases import choose_bases, stated_bases
from .islands import EARTH_PREFIX
from .neutral_and_dead import NodeRoles, dead_node_notes, find_roles
from .node_names import group_by_bus
from .standard_voltages import ROOT3
from .supplies import NoLoadState, Supply, trace_supplies
from .wiring import GROUND, Wiring, earthed_star_points, trace_wiring


@dataclass(frozen=True)
class Nodes:
    """A feeder's nodes. Each field but `notes` has one entry per node, in OpenDSS's order of buses.

    A customer's voltage is measured between a node and another one: the bus's neutral wire if it
    has one, else the next phase if the node is `floating`, else ground.
    """

    names: tuple[str, ...]  # such as `632.1`
    index: Ints  # the node's position in `Engine.volts`
    base_v: Floats  # line to ground, and always positive
    neutral: Bools
    dead: Bools  # No source reaches it.
    floating: Bools  # It is a live phase with no neutral and no path to ground, as in a delta.
    notes: tuple[str, ...]  # for the user, on dead nodes and on bases that were replaced
    against: Ints  # the position in `Engine.volts` of the node that it is measured from
    unloaded_v: Complexes  # to ground, without load, at neutral taps and a source of 1 pu
    high_leg: Bools  # It is the high leg of a four-wire delta, whose base is above its bus's.
    supplies: tuple[Supply | None, ...]  # the source or winding that feeds it, if any does

    @cached_property
    def live(self) -> Bools:
        """The energised phases, which are the nodes whose voltage can be judged."""
        return ~(self.neutral | self.dead)

    @cached_property
    def phases_by_bus(self) -> dict[str, list[int]]:
        """Each bus's live phases in order of their numbers, as places in `names`."""
        return group_by_bus(self.names, self.live)

    @cached_property
    def across_base_v(self) -> Floats:
        """The base of the voltage that is measured: between phases where a node is floating."""
        return np.where(self.floating, ROOT3 * self.base_v, self.base_v)

    @cached_property
    def _all_to_ground(self) -> bool:
        return not self.against.any()

    def per_unit(self, volts: Complexes) -> Floats:
        """The size of the voltage that a customer at each node would see, given `Engine.volts`."""
        across = volts[self.index]
        if not self._all_to_ground:  # A run calls this every period, and most feeders skip it.
            across -= volts[self.against]
        return np.abs(across) / self.across_base_v

    def only(self, places: Ints) -> "Nodes":
        """The nodes at these places in `names`."""
        return Nodes(
            names=tuple(self.names[place] for place in places),
            index=self.index[places],
            base_v=self.base_v[places],
            neutral=self.neutral[places],
            dead=self.dead[places],
            floating=self.floating[places],
            notes=self.notes,
            against=self.against[places],
            unloaded_v=self.unloaded_v[places],
            high_leg=self.high_leg[places],
            supplies=tuple(self.supplies[place] for place in places),
        )

    def renumbered(self, old_order: list[str], engine: Engine) -> "Nodes":
        """The same nodes, for an engine whose `volts` are in another order.

        `old_order` names the positions to which `index` and `against` refer now. A dead node that
        the new engine lacks is put at ground.
        """
        positions = engine.positions()
        new_position = np.array([positions.get(name, GROUND) for name in old_order], np.int64)
        return replace(self, index=new_position[self.index], against=new_position[self.against])


class _References(NamedTuple):
    """What each node's voltage is measured from. The fields are those of `Nodes`."""

    against: Ints
    floating: Bools


def survey(engine: Engine) -> Nodes:
    """Classify the nodes from the wiring and from a solution without load.

    The work is done on a copy of the circuit, so `engine` is left as it was.
    Raises InputError if the feeder cannot be solved without load, or has no live node.
    """
    with Engine(engine.model) as probe:
        probe_order = list(probe.positions())
        nodes = _survey_copy(probe)
    return nodes.renumbered(probe_order, engine)


def _survey_copy(probe: Engine) -> Nodes:
    """Survey a circuit that is then thrown away, since its loads and bases do not survive."""
    dss = probe.dss
    bases_in_model = stated_bases(dss)
    names = tuple(dss.Circuit.AllNodeNames())
    positions = probe.positions()
    index = np.array([positions[name.lower()] for name in names], np.int64)
    parts = [
        part
        for part in elements(
            dss, "vsource", *TRANSFORMER_CLASSES, *SERIES_CLASSES, *CUSTOMER_CLASSES
        )
        if not part.label.startswith(EARTH_PREFIX)
    ]
    wiring = trace_wiring(parts, earthed_star_points(dss), position_count=len(names) + 1)
    volts = _solve_without_load(probe, parts)

    roles = find_roles(names, index=index, unloaded_v=np.abs(volts[index]), wiring=wiring)
    if not roles.live.any():
        remedy = "Check the source's voltage and frequency."
        raise InputError(Problem(probe.model.name, "", "no node is energised", remedy))
    against, floating = _choose_references(names, index=index, roles=roles, wiring=wiring)

    # Each node's voltage to neutral, or its equivalent where there is no neutral.
    phase_v = np.abs(volts[index] - volts[against]) / np.where(floating, ROOT3, 1)
    phase_v_by_position = np.zeros(len(volts))
    phase_v_by_position[index] = np.where(roles.live, phase_v, 0)
    no_load = NoLoadState(wire=wiring.wire, volts=volts, phase_v=phase_v_by_position)
    supply_by_wire = trace_supplies(dss, parts, no_load)
    supplies = tuple(supply_by_wire.get(wire) for wire in wiring.wire[index].tolist())

    bases = choose_bases(
        names,
        phases_by_bus=group_by_bus(names, roles.live),
        stated=bases_in_model,
        unloaded_v=phase_v,
        supplies=supplies,
    )
    dead_names = {int(index[node]): names[node] for node in np.flatnonzero(roles.dead)}
    return Nodes(
        names=names,
        index=index,
        base_v=bases.base_v,
        neutral=roles.neutral,
        dead=roles.dead,
        floating=floating,
        notes=(*bases.notes, *dead_node_notes(dss, dead_names, parts)),
        against=against,
        unloaded_v=volts[index],
        high_leg=bases.high_leg,
        supplies=supplies,
    )


def _choose_references(
    names: tuple[str, ...], *, index: Ints, roles: NodeRoles, wiring: Wiring
) -> _References:
    """Measure each live phase from its bus's neutral wire, from the next phase, or from ground."""
    floating = np.zeros(len(names), np.bool_)
    against = np.full(len(names), GROUND, np.int64)
    neutral_wires_by_bus = group_by_bus(names, roles.neutral & wiring.on_line[index])
    for bus, phases in group_by_bus(names, roles.live).items():
        ungrounded = [node for node in phases if not wiring.grounded[index[node]]]
        if bus in neutral_wires_by_bus:
            first_neutral = neutral_wires_by_bus[bus][0]
            against[phases] = index[first_neutral]
        elif len(ungrounded) > 1:
            floating[ungrounded] = True
            against[ungrounded] = np.roll(index[ungrounded], -1)  # 1 from 2, 2 from 3, 3 from 1
    return _References(against=against, floating=floating)


def _solve_without_load(probe: Engine, parts: list[Element]) -> Complexes:
    """Switch off every customer and solve at neutral taps.

    Returns the node voltages for a source of 1 pu, in the order that `Engine.volts` had with load.
    """
    dss = probe.dss
    order_with_load = dss.Circuit.YNodeOrder()
    try:
        neutralise_taps(dss)
        for part in parts:
            if part.kind in CUSTOMER_CLASSES:
                dss.Circuit.Disable(part.label)
        # CalcVoltageBases solves the circuit without letting any control act.
        dss.Text.Commands("Set VoltageBases=[1]\nCalcVoltageBases")
    except DssError as error:
        cause = f"it cannot be solved even without load. OpenDSS says: {complaint(error)}"
        raise InputError(Problem(probe.model.name, "", cause, "Correct the model.")) from None

    # A node that only customers touched has gone, and is given 0 V like ground.
    volts_without_ground = probe.volts()[1:]
    volts_by_name = dict(zip(dss.Circuit.YNodeOrder(), volts_without_ground, strict=True))
    node_volts = [volts_by_name.get(name, 0) for name in order_with_load]
    volts = np.array([0, *node_volts], np.complex128)
    if not np.isfinite(volts).all():
        cause = "it cannot be solved even without load"
        remedy = "Look for an element without impedance, or one that is joined to nothing."
        raise InputError(Problem(probe.model.name, "", cause, remedy))
    dss.Vsources.First()
    source_pu = float(dss.Vsources.PU()) or 1.0
    return volts / source_pu
