"""Accounts, appraisal, risk and analysis, against Howorth (2023) and closed forms."""

import csv
import math
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from cosim.aggregators.finance import appraisal
from cosim.aggregators.finance.accounts import concentration
from cosim.aggregators.finance.books import Books
from cosim.aggregators.finance.settings import (
    BenefitSettings,
    CapitalSettings,
    CostSettings,
    RiskSettings,
)
from cosim.capacity.business.hedging import Insurer
from cosim.capacity.business.offers import best_term
from cosim.capacity.business.risk import Exposure, Valuer
from cosim.capacity.contracts import FIXED_PRICE, SHARE
from cosim.results.summary.city.benefits import MarketYear, benefits_gbp, wholesale_saving_gbp
from cosim.results.summary.city.prices import hurst, price_statistics, weekly_hurst
from cosim.studies.reproduce import worked_examples

COSTS, CAPITAL = CostSettings(), CapitalSettings()
NORMAL = NormalDist()
YES, NO = np.array([True]), np.array([False])


def opened(costs=COSTS, customers=10_000.0):
    books = Books(costs, CAPITAL, 1)
    books.resize(np.array([customers]), NO, YES)
    return books


def position(price=100, volatility=0.3, kept=1, bid=0, fixed=0, strike=10):
    return Exposure(*np.array([[price, volatility, kept, bid, fixed, strike]], float).T)


@pytest.mark.parametrize(("kept", "income", "margin"), [(230, 518.3, 30.9), (150, 159.9, 9.5)])
def test_a_year_of_days_gives_the_published_net_income(kept, income, margin):
    books = opened()
    assert books.capex_gbp == approx([1_141_165])
    opex, depreciation, _, net = np.sum(
        [books.post(np.array([kept * 5600 / 365]), 1 / 365) for _ in range(365)], axis=0
    ).ravel()
    assert opex == approx(526_000)
    assert net / 1000 == approx(income, abs=0.05)
    assert 100 * net / (300 * 5600) == approx(margin, abs=0.05)
    assert (opex + depreciation) / 5600 == approx(114.3, abs=0.05)


def test_the_published_sample_accounts():
    costs = CostSettings(
        capex_gbp=330.0,
        capex_gbp_per_customer=0.0,
        opex_gbp_per_year=500.0,
        opex_gbp_per_customer_year=0.0,
    )
    books = opened(costs)
    assert books.equity_gbp == approx([363])
    _, depreciation, _, income = books.post(np.array([1200.0 - 500]), 1)
    assert (depreciation, income) == (approx([33]), approx([133.6]))
    books.close_year()
    assert 100 * income / books.equity_gbp == approx([37], abs=0.5)


def test_the_published_table_of_break_even_prices(reference):
    with (reference / "aggregators/capm_breakeven.csv").open(encoding="utf-8") as file:
        rows = [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]
    assert len(rows) == 5
    for beta, roe, margin, bid_price, highest_bid, share_price, lowest_margin in rows:
        required = 100 * appraisal.required_return(worked_examples.fitted_capital(beta))
        ours = worked_examples.break_even(beta)
        assert required == approx(roe, abs=0.005)
        assert required * 1.02 * 1_141_165 / (300 * 5600) == approx(margin, abs=0.05)
        assert ours == approx((bid_price, share_price), abs=0.011)
        assert 300 - (ours.pay_as_bid - 70) == approx(highest_bid, abs=0.05)
        assert 50 * ours.share / 300 == approx(lowest_margin, abs=0.05)


def test_the_ends_of_the_break_even_table_and_the_viable_price():
    assert worked_examples.break_even(0.5) == approx((203.64, 267.27), abs=0.011)
    assert worked_examples.break_even(2) == approx((257.26, 374.53), abs=0.011)
    assert worked_examples.break_even(1, 0.3).share == approx(505, abs=0.5)


def test_a_firm_of_break_even_size_earns_just_its_required_return():
    size = appraisal.break_even_customers(COSTS, CAPITAL, 60.0)
    books = opened(customers=size)
    equity = books.equity_gbp.copy()
    assert books.need_gbp(1) == approx([60 * size])
    assert books.post(np.array([60 * size]), 1)[3] / equity == approx([0.0056 + 0.5 * 0.1284])
    assert appraisal.break_even_customers(COSTS, CAPITAL, 10.0) is None


@pytest.mark.parametrize(("payback", "irr"), [(2.14, 0.47), (3.76, 0.26), (20, 0), (40, -0.06)])
def test_appraisal_is_that_of_an_annuity(payback, irr):
    found = appraisal.appraise(CAPITAL, 1000 * payback, 1750, 500)
    assert found.payback_years == approx(payback)
    assert found.irr == approx(irr, abs=0.005)
    assert found.npv_gbp == approx(1000 * (1 - 1.1**-20) / 0.1 - 1000 * payback)


def test_a_loss_never_pays_back():
    assert appraisal.appraise(CAPITAL, 1000, 400, 500) == (approx(-1681.085), None, None)


def test_the_balance_sheet_balances_through_growth_losses_and_renewed_plant():
    random, books = np.random.default_rng(1), Books(COSTS, CAPITAL, 4)
    highest = np.zeros(4)
    for month in range(25 * 12):
        books.resize(random.uniform(0, 2e4, 4), random.random(4) < 0.01, np.ones(4, bool))
        books.post(random.normal(6e4, 1e5, 4), 1 / 12)
        if month % 12 == 11:
            before = books.equity_gbp.copy()
            income = books.close_year()
            assert before - books.equity_gbp == approx(np.maximum(income, 0))
        assert books.cash_gbp + books.plant_gbp == approx(books.equity_gbp)
        assert (books.capex_gbp >= highest).all() and (books.plant_gbp > -0.01).all()
        highest = books.capex_gbp.copy()


