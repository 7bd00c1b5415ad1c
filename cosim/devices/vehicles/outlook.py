"""The network operator's view of vehicles, whose limits depend on the voltage.

A vehicle's *need* is the energy that it must still take before it leaves.

*ZIP parts* are a load's constant-impedance, constant-current and constant-power parts at nominal
voltage: three columns in kW, then three in kvar.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS
from ...core.messages import Discharge, PowerLimits
from ...core.zip_columns import I_KW, P_KW
from ..group import REAL
from . import chargers
from .chargers import Charging, TwoWayCharger


class ChargerTelemetry(NamedTuple):
    """What chargers report for a coming period, while the period before is not yet metered."""

    need_kwh: Floats  # [real or baseline, vehicle], not counting what `charging` will give
    charging: Charging  # in the period before
    periods_left: Ints
    deferred_kw: Floats | None  # the need that timers leave to a tariff's cheaper periods


class VehicleOutlook:
    """The `DeviceOutlook` of vehicles that only charge. Voltages are by connection."""

    def __init__(self, connection: Ints, charger_kw: float, telemetry: ChargerTelemetry) -> None:
        self.connection = connection
        self._charger_kw = charger_kw
        self._telemetry = telemetry

    def power_limits(self, last_voltage_pu: Floats) -> PowerLimits:
        """What each vehicle can do, once the last voltages have settled what it still needs."""
        voltage_pu = last_voltage_pu[self.connection]
        charged_kwh = self._telemetry.charging.kw(voltage_pu) * PERIOD_HOURS
        need_kwh = np.maximum(self._telemetry.need_kwh - charged_kwh, 0)
        self._real_need_kwh = need_kwh[REAL]
        return self._limits(need_kwh, chargers.available_kw(self._charger_kw, voltage_pu))

    def add_load(
        self, kw: Floats, last_voltage_pu: Floats, zip_parts: Floats, export_kw: Floats
    ) -> None:
        """Add chargers that are set to `kw` to each connection's load, after `power_limits`."""
        charging = chargers.charge(kw, self._real_need_kwh, last_voltage_pu[self.connection])
        connection_count = len(export_kw)
        zip_parts[:, I_KW] += sum_by(
            self.connection, charging.constant_current_kw, connection_count
        )
        zip_parts[:, P_KW] += sum_by(self.connection, charging.constant_power_kw, connection_count)

    def discharges(self, kw: Floats) -> list[Discharge]:
        """Nothing, since these vehicles do not export."""
        return []

    def _limits(self, need_kwh: Floats, available_kw: Floats) -> PowerLimits:
        periods_left = self._telemetry.periods_left
        deferred_kw = self._telemetry.deferred_kw
        alone_kw, baseline_kw = chargers.uncontrolled_kw(
            need_kwh, periods_left, available_kw, deferred_kw
        )
        max_kw = np.minimum(need_kwh[REAL] / PERIOD_HOURS, available_kw)
        min_kw = np.minimum(
            chargers.required_kw(need_kwh[REAL], periods_left, available_kw), max_kw
        )
        floor_kw = np.zeros(len(max_kw))
        return PowerLimits(alone_kw, baseline_kw, floor_kw, min_kw, max_kw)


class V2gOutlook(VehicleOutlook):
    """The `DeviceOutlook` of vehicles that also discharge, which they do at constant power."""

    def __init__(
        self, connection: Ints, charger: TwoWayCharger, telemetry: ChargerTelemetry
    ) -> None:
        super().__init__(connection, charger.charger_kw, telemetry)
        self._charger = charger

    def add_load(
        self, kw: Floats, last_voltage_pu: Floats, zip_parts: Floats, export_kw: Floats
    ) -> None:
        """Add charging to each connection's load, and discharging to its export."""
        super().add_load(np.maximum(kw, 0), last_voltage_pu, zip_parts, export_kw)
        export_kw += sum_by(self.connection, np.maximum(-kw, 0), len(export_kw))

    def discharges(self, kw: Floats) -> list[Discharge]:
        """The export that `add_load` adds, vehicle by vehicle."""
        return [Discharge(self.connection, -kw, self._charger_kw)]

    def _limits(self, need_kwh: Floats, available_kw: Floats) -> PowerLimits:
        periods_left = self._telemetry.periods_left
        return self._charger.limits(
            need_kwh, periods_left, available_kw, self._telemetry.deferred_kw
        )
