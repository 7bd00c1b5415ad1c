"""What each node of a feeder is: a live phase, a neutral or dead, and its base voltage."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Complexes, Floats, Ints
from ..errors import InputError, Problem
from .context import Dss, DssError, complaint
from .elements import CUSTOMERS, SERIES, WOUND, Element, elements, winding_values
from .engine import Engine
from .regulators import neutralise_taps
from .wording import listing

_ROOT3 = math.sqrt(3)
_LIVE_V = 1.0
# A 433 V winding on a 380 V base is within this ratio. A 120 V leg on a 240/sqrt(3) base is not.
_BASE_RATIO = 1.15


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

    @cached_property
    def live(self) -> Bools:
        """The energised phases, which are the nodes whose voltage can be judged."""
        return ~(self.neutral | self.dead)

    @cached_property
    def phases_by_bus(self) -> dict[str, list[int]]:
        """Each bus's live phases in order of their numbers, as positions in `names`."""
        return _by_bus(self.names, self.live)

    def only(self, places: Ints) -> "Nodes":
        by_node = ("index", "base_v", "neutral", "dead", "floating", "against", "unloaded_v")
        chosen = {name: getattr(self, name)[places] for name in by_node}
        return replace(self, names=tuple(self.names[i] for i in places), **chosen)

    def renumbered(self, old_order: list[str], engine: Engine) -> "Nodes":
        """For a circuit whose nodes are in another order. A dead one that it lacks is at ground."""
        position = engine.positions()
        moved = np.array([position.get(name, 0) for name in old_order], np.int64)
        return replace(self, index=moved[self.index], against=moved[self.against])

    @cached_property
    def _all_to_ground(self) -> bool:
        return not self.against.any()

    @cached_property
    def _across_base_v(self) -> Floats:
        return np.where(self.floating, _ROOT3 * self.base_v, self.base_v)

    def per_unit(self, volts: Complexes) -> Floats:
        """The voltage that a customer at each node would see."""
        across = volts[self.index]
        if not self._all_to_ground:
            across -= volts[self.against]
        return np.abs(across) / self._across_base_v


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
    stated_v = {}
    for number, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        stated_v[bus] = 1000 * dss.Bus.kVBase()
    names = tuple(dss.Circuit.AllNodeNames())
    position = probe.positions()
    index = np.array([position[name.lower()] for name in names], np.int64)
    parts = list(elements(dss, "vsource", *WOUND, *SERIES, *CUSTOMERS))
    wiring = _Wiring(parts, _earthed_stars(dss), len(names) + 1)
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

    unloaded_v = np.abs(volts[index] - volts[against]) / np.where(floating, _ROOT3, 1)
    base_v, notes = _bases(names, phases, stated_v, unloaded_v, _rated_volts(dss))
    notes += _dead_notes(names, index, dead, parts)
    return Nodes(names, index, base_v, neutral, dead, floating, tuple(notes), against, volts[index])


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


class _Wiring:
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


def _earthed_stars(dss: Dss) -> list[int]:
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


def _neutral_and_dead(
    names: tuple[str, ...], index: Ints, unloaded_v: Floats, wiring: _Wiring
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


def _rated_volts(dss: Dss) -> Floats:
    """Every line-to-ground voltage that a source's or a winding's rating could stand for."""
    rated_kv = set()
    for _ in dss.Vsources:
        rated_kv.add(dss.Vsources.BasekV() / (_ROOT3 if dss.Vsources.Phases() > 1 else 1))
    for part in elements(dss, *WOUND):
        ratings = winding_values(dss, "kVs")
        for kv, terminal in zip(map(float, ratings), part.nodes, strict=True):
            if part.phases > 1 or 0 not in terminal:
                rated_kv.add(kv / _ROOT3)
            if part.phases == 1 or 0 in terminal[: part.phases]:
                rated_kv.add(kv)
    return np.array(sorted(1000 * kv for kv in rated_kv if kv > 0))


def _bases(
    names: tuple[str, ...],
    phases: dict[str, list[int]],
    stated_v: dict[str, float],
    unloaded_v: Floats,
    rated_v: Floats,
) -> tuple[Floats, list[str]]:
    """The model's bases, but the equipment's ratings where a base is missing or cannot be right."""
    chosen_v = dict(stated_v)
    missing, wrong, high_legs = [], [], []
    for bus, members in phases.items():
        level_v = sorted(unloaded_v[members].tolist())[len(members) // 2] or _LIVE_V
        nearest_v = float(rated_v[np.abs(np.log(rated_v / level_v)).argmin()])
        if _apart(nearest_v, level_v):
            nearest_v = level_v
        if stated_v[bus] <= 0:
            missing.append(f"{bus} ({nearest_v:.0f} V)")
        elif _apart(stated_v[bus], nearest_v) and _apart(stated_v[bus], level_v):
            wrong.append(f"{bus} ({nearest_v:.0f} V, not {stated_v[bus]:.0f} V)")
        else:
            nearest_v = stated_v[bus]
        chosen_v[bus] = nearest_v
        high_legs += [i for i in members if not _apart(unloaded_v[i], _ROOT3 * level_v)]
    # A dead bus is at 0 pu on any base.
    base_v = np.array([chosen_v[name.rpartition(".")[0]] or rated_v[-1] for name in names])
    base_v[high_legs] *= _ROOT3
    instead = "so the line-to-ground rating of the equipment that feeds them is used"
    found = {
        f"These buses have no voltage base, {instead}": missing,
        f"These buses have a voltage base far from their voltage, {instead}": wrong,
        "These nodes are the high leg of a four-wire delta, on a base 1.73 times their bus's": [
            names[i] for i in high_legs
        ],
    }
    return base_v, [f"{what}: {listing(which)}." for what, which in found.items() if which]


def _apart(one_v: float, other_v: float) -> bool:
    return not other_v / _BASE_RATIO < one_v < other_v * _BASE_RATIO


def _dead_notes(
    names: tuple[str, ...], index: Ints, dead: Bools, parts: list[Element]
) -> list[str]:
    if not dead.any():
        return []
    name_of = {int(index[i]): names[i] for i in np.flatnonzero(dead)}
    notes = [
        f"No source reaches these nodes, so they are not judged: {listing([*name_of.values()])}."
    ]
    wired = {bus for part in parts if part.kind not in CUSTOMERS for bus in part.buses}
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
