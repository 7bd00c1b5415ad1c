"""The scenario's `customers.heat_pumps` and `customers.hot_water` blocks."""

from pydantic import Field

from ...core.settings import Share
from ..settings import DeviceSettings


class HeatPumpSettings(DeviceSettings):
    """How many homes have a heat pump, the heat that they need, and their comfort limits."""

    share: Share = 0.0
    """The share of households whose rooms an air-source heat pump heats."""
    tariff_share: Share = 0.0
    """The share of heat pumps that, unless dispatched, are scheduled by the retail tariff."""
    cold_day_kwh: float = Field(default=83.8, ge=1, le=1000)
    """The heat that the average home's rooms need on a day of 0 degrees C."""
    power_kw: float = Field(default=3.5, gt=0, le=100)
    """The most electricity that the average home's heat pump draws."""
    time_constant_hours: float = Field(default=40.0, ge=1, le=1000)
    """A home's heat capacity over its heat loss."""
    cooler_c: float = Field(default=1.0, ge=0.01, le=10)
    """How far dispatch may take a home below the temperature that its household chose."""
    warmer_c: float = Field(default=1.0, ge=0.01, le=10)
    """And how far above it."""


class HotWaterSettings(DeviceSettings):
    """How many homes heat water by electricity, how much, and their comfort limits."""

    share: Share = 0.0
    """The share of households with an electric cylinder. Those with a heat pump come first."""
    tariff_share: Share = 0.0
    """The share of cylinders that, unless dispatched, are scheduled by the retail tariff."""
    daily_kwh: float = Field(default=9.5, gt=0, le=100)
    """The heat that a household's hot water takes on an average day, losses included."""
    litres: float = Field(default=180.0, ge=10, le=5000)
    """The cylinder's volume."""
    power_kw: float = Field(default=3.0, gt=0, le=100)
    """The most electricity that its heater draws."""
    cop: float = Field(default=1.0, ge=0.5, le=6)
    """Heat over electricity: 1 for an immersion heater, and about 2.5 for a heat pump."""
    cooler_c: float = Field(default=15.0, ge=0.01, le=40)
    """How far dispatch may take the water's mean temperature below its setting."""
    warmer_c: float = Field(default=10.0, ge=0.01, le=40)
    """And how far above it."""
