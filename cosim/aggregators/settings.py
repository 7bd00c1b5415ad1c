"""The scenario's `aggregators` block."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ..core.adaptive import BiddingMode
from ..core.settings import Name, NonNegative, Settings, Share
from .finance.settings import FinanceSettings


class FirmSettings(Settings):
    name: Name
    share: Share
    """The share of households whose devices this aggregator dispatches."""
    contract: Literal["share", "pay_as_bid", "fixed_price"] = "share"
    """What it first offers to customers, if they bid flexible capacity."""
    hedged: bool = False
    """Whether it at first insures what it retains from flexible capacity."""
    entrant: bool = False
    """It waits outside that market until published accounts show more than the required return."""

    @model_validator(mode="after")
    def _enters_empty(self) -> Self:
        if self.entrant and self.share:
            raise ValueError("an entrant cannot open with customers", "Give it `share: 0`.")
        return self


class ContractSettings(Settings):
    margin: float = Field(default=0.5, gt=0, lt=1)
    """The share of revenue that a firm at first keeps under a `share` contract."""
    fixed_price_gbp_per_mwh: float = Field(default=50.0, gt=0, le=6000)
    """What it at first pays under a `fixed_price` contract."""
    opening: Literal["mixed", "offered", "share", "pay_as_bid", "fixed_price"] = "mixed"
    """Households' first contracts: of any type at random, or of the type that their firm offers.
    Naming a type gives it to every household, and makes it every firm's offer."""


class BucketSettings(Settings):
    method: Literal["equal_count", "equal_width", "equal_volume", "bayesian_blocks"] = "equal_count"
    count: int = Field(default=10, ge=1, le=50)
    """The most buckets that a firm offers in each direction."""
    price: Literal["mean", "upper_edge"] = "mean"
    """A bucket's price before its mark-up: the mean bid by volume, or the highest."""


class BiddingSettings(Settings):
    mode: BiddingMode = "adaptive"
    """How firms mark their buckets up."""
    learning_rate: float = Field(default=0.5, gt=0, le=1)
    """The share of the way to its aim that a mark-up moves in a day."""
    target: Literal["profit", "cost_recovery"] = "profit"
    """The price that would have earned most in the last week, or that covers the year's costs."""
    interval_days: int = Field(default=1, ge=1, le=366)
    """How often the target is revised."""


class AggregatorSettings(Settings):
    enabled: bool = True
    """With false, nobody dispatches and every device follows its baseline."""
    firms: list[FirmSettings] = [FirmSettings(name="aggregator", share=1.0)]  # noqa: RUF012
    count: int | None = Field(default=None, ge=1)
    """Keeps only the first so many firms, which divide the others' customers in proportion."""
    balancing_margin_gbp_per_mwh: NonNegative = 10.0
    """What a balancing offer or bid must earn beyond the cost of making the energy up later."""
    intraday_margin_gbp_per_mwh: NonNegative = 40.0
    """How much worse than the day-ahead price an intraday trade may be. Beyond it, the
    aggregator takes the imbalance price."""
    contracts: ContractSettings = ContractSettings()
    """These need customers.capacity.enabled, as do `buckets`, `bidding` and most of `finance`."""
    buckets: BucketSettings = BucketSettings()
    bidding: BiddingSettings = BiddingSettings()
    finance: FinanceSettings = FinanceSettings()

    @field_validator("firms")
    @classmethod
    def _shares_fit(cls, firms: list[FirmSettings]) -> list[FirmSettings]:
        if (total := sum(firm.share for firm in firms)) > 1 + 1e-9:
            raise ValueError(f"the shares add up to {total:g}", "Make them add up to 1 or less.")
        return firms

    @model_validator(mode="after")
    def _count_fits(self) -> Self:
        if self.count and self.count > len(self.firms):
            cause = f"`count` is {self.count}, but `firms` lists {len(self.firms)}"
            raise ValueError(cause, "Lower it, or list more firms.")
        if self.listed and all(firm.entrant for firm in self.listed):
            raise ValueError("every firm is an entrant", "Let at least one trade from the start.")
        return self

    @property
    def listed(self) -> list[FirmSettings]:
        kept = self.firms[: self.count]
        if len(kept) == len(self.firms) or not (share := sum(firm.share for firm in kept)):
            return kept
        scale = sum(firm.share for firm in self.firms) / share
        return [firm.model_copy(update={"share": firm.share * scale}) for firm in kept]

    @property
    def active(self) -> list[FirmSettings]:
        return self.listed if self.enabled else []
