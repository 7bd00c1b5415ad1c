"""A model's own generators and PV systems, and how much reactive power each can give."""

import math
from typing import NamedTuple

from .context import Dss
from .elements import edit, elements

# The reactive power that goes with 1 kW at a power factor of 0.95.
KVAR_PER_KW = math.tan(math.acos(0.95))
_HOLDS_ITS_VOLTAGE = 3


class Output(NamedTuple):
    kw: float
    max_kvar: float


def steerable(dss: Dss) -> tuple[str, ...]:
    """The units whose reactive power can be set: all but those that regulate their own voltage."""
    labels = []
    for part in elements(dss, "generator"):
        dss.Generators.Name(part.name)
        if dss.Generators.Model() != _HOLDS_ITS_VOLTAGE:
            labels.append(part.label)
    if any(elements(dss, "invcontrol", "expcontrol")):
        return tuple(labels)
    return (*labels, *(part.label for part in elements(dss, "pvsystem")))


def output(dss: Dss, label: str) -> Output:
    """Reactive power stops at a power factor of 0.95, or sooner at the unit's kVA rating."""
    kind, _, name = label.partition(".")
    units = dss.Generators if kind == "generator" else dss.PVsystems
    units.Name(name)
    kw, kva = float(units.kW()), float(units.kVARated())
    return Output(kw, min(KVAR_PER_KW * max(kw, 0), math.sqrt(max(kva**2 - kw**2, 0))))


def supplied_kvar(dss: Dss, label: str) -> float:
    """In the latest solution."""
    dss.Circuit.SetActiveElement(label)
    return -float(sum(dss.CktElement.Powers()[1::2]))


def kvar_command(label: str, kvar: float) -> str:
    """Positive kvar is supplied to the feeder."""
    return edit(label, f"kvar={float(kvar)!r}")
