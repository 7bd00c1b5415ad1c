"""Vehicle chargers' limits, and how their power follows the voltage."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import PERIOD_HOURS
from ..core.messages import PowerLimits
from .settings import VehicleSettings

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


def max_kw(charger_kw: float, voltage_pu: Floats) -> Floats:
    """A charger is limited by its current below nominal voltage, and by its power above."""
    return charger_kw * np.minimum(voltage_pu, 1)


def min_kw(need_kwh: Floats, periods_left: Ints, top_kw: Floats) -> Floats:
    """What must be drawn in this period if the later ones are to finish the charge."""
    return np.maximum(need_kwh / PERIOD_HOURS - (periods_left - 1) * top_kw, 0)


def alone_kw(
    need_kwh: Floats, periods_left: Ints, top_kw: Floats, put_off_kw: Floats | None
) -> Floats:
    """What an uncontrolled vehicle draws, if it leaves `put_off_kw` to a tariff's cheap periods."""
    kw = need_kwh / PERIOD_HOURS
    if put_off_kw is not None:
        kw = np.minimum(np.maximum(kw - put_off_kw, min_kw(need_kwh, periods_left, top_kw)), kw)
    return np.minimum(kw, top_kw)


def charge(kw: Floats, need_kwh: Floats, last_voltage_pu: Floats) -> Charging:
    """Set the current that gives `kw` at the voltage last measured, and hold it for the period."""
    tapering_kw = kw * (kw * (_TAPER_RATIO * PERIOD_HOURS) >= need_kwh)
    return Charging((kw - tapering_kw) / last_voltage_pu, tapering_kw)


class TwoWay(NamedTuple):
    """A charger that can discharge. A *gain* is the fall in a vehicle's need, in kW for a period.

    Full discharge undoes as much as full charge does, and the round trip's loss comes out of it.
    """

    charger_kw: float
    depth_kwh: float
    efficiency: float

    @classmethod
    def of(cls, settings: VehicleSettings) -> "TwoWay":
        return cls(settings.charger_kw, settings.v2g_depth_kwh, settings.v2g_round_trip_efficiency)

    def gain(self, kw: Floats) -> Floats:
        return np.minimum(kw, kw / self.efficiency)

    def kw_for(self, gain: Floats) -> Floats:
        return np.maximum(gain, gain * self.efficiency)

    def room(
        self, need_kwh: Floats, periods_left: Ints, top_kw: Floats, put_off_kw: Floats | None = None
    ) -> PowerLimits:
        """`need_kwh` is real, then baseline."""
        max_kw = np.minimum(need_kwh[0] / PERIOD_HOURS, top_kw)
        own_kw, baseline_kw = alone_kw(need_kwh, periods_left, top_kw, put_off_kw)
        spare = np.clip((self.depth_kwh - need_kwh[0]) / PERIOD_HOURS, 0, top_kw)
        floor_kw = -spare * self.efficiency * (periods_left > 0)
        due_kw = self.kw_for(need_kwh[0] / PERIOD_HOURS - np.maximum(periods_left - 1, 0) * top_kw)
        return PowerLimits(own_kw, baseline_kw, floor_kw, np.clip(due_kw, floor_kw, max_kw), max_kw)
