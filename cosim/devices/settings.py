"""Scenario keys for PV and inverters, and the base of each dispatchable kind's own block."""

from itertools import pairwise

from pydantic import Field, ValidationInfo, field_validator

from ..core.settings import Settings, Share


class DeviceSettings(Settings):
    """The base of a block `customers.<kind>`. Every key of such a block needs a default.

    A kind whose baseline can follow the retail tariff adds the key `tariff_share`.
    """

    share: Share = 0.0
    """The share of households with such a device."""


class PvSettings(Settings):
    """How many households have rooftop PV, and its rating. Nobody dispatches PV."""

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
    def _check_curve(cls, points: list[list[float]], info: ValidationInfo) -> list[list[float]]:
        """Refuse a curve that is malformed, is out of range, or rises with the voltage."""
        if len(points) < 2 or any(len(point) != 2 for point in points):
            raise ValueError("it is not a curve", "Give two or more points, each [pu, value].")
        lowest = -1 if info.field_name == "volt_var_curve" else 0
        for pu, value in points:
            if not (0.5 < pu < 1.5 and lowest <= value <= 1):
                remedy = f"Give a voltage of 0.5 to 1.5 pu, and a value of {lowest} to 1."
                raise ValueError(f"the point [{pu:g}, {value:g}] is out of range", remedy)
        for (pu, value), (next_pu, next_value) in pairwise(points):
            if pu >= next_pu or value < next_value:
                remedy = "List the points by rising voltage, with values that never rise."
                raise ValueError("the curve does not fall as the voltage rises", remedy)
        return points
