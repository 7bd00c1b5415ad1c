"""Which source or transformer winding feeds each conductor, and at what rated voltage.

Ratings come from the equipment itself, so they can be used to check the model's voltage bases.
A *wire* is a set of nodes that metal joins, and each node is given by its position in
`Engine.volts`.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from itertools import combinations, permutations
from statistics import median_low
from typing import NamedTuple

from ...core.arrays import Complexes, Floats, Ints
from ..opendss.context import Dss
from ..opendss.elements import GROUND, TRANSFORMER_CLASSES, Element, winding_values
from .standard_voltages import (
    ACROSS_BOTH_LEGS,
    BETWEEN_PHASES,
    MULTIPLES_OF_PHASE_V,
    ROOT3,
    far_apart,
    gb_declared_v,
    is_american,
    is_gb,
)

_SAME_RATING_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Supply:
    """A source, or one step through a transformer. Voltages are to neutral.

    The fields from `upstream` onwards apply only to a transformer.
    """

    label: str  # of the source or transformer
    rated_v: float  # of the source, or of the secondary winding
    nominal_v: float  # of the network that it feeds, which a winding's rating may exceed
    three_phase: bool
    upstream: "Supply | None" = None  # what feeds the primary winding
    primary_v: float = math.nan  # the primary winding's rating
    primary: int = 0  # the primary's number among the transformer's windings, from 0
    secondary: int = 0  # the secondary's number among them
    centre_earthed: bool = False  # whether the secondary's ends are at half of its voltage

    def chain(self) -> list["Supply"]:
        """This supply and each one before it, back to the source."""
        supplies = [self]
        while upstream := supplies[-1].upstream:
            supplies.append(upstream)
        return supplies


class NoLoadState(NamedTuple):
    """The feeder without load. Each array has one entry per position in `Engine.volts`."""

    wire: Ints  # a label shared by the nodes that metal joins
    volts: Complexes  # to ground
    phase_v: Floats  # to neutral, and 0 at a node that is not a live phase


class _Winding(NamedTuple):
    """An energised winding of a transformer."""

    number: int  # among the transformer's windings, from 0
    live_nodes: list[int]  # positions in `Engine.volts`
    phase_v: float  # to neutral, without load
    rated_v: float | None  # to neutral. None for one in series with the line, as in a booster
    centre_earthed: bool


class _Crossing(NamedTuple):
    """A way through a transformer, from one winding to another."""

    transformer: Element
    primary: _Winding
    secondary: _Winding


def trace_supplies(
    dss: Dss, circuit_elements: list[Element], state: NoLoadState
) -> dict[int, Supply]:
    """The supply of each wire that a voltage source reaches, by the wire's label.

    The search goes outwards from the sources, one transformer at a time. Any winding may turn out
    to be the primary, and a wire keeps the first supply that reaches it.
    """
    supplies: dict[int, Supply] = {}
    waiting: deque[int] = deque()

    def feed(nodes: list[int], supply: Supply) -> None:
        for wire in state.wire[nodes].tolist():
            if wire not in supplies:
                supplies[wire] = supply
                waiting.append(wire)

    crossings_from_wire: dict[int, list[_Crossing]] = defaultdict(list)
    for element in circuit_elements:
        if element.class_name == "vsource":
            live_nodes = [node for node in element.first_terminal if state.phase_v[node]]
            feed(live_nodes, _source_supply(dss, element))
        elif element.class_name in TRANSFORMER_CLASSES:
            for primary, secondary in permutations(_live_windings(dss, element, state), 2):
                for wire in state.wire[primary.live_nodes].tolist():
                    crossings_from_wire[wire].append(_Crossing(element, primary, secondary))

    while waiting:
        wire = waiting.popleft()
        for crossing in crossings_from_wire[wire]:
            feed(crossing.secondary.live_nodes, _supply_through(crossing, supplies[wire]))
    return supplies


def _source_supply(dss: Dss, source: Element) -> Supply:
    dss.Circuit.SetActiveElement(source.label)
    rated_v = 1000 * float(dss.Properties.Value("BasekV"))
    if source.phases == 3:
        rated_v /= ROOT3
    elif source.phases > 1:  # OpenDSS spaces the phases evenly, and BasekV is between neighbours.
        rated_v /= 2 * math.sin(math.pi / source.phases)
    return Supply(source.label, rated_v=rated_v, nominal_v=rated_v, three_phase=source.phases == 3)


def _live_windings(dss: Dss, transformer: Element, state: NoLoadState) -> list[_Winding]:
    """A transformer's energised windings, with their ratings converted to volts to neutral.

    A winding's kV is across its ends, or between phases in a polyphase wye. How the ends are
    connected shows in the ratio of the voltage across them to the phase voltage.
    """
    dss.Circuit.SetActiveElement(transformer.label)
    windings = []
    for number, kv in enumerate(map(float, winding_values(dss, "kVs"))):
        ends = list(transformer.nodes[number][: max(transformer.phases, 2)])
        if transformer.class_name == "autotrans" and transformer.phases == 1:
            ends = [ends[0], GROUND]  # Each side is rated to ground.
        live_nodes = [node for node in ends if state.phase_v[node]]
        if not live_nodes:
            continue
        # The lower median, so that the high leg of a four-wire delta is passed over.
        phase_v = median_low(state.phase_v[live_nodes].tolist())
        multiple: float | None = BETWEEN_PHASES
        if transformer.phases == 1 or transformer.delta[number]:
            across_v = max(abs(a - b) for a, b in combinations(state.volts[ends], 2))
            multiple = _nearest_multiple(across_v / phase_v)
        winding = _Winding(
            number=number,
            live_nodes=live_nodes,
            phase_v=phase_v,
            rated_v=1000 * (kv / multiple) if multiple else None,
            centre_earthed=multiple == ACROSS_BOTH_LEGS,
        )
        windings.append(winding)
    return windings


def _nearest_multiple(ratio: float) -> float | None:
    """Whichever of 1, √3 and 2 a winding's voltage is of the phase voltage, or None if none."""
    nearest = min(MULTIPLES_OF_PHASE_V, key=lambda multiple: abs(multiple - ratio))
    return None if far_apart(ratio, nearest) else nearest


