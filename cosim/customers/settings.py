"""The scenario's `customers` block."""

from ..devices.settings import BatterySettings, PvSettings, VehicleSettings
from ..settings import Positive, Settings


class CustomerSettings(Settings):
    nominal_kw_per_household: Positive = 1.5
    """Each phase of each load gets one household for this much of its nominal kW, and at least one."""
    vehicles: VehicleSettings = VehicleSettings()
    batteries: BatterySettings = BatterySettings()
    pv: PvSettings = PvSettings()
