"""The loads that the operator expects in the coming period, for any share of the dispatch."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, slices_of
from ..core.messages import CompositeLoads, Flexibility, GridState, PowerLimits, Request


class Devices(NamedTuple):
    """The operator's register of one feeder's devices, kind by kind."""

    connection: Ints
    owner: Ints


class Forecast:
    """Powers are by device and positive for import. They follow the rules that devices obey."""

    def __init__(
        self, devices: Devices, request: Request, state: Flexibility, grid: GridState | None
    ) -> None:
        assert state.outlook is not None
        self.devices, self.request, self.period = devices, request, request.period
        self.later = state.outlook.later
        self._outlook = outlook = state.outlook
        measured = grid is not None and grid.converged
        self._last_pu = grid.connection_pu if grid and measured else np.ones(len(outlook.pv_kw))
        self._parts = slices_of([len(kind.connection) for kind in outlook.devices])
        limits_kw = np.zeros((len(PowerLimits._fields), len(devices.connection)))
        for kind, part in zip(outlook.devices, self._parts, strict=True):
            limits_kw[:, part] = kind.room(self._last_pu)
        room = PowerLimits(*limits_kw)
        self.baseline_kw, self.max_kw = room.baseline_kw, room.max_kw
        self._floor_kw = room.floor_kw
        self.min_kw = room.min_kw
        """Below this, a vehicle would leave short or a home would be cold."""
        wanted_kw = np.where(np.isnan(request.set_point_kw), room.alone_kw, request.set_point_kw)
        self.requested_kw = np.clip(wanted_kw, self.min_kw, self.max_kw)

    def device_kw(self, share: Floats | float) -> Floats:
        """What each device does if it may go this far from its baseline towards its request."""
        permitted_kw = self.requested_kw + (1 - share) * (self.baseline_kw - self.requested_kw)
        kw: Floats = np.clip(permitted_kw, self._floor_kw, self.max_kw)
        return kw

    def loads(self, device_kw: Floats) -> CompositeLoads:
        outlook = self._outlook
        parts, export_kw = outlook.zip_parts.copy(), outlook.pv_kw.copy()
        discharges = []
        for kind, part in zip(outlook.devices, self._parts, strict=True):
            kind.add_load(device_kw[part], self._last_pu, parts, export_kw)
            discharges += kind.discharges(device_kw[part])
        return CompositeLoads(
            self.period,
            parts,
            export_kw,
            outlook.solar_pu,
            inverter_kw=outlook.inverter_kw,
            discharges=discharges,
        )
