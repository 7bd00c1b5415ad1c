"""Who gains from aggregation, by Howorth's rule of thumb for how flexibility moves other prices."""

from typing import NamedTuple

from ...aggregators.finance.settings import BenefitSettings


class Year(NamedTuple):
    """A year of the flexibility market."""

    price_fall: float  # of the mean price, against generators alone
    household_load_mwh: float
    business_load_mwh: float
    generator_flexibility_mwh: float
    household_earnings_gbp: float
    business_earnings_gbp: float
    aggregator_net_income_gbp: float


def wholesale_saving_gbp(settings: BenefitSettings, price_fall: float, load_mwh: float) -> float:
    return settings.pass_through * price_fall * load_mwh


def benefits_gbp(settings: BenefitSettings, tax_rate: float, year: Year) -> dict[str, float]:
    """Each party's gain after tax. Generation is taken to equal the load, with or without."""
    homes, businesses = (
        wholesale_saving_gbp(settings, year.price_fall, mwh)
        for mwh in (year.household_load_mwh, year.business_load_mwh)
    )
    bills = homes / settings.wholesale_share_of_bill
    taxable = {
        "aggregators": year.aggregator_net_income_gbp / (1 - tax_rate),
        "flexible_businesses": year.business_earnings_gbp,
        "business_purchases": businesses,
        "retailers": -bills * settings.retail_margin,
        "generators_wholesale": -(homes + businesses) * settings.generator_margin,
        "generators_flexibility": -year.price_fall * year.generator_flexibility_mwh,
    }
    return {
        "flexible_households": year.household_earnings_gbp,
        "household_bills": bills * (1 + settings.retail_margin),
        **{party: gbp * (1 - tax_rate) for party, gbp in taxable.items()},
        "government": tax_rate * sum(taxable.values()),
    }
