"""The scenario's `aggregators.finance` block."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...core.settings import Settings, Share

_Gbp = Annotated[float, Field(ge=0, le=1e10)]
_Price = Annotated[float, Field(ge=0, le=1e5)]
_Volatility = Annotated[float, Field(ge=0, le=2)]


class CostSettings(Settings):
    """What it costs to set up and to run an aggregator."""

    factor: float = Field(default=1.0, gt=0, le=100)
    """Multiplies every cost in this block."""
    capex_gbp: _Gbp = 341_165.0
    """What a firm invests whatever its size."""
    capex_gbp_per_customer: _Gbp = 80.0
    """Paid for the most customers that the firm has yet had."""
    opex_gbp_per_year: _Gbp = 442_600.0
    opex_gbp_per_customer_year: _Gbp = 8.34
    hedging_capex_gbp: _Gbp = 500_000.0
    """Invested once, when a firm first hedges."""
    hedging_opex_gbp_per_year: _Gbp = 100_000.0
    depreciation_years: float = Field(default=10.0, ge=1, le=100)


class CapitalSettings(Settings):
    """Tax, and the return that a firm's shareholders require."""

    tax_rate: float = Field(default=0.2, ge=0, lt=1)
    """A loss earns a credit at the same rate."""
    equity_per_capex: float = Field(default=1.1, ge=1, le=10)
    """What shareholders put in for each pound invested. There is no debt."""
    risk_free_return: Share = 0.0056
    market_return: Share = 0.134
    beta: float = Field(default=0.5, ge=0, le=10)
    """Sets the required return on equity, by the capital asset pricing model."""
    discount_rate: Share = 0.1
    """For net present value."""
    appraisal_years: int = Field(default=20, ge=1, le=100)


class RiskSettings(Settings):
    """How the put that hedges a firm's earnings is valued, and its risk measured."""

    strike_gbp_per_mwh: _Price | None = None
    """What the put guarantees that a firm retains. By default, what it still needs from each MWh
    to cover the year's costs and required return."""
    volume_volatility: _Volatility = 0.2
    bid_volatility: _Volatility = 0.2
    price_bid_correlation: float = Field(default=0.5, gt=-1, lt=1)
    confidence: float = Field(default=0.95, ge=0.5, le=0.99)
    """The one-sided level of VaR and CVaR."""
    revalue_after_change: Share = 0.02
    """A premium is quoted again once one of its inputs has moved by this share."""


class OfferSettings(Settings):
    """How far a firm may revise the terms that it offers households each month."""

    largest_monthly_move: Share = 0.1
    """Of the margin or fixed price on offer, as a share of itself. With 0 they never change."""
    trial_move: Share = 0.05
    """The largest random move of a firm that cannot yet tell how households respond."""
    lowest_margin: Share = 0.1
    highest_margin: Share = 0.9
    lowest_fixed_price_gbp_per_mwh: _Price = 20.0

    @model_validator(mode="after")
    def _check_margins(self) -> Self:
        if self.lowest_margin > self.highest_margin:
            raise ValueError("lowest_margin is above highest_margin", "Swap them.")
        return self


class BusinessModelSettings(Settings):
    """How a firm chooses its business model each year, and when it leaves the market."""

    yearly_choice: bool = True
    """Each year a firm chooses again which contract to offer, and whether to hedge."""
    risk_aversion: float = Field(default=3.0, ge=0, le=1000)
    """Twice the weight of the variance of monthly margins in that choice."""
    put_weight: float = Field(default=0.5, ge=0, le=1000)
    """The weight of the risk that an unhedged model leaves uninsured."""
    exit_after_loss_years: int | None = Field(default=None, ge=1, le=100)
    """A firm leaves after this many losses in a row. By default, none ever does."""


class BenefitSettings(Settings):
    """How the gain from a lower flexibility price is divided among the parties."""

    pass_through: Share = 0.05
    """The share of a change in the flexibility price that reaches wholesale prices."""
    wholesale_share_of_bill: float = Field(default=0.45, gt=0, le=1)
    retail_margin: Share = 0.05
    generator_margin: Share = 0.1


class FinanceSettings(Settings):
    """The aggregators as businesses: their costs, capital, hedges and choices."""

    device_accounts: bool = False
    """Keeps accounts, from `costs` and `capital`, for firms that only dispatch devices. With
    `customers.capacity.enabled` they are always kept, and include the devices."""
    hedging: Literal["by_firm", "all", "none"] = "by_firm"
    """`all` and `none` overrule each firm's `hedged`, and its yearly choice."""
    costs: CostSettings = CostSettings()
    capital: CapitalSettings = CapitalSettings()
    risk: RiskSettings = RiskSettings()
    offers: OfferSettings = OfferSettings()
    business: BusinessModelSettings = BusinessModelSettings()
    benefits: BenefitSettings = BenefitSettings()
