"""The voltage limits at customers' nodes."""

import math

import numpy as np

from ..arrays import Floats
from ..errors import InputError, Problem
from .settings import LimitSettings

# 230 V, +10 % and -6 %, from the Electricity Safety, Quality and Continuity Regulations.
_GB_LOW_V, _GB_HIGH_V = 216.2, 253.0


def limits_pu(
    feeder: str, base_v: Floats, frequency_hz: float, settings: LimitSettings
) -> tuple[Floats, Floats]:
    """The lowest and highest voltage allowed at nodes with these line-to-ground bases."""
    low_voltage = base_v * math.sqrt(3) < 1000
    if round(frequency_hz) == 50:
        # Other low voltages, such as 690 V, get the same percentages.
        nominal_v = np.where((base_v > 200) & (base_v < 260), base_v, 230)
        low = np.where(low_voltage, _GB_LOW_V / nominal_v, 0.94)
        high = np.where(low_voltage, _GB_HIGH_V / nominal_v, 1.06)
    else:
        low, high = np.full(len(base_v), 0.95), np.full(len(base_v), 1.05)
    for limit, pu, volts in (
        (low, settings.min_pu, settings.min_v),
        (high, settings.max_pu, settings.max_v),
    ):
        if pu:
            limit[:] = pu
        if volts:
            limit[low_voltage] = volts / base_v[low_voltage]
    if (settings.min_v or settings.max_v) and not low_voltage.any():
        cause = "limits in volts apply below 1 kV, where this feeder has no customer"
        raise InputError(Problem(feeder, "limits", cause, "Use min_pu and max_pu."))
    if (wrong := np.flatnonzero((low >= high) | (low < 0.5) | (high > 1.5))).size:
        at = wrong[0]
        cause = f"they come to {low[at]:.3f} to {high[at]:.3f} pu on a base of {base_v[at]:.0f} V"
        raise InputError(Problem(feeder, "limits", cause, "Give a range near that voltage."))
    return low, high
