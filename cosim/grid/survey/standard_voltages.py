"""The nominal voltages of public supplies. Arguments are volts to neutral."""

import math
from collections.abc import Iterable

ROOT3 = math.sqrt(3)

# Between phases. 10 and 20 kV are rare in Great Britain, but belong only to the 50 Hz world.
_GB_HIGH_KV = (3.3, 6.6, 10, 11, 20, 22, 33, 66, 132, 275, 400)
# From ANSI C84.1. 240 V is left out, because both countries have it.
_AMERICAN_KV = (
    *(0.208, 0.48, 0.6, 2.4, 4.16, 4.8, 6.9, 8.32, 12, 12.47, 13.2, 13.8),
    *(20.78, 22.86, 23, 24.94, 34.5, 46, 69, 115, 138, 161, 230),
)
_SAME = 0.01
# A primary transformer is often wound this far above the declared voltage, as in 33/11.5 kV.
_MAX_WINDING_BOOST = 1.055


def is_low_voltage(volts: float) -> bool:
    return volts * ROOT3 < 1000


def is_near_230_v(volts: float) -> bool:
    """True of every system from 380 to 440 V between phases."""
    return 200 < volts < 260


def is_gb(volts: float, three_phase: bool = True) -> bool:
    """Whether a network at this voltage can be taken for a GB one."""
    if not is_low_voltage(volts):
        return _is_among(volts, _GB_HIGH_KV)
    if three_phase:
        return 395 < volts * ROOT3 < 437
    return any(math.isclose(volts, gb_v, rel_tol=_SAME) for gb_v in (230, 250))


def is_american(volts: float) -> bool:
    return _is_among(volts, _AMERICAN_KV)


def gb_declared_v(volts: float) -> float:
    """The GB high voltage that a winding of this rating supplies, or else the rating itself."""
    for kv in _GB_HIGH_KV:
        declared_v = 1000 * kv / ROOT3
        if 1.001 < volts / declared_v < _MAX_WINDING_BOOST:
            return declared_v
    return volts


def far_apart(one_v: float, other_v: float) -> bool:
    """Whether two voltages differ by more than taps and off-nominal windings would explain."""
    return not other_v / 1.15 < one_v < other_v * 1.15


def _is_among(volts: float, between_phases_kv: Iterable[float]) -> bool:
    return any(math.isclose(volts * ROOT3, 1000 * kv, rel_tol=_SAME) for kv in between_phases_kv)