def _supply_through(crossing: _Crossing, upstream: Supply) -> Supply:
    """The supply that a transformer's secondary gives when `upstream` feeds its primary."""
    transformer, primary, secondary = crossing
    primary_v = primary.rated_v or upstream.rated_v
    rated_v = secondary.rated_v or secondary.phase_v
    is_one_to_one = math.isclose(rated_v, primary_v, rel_tol=_SAME_RATING_TOLERANCE)
    is_booster = secondary.rated_v is None and not far_apart(secondary.phase_v, primary.phase_v)
    if is_one_to_one or is_booster:
        # A regulator passes on the voltage that it is given, whatever its own rating.
        primary_v = upstream.rated_v
        rated_v = upstream.rated_v
        nominal_v = upstream.nominal_v
        three_phase = upstream.three_phase
    else:
        correction = _root3_correction(rated_v, secondary.phase_v)
        primary_v *= correction
        rated_v *= correction
        nominal_v = gb_declared_v(rated_v) if is_gb(upstream.nominal_v) else rated_v
        three_phase = transformer.phases == 3
    return Supply(
        transformer.label,
        rated_v=rated_v,
        nominal_v=nominal_v,
        three_phase=three_phase,
        upstream=upstream,
        primary_v=primary_v,
        primary=primary.number,
        secondary=secondary.number,
        centre_earthed=secondary.centre_earthed,
    )


def _root3_correction(rated_v: float, phase_v: float) -> float:
    """The factor that corrects a transformer whose two ratings are both out by √3, or else 1.

    Single-phase units are often given their voltages between phases, such as 11/0.416 kV. The
    ratio is right, so they give a standard voltage all the same.
    """
    for correction in (ROOT3, 1 / ROOT3):
        meant_v = rated_v * correction
        is_standard = is_gb(meant_v) or is_american(meant_v)
        if is_standard and not far_apart(meant_v, phase_v):
            return correction
    return 1.0
