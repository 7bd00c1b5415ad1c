"""The scenario's `customers` block."""

from pydantic import Field

from ..devices.elastic import Elasticity
from ..devices.settings import BatterySettings, PvSettings, VehicleSettings
from ..settings import Settings


class BusinessSettings(Settings):
    annual_kwh: float = Field(default=35000.0, gt=0, le=1e7)
    """The mean consumption of each of `feeders.N.businesses`."""


class CustomerSettings(Settings):
    nominal_kw_per_household: float = Field(default=1.5, ge=0.1)
    """Each phase of a load gets a household for this much nominal power, and at least one."""
    elasticity: Elasticity = 0.0
    """Of appliances' demand to yesterday's system buy price. Needs `market.training_days`."""
    vehicles: VehicleSettings = VehicleSettings()
    batteries: BatterySettings = BatterySettings()
    pv: PvSettings = PvSettings()
    businesses: BusinessSettings = BusinessSettings()
