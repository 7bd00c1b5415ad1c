import math

import numpy as np
import pytest
from scipy.optimize import linprog

from cosim.market.wholesale.auction import clear_auction


def clear(*orders):
    price, mw = np.array(orders, dtype=float).reshape(-1, 2).T
    return clear_auction(price, mw)


def test_the_marginal_offer_sets_one_price_and_ties_share_pro_rata():
    price, sold_mw = clear((20, 100), (50, 30), (50, 90), (80, 100), (3000, -140))
    assert price == 50
    assert sold_mw.tolist() == pytest.approx([100, 10, 30, 0, -140])


def test_a_shortage_is_priced_by_the_buyers():
    price, sold_mw = clear((20, 100), (3000, -150), (3000, -50))
    assert price == 3000
    assert sold_mw.tolist() == pytest.approx([100, -75, -25])


def test_a_range_of_clearing_prices_gives_its_middle():
    assert clear((-40, 10), (-10, -10)).price == -25


@pytest.mark.parametrize("orders", [[], [(10, 5)], [(10, 5), (9, -5)], [(10, 0), (20, 0)]])
def test_no_trade_has_no_price(orders):
    price, sold_mw = clear(*orders)
    assert math.isnan(price)
    assert not sold_mw.any()


@pytest.mark.parametrize("seed", range(150))
def test_any_auction_balances_respects_limits_and_maximises_welfare(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 14)
    limit = rng.choice([-60.0, -5, 0, 0.1, 40, 85], size)  # few levels, so ties are common
    mw = rng.choice([0, 0.1, 0.2, 0.3, 5, 70], size) * rng.choice([-1, 1], size)
    price, sold = clear_auction(limit, mw)

    assert sold.sum() == pytest.approx(0, abs=1e-9)
    assert (sold * mw >= 0).all()
    assert (abs(sold) <= abs(mw) + 1e-9).all()
    best = linprog(limit, A_eq=np.ones((1, size)), b_eq=[0], bounds=[sorted((0, v)) for v in mw])
    assert limit @ sold == pytest.approx(best.fun, abs=1e-7)
    assert math.isnan(price) == (not sold.any())
    if sold.any():
        gain = (price - limit) * np.sign(mw)
        assert sold[gain > 0] == pytest.approx(mw[gain > 0])
        assert sold[gain < 0] == pytest.approx(0, abs=1e-9)
        for side in mw > 0, mw < 0:
            shares = (sold / np.where(mw, mw, 1))[side & (limit == price)]
            assert shares.size == 0 or np.ptp(shares) < 1e-9

    order = rng.permutation(size)
    shuffled = clear_auction(limit[order], mw[order])
    assert shuffled.price == pytest.approx(price, nan_ok=True)
    assert shuffled.sold_mw == pytest.approx(sold[order], abs=1e-9)
