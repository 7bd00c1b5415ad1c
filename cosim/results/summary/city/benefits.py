"""Estimating who gains from aggregation, and who loses, in GBP a year.

Aggregators lower the mean price of flexibility below what generators alone would charge. A rule of
thumb from Howorth (2023) passes a fixed share of that fall on to the wholesale price, and from
there to retail bills.
"""

from typing import NamedTuple

import numpy as np

from ....aggregators.finance.settings import BenefitSettings, FinanceSettings
from ....core.clock import PERIOD_HOURS
from ...store import Store
from ..values import Summary
from .trade import household_earnings_gbp

_HOURS_A_YEAR = 8760


class MarketYear(NamedTuple):
    """A year of the flexibility market."""

    price_fall: float  # of the mean price in GBP/MWh, against generators alone
    household_load_mwh: float
    business_load_mwh: float
    generator_flexibility_mwh: float
    household_earnings_gbp: float
    business_earnings_gbp: float
    aggregator_net_income_gbp: float


def wholesale_saving_gbp(settings: BenefitSettings, price_fall: float, load_mwh: float) -> float:
    """Return how much less a load costs at wholesale when the price of flexibility falls."""
    return settings.pass_through * price_fall * load_mwh


def benefits_gbp(settings: BenefitSettings, tax_rate: float, year: MarketYear) -> dict[str, float]:
    """Return each party's gain in a year, after tax. A loss is negative.

    Generation is taken to equal the load, with or without aggregators.
    """
    homes_gbp = wholesale_saving_gbp(settings, year.price_fall, year.household_load_mwh)
    businesses_gbp = wholesale_saving_gbp(settings, year.price_fall, year.business_load_mwh)
    bills_gbp = homes_gbp / settings.wholesale_share_of_bill
    # Firms' gains before tax. The aggregators' net income is after tax, so that is added back.
    taxable_gbp = {
        "aggregators": year.aggregator_net_income_gbp / (1 - tax_rate),
        "flexible_businesses": year.business_earnings_gbp,
        "business_purchases": businesses_gbp,
        "retailers": -bills_gbp * settings.retail_margin,
        "generators_wholesale": -(homes_gbp + businesses_gbp) * settings.generator_margin,
        "generators_flexibility": -year.price_fall * year.generator_flexibility_mwh,
    }
    return {
        "flexible_households": year.household_earnings_gbp,
        "household_bills": bills_gbp * (1 + settings.retail_margin),
        **{party: gbp * (1 - tax_rate) for party, gbp in taxable_gbp.items()},
        "government": tax_rate * sum(taxable_gbp.values()),
    }


def yearly_benefits_gbp(store: Store, prices: Summary, finance: Summary) -> dict[str, float]:
    """Scale a run up to a year, and return each party's gain in it.

    `prices` and `finance` are the summary's blocks `flexibility_prices` and `finance`.
    """
    settings = FinanceSettings.model_validate(store.about["finance"])
    runs_a_year = _HOURS_A_YEAR / (store.periods * PERIOD_HOURS)
    earnings = store.by_column("capacity_earnings")
    generators_mw = np.abs(store.by_column("flexibility_market")["generators_mw"])
    year = MarketYear(
        price_fall=prices["mean_price_generators_alone"] - prices["mean_price"],
        household_load_mwh=runs_a_year * float(earnings["households_load_mwh"].sum()),
        business_load_mwh=runs_a_year * float(earnings["businesses_load_mwh"].sum()),
        generator_flexibility_mwh=runs_a_year * float(generators_mw.sum()) * PERIOD_HOURS,
        household_earnings_gbp=runs_a_year * household_earnings_gbp(store),
        business_earnings_gbp=runs_a_year * float(earnings["businesses_gbp"].sum()),
        aggregator_net_income_gbp=finance["net_income_gbp_per_year"],
    )
    return benefits_gbp(settings.benefits, settings.capital.tax_rate, year)


def price_cap_notes(store: Store) -> list[str]:
    """Note how far the gains rest on the price cap, if generators alone would have reached it."""
    price = store.by_column("flexibility_market")["generators_alone_price"]
    price = price[~np.isnan(price)]
    capped = price >= store.about["city"]["price_cap_gbp_per_mwh"]
    if not capped.any():
        return []
    return [
        f"Generators alone would have cleared at the price cap in {100 * capped.mean():.1f} % of "
        f"periods, which makes {100 * price[capped].sum() / price.sum():.0f} % of their mean "
        "price. The gains and losses that follow from the fall in price depend on that setting."
    ]
