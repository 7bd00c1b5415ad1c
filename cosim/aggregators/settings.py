"""The scenario's `aggregators` block."""

from pydantic import field_validator

from ..settings import Name, NonNegative, Settings, Share


class FirmSettings(Settings):
    name: Name
    share: Share
    """The share of households whose devices this aggregator dispatches."""


class AggregatorSettings(Settings):
    enabled: bool = True
    """With false, nobody dispatches and every device follows its baseline."""
    firms: list[FirmSettings] = [FirmSettings(name="aggregator", share=1.0)]  # noqa: RUF012
    balancing_margin_gbp_per_mwh: NonNegative = 10.0
    """What a balancing offer or bid must earn beyond the cost of making the energy up later."""
    intraday_margin_gbp_per_mwh: NonNegative = 40.0
    """How much worse than the day-ahead price an intraday trade may be. Beyond it, the
    aggregator takes the imbalance price."""

    @field_validator("firms")
    @classmethod
    def _shares_fit(cls, firms: list[FirmSettings]) -> list[FirmSettings]:
        if (total := sum(firm.share for firm in firms)) > 1 + 1e-9:
            raise ValueError(f"the shares add up to {total:g}", "Make them add up to 1 or less.")
        return firms

    @property
    def active(self) -> list[FirmSettings]:
        return self.firms if self.enabled else []
