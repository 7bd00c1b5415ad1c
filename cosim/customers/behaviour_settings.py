"""The scenario's `customers.capacity` and `customers.behaviour` blocks."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..core.adaptive import BiddingMode
from ..core.settings import Settings, Share


class CapacitySettings(Settings):
    enabled: bool = False
    """Whether every customer has flexible capacity of no particular kind, and bids it."""
    household_kw: float = Field(default=0.064, gt=0, le=100)
    """The mean capacity of a household in each direction, at its mean load."""
    household_cost_gbp_per_mwh: float = Field(default=300.0, ge=1, le=100000)
    """The median of households' marginal costs."""
    business_kw: float = Field(default=0.56, gt=0, le=10000)
    """The capacity of each small business in each direction, at its mean load."""
    business_cost_gbp_per_mwh: float = Field(default=150.0, ge=1, le=100000)
    """The median of small businesses' marginal costs."""
    volume_factor: float = Field(default=1.0, gt=0, le=100)
    """Multiplies households' capacities."""
    cost_factor: float = Field(default=1.0, ge=0.01, le=100)
    """Multiplies households' marginal costs."""
    rebound_hours: float = Field(default=4.0, ge=0, le=24, multiple_of=0.5)
    """Delivered energy is made up evenly over this time. With 0 it is never made up."""
    delivery_sd: float = Field(default=0.2, ge=0, le=2)
    """The log-sd of the share of a call that is delivered. 0.2 averages 92 %, and 0 is 100 %."""


class WeightSettings(Settings):
    emotion: float = Field(default=1.0, ge=0, le=1000)
    logic: float = Field(default=1.0, ge=0, le=1000)
    social: float = Field(default=1.0, ge=0, le=1000)

    @model_validator(mode="after")
    def _has_some(self) -> Self:
        if not self.emotion + self.logic + self.social:
            raise ValueError("every weight is zero", "Give at least one score a weight.")
        return self


class GossipSettings(Settings):
    network: Literal["power_law", "clustered", "small_world", "none"] = "power_law"
    """Like Twitter, like Facebook, a ring with 1 % of its links rewired, or no links at all."""
    edges: str | None = None
    """A CSV file of links, which replaces `network`: `from` and `to`, with households from 0."""
    mean_links: int = Field(default=20, ge=2, le=200, multiple_of=2)
    hearing: Share = 0.3
    """The chance that a neighbour hears a message."""


class BehaviourSettings(Settings):
    bidding: BiddingMode = "adaptive"
    """How households price their capacity. Small businesses always bid their cost."""
    learning_rate: float = Field(default=0.5, gt=0, le=1)
    """The share of the way to its aim that an adaptive bid moves in an hour."""
    expectation_gbp_per_year: float = Field(default=10.0, ge=0, le=100000)
    """What a household hopes to earn."""
    weights: WeightSettings = WeightSettings()
    """Of the three scores in a household's disposition. Only their ratios matter."""
    emotion_rate: float = Field(default=0.1, gt=0, le=1)
    """The share of the way to its stimulus that an emotion moves in a week."""
    stimulus_ratio: float = Field(default=1.0, ge=0.01, le=1000)
    """How many messages at full strength make one full stimulus."""
    fatigue: bool = False
    """Whether a week's messages count as ln(1 + their strength)."""
    pause_below: float = Field(default=-0.2, ge=-1, le=1)
    """After four weeks, a household with a lower disposition stops bidding. With -1 none does."""
    switching: bool = True
    """Whether a household may change aggregator when its contract runs out."""
    leave_after_years: int | None = Field(default=None, ge=1, le=30)
    """A household leaves for good after so many whole contracts in a row below its expectation."""
    gossip: GossipSettings = GossipSettings()
    traced: int = Field(default=9, ge=0, le=200)
    """How many households to record daily, spread from the least capacity to the most."""
