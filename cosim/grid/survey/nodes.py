"""What each node of a feeder is: a live phase, a neutral or dead, and its base voltage."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Complexes, Floats, Ints
from ...errors import InputError, Problem
from ..opendss.context import Dss, DssError, complaint
from ..opendss.elements import CUSTOMERS, SERIES, WOUND, Element, elements, switched_out_buses
from ..opendss.engine import Engine
from ..opendss.regulators import neutralise_taps
from ..wording import listing
from .bases import choose_bases, stated_bases
from .islands import EARTH_PREFIX
from .standard_voltages import ROOT3
from .supplies import NoLoadState, Supply, trace_supplies
from .wiring import Wiring, earthed_stars

_LIVE_V = 1.0
_ARRAYS = ("index", "base_v", "neutral", "dead", "floating", "against", "unloaded_v", "high_leg")


@dataclass(frozen=True)
class Nodes:
    """One entry per node, in OpenDSS's order of buses.

    `index` is the node's position in `Engine.volts`, and `against` that of the node it is
    measured from: the next phase if it is `floating`, else the bus's neutral wire, else ground.
    `base_v` is line to ground and always positive.
    """

    names: tuple[str, ...]
    index: Ints
    base_v: Floats
    neutral: Bools
    dead: Bools
    floating: Bools
    notes: tuple[str, ...]
    against: Ints
    unloaded_v: Complexes  # to ground, at neutral taps and a source of 1 pu
    high_leg: Bools  # of a four-wire delta, whose base is above its bus's
    supplies: tuple[Supply | None, ...]

    @cached_property
    def live(self) -> Bools:
        """The energised phases, which are the nodes whose voltage can be judged."""
        return ~(self.neutral | self.dead)

    @cached_property
    def phases_by_bus(self) -> dict[str, list[int]]:
        """Each bus's live phases in order of their numbers, as positions in `names`."""
        return _by_bus(self.names, self.live)

    def only(self, places: Ints) -> "Nodes":
        return replace(
            self,
            names=tuple(self.names[i] for i in places),
            supplies=tuple(self.supplies[i] for i in places),
            **{name: getattr(self, name)[places] for name in _ARRAYS},
        )

    def renumbered(self, old_order: list[str], engine: Engine) -> "Nodes":
        """For a circuit whose nodes are in another order. A dead one that it lacks is at ground."""
        position = engine.positions()
        moved = np.array([position.get(name, 0) for name in old_order], np.int64)
        return replace(self, index=moved[self.index], against=moved[self.against])

    @cached_property
    def _all_to_ground(self) -> bool:
        return not self.against.any()

    @cached_property
    def across_base_v(self) -> Floats:
        return np.where(self.floating, ROOT3 * self.base_v, self.base_v)

    def per_unit(self, volts: Complexes) -> Floats:
        """The voltage that a customer at each node would see."""
        across = volts[self.index]
        if not self._all_to_ground:
            across -= volts[self.against]
        return np.abs(across) / self.across_base_v


def survey(engine: Engine) -> Nodes:
    """Classify the nodes from the wiring and from a solution without load.

    The work is done on a copy of the circuit, so `engine` is left as it was.
    """
    with Engine(engine.model) as probe:
        probe_order = [*probe.positions()]
        nodes = _survey(probe)
    return nodes.renumbered(probe_order, engine)


def _survey(probe: Engine) -> Nodes:
    dss = probe.dss
    stated = stated_bases(dss)
    names = tuple(dss.Circuit.AllNodeNames())
    position = probe.positions()
    index = np.array([position[name.lower()] for name in names], np.int64)
    parts = [
        part
        for part in elements(dss, "vsource", *WOUND, *SERIES, *CUSTOMERS)
        if not part.label.startswith(EARTH_PREFIX)
    ]
    wiring = Wiring(parts, earthed_stars(dss), len(names) + 1)
    volts = _unloaded_volts(probe, parts)

    neutral, dead = _neutral_and_dead(names, index, np.abs(volts[index]), wiring)
    if (neutral | dead).all():
        remedy = "Check the source's voltage and frequency."
        raise InputError(Problem(probe.model.name, "", "no node is energised", remedy))
    phases = _by_bus(names, ~(neutral | dead))
    floating = np.zeros(len(names), np.bool_)
    against = np.zeros(len(names), np.int64)
    wires = _by_bus(names, neutral & wiring.on_line[index])
    for bus, members in phases.items():
        ungrounded = [i for i in members if not wiring.grounded[index[i]]]
        if bus in wires:
            against[members] = index[wires[bus][0]]
        elif len(ungrounded) > 1:
            floating[ungrounded] = True
            against[ungrounded] = np.roll(index[ungrounded], -1)

    unloaded_v = np.abs(volts[index] - volts[against]) / np.where(floating, ROOT3, 1)
    phase_v = np.zeros(len(volts))
    phase_v[index] = np.where(neutral | dead, 0, unloaded_v)
    by_wire = trace_supplies(dss, parts, NoLoadState(wiring.wire, volts, phase_v))
    supplies = tuple(by_wire.get(wire) for wire in wiring.wire[index].tolist())
    bases = choose_bases(names, phases, stated, unloaded_v, supplies)
    return Nodes(
        names=names,
        index=index,
        base_v=bases.base_v,
        neutral=neutral,
        dead=dead,
        floating=floating,
        notes=(*bases.notes, *_dead_notes(dss, names, index, dead, parts)),
        against=against,
        unloaded_v=volts[index],
        high_leg=bases.high_leg,
        supplies=supplies,
    )


