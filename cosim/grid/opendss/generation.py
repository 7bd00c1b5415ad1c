"""A model's own generators and PV systems, and how much reactive power each can give."""

import math
from typing import NamedTuple

from .context import Dss
from .elements import edit, elements

# The reactive power that goes with 1 kW at a power factor of 0.95.
KVAR_PER_KW = math.tan(math.acos(0.95))
HOLDS_ITS_VOLTAGE = 3  # OpenDSS's number for a generator model


class UnitOutput(NamedTuple):
    """A unit's present active power, and the most kvar that it can supply or absorb with it."""

    kw: float
    max_kvar: float


def steerable(dss: Dss) -> tuple[str, ...]:
    """The labels of the units whose kvar can be set: all but those that regulate their voltage."""
    labels = []
    for element in elements(dss, "generator"):
        dss.Generators.Name(element.name)
        if dss.Generators.Model() != HOLDS_ITS_VOLTAGE:
            labels.append(element.label)
    if any(elements(dss, "invcontrol", "expcontrol")):  # These set the PV systems' kvar.
        return tuple(labels)
    return (*labels, *(element.label for element in elements(dss, "pvsystem")))


def output(dss: Dss, label: str) -> UnitOutput:
    """The output of a generator or PV system.

    Its reactive power is limited to a power factor of 0.95, and by its kVA rating.
    """
    class_name, _, name = label.partition(".")
    units = dss.Generators if class_name == "generator" else dss.PVsystems
    units.Name(name)
    kw = float(units.kW())
    rated_kva = float(units.kVARated())
    power_factor_limit_kvar = KVAR_PER_KW * max(kw, 0)
    rating_limit_kvar = math.sqrt(max(rated_kva**2 - kw**2, 0))
    return UnitOutput(kw, max_kvar=min(power_factor_limit_kvar, rating_limit_kvar))


def supplied_kvar(dss: Dss, label: str) -> float:
    """The reactive power that an element supplies to the feeder in the latest solution."""
    dss.Circuit.SetActiveElement(label)
    drawn_kw_and_kvar = dss.CktElement.Powers()
    drawn_kvar = drawn_kw_and_kvar[1::2]  # Each conductor has its kW and then its kvar.
    return -float(sum(drawn_kvar))


def kvar_command(label: str, kvar: float) -> str:
    """The command that sets a unit's reactive power, which is positive when supplied."""
    return edit(label, f"kvar={float(kvar)!r}")
