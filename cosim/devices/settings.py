"""The ratings of households' devices, and how many households have them."""

from itertools import pairwise

from pydantic import Field, ValidationInfo, field_validator

from ..core.settings import Settings, Share


class VehicleSettings(Settings):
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


class BatterySettings(Settings):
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


class HeatPumpSettings(Settings):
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


class HotWaterSettings(Settings):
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


class PvSettings(Settings):
    share: Share = 0.15
    """The share of households with PV."""
    peak_kw: float = Field(default=3.6, gt=0, le=1000)
    """The rating of each system."""


class InverterSettings(Settings):
    """The curves that households' PV and battery inverters follow, as in IEEE 1547-2018."""

    volt_var: bool = False
    """Whether inverters supply and absorb reactive power by `volt_var_curve`."""
    volt_watt: bool = False
    """Whether inverters cap their output by `volt_watt_curve`."""
    volt_var_curve: list[list[float]] = Field(
        default=[[0.92, 0.44], [0.98, 0.0], [1.02, 0.0], [1.08, -0.44]]
    )
    """Points of voltage in pu, and kvar supplied for each kW of the inverter's rating."""
    volt_watt_curve: list[list[float]] = Field(default=[[1.06, 1.0], [1.1, 0.2]])
    """Points of voltage in pu, and the most that a home may export, over its inverters' rating."""

    @field_validator("volt_var_curve", "volt_watt_curve")
    @classmethod
    def _droops(cls, points: list[list[float]], info: ValidationInfo) -> list[list[float]]:
        if len(points) < 2 or any(len(point) != 2 for point in points):
            raise ValueError("it is not a curve", "Give two or more points, each [pu, value].")
        lowest = -1 if info.field_name == "volt_var_curve" else 0
        for pu, value in points:
            if not (0.5 < pu < 1.5 and lowest <= value <= 1):
                remedy = f"Give a voltage of 0.5 to 1.5 pu, and a value of {lowest} to 1."
                raise ValueError(f"the point [{pu:g}, {value:g}] is out of range", remedy)
        if any(a[0] >= b[0] or a[1] < b[1] for a, b in pairwise(points)):
            remedy = "List the points by rising voltage, with values that never rise."
            raise ValueError("the curve does not fall as the voltage rises", remedy)
        return points