def _by_bus(names: tuple[str, ...], chosen: Bools) -> dict[str, list[int]]:
    buses: dict[str, list[int]] = {}
    for i in np.flatnonzero(chosen).tolist():
        buses.setdefault(names[i].rpartition(".")[0], []).append(i)
    for members in buses.values():
        members.sort(key=lambda i: int(names[i].rpartition(".")[2]))
    return buses


def _unloaded_volts(probe: Engine, parts: list[Element]) -> Complexes:
    """At neutral taps and a source of 1 pu, in the order that the nodes had with load."""
    dss = probe.dss
    order = dss.Circuit.YNodeOrder()
    try:
        neutralise_taps(dss)
        for part in parts:
            if part.kind in CUSTOMERS:
                dss.Circuit.Disable(part.label)
        dss.Text.Commands("Set VoltageBases=[1]\nCalcVoltageBases")
    except DssError as error:
        cause = f"it cannot be solved even without load. OpenDSS says: {complaint(error)}"
        raise InputError(Problem(probe.model.name, "", cause, "Correct the model.")) from None
    found = dict(zip(dss.Circuit.YNodeOrder(), probe.volts()[1:], strict=True))
    volts = np.array([0, *(found.get(name, 0) for name in order)], np.complex128)
    if not np.isfinite(volts).all():
        cause = "it cannot be solved even without load"
        remedy = "Look for an element without impedance, or one that is joined to nothing."
        raise InputError(Problem(probe.model.name, "", cause, remedy))
    dss.Vsources.First()
    return volts / (float(dss.Vsources.PU()) or 1.0)


def _neutral_and_dead(
    names: tuple[str, ...], index: Ints, unloaded_v: Floats, wiring: Wiring
) -> tuple[Bools, Bools]:
    highest_v = np.zeros(len(names))
    for members in _by_bus(names, np.ones(len(names), np.bool_)).values():
        highest_v[members] = unloaded_v[members].max()
    grounded = wiring.grounded[index]
    # Off ground, a live phase can sit at any voltage, so only zero shows that it is dead.
    low = unloaded_v < np.where(grounded, np.maximum(0.25 * highest_v, _LIVE_V), _LIVE_V)
    numbered = np.array([int(name.rpartition(".")[2]) > 3 for name in names])
    shared = np.array([wiring.connections[i] > 1 for i in index.tolist()])
    star = wiring.at_star[index]
    neutral = (highest_v >= _LIVE_V) & ((low & numbered & shared) | (star & (low | ~grounded)))
    # An earthing point may be a bus of its own.
    neutral |= low & np.isin(wiring.wire[index], wiring.wire[index][neutral]) & (star | numbered)
    return neutral, low & ~neutral


def _dead_notes(
    dss: Dss, names: tuple[str, ...], index: Ints, dead: Bools, parts: list[Element]
) -> list[str]:
    if not dead.any():
        return []
    name_of = {int(index[i]): names[i] for i in np.flatnonzero(dead)}
    notes = [
        f"No source reaches these nodes, so they are not judged: {listing([*name_of.values()])}."
    ]
    wired = {bus for part in parts if part.kind not in CUSTOMERS for bus in part.buses}
    wired |= switched_out_buses(dss)
    misspelt, cut_off = [], []
    for part in parts:
        if part.kind in CUSTOMERS and (on := [n for n in part.nodes[0] if n in name_of]):
            if part.buses[0] in wired:
                cut_off.append(f"{part.label} (node {name_of[on[0]]})")
            else:
                misspelt.append(f"{part.label} (bus {part.buses[0]})")
    if misspelt:
        cause = "No line or transformer leads to the bus of these, so check its spelling"
        notes.append(f"{cause}: {listing(misspelt)}.")
    if cut_off:
        notes.append(f"These are on dead nodes and are not served: {listing(cut_off)}.")
    return notes