def test_the_put_fixture():
    assert worked_examples.put_values() == approx([0, 13.43, 13.73], abs=0.1)


@pytest.mark.parametrize("volatility", [0.2, 0.6, 1.2])
def test_with_a_certain_volume_the_put_is_blacks(volatility):
    risk = Valuer(RiskSettings(volume_volatility=0.0)).risk(
        position(volatility=volatility, fixed=90, strike=20), np.ones(1), hedged=False
    )
    d1 = math.log(100 / 110) / volatility + volatility / 2
    assert risk.put == approx(110 * NORMAL.cdf(volatility - d1) - 100 * NORMAL.cdf(-d1), rel=1e-3)
    assert risk.delta == approx(-NORMAL.cdf(-d1), rel=0.01)
    assert risk.gamma == approx(NORMAL.pdf(d1) / (100 * volatility), rel=0.1)
    assert risk.vega == approx(100 * NORMAL.pdf(d1), rel=0.01)
    tail = NORMAL.inv_cdf(0.05)
    assert risk.var == approx(100 - 100 * math.exp(volatility * (tail - volatility / 2)), rel=0.01)
    assert risk.cvar == approx(100 - 100 * NORMAL.cdf(tail - volatility) / 0.05, rel=0.01)


@pytest.mark.parametrize("correlation", [-0.5, 0.0, 0.5])
def test_pay_as_bid_at_no_strike_is_margrabes_exchange_option(correlation):
    valuer = Valuer(RiskSettings(volume_volatility=0.0, price_bid_correlation=correlation))
    spread = math.sqrt(0.3**2 + 0.2**2 - 2 * correlation * 0.3 * 0.2)
    d1 = math.log(90 / 100) / spread + spread / 2
    exact = 90 * NORMAL.cdf(d1) - 100 * NORMAL.cdf(d1 - spread)
    assert valuer.put(position(bid=90, strike=0)) == approx([exact], rel=0.01)


def test_a_hedge_cuts_the_tail_and_few_draws_add_up_to_the_full_value():
    valuer, held = Valuer(RiskSettings()), position(bid=80)
    bare, hedged = (valuer.risk(held, np.ones(1), hedged) for hedged in (False, True))
    assert hedged.var == approx(hedged.cvar) and hedged.cvar < bare.var < bare.cvar
    many = Exposure(*(np.repeat(each, 64) for each in held))
    assert valuer.put(many, 16).mean() == approx(bare.put)


def test_a_premium_is_quoted_again_only_when_an_input_moves():
    valuer = Valuer(RiskSettings())
    insurer = Insurer(valuer, 0.02)
    for price, state, valuations in (100, 0, 1), (101, 0, 1), (300, 1, 2), (99, 0, 2), (103, 0, 3):
        held = position(price, bid=90)
        quote = insurer.premiums((0, state), np.array(held), YES)
        assert insurer.valuations == valuations
    assert quote == approx(valuer.put(held))


def test_the_best_terms_are_those_that_a_search_finds():
    margins, prices = np.linspace(0, 1, 1001), np.linspace(0, 200, 1001)
    won = 12_000 - 10_000 * margins
    assert best_term(SHARE, margins[400:403], won[400:403], 200) == approx(0.6)
    assert margins[np.argmax(won * margins)] == approx(0.6)
    won = 40 * prices + 1000
    best = prices[np.argmax(won * (200 - prices))]
    assert best_term(FIXED_PRICE, prices[:5], won[:5], 200) == approx(best, abs=0.2)
    assert best_term(FIXED_PRICE, prices[:5], -won[:5], 200) is None
    assert best_term(FIXED_PRICE, prices[:2], won[:2], 200) is None


def test_six_equal_firms_score_1667():
    assert concentration(np.full(6, 9083.0))[1] == approx(1667, abs=0.5)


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


@pytest.mark.parametrize("true", [0.3, 0.5, 0.7])
def test_hurst_recovers_that_of_fractional_gaussian_noise(true):
    # Davies and Harte's exact method.
    lag = np.abs(np.arange(-2688, 2688.0))
    covariance = ((lag + 1) ** (2 * true) + abs(lag - 1) ** (2 * true)) / 2 - lag ** (2 * true)
    spectrum = np.sqrt(np.fft.fft(np.fft.ifftshift(covariance)).real)
    noise = np.random.default_rng(2).normal(size=(20, len(lag)))
    series = np.fft.ifft(spectrum * np.fft.fft(noise)).real[:, :2688]
    assert np.mean([hurst(each) for each in series]) == approx(true, abs=0.02 + abs(true - 0.5) / 4)


def test_price_statistics_separate_shortages_and_skip_periods_without_a_price():
    price = np.array([100, 200, np.nan, 300, 6000])
    found = price_statistics(price, price == 6000, weekly_hurst(price))
    assert found["mean_price"] == 1650 and found["mean_price_without_shortages"] == 200
    assert found["shortage_periods_pct"] == 25
    assert found["shortage_share_of_mean_pct"] == approx(100 * 6000 / 6600)
    assert found["hurst"] is None and np.isnan(weekly_hurst(np.full(700, 6000.0))).all()
    assert (
        price_statistics(np.full(3, np.nan), np.zeros(3, bool), np.zeros(0))["mean_price"] is None
    )
