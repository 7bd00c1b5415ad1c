"""Vehicle chargers' limits, and how their power follows the voltage."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..clock import PERIOD_HOURS

# No stay is longer, in periods, so a plan needs to look no further.
LONGEST_STAY = 46
# A vehicle this near to full tapers at constant power, so that no voltage rise can overfill it.
_TAPER_RATIO = 1.5


class Charging(NamedTuple):
    """A period's charging as the I and P parts of a ZIP load."""

    constant_current_kw: Floats  # at nominal voltage
    constant_power_kw: Floats

    def kw(self, voltage_pu: Floats) -> Floats:
        return self.constant_current_kw * voltage_pu + self.constant_power_kw


def most_kw(charger_kw: float, voltage_pu: Floats) -> Floats:
    """A charger is limited by its current below nominal voltage, and by its power above."""
    return charger_kw * np.minimum(voltage_pu, 1)


def least_kw(need_kwh: Floats, periods_left: Ints, top_kw: Floats) -> Floats:
    """What must be drawn in this period if the later ones are to finish the charge."""
    return np.maximum(need_kwh / PERIOD_HOURS - (periods_left - 1) * top_kw, 0)


def charge(kw: Floats, need_kwh: Floats, last_voltage_pu: Floats) -> Charging:
    """Set the current that gives `kw` at the voltage last measured, and hold it for the period."""
    tapering_kw = kw * (kw * (_TAPER_RATIO * PERIOD_HOURS) >= need_kwh)
    return Charging((kw - tapering_kw) / last_voltage_pu, tapering_kw)
