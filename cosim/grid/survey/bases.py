"""Each bus's voltage base: the model's, unless the equipment that feeds the bus contradicts it.

A wrong base makes a healthy voltage look like a violation, and OpenDSS gives no warning of one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ..opendss.context import Dss
from ..wording import listing
from .node_names import bus_of
from .standard_voltages import ROOT3, far_apart, is_gb, is_near_230_v
from .supplies import Supply

# What CalcVoltageBases chooses from if the model has not set VoltageBases.
_OPENDSS_BASES_KV = [0.208, 0.48, 12.47, 24.9, 34.5, 115.0, 230.0]

_DEFAULT_BASE_TOLERANCE = 0.005  # Nobody chose such a base, so it must match almost exactly.
_UNLOADED_TOLERANCE = 0.05  # how far a base may be from the bus's voltage without load
# A winding may be rated up to 10 % above its network's voltage, but hardly below it.
_MAX_RATING_OVER_BASE = 1.101
_MAX_BASE_OVER_RATING = 1.05
# Tighter, since North American bases lie 4.5 % above GB's voltages, as 34.5 kV does above 33 kV.
_MAX_BASE_OVER_GB_RATING = 1.02

_INSTEAD = "so the line-to-ground rating of the equipment that feeds them is used"
_MISSING_NOTE = f"These buses have no voltage base, {_INSTEAD}"
_DEFAULTED_NOTE = (
    "The model sets no VoltageBases, and OpenDSS's North American list has no voltage base for "
    f"these buses, {_INSTEAD}"
)
_WRONG_NOTE = f"These buses have a voltage base far from their voltage, {_INSTEAD}"
_HIGH_LEG_NOTE = (
    "These nodes are the high leg of a four-wire delta, on a base 1.73 times their bus's"
)


class StatedBase(NamedTuple):
    """A bus's voltage base as the model has it."""

    base_v: float  # to ground, and 0 if the bus has none
    by_default: bool  # whether it comes from OpenDSS's own list


class ChosenBases(NamedTuple):
    """Each node's voltage base, and notes on those that differ from the model's."""

    base_v: Floats  # to ground
    high_leg: Bools  # whether the node is the high leg of a four-wire delta
    notes: list[str]


def stated_bases(dss: Dss) -> dict[str, StatedBase]:
    """The base that the model gives each bus."""
    uses_default_list = list(dss.Settings.VoltageBases()) == _OPENDSS_BASES_KV
    stated = {}
    for number, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        base_kv = dss.Bus.kVBase()
        by_default = uses_default_list and round(base_kv * ROOT3, 6) in _OPENDSS_BASES_KV
        stated[bus] = StatedBase(1000 * base_kv, by_default)
    return stated


def choose_bases(
    names: Sequence[str],
    *,
    phases_by_bus: Mapping[str, list[int]],
    stated: Mapping[str, StatedBase],
    unloaded_v: Floats,
    supplies: Sequence[Supply | None],
) -> ChosenBases:
    """Keep each bus's stated base if it can be right, and else use its supply's nominal voltage.

    Args:
        names: Every node's name.
        phases_by_bus: Each energised bus's live phases, as indices in `names`.
        stated: The model's base for every bus.
        unloaded_v: Each node's voltage to neutral without load.
        supplies: The source or winding that feeds each node.
    """
    bus_base_v = {bus: base.base_v for bus, base in stated.items()}
    high_leg = np.zeros(len(names), np.bool_)
    subjects: dict[str, list[str]] = {
        note: [] for note in (_MISSING_NOTE, _DEFAULTED_NOTE, _WRONG_NOTE, _HIGH_LEG_NOTE)
    }
    for bus, phases in phases_by_bus.items():
        median_phase = sorted(phases, key=unloaded_v.item)[len(phases) // 2]
        bus_v = unloaded_v.item(median_phase) or 1.0  # It may become a base, so it cannot be 0.
        supply = supplies[median_phase]
        nominal_v = supply.nominal_v if supply else bus_v
        base = stated[bus]
        if base.base_v <= 0:
            bus_base_v[bus] = nominal_v
            subjects[_MISSING_NOTE].append(f"{bus} ({nominal_v:.0f} V)")
        elif not _can_be_right(base, supply, bus_v):
            bus_base_v[bus] = nominal_v
            note = _DEFAULTED_NOTE if base.by_default else _WRONG_NOTE
            subjects[note].append(f"{bus} ({nominal_v:.0f} V, not {base.base_v:.0f} V)")
        for node in phases:
            if _is_high_leg(supplies[node], unloaded_v[node]):
                high_leg[node] = True
                subjects[_HIGH_LEG_NOTE].append(names[node])

    # A dead bus may still have no base. It is at 0 pu on any, so it takes the highest.
    fallback_v = max(bus_base_v.values())
    base_v = np.array([bus_base_v[bus_of(name)] or fallback_v for name in names])
    base_v[high_leg] *= ROOT3
    notes = [f"{note}: {listing(listed)}." for note, listed in subjects.items() if listed]
    return ChosenBases(base_v=base_v, high_leg=high_leg, notes=notes)


def _is_high_leg(supply: Supply | None, unloaded_v: float) -> bool:
    """Whether a phase is like the 208 V one of a 240 V delta that has a centre tap earthed."""
    if supply is None or not supply.centre_earthed:
        return False
    return not far_apart(unloaded_v, ROOT3 * supply.rated_v)


def _can_be_right(base: StatedBase, supply: Supply | None, unloaded_v: float) -> bool:
    """Whether a bus's stated base fits its supply's rating, or its voltage without load."""
    if supply is None:
        return not far_apart(base.base_v, unloaded_v)
    if base.by_default:
        return math.isclose(base.base_v, supply.nominal_v, rel_tol=_DEFAULT_BASE_TOLERANCE)
    if is_near_230_v(base.base_v) and is_near_230_v(supply.rated_v):
        return True
    # Some models give a transformer the right ratio, but ratings far from its real voltages.
    rating_is_only_a_ratio = far_apart(supply.rated_v, unloaded_v)
    fits_unloaded = math.isclose(base.base_v, unloaded_v, rel_tol=_UNLOADED_TOLERANCE)
    if rating_is_only_a_ratio and fits_unloaded:
        return True
    max_ratio = _MAX_BASE_OVER_GB_RATING if is_gb(supply.nominal_v) else _MAX_BASE_OVER_RATING
    return supply.rated_v / _MAX_RATING_OVER_BASE < base.base_v < supply.rated_v * max_ratio
