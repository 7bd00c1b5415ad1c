"""Households' goals for their earnings, and how they renew, switch and leave."""

from datetime import date

import numpy as np
import pytest
from drawn_capacity import capacity

from cosim.capacity.contracts import (
    FIXED_PRICE,
    Payments,
    Terms,
)
from cosim.capacity.households.goodwill import Goodwill
from cosim.capacity.households.gossip import from_edges
from cosim.capacity.households.membership import Membership
from cosim.capacity.settings import (
    BehaviourSettings,
)

NOBODY = np.zeros((0, 2), int)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_the_goal_is_the_price_that_would_still_meet_the_expectation(rng):
    terms = Terms(np.zeros(2, int), np.full(2, 0.5), np.full(2, 50.0), np.ones(2, bool))
    drawn, start = capacity(200), date(2025, 1, 1)
    membership = Membership(BehaviourSettings(), drawn, terms, True, start, rng)
    december = membership.renewal_month == 12
    mwh_a_day = drawn.mean_kw.mean(axis=0) * 0.024
    # A shorter first contract expects less in proportion, so all start from the same rule.
    assert membership.goal(0) == pytest.approx(10 / (365 * mwh_a_day * 0.25))
    one = np.ones(200)
    membership.credit(Payments(one, one / 2, 8.0, one, 4 * one, None, None))
    membership.end_day(np.zeros(200, bool))
    expected = np.maximum(6 / (364 * mwh_a_day * 0.5), 50)
    assert membership.goal(50)[december] == pytest.approx(expected[december])
    assert (membership.goal(50)[membership.renewal_month < 5] == 50).all()


def a_year(offers, rng, years=1, **settings):
    """Every household sells 0.01 MWh a month at 300, having bid 100. All open on shares."""
    behaviour, drawn = BehaviourSettings(**settings), capacity(600, 60, shares=(0.3, 0.3, 0.4))
    opening = Terms(np.zeros(3, int), np.full(3, 0.5), np.full(3, 50.0), np.ones(3, bool))
    membership = Membership(behaviour, drawn, opening, False, date(2025, 1, 1), rng)
    goodwill, first = Goodwill(behaviour, from_edges(NOBODY, 600), 3, rng), membership.contracts
    mwh, due = np.full(660, 0.01), 0
    for month in range(12 * years):
        membership.credit(Payments(mwh, mwh, 300.0, np.full(660, 100.0), mwh * 150, None, None))
        for _ in range(30):
            membership.end_day(np.zeros(600, bool))
        today = date(2025 + month // 12, month % 12 + 1, 28)
        due += membership.renew(today, opening._replace(**offers), goodwill).due
    return first, membership.contracts, due


def test_households_renew_once_a_year_and_take_the_offer_that_would_have_paid_most(rng):
    offers = {"contract": np.array([0, 1, 2]), "fixed_price": np.full(3, 160.0)}
    first, last, due = a_year(offers, rng)
    assert due == 600
    signed = last.firm[:600], last.contract[:600], last.term[:600]
    assert {*zip(*signed, strict=True)} == {(2, FIXED_PRICE, 160)}
    for field in "firm", "contract", "term":  # of the businesses
        assert (getattr(first, field)[600:] == getattr(last, field)[600:]).all()
    for unmoved in a_year({}, rng), a_year(offers, rng, switching=False):
        assert (unmoved[0].firm == unmoved[1].firm).all()


def test_a_closed_firms_customers_are_shared_among_equal_rivals(rng):
    first, last, _ = a_year({"trading": np.array([True, True, False])}, rng)
    assert (last.firm < 2).all()
    assert last.firm[first.firm == 2].mean() == pytest.approx(0.5, abs=0.1)
    assert (a_year({"trading": np.zeros(3, bool)}, rng)[1].firm == 3).all()


@pytest.mark.parametrize(
    ("expectation", "years", "left"), [(20.0, 3, 1), (20.0, 2, 0), (15.0, 3, 0)]
)
def test_households_leave_after_whole_years_below_expectation(expectation, years, left, rng):
    last = a_year({}, rng, years, leave_after_years=2, expectation_gbp_per_year=expectation)[1]
    # Those who first renew in December have a whole year behind them already.
    assert (last.firm[:600] == 3).mean() == pytest.approx(left, abs=0.12)
