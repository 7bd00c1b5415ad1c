"""Each bus's voltage base: the model's, unless the equipment that feeds the bus contradicts it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ..opendss.context import Dss
from ..wording import listing
from .standard_voltages import ROOT3, far_apart, is_gb, is_near_230_v
from .supplies import Supply

# What CalcVoltageBases chooses from if the model has not set VoltageBases.
_OPENDSS_BASES_KV = [0.208, 0.48, 12.47, 24.9, 34.5, 115.0, 230.0]
_INSTEAD = "so the line-to-ground rating of the equipment that feeds them is used"
_MISSING = f"These buses have no voltage base, {_INSTEAD}"
_DEFAULTED = (
    "The model sets no VoltageBases, and OpenDSS's North American list has no voltage base for "
    f"these buses, {_INSTEAD}"
)
_WRONG = f"These buses have a voltage base far from their voltage, {_INSTEAD}"
_HIGH_LEGS = "These nodes are the high leg of a four-wire delta, on a base 1.73 times their bus's"


class StatedBase(NamedTuple):
    volts: float  # to ground, and 0 if the bus has none
    by_default: bool  # whether it comes from OpenDSS's own list


class Bases(NamedTuple):
    base_v: Floats  # by node, to ground
    high_leg: Bools
    notes: list[str]


def stated_bases(dss: Dss) -> dict[str, StatedBase]:
    has_own_list = list(dss.Settings.VoltageBases()) != _OPENDSS_BASES_KV
    stated = {}
    for number, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        kv = dss.Bus.kVBase()
        by_default = not has_own_list and round(kv * ROOT3, 6) in _OPENDSS_BASES_KV
        stated[bus] = StatedBase(1000 * kv, by_default)
    return stated


def choose_bases(
    names: Sequence[str],
    phases_by_bus: Mapping[str, list[int]],
    stated: Mapping[str, StatedBase],
    unloaded_v: Floats,
    supplies: Sequence[Supply | None],
) -> Bases:
    """`unloaded_v` and `supplies` are by node, and `phases_by_bus` holds places in `names`."""
    chosen_v = {bus: base.volts for bus, base in stated.items()}
    high_leg = np.zeros(len(names), np.bool_)
    found: dict[str, list[str]] = {_MISSING: [], _DEFAULTED: [], _WRONG: [], _HIGH_LEGS: []}
    for bus, members in phases_by_bus.items():
        middle = sorted(members, key=unloaded_v.item)[len(members) // 2]
        level_v = unloaded_v.item(middle) or 1.0
        supply = supplies[middle]
        nominal_v = supply.nominal_v if supply else level_v
        base = stated[bus]
        if base.volts <= 0:
            chosen_v[bus] = nominal_v
            found[_MISSING].append(f"{bus} ({nominal_v:.0f} V)")
        elif not _can_be_right(base, supply, level_v):
            chosen_v[bus] = nominal_v
            fault = _DEFAULTED if base.by_default else _WRONG
            found[fault].append(f"{bus} ({nominal_v:.0f} V, not {base.volts:.0f} V)")
        for node in members:
            own = supplies[node]
            if own and own.centre_earthed and not far_apart(unloaded_v[node], ROOT3 * own.rated_v):
                high_leg[node] = True
                found[_HIGH_LEGS].append(names[node])
    # A dead bus is at 0 pu on any base.
    any_v = max(chosen_v.values())
    base_v = np.array([chosen_v[name.rpartition(".")[0]] or any_v for name in names])
    base_v[high_leg] *= ROOT3
    notes = [f"{what}: {listing(which)}." for what, which in found.items() if which]
    return Bases(base_v, high_leg, notes)


def _can_be_right(base: StatedBase, supply: Supply | None, level_v: float) -> bool:
    """`level_v` is the bus's voltage without load."""
    if supply is None:
        return not far_apart(base.volts, level_v)
    if base.by_default:
        return math.isclose(base.volts, supply.nominal_v, rel_tol=0.005)
    if is_near_230_v(base.volts) and is_near_230_v(supply.rated_v):
        return True
    if far_apart(supply.rated_v, level_v) and math.isclose(base.volts, level_v, rel_tol=0.05):
        return True  # The windings state only a ratio.
    # A winding may be rated up to 10 % above its network's voltage, but hardly below it. North
    # American bases lie 4.5 % above GB's voltages, as 34.5 kV does above 33 kV.
    headroom = 1.02 if is_gb(supply.nominal_v) else 1.05
    return supply.rated_v / 1.101 < base.volts < supply.rated_v * headroom
