"""The nominal voltages of public supplies in Great Britain and North America.

Every `phase_v` here is in volts from phase to neutral.
"""

import math
from collections.abc import Iterable

ROOT3 = math.sqrt(3)

# The voltage across a winding or a load, over the phase voltage, for each way to connect it.
TO_NEUTRAL = 1
BETWEEN_PHASES = ROOT3
ACROSS_BOTH_LEGS = 2  # of a centre-tapped, or split-phase, secondary
MULTIPLES_OF_PHASE_V = (TO_NEUTRAL, BETWEEN_PHASES, ACROSS_BOTH_LEGS)

# Between phases. 10 and 20 kV are rare in Great Britain, but belong only to the 50 Hz world.
_GB_HIGH_KV = (3.3, 6.6, 10, 11, 20, 22, 33, 66, 132, 275, 400)
_GB_SINGLE_PHASE_V = (230, 250)
# Between phases, from ANSI C84.1. 240 V is left out, because both countries have it.
_AMERICAN_KV = (
    0.208, 0.48, 0.6, 2.4, 4.16, 4.8, 6.9, 8.32, 12, 12.47, 13.2, 13.8,
    20.78, 22.86, 23, 24.94, 34.5, 46, 69, 115, 138, 161, 230,
)  # fmt: skip
_STANDARD_TOLERANCE = 0.01
# A primary transformer is often wound above the declared voltage, as in 33/11.5 kV.
_MIN_WINDING_BOOST = 1.001
_MAX_WINDING_BOOST = 1.055
# The most that taps and off-nominal windings can explain.
_MAX_SAME_LEVEL_RATIO = 1.15


def is_low_voltage(phase_v: float) -> bool:
    """Whether the system is below 1 kV between phases."""
    return phase_v * ROOT3 < 1000


def is_near_230_v(phase_v: float) -> bool:
    """Whether this is a 230 V supply, as is every system from 380 to 440 V between phases."""
    return 200 < phase_v < 260


def is_gb(phase_v: float, three_phase: bool = True) -> bool:
    """Whether a network at this voltage can be taken for a GB one."""
    if not is_low_voltage(phase_v):
        return _is_among(phase_v, _GB_HIGH_KV)
    if three_phase:
        return 395 < phase_v * ROOT3 < 437  # GB's systems are rated from 400 to 433 V.
    return any(
        math.isclose(phase_v, gb_v, rel_tol=_STANDARD_TOLERANCE) for gb_v in _GB_SINGLE_PHASE_V
    )


def is_american(phase_v: float) -> bool:
    """Whether this is one of North America's standard voltages."""
    return _is_among(phase_v, _AMERICAN_KV)


def gb_declared_v(phase_v: float) -> float:
    """The GB high voltage that a winding of this rating supplies, or else the rating itself."""
    for line_kv in _GB_HIGH_KV:
        declared_v = 1000 * line_kv / ROOT3
        if _MIN_WINDING_BOOST < phase_v / declared_v < _MAX_WINDING_BOOST:
            return declared_v
    return phase_v


def far_apart(one_v: float, other_v: float) -> bool:
    """Whether two voltages differ by more than taps and off-nominal windings would explain."""
    return not other_v / _MAX_SAME_LEVEL_RATIO < one_v < other_v * _MAX_SAME_LEVEL_RATIO


def _is_among(phase_v: float, line_kvs: Iterable[float]) -> bool:
    line_v = phase_v * ROOT3
    return any(math.isclose(line_v, 1000 * kv, rel_tol=_STANDARD_TOLERANCE) for kv in line_kvs)
