"""The loads that the operator expects in the coming period, for any share of the dispatch."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, sum_by
from ..clock import PERIOD_HOURS
from ..devices import chargers
from ..devices.batteries import BatteryModel
from ..messages import CompositeLoads, Flexibility, GridState, Request


class Devices(NamedTuple):
    """The operator's register of one feeder's devices: the vehicles, then the batteries."""

    connection: Ints
    owner: Ints
    vehicles: int
    charger_kw: float
    battery: BatteryModel


class Forecast:
    """Powers are by device and positive for import. They follow the rules that devices obey."""

    def __init__(
        self, devices: Devices, request: Request, state: Flexibility, grid: GridState | None
    ) -> None:
        assert state.outlook is not None
        self.devices, self.request, self.period = devices, request, request.period
        self.later = state.outlook.later
        self._outlook = outlook = state.outlook
        count, battery = devices.vehicles, devices.battery
        measured = grid is not None and grid.converged
        connection_pu = grid.connection_pu if grid and measured else np.ones(len(outlook.pv_kw))
        self._last_pu = last_pu = connection_pu[devices.connection[:count]]
        drawn_kw = outlook.constant_current_kw * last_pu + outlook.constant_power_kw
        need_kwh = np.maximum(outlook.need_kwh - drawn_kw * PERIOD_HOURS, 0)
        self._need_kwh = need_kwh[0]

        top_kw = chargers.most_kw(devices.charger_kw, last_pu)
        charging_kw = np.minimum(need_kwh / PERIOD_HOURS, top_kw)
        alone_kw, self.baseline_kw = np.concatenate(
            [charging_kw, battery.limit(outlook.surplus_kw, outlook.stored_kwh)], axis=1
        )
        stored_kwh = outlook.stored_kwh[0]
        full_kw = np.full(len(stored_kwh), battery.power_kw)
        self.most_kw = np.concatenate([charging_kw[0], battery.limit(full_kw, stored_kwh)])
        self._floor_kw = np.concatenate([np.zeros(count), battery.limit(-full_kw, stored_kwh)])
        last_chance_kw = chargers.least_kw(need_kwh[0], state.departure - self.period, top_kw)
        self.least_kw = self._floor_kw.copy()
        """Below this, a vehicle would leave short."""
        self.least_kw[:count] = np.minimum(last_chance_kw, charging_kw[0])
        wanted_kw = np.where(np.isnan(request.set_point_kw), alone_kw, request.set_point_kw)
        self.requested_kw = np.clip(wanted_kw, self.least_kw, self.most_kw)

    def device_kw(self, share: Floats | float) -> Floats:
        """What each device does if it may go this far from its baseline towards its request."""
        permitted_kw = self.requested_kw + (1 - share) * (self.baseline_kw - self.requested_kw)
        kw: Floats = np.clip(permitted_kw, self._floor_kw, self.most_kw)
        return kw

    def loads(self, device_kw: Floats) -> CompositeLoads:
        outlook, count = self._outlook, self.devices.vehicles
        size = len(outlook.pv_kw)
        at_vehicle, at_battery = self.devices.connection[:count], self.devices.connection[count:]
        current_kw, power_kw = chargers.charge(device_kw[:count], self._need_kwh, self._last_pu)
        parts = outlook.zip_parts.copy()
        parts[:, 1] += sum_by(at_vehicle, current_kw, size)
        parts[:, 2] += sum_by(at_vehicle, power_kw, size)
        parts[:, 2] += sum_by(at_battery, np.maximum(device_kw[count:], 0), size)
        export_kw = outlook.pv_kw + sum_by(at_battery, np.maximum(-device_kw[count:], 0), size)
        return CompositeLoads(self.period, parts, export_kw, outlook.solar_pu, outlook.inverter_kw)
