"""Auctions' products, merit orders and midpoint payments, each against a worked example."""

from datetime import date

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from cosim.core.clock import LONDON, Clock
from cosim.market.wholesale.auction import MeritOrder, pay_midpoints, shared_mw
from cosim.market.wholesale.timetable import spans


@pytest.mark.parametrize(
    ("day", "first_block", "hours"),
    [(date(2024, 6, 1), 8, 24), (date(2024, 3, 31), 6, 23), (date(2024, 10, 27), 10, 25)],
)
def test_products_follow_the_local_clock(day, first_block, hours):
    clock = Clock(day, 1)
    blocks = spans(clock, 1, "four-hour")
    assert [len(block) for block in blocks] == [first_block, 8, 8, 8, 8, 8]
    starts = [clock.start_of(block[0]).astimezone(LONDON).hour for block in blocks]
    assert starts == [23, 3, 7, 11, 15, 19]
    halves = spans(clock, 1, "two-hour")
    assert [[*one, *two] for one, two in zip(halves[::2], halves[1::2], strict=True)] == [
        list(block) for block in blocks
    ]
    assert len(spans(clock, 1, "hour")) == hours
    assert [span[0] for span in spans(clock, 1, "half-hour")] == list(clock.recorded)


def test_a_block_is_what_its_periods_share():
    assert list(shared_mw(np.array([[5.0, -9, 4], [3, -2, -1], [8, -6, 2]]))) == [3, -2, 0]


def test_matched_pairs_trade_at_their_midpoints():
    # Sellers of 10 at 20 and 10 at 40; buyers of 5 at any price and 10 at 60. It clears at 40.
    low_mw, high_mw = np.array([0.0, 0, -5, -10]), np.array([10.0, 10, -5, 0])
    merit = MeritOrder(np.array([20.0, 40, 0, 60]))
    clearing = merit.clear(low_mw, high_mw)
    assert (clearing.price, list(clearing.sold_mw)) == (40, [10, 5, -5, -10])
    gbp = pay_midpoints(clearing, merit.price, np.clip(0, low_mw, high_mw))
    assert gbp == approx([5 * 30 + 5 * 40, 5 * 50, -5 * 30, -5 * 40 - 5 * 50])


def test_equal_orders_pay_equal_midpoints_whatever_their_place():
    merit = MeritOrder(np.array([0.0, 0, 10, 50]))
    low_mw, high_mw = np.array([[-5.0, -5, 0, 0], [-5, -5, 5, 20]])
    gbp = pay_midpoints(merit.clear(low_mw, high_mw), merit.price, np.clip(0, low_mw, high_mw))
    assert gbp == approx([-5 * 40, -5 * 40, 5 * 30, 5 * 50])


def test_aggregators_get_no_spread_from_a_discriminatory_auction(run):
    results = run("wind-b", feeders=["ieee13"], market__training_days=0)
    trading, price = results.table("trading"), results.table("market")["day_ahead_price"]
    assert trading["day_ahead_mwh"].min() < 0 < trading["day_ahead_mwh"].max()
    assert trading["wholesale_gbp"].tolist() == approx(trading["day_ahead_mwh"] * price)
    assert results.table("cash")["exchange"].abs().max() < 1e-4


def test_a_shortage_with_nothing_left_to_trade_is_priced_at_the_cap():
    price, sold_mw = MeritOrder(np.array([20.0, 0]), 150).clear(*np.array([[-9.0, -5], [0, -5]]))
    assert (price, list(sold_mw)) == (150, [0, 0])


def test_any_merit_order_is_efficient_and_midpoints_leave_nobody_worse_off():
    rng, solved = np.random.default_rng(1), 0
    for _ in range(150):
        price = rng.choice([-60.0, 0, 40, 85], 6)
        low_mw, high_mw = np.sort(rng.choice([-30.0, -5, 0, 0, 5, 20], (2, 6)), axis=0)
        clearing = MeritOrder(price).clear(low_mw, high_mw)
        sold_mw, must_mw = clearing.sold_mw, np.clip(0, low_mw, high_mw)
        assert sold_mw.sum() == approx(0, abs=1e-9)
        assert (sold_mw >= np.minimum(low_mw, 0) - 1e-9).all()
        assert (sold_mw <= np.maximum(high_mw, 0) + 1e-9).all()
        best = linprog(price, A_eq=np.ones((1, 6)), b_eq=[0], bounds=np.c_[low_mw, high_mw])
        if best.success and sold_mw.any():
            solved += 1
            assert price @ sold_mw == approx(best.fun, abs=1e-7)
            gbp = pay_midpoints(clearing, price, must_mw)
            assert gbp.sum() == approx(0, abs=1e-7)
            assert (gbp >= price * sold_mw - 1e-7)[must_mw == 0].all()
    assert solved > 80
