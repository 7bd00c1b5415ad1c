"""The scenario's `customers` block."""

from pydantic import Field

from ..devices.settings import BatterySettings, PvSettings, VehicleSettings
from ..settings import Settings


class CustomerSettings(Settings):
    nominal_kw_per_household: float = Field(default=1.5, ge=0.1)
    """Each phase of a load gets a household for this much nominal power, and at least one."""
    vehicles: VehicleSettings = VehicleSettings()
    batteries: BatterySettings = BatterySettings()
    pv: PvSettings = PvSettings()
