"""The scenario's `customers.vehicles` block."""

from pydantic import Field

from ...core.settings import Share
from ..settings import DeviceSettings


class VehicleSettings(DeviceSettings):
    """How many households charge a vehicle, how much it needs, and whether it can discharge."""

    share: Share = 0.3
    """The share of households that charge an electric vehicle at home."""
    charger_kw: float = Field(default=7.0, ge=0.1, le=1000)
    """The charger's rating at nominal voltage."""
    session_kwh: float = Field(default=7.7, gt=0, le=1000)
    """The mean energy that a vehicle needs when it is plugged in."""
    sessions_per_day: Share = 0.85
    """The chance that a vehicle is plugged in on any one day."""
    tariff_share: Share = 0.0
    """The share of vehicles that, unless dispatched, charge when the retail tariff is lowest."""
    v2g_share: Share = 0.0
    """The share of vehicles that an aggregator may also discharge."""
    v2g_depth_kwh: float = Field(default=21.0, gt=0, le=200)
    """How far discharge may take a vehicle below the charge that it is to leave with."""
    v2g_round_trip_efficiency: float = Field(default=0.85, ge=0.1, le=1)
    """What a vehicle exports, over the energy that puts it back."""
