"""The voltage limits at customers' nodes, and the reason for them."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..errors import InputError, Problem
from .opendss.context import Dss
from .settings import LimitSettings
from .survey.nodes import Nodes
from .survey.standard_voltages import (
    ROOT3,
    gb_declared_v,
    is_american,
    is_gb,
    is_low_voltage,
    is_near_230_v,
)
from .survey.supplies import Supply
from .wording import volts

# From regulation 27 of the Electricity Safety, Quality and Continuity Regulations 2002.
_GB_DECLARED_V = 230
_GB_LOW_V = 216.2
_GB_HIGH_V = 253.0
_GB_TEN_PER_CENT_FROM_V = 0.99 * 132_000 / ROOT3


class Frequencies(NamedTuple):
    solved_hz: float
    source_base_hz: float  # that at which the source states its impedance

    @classmethod
    def of(cls, dss: Dss) -> "Frequencies":
        dss.Circuit.SetActiveElement("vsource.source")
        return cls(dss.Solution.Frequency(), float(dss.Properties.Value("BaseFreq")))


class Band(NamedTuple):
    """The range of voltage allowed at one node."""

    low_pu: float
    high_pu: float
    nominal_pu: float  # the declared voltage, which need not be the base
    base_v: float  # across the customer's terminals
    phase_base_v: float  # its bus's, to ground
    between_phases: bool
    reason: str

    @property
    def in_words(self) -> str:
        low = volts(self.low_pu * self.base_v).removesuffix(" V")
        measured = "between phases" if self.between_phases else "to neutral"
        return f"{low} to {volts(self.high_pu * self.base_v)} {measured}"


class VoltageLimits:
    """The band of each of some nodes. Raises InputError if `settings` do not suit them."""

    def __init__(
        self, feeder: str, nodes: Nodes, frequencies: Frequencies, settings: LimitSettings
    ) -> None:
        levels = [_Level.of(nodes, node) for node in range(len(nodes.names))]
        self.standard = [_standard_band(level, frequencies) for level in levels]
        """What each node's band would be without `settings`."""
        self.bands = [
            _with_settings(band, level, settings)
            for band, level in zip(self.standard, levels, strict=True)
        ]
        self.low_pu: Floats = np.array([band.low_pu for band in self.bands])
        self.high_pu: Floats = np.array([band.high_pu for band in self.bands])
        in_volts = settings.min_v or settings.max_v
        if in_volts and not any(is_low_voltage(level.base_v) for level in levels):
            cause = "limits in volts apply below 1 kV, where this feeder has no customer"
            raise InputError(Problem(feeder, "limits", cause, "Use min_pu and max_pu."))
        for band in self.bands:
            if not 0.5 <= band.low_pu < band.high_pu <= 1.5:
                cause = (
                    f"they come to {band.low_pu:.3f} to {band.high_pu:.3f} pu "
                    f"on a base of {band.base_v:.0f} V"
                )
                remedy = "Give a range near that voltage."
                raise InputError(Problem(feeder, "limits", cause, remedy))

    def records(self) -> list[dict[str, Any]]:
        """Each distinct band as the results hold it, from the lowest voltage up."""
        # Bases that the model states and those worked out may differ in their last digits.
        alike: dict[tuple[str, int], list[Band]] = {}
        for band in sorted(self.bands, key=lambda band: band.base_v):
            description = f"{band.in_words} ({band.reason})"
            alike.setdefault((description, round(band.base_v)), []).append(band)
        return [
            {
                "min_v": round(band.low_pu * band.base_v, 2),
                "max_v": round(band.high_pu * band.base_v, 2),
                "base_v": round(band.base_v, 2),
                "between_phases": band.between_phases,
                "nodes": 1 + len(others),
                "description": description,
            }
            for (description, _), (band, *others) in alike.items()
        ]

    @property
    def in_words(self) -> str:
        return "; ".join(dict.fromkeys(record["description"] for record in self.records()))


class _Level(NamedTuple):
    """What decides a node's limits."""

    base_v: float  # its bus's, to ground
    across_v: float  # its own, across the customer's terminals
    floating: bool
    supply: Supply | None

    @classmethod
    def of(cls, nodes: Nodes, node: int) -> "_Level":
        base_v = nodes.base_v.item(node) / (ROOT3 if nodes.high_leg[node] else 1)
        floating = bool(nodes.floating[node])
        return cls(base_v, nodes.across_base_v.item(node), floating, nodes.supplies[node])

    @property
    def service_v(self) -> float:
        """The base to which limits in volts refer. An unearthed 230 V supply has no neutral."""
        return self.across_v if self.floating and 225 < self.across_v < 255 else self.base_v


