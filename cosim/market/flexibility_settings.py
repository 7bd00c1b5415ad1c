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
    """Whether generators bid their cost, or move their bids towards each clearing price."""
    monthly_elasticity: float = Field(default=-0.07, ge=-1, le=0)
    """After each month, the market's demand, and so its imbalance, is multiplied by (that month's
    mean price / the last month's) to this power. The ratio is held within 0.5 to 2."""
    yearly_elasticity: float = Field(default=-0.3, ge=-1, le=0)
    """The same as `monthly_elasticity`, but for the mean prices of calendar years."""
    price_cap_gbp_per_mwh: float = Field(default=6000.0, ge=400, le=100000)
    """The highest bid, and the price of a shortage. It is at least the dearest generator's cost."""
