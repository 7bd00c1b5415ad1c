"""The scenario's `customers.batteries` block."""

from pydantic import Field

from ...core.settings import Share
from ..settings import DeviceSettings


class BatterySettings(DeviceSettings):
    """How many households have a battery, and its ratings."""

    share: Share = 0.08
    """The share of households with a battery. Those with PV come first."""
    tariff_share: Share = 0.0
    """The share of batteries that, unless dispatched, also shift import to a lower retail price."""
    power_kw: float = Field(default=3.6, ge=0.01, le=1000)
    """The inverter's rating, for charge and discharge."""
    capacity_kwh: float = Field(default=9.5, ge=0.01, le=10_000)
    """Usable capacity."""
    round_trip_efficiency: float = Field(default=0.9, ge=0.1, le=1)
    """The loss is shared equally by charge and discharge."""
    wear_gbp_per_mwh: float = Field(default=20.0, ge=0, le=100_000)
    """What an aggregator pays the household for discharge beyond the baseline's, a
    vehicle's included."""