def _standard_band(level: _Level, frequencies: Frequencies) -> Band:
    in_gb, why = _country(level, frequencies)
    nominal_pu = 1.0
    if not in_gb:
        low_pu = 0.95
        high_pu = 1.05
        rule = "the North American +/-5 %"
    elif is_near_230_v(level.service_v):
        low_pu = _GB_LOW_V / level.service_v
        high_pu = _GB_HIGH_V / level.service_v
        nominal_pu = _GB_DECLARED_V / level.service_v
        rule = "GB's 230 V -6 % and +10 %"
    elif is_low_voltage(level.base_v):  # such as 690 V
        low_pu = _GB_LOW_V / _GB_DECLARED_V
        high_pu = _GB_HIGH_V / _GB_DECLARED_V
        rule = "GB's -6 % and +10 %"
    else:
        declared_v = level.base_v if is_american(level.base_v) else gb_declared_v(level.base_v)
        nominal_pu = declared_v / level.base_v
        per_cent = 10 if declared_v > _GB_TEN_PER_CENT_FROM_V else 6
        low_pu = nominal_pu * ((100 - per_cent) / 100)
        high_pu = nominal_pu * ((100 + per_cent) / 100)
        rule = f"GB's +/-{per_cent} % of {_named(declared_v)} between phases"
    return Band(
        low_pu=low_pu,
        high_pu=high_pu,
        nominal_pu=nominal_pu,
        base_v=level.across_v,
        phase_base_v=level.base_v,
        between_phases=level.floating,
        reason=f"{rule}, as {why}",
    )


def _country(level: _Level, frequencies: Frequencies) -> tuple[bool, str]:
    """Whether GB's limits apply, and why.

    60 Hz is OpenDSS's default, which many GB models leave as it is, so it is the last resort.
    """
    at_50_hz = round(frequencies.solved_hz) == 50
    solved = f"the model is at {frequencies.solved_hz:g} Hz"
    chain = level.supply.chain() if level.supply else []
    three_phase = not chain or chain[0].three_phase
    voltages = [(level.base_v, three_phase)]
    voltages += [(supply.nominal_v, supply.three_phase) for supply in chain[1:]]
    for phase_v, three_phase in voltages:
        named = _named(phase_v, three_phase)
        if is_gb(phase_v, three_phase):
            if at_50_hz:
                return True, f"{named} is a GB voltage"
            return True, f"{named} is a GB voltage, although {solved}"
        if is_american(phase_v) and not at_50_hz:
            return False, f"{named} is a North American voltage"
    if at_50_hz:
        return True, solved
    if round(frequencies.source_base_hz) == 50:
        return True, "the source states a base frequency of 50 Hz"
    if is_near_230_v(level.base_v):  # North America's 240 V is 120 V to neutral.
        return True, f"no North American supply is at {level.base_v:.0f} V to neutral"
    return False, f"{solved} and its voltage does not tell the country"


def _named(phase_v: float, three_phase: bool = True) -> str:
    """A system's voltage as engineers name it: between phases, but for a single-phase service."""
    if is_low_voltage(phase_v):
        return f"{phase_v * (ROOT3 if three_phase else 1):.0f} V"
    return f"{phase_v * ROOT3 / 1000:.4g} kV"


def _with_settings(band: Band, level: _Level, settings: LimitSettings) -> Band:
    def given(pu: float | None, limit_v: float | None) -> tuple[float | None, str]:
        if limit_v and is_low_voltage(level.base_v):
            return limit_v / level.service_v, volts(limit_v)
        return pu, f"{pu} pu of {volts(band.base_v)}"

    low_pu, low = given(settings.min_pu, settings.min_v)
    high_pu, high = given(settings.max_pu, settings.max_v)
    if low_pu and high_pu:
        reason = f"given as {low} and {high}"
    elif low_pu:
        reason = f"the lower given as {low}, and the upper from {band.reason}"
    elif high_pu:
        reason = f"the upper given as {high}, and the lower from {band.reason}"
    else:
        return band
    return band._replace(
        low_pu=low_pu or band.low_pu, high_pu=high_pu or band.high_pu, reason=reason
    )
