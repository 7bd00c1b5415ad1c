"""The state of a feeder's vehicles. Row 0 of each array is real, and row 1 is the baseline."""

import numpy as np

from ..arrays import Bools, Floats
from ..clock import PERIOD_HOURS
from ..devices import chargers
from ..devices.chargers import Charging
from ..messages import Sessions


class Vehicles:
    def __init__(self, count: int, charger_kw: float) -> None:
        self.charger_kw = charger_kw
        self.need_kwh = np.zeros((2, count))
        self.departure = np.zeros(count, dtype=np.int64)
        self.charging = Charging(np.zeros((2, count)), np.zeros((2, count)))

    def turn_over(self, period: int, arriving: Sessions) -> float:
        """Unplug those that leave now and plug in the arrivals. Returns the unmet charge in kWh."""
        leaving: Bools = self.departure == period
        unmet_kwh = float(self.need_kwh[0] @ leaving)
        self.need_kwh *= ~leaving
        self.need_kwh[:, arriving.vehicle] = arriving.energy_kwh
        self.departure[arriving.vehicle] = arriving.departure
        return unmet_kwh

    def command(
        self, period: int, set_point_kw: Floats, share: Floats, last_voltage_pu: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Set the chargers. Returns the baseline, requested and permitted kW.

        Whatever its aggregator says, a charger does what it must to finish before the vehicle
        leaves. Only the network operator can hold it back.
        """
        top_kw = chargers.most_kw(self.charger_kw, last_voltage_pu)
        kw = np.minimum(self.need_kwh / PERIOD_HOURS, top_kw)
        most_kw, baseline_kw = kw
        least_kw = chargers.least_kw(self.need_kwh[0], self.departure - period, top_kw)
        wanted_kw = np.where(np.isnan(set_point_kw), most_kw, set_point_kw)
        requested_kw = np.minimum(np.maximum(wanted_kw, least_kw), most_kw)

        permitted_kw = requested_kw + (1 - share) * (baseline_kw - requested_kw)
        kw[0] = np.minimum(permitted_kw, most_kw)
        self.charging = chargers.charge(kw, self.need_kwh, last_voltage_pu)
        return baseline_kw, requested_kw, permitted_kw

    def need_after(self, kw: Floats) -> Floats:
        return np.maximum(self.need_kwh - kw * PERIOD_HOURS, 0)
