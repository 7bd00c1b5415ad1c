"""The scenario's `customers` block."""

from pydantic import Field

from ..devices.elastic import Elasticity
from ..devices.settings import (
    BatterySettings,
    HeatPumpSettings,
    HotWaterSettings,
    PvSettings,
    VehicleSettings,
)
from ..settings import Settings
from .behaviour_settings import BehaviourSettings, CapacitySettings


class BusinessSettings(Settings):
    annual_kwh: float = Field(default=35000.0, gt=0, le=1e7)
    """The mean consumption of each of `feeders.N.businesses`."""


class CountSettings(Settings):
    households: int = Field(default=50000, ge=1, le=1_000_000)
    businesses: int = Field(default=4500, ge=0, le=100_000)


class CustomerSettings(Settings):
    nominal_kw_per_household: float = Field(default=1.5, ge=0.1)
    """Each phase of a load gets a household for this much nominal power, and at least one."""
    elasticity: Elasticity = 0.0
    """Of appliances' demand to yesterday's system buy price. Needs `market.training_days`."""
    vehicles: VehicleSettings = VehicleSettings()
    batteries: BatterySettings = BatterySettings()
    heat_pumps: HeatPumpSettings = HeatPumpSettings()
    hot_water: HotWaterSettings = HotWaterSettings()
    pv: PvSettings = PvSettings()
    businesses: BusinessSettings = BusinessSettings()
    capacity: CapacitySettings = CapacitySettings()
    behaviour: BehaviourSettings = BehaviourSettings()
    """How households trade their flexible capacity, if it is enabled."""
    without_feeders: CountSettings = CountSettings()
    """With `feeders: []`, the customers who bid capacity and whom a flexibility market serves."""
