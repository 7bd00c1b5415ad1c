"""The rules that devices obey, in the form in which the network operator forecasts with them."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, sum_by
from ..core.clock import PERIOD_HOURS
from ..core.messages import Discharge, PowerLimits
from . import chargers
from .chargers import Charging, TwoWay


class FixedOutlook(NamedTuple):
    """Devices of constant power, whose room does not depend on the voltage."""

    connection: Ints
    limits: PowerLimits
    inverter_kw: float = 0.0  # without an inverter, a negative power is only less load
    roof_kw: Floats | float = 0.0  # as in `Discharge`

    def room(self, last_voltage_pu: Floats) -> PowerLimits:
        return self.limits

    def add_load(
        self, kw: Floats, last_voltage_pu: Floats, zip_parts: Floats, export_kw: Floats
    ) -> None:
        if self.inverter_kw:
            export_kw += sum_by(self.connection, np.maximum(-kw, 0), len(export_kw))
            kw = np.maximum(kw, 0)
        zip_parts[:, 2] += sum_by(self.connection, kw, len(export_kw))

    def discharges(self, kw: Floats) -> list[Discharge]:
        if not self.inverter_kw:
            return []
        return [Discharge(self.connection, -kw, self.inverter_kw, self.roof_kw)]


class VehicleOutlook:
    """The period before is not yet metered, so `need_kwh` is before what `drawing` gives in it."""

    def __init__(
        self,
        connection: Ints,
        charger_kw: float,
        need_kwh: Floats,
        drawing: Charging,
        periods_left: Ints,
        put_off_kw: Floats | None = None,
    ) -> None:
        self._put_off_kw = put_off_kw
        self.connection, self._charger_kw = connection, charger_kw
        self._need_kwh, self._drawing, self._periods_left = need_kwh, drawing, periods_left

    def room(self, last_voltage_pu: Floats) -> PowerLimits:
        last_pu = last_voltage_pu[self.connection]
        need_kwh = np.maximum(self._need_kwh - self._drawing.kw(last_pu) * PERIOD_HOURS, 0)
        self._left_kwh = need_kwh[0]
        return self._room(need_kwh, chargers.max_kw(self._charger_kw, last_pu))

    def _room(self, need_kwh: Floats, top_kw: Floats) -> PowerLimits:
        max_kw = np.minimum(need_kwh[0] / PERIOD_HOURS, top_kw)
        own_kw, baseline_kw = chargers.alone_kw(
            need_kwh, self._periods_left, top_kw, self._put_off_kw
        )
        min_kw = np.minimum(chargers.min_kw(need_kwh[0], self._periods_left, top_kw), max_kw)
        return PowerLimits(own_kw, baseline_kw, np.zeros(len(max_kw)), min_kw, max_kw)

    def add_load(
        self, kw: Floats, last_voltage_pu: Floats, zip_parts: Floats, export_kw: Floats
    ) -> None:
        current_kw, power_kw = chargers.charge(kw, self._left_kwh, last_voltage_pu[self.connection])
        zip_parts[:, 1] += sum_by(self.connection, current_kw, len(export_kw))
        zip_parts[:, 2] += sum_by(self.connection, power_kw, len(export_kw))

    def discharges(self, kw: Floats) -> list[Discharge]:
        return []


class V2gOutlook(VehicleOutlook):
    def __init__(
        self,
        connection: Ints,
        model: TwoWay,
        need_kwh: Floats,
        drawing: Charging,
        left: Ints,
        put_off_kw: Floats | None,
    ) -> None:
        super().__init__(connection, model.charger_kw, need_kwh, drawing, left, put_off_kw)
        self._model = model

    def _room(self, need_kwh: Floats, top_kw: Floats) -> PowerLimits:
        return self._model.room(need_kwh, self._periods_left, top_kw, self._put_off_kw)

    def add_load(
        self, kw: Floats, last_voltage_pu: Floats, zip_parts: Floats, export_kw: Floats
    ) -> None:
        super().add_load(np.maximum(kw, 0), last_voltage_pu, zip_parts, export_kw)
        export_kw += sum_by(self.connection, np.maximum(-kw, 0), len(export_kw))

    def discharges(self, kw: Floats) -> list[Discharge]:
        return [Discharge(self.connection, -kw, self._model.charger_kw)]
