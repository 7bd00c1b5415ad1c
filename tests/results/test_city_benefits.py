"""Each party's gain from flexibility, against the formulas of Howorth (2023)."""

from pytest import approx

from cosim.aggregators.finance.settings import (
    BenefitSettings,
)
from cosim.results.summary.city.benefits import MarketYear, benefits_gbp, wholesale_saving_gbp


def test_the_published_value_of_gossip_and_hedging():
    settings = BenefitSettings(pass_through=0.1)
    assert [wholesale_saving_gbp(settings, d, 80e6) for d in (30, 50)] == approx([0.24e9, 0.4e9])


def test_benefits_follow_the_published_formulas():
    homes, businesses = 200_000, 157_500
    found = benefits_gbp(
        BenefitSettings(), 0.2, MarketYear(100, homes, businesses, 7000, 1e6, 2e6, 4e5)
    )
    taxed = {
        "aggregators": 4e5,
        "flexible_businesses": 0.8 * 2e6,
        "business_purchases": 0.8 * 5 * businesses,
        "retailers": -0.8 * 5 * homes * 0.05 / 0.45,
        "generators_wholesale": -0.8 * 5 * 0.1 * (homes + businesses),
        "generators_flexibility": -0.8 * 100 * 7000,
    }
    rest = {"flexible_households": 1e6, "household_bills": 5 * homes * 1.05 / 0.45}
    assert found == approx(taxed | rest | {"government": 0.25 * sum(taxed.values())})
