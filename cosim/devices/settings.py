"""The ratings of households' devices, and how many households have them."""

from typing import Annotated

from pydantic import Field

from ..settings import NonNegative, Positive, Settings, Share


class VehicleSettings(Settings):
    share: Share = 0.3
    """The share of households that charge an electric vehicle at home."""
    charger_kw: Positive = 7.0
    """The charger's rating at nominal voltage."""
    session_kwh: Positive = 7.7
    """The mean energy that a vehicle needs when it is plugged in."""
    sessions_per_day: Share = 0.85
    """The chance that a vehicle is plugged in on any one day."""


class BatterySettings(Settings):
    share: Share = 0.08
    """The share of households with a battery. Those with PV come first."""
    power_kw: Positive = 3.6
    """The inverter's rating, for charge and discharge."""
    capacity_kwh: Positive = 9.5
    """Usable capacity."""
    round_trip_efficiency: Annotated[float, Field(gt=0, le=1)] = 0.9
    """The loss is shared equally by charge and discharge."""
    wear_gbp_per_mwh: NonNegative = 20.0
    """What an aggregator pays the household for discharge beyond the baseline's."""


class PvSettings(Settings):
    share: Share = 0.15
    """The share of households with PV."""
    peak_kw: Positive = 3.6
    """The rating of each system."""
