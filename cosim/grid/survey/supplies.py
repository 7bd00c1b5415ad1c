"""Which source or transformer winding feeds each conductor, and at what rated voltage."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from ...core.arrays import Complexes, Floats, Ints
from ..opendss.context import Dss
from ..opendss.elements import WOUND, Element, winding_values
from .standard_voltages import ROOT3, far_apart, gb_declared_v, is_american, is_gb


@dataclass(frozen=True)
class Supply:
    """A source, or one step through a transformer. Voltages are to neutral."""

    label: str
    rated_v: float
    nominal_v: float  # of the network that it feeds, which a winding's rating may exceed
    three_phase: bool
    upstream: "Supply | None" = None
    primary_v: float = math.nan  # the rating of the winding that `upstream` feeds
    primary: int = 0  # that winding's place in the transformer
    secondary: int = 0
    centre_earthed: bool = False  # whether the winding's ends are at half of its voltage

    def chain(self) -> list["Supply"]:
        """This supply and each one before it, back to the source."""
        supplies = [self]
        while upstream := supplies[-1].upstream:
            supplies.append(upstream)
        return supplies


class NoLoadState(NamedTuple):
    """The feeder without load. Each array has one entry per position in `Engine.volts`."""

    wire: Ints  # a label shared by the nodes that metal joins
    volts: Complexes
    phase_v: Floats  # to neutral, and 0 at a node that is not a live phase


class _Winding(NamedTuple):
    place: int
    live: list[int]  # positions in `Engine.volts`
    phase_v: float
    rated_v: float | None  # to neutral. None for one in series with the line, as in a booster
    centre_earthed: bool


def trace_supplies(dss: Dss, parts: list[Element], state: NoLoadState) -> dict[int, Supply]:
    """The supply of each wire that a voltage source reaches, by the wire's label."""
    supplies: dict[int, Supply] = {}
    waiting: deque[int] = deque()

    def feed(positions: list[int], supply: Supply) -> None:
        for wire in state.wire[positions].tolist():
            if wire not in supplies:
                supplies[wire] = supply
                waiting.append(wire)

    primaries = defaultdict(list)
    for part in parts:
        if part.kind == "vsource":
            live = [node for node in part.nodes[0] if state.phase_v[node]]
            feed(live, _source_supply(dss, part))
        elif part.kind in WOUND:
            windings = _live_windings(dss, part, state)
            for winding in windings:
                for wire in state.wire[winding.live].tolist():
                    primaries[wire].append((part, winding, windings))

    while waiting:
        wire = waiting.popleft()
        for part, primary, windings in primaries[wire]:
            for secondary in windings:
                if secondary is not primary:
                    feed(secondary.live, _through(part, primary, secondary, supplies[wire]))
    return supplies


def _source_supply(dss: Dss, source: Element) -> Supply:
    dss.Circuit.SetActiveElement(source.label)
    rated_v = 1000 * float(dss.Properties.Value("BasekV"))
    if source.phases == 3:
        rated_v /= ROOT3
    elif source.phases > 1:  # OpenDSS spaces the phases evenly, and BasekV is between neighbours.
        rated_v /= 2 * math.sin(math.pi / source.phases)
    return Supply(source.label, rated_v, rated_v, three_phase=source.phases == 3)


def _live_windings(dss: Dss, part: Element, state: NoLoadState) -> list[_Winding]:
    dss.Circuit.SetActiveElement(part.label)
    windings = []
    for place, kv in enumerate(map(float, winding_values(dss, "kVs"))):
        ends = part.nodes[place][: max(part.phases, 2)]
        if part.kind == "autotrans" and part.phases == 1:  # Each side is rated to ground.
            ends = ends[0], 0
        live = [node for node in ends if state.phase_v[node]]
        if not live:
            continue
        # The lower middle, so that the high leg of a four-wire delta is passed over.
        phase_v = sorted(state.phase_v[live].tolist())[(len(live) - 1) // 2]
        multiple: float | None = ROOT3
        if part.phases == 1 or part.delta[place]:
            across_v = max(abs(a - b) for a, b in combinations(state.volts[list(ends)], 2))
            multiple = _multiple(across_v / phase_v)
        rated_v = 1000 * (kv / multiple) if multiple else None
        windings.append(_Winding(place, live, phase_v, rated_v, centre_earthed=multiple == 2))
    return windings


def _multiple(ratio: float) -> float | None:
    """A winding lies from phase to neutral, between phases, or across both legs of a supply."""
    nearest = min((1, ROOT3, 2), key=lambda multiple: abs(multiple - ratio))
    return None if far_apart(ratio, nearest) else nearest


def _through(part: Element, primary: _Winding, secondary: _Winding, upstream: Supply) -> Supply:
    primary_v = primary.rated_v or upstream.rated_v
    rated_v = secondary.rated_v or secondary.phase_v
    three_phase = part.phases == 3
    is_regulator = math.isclose(rated_v, primary_v, rel_tol=1e-3) or (
        secondary.rated_v is None and not far_apart(secondary.phase_v, primary.phase_v)
    )
    if is_regulator:  # Whatever its own rating, it passes on the voltage that it is given.
        rated_v = primary_v = upstream.rated_v
        nominal_v = upstream.nominal_v
        three_phase = upstream.three_phase
    else:
        slip = _root3_slip(rated_v, secondary.phase_v)
        rated_v *= slip
        primary_v *= slip
        nominal_v = gb_declared_v(rated_v) if is_gb(upstream.nominal_v) else rated_v
    return Supply(
        part.label,
        rated_v=rated_v,
        nominal_v=nominal_v,
        three_phase=three_phase,
        upstream=upstream,
        primary_v=primary_v,
        primary=primary.place,
        secondary=secondary.place,
        centre_earthed=secondary.centre_earthed,
    )


def _root3_slip(rated_v: float, phase_v: float) -> float:
    """The factor by which both of a transformer's ratings are out, or 1.

    Single-phase units are often given their voltages between phases, such as 11/0.416 kV. The
    ratio is right, so they give a standard voltage all the same.
    """
    for slip in ROOT3, 1 / ROOT3:
        meant_v = rated_v * slip
        if not far_apart(meant_v, phase_v) and (is_gb(meant_v) or is_american(meant_v)):
            return slip
    return 1.0
