"""Home batteries' limits. Power is at the AC terminals and positive when charging."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.clock import PERIOD_HOURS
from .settings import BatterySettings


class BatteryModel:
    def __init__(self, settings: BatterySettings) -> None:
        self.power_kw = settings.power_kw
        self.capacity_kwh = settings.capacity_kwh
        self.efficiency = math.sqrt(settings.round_trip_efficiency)
        # The stored energy that one kW moves in a period.
        self.charge_kwh_per_kw = PERIOD_HOURS * self.efficiency
        self.discharge_kwh_per_kw = PERIOD_HOURS / self.efficiency

    def limit(self, wanted_kw: Floats, stored_kwh: Floats) -> Floats:
        """The nearest power that the inverter and the stored energy allow for a whole period."""
        max_kw = np.minimum(
            (self.capacity_kwh - stored_kwh) / self.charge_kwh_per_kw, self.power_kw
        )
        min_kw = np.maximum(stored_kwh / -self.discharge_kwh_per_kw, -self.power_kw)
        return np.minimum(np.maximum(wanted_kw, min_kw), max_kw)

    def gain_kwh(self, kw: Floats) -> Floats:
        """The change in stored energy over a period."""
        return np.minimum(kw * self.charge_kwh_per_kw, kw * self.discharge_kwh_per_kw)

    def power_for(self, gain_kwh: Floats) -> Floats:
        """The inverse of `gain_kwh`."""
        return np.maximum(gain_kwh / self.charge_kwh_per_kw, gain_kwh / self.discharge_kwh_per_kw)
