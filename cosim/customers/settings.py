"""The scenario's `customers` block."""

from pydantic import Field, field_validator

from ..core.settings import Settings
from ..devices.elastic import Elasticity
from ..devices.settings import (
    BatterySettings,
    HeatPumpSettings,
    HotWaterSettings,
    PvSettings,
    VehicleSettings,
)
from .behaviour_settings import BehaviourSettings, CapacitySettings
from .tariffs.settings import ClusterSettings, TariffSettings, refuse_repeats

# The blocks of `customers` whose devices an aggregator can dispatch.
DEVICE_BLOCKS = ("vehicles", "batteries", "heat_pumps", "hot_water")


class BusinessSettings(Settings):
    annual_kwh: float = Field(default=35000.0, gt=0, le=1e7)
    """The mean consumption of each of `feeders.N.businesses`."""


class CountSettings(Settings):
    households: int = Field(default=50000, ge=1, le=1_000_000)
    businesses: int = Field(default=4500, ge=0, le=100_000)


class CustomerSettings(Settings):
    nominal_kw_per_household: float = Field(default=1.5, ge=0.1, le=100_000)
    """Each phase of a load gets a household for this much nominal power, and at least one."""
    elasticity: Elasticity = 0.0
    """Of appliances' demand to yesterday's system buy price. Needs `market.training_days`."""
    vehicles: VehicleSettings = VehicleSettings()
    batteries: BatterySettings = BatterySettings()
    heat_pumps: HeatPumpSettings = HeatPumpSettings()
    hot_water: HotWaterSettings = HotWaterSettings()
    pv: PvSettings = PvSettings()
    businesses: BusinessSettings = BusinessSettings()
    tariff: TariffSettings = TariffSettings()
    clusters: list[ClusterSettings] = Field(default=[], max_length=100)
    """Groups of households with their own activities and price zones."""
    capacity: CapacitySettings = CapacitySettings()
    behaviour: BehaviourSettings = BehaviourSettings()
    """How households trade their flexible capacity, if it is enabled."""
    without_feeders: CountSettings = CountSettings()
    """With `feeders: []`, the customers who bid capacity and whom a flexibility market serves."""

    @field_validator("clusters")
    @classmethod
    def _clusters_fit(cls, clusters: list[ClusterSettings]) -> list[ClusterSettings]:
        refuse_repeats([each.name for each in clusters], "clusters")
        if (total := sum(each.share for each in clusters)) > 1 + 1e-9:
            raise ValueError(f"the shares add up to {total:g}", "Make them add up to 1 or less.")
        return clusters
