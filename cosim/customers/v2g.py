"""A feeder's vehicles that can also discharge."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import PERIOD_HOURS
from ..core.messages import Discharge
from ..devices import chargers
from ..devices.chargers import TwoWay
from ..devices.outlooks import V2gOutlook, VehicleOutlook
from ..devices.settings import VehicleSettings
from .demand.uncontrolled import Uncontrolled
from .groups import Command, Street, permitted_kw
from .vehicles import Vehicles


class V2gVehicles(Vehicles):
    """The baseline is an ordinary vehicle's. Discharge is at constant power, and adds to need."""

    kind = "v2g"

    def __init__(self, street: Street, settings: VehicleSettings, customer: Ints) -> None:
        self.two_way = TwoWay.of(settings)
        self._discharge_kw, self._unworn_kw = np.zeros((2, len(customer)))
        super().__init__(street, settings, customer)

    def command(
        self, period: int, set_point_kw: Floats, share: Floats, last_voltage_pu: Floats
    ) -> Command:
        self._turn_over(period)
        self._last_pu = last_pu = last_voltage_pu[self.connection]
        top_kw = chargers.max_kw(self.charger_kw, last_pu)
        put_off_kw = self._put_off_kw(period, self.departure)
        room = self.two_way.room(self.need_kwh, self.departure - period, top_kw, put_off_kw)
        wanted_kw = np.where(np.isnan(set_point_kw), room.alone_kw, set_point_kw)
        requested_kw = np.minimum(np.maximum(wanted_kw, room.min_kw), room.max_kw)
        allowed_kw = permitted_kw(room.baseline_kw, requested_kw, share)
        kw = np.array([np.clip(allowed_kw, 0, room.max_kw), room.baseline_kw])
        self.charging = chargers.charge(kw, self.need_kwh, last_pu)
        self._discharge_kw = np.maximum(-allowed_kw, 0)
        self.wear_kwh = (self._discharge_kw - self._unworn_kw) * PERIOD_HOURS
        return Command(room.baseline_kw, requested_kw, allowed_kw)

    def add_load(self, zip_parts: Floats, export_kw: Floats) -> None:
        super().add_load(zip_parts, export_kw)
        export_kw += self.by_connection(self._discharge_kw)

    def discharges(self) -> list[Discharge]:
        return [Discharge(self.connection, self._discharge_kw, self.charger_kw)]

    def dispatch_kw(self) -> tuple[Floats, Floats]:
        current_kw, power_kw = super().dispatch_kw()
        return current_kw, power_kw - self.by_connection(self._discharge_kw)

    def meter(self, voltage_pu: Floats, export_cap_pu: Floats | None) -> Floats:
        """What a volt-watt curve holds back stays in the vehicle, and wears nothing."""
        wanted_kw = self._discharge_kw
        if export_cap_pu is not None:
            cap_kw = self.charger_kw * export_cap_pu[self.connection]
            self._discharge_kw = np.minimum(wanted_kw, cap_kw)
        self._unworn_kw = wanted_kw - self._discharge_kw
        kw = super().meter(voltage_pu, export_cap_pu)
        kw[0] -= self._discharge_kw
        return kw

    def outlook(self, period: int, forecast: Uncontrolled) -> VehicleOutlook:
        need_kwh, drawing, left, put_off_kw = self._telemetry(period)
        need_kwh[0] += self._spent_kwh() * (self.departure > period)
        return V2gOutlook(self.connection, self.two_way, need_kwh, drawing, left, put_off_kw)

    def _need_after(self, kw: Floats) -> Floats:
        need_kwh = super()._need_after(kw)
        need_kwh[0] += self._spent_kwh()
        return need_kwh

    def _spent_kwh(self) -> Floats:
        return self._discharge_kw * (PERIOD_HOURS / self.two_way.efficiency)
