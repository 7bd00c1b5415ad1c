"""The scenario's `market.flexibility` block."""

from typing import Literal

from pydantic import Field

from ..core.settings import Settings


class FlexibilitySettings(Settings):
    """The market for customers' own imbalance, which can replace GB's balancing mechanism."""

    imbalance_factor: float = Field(default=1.5, ge=0, le=20)
    """Multiplies the imbalance, whose standard deviation at 1 is 5 % of the customers' demand."""
    congestion_factor: float = Field(default=1.0, ge=0, le=100)
    """Multiplies the 1 % chance that a period's imbalance is half as large again."""
    generator_factor: float = Field(default=0.3, ge=0, le=20)
    """Multiplies what generators offer, which at 1 is 8 % of the customers' mean demand."""
    generator_bidding: Literal["marginal_cost", "adaptive"] = "marginal_cost"
    monthly_elasticity: float = Field(default=-0.07, ge=-1, le=0)
    """Of the market's demand, and so its imbalance, to the change in a month's mean price."""
    yearly_elasticity: float = Field(default=-0.3, ge=-1, le=0)
    """Likewise, to the change in a calendar year's mean price."""
    price_cap_gbp_per_mwh: float = Field(default=6000.0, ge=400, le=100000)
    """The highest bid, and the price of a shortage. It is at least the dearest generator's cost."""
