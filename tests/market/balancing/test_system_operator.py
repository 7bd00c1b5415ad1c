"""Acceptances, non-delivery and scarcity prices, each against a worked example."""

import math

import numpy as np
import pytest
from pytest import approx

from cosim.market.balancing.imbalance_price import ERAS
from cosim.market.balancing.system_operator import SystemOperator, scarcity_price
from cosim.market.delivery import Acceptance, Delivery
from cosim.market.fleet.traders import Traders
from cosim.market.fleet.units import read_fleet
from cosim.market.settings import MarketSettings

HEADER = "name,technology,capacity_mw,variable_cost_gbp_per_mwh,reliability,sector\n"
DEMAND = "homes,suppliers,1,,,residential\n"


def fleet(tmp_path, text, **settings):
    (tmp_path / "fleet.csv").write_text(text)
    return read_fleet(MarketSettings(fleet=str(tmp_path / "fleet.csv"), **settings))


def balanced(tmp_path, rows, short_mw, pairs=1, remembered=()):
    traders = Traders(0, fleet(tmp_path, HEADER + rows + DEMAND))
    operator = SystemOperator(traders, pairs, 1.0, np.random.default_rng(1))
    for trader, share in remembered:
        operator.remember(trader, share)
    delivery = Delivery(traders.count)
    movable_mw = traders.column("capacity_mw") * traders.mask("ccgt")
    price = traders.cost[:, None] + math.copysign(10, short_mw) * np.arange(pairs)
    failed = operator.balance(delivery, short_mw, movable_mw, price)
    operator.set_prices(delivery, ERAS[-1], margin_mw=-100)
    return delivery, failed


def test_pairs_are_accepted_in_price_order_and_paid_as_bid(tmp_path):
    rows = "a,ccgt,100,50,,\nb,ccgt,100,65,,\n"
    delivery, _ = balanced(tmp_path, rows, 70, pairs=5)
    assert delivery.acceptances == [(0, 0, 20, 50), (0, 1, 20, 60), (1, 0, 20, 65), (0, 2, 10, 70)]
    assert list(delivery.balancing_gbp) == [(1000 + 1200 + 700) / 2, 1300 / 2, 0]
    assert (delivery.niv_mwh, delivery.sbp) == (35, 70)
    delivery, _ = balanced(tmp_path, rows, -50, pairs=5)
    assert (list(delivery.accepted_mw), delivery.ssp) == ([-10, -40, 0], 50)


def test_nothing_under_one_megawatt_is_accepted(tmp_path):
    delivery, _ = balanced(tmp_path, "tiny,ccgt,0.9,1,,\nb,ccgt,10,50,,\nc,ccgt,9,90,,\n", 10.5)
    assert (delivery.acceptances, delivery.unserved_mw) == ([(1, 0, 10, 50)], 0)


def test_a_unit_that_fails_is_replaced_and_later_passed_over(tmp_path):
    rows = "flaky,ccgt,100,50,0,\nsound,ccgt,100,58,,\n"
    delivery, failed = balanced(tmp_path, rows, 30)
    assert (failed, list(delivery.accepted_mw)) == ({0}, [30, 30, 0])
    delivery, failed = balanced(tmp_path, rows, 30, remembered=[(0, 0.0), (0, 0.0)])
    assert (failed, list(delivery.accepted_mw)) == (set(), [0, 30, 0])


def test_scarcity_prices_the_backstop_and_then_unserved_energy(tmp_path):
    rows = "a,ccgt,100,50,,\nlast,backstop,100,150,,\n"
    delivery, _ = balanced(tmp_path, rows, 150)
    # With the backstop the margin is zero, so load is as likely to be lost as not.
    assert (delivery.sbp, delivery.balancing_gbp[1]) == (3000, 50 * 150 / 2)
    delivery, _ = balanced(tmp_path, rows, 260)
    assert (delivery.unserved_mw, delivery.sbp) == (60, 6000)
    assert scarcity_price(700) == approx(0.158655 * 6000, rel=1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_non_delivery_gives_back_what_the_dearest_acceptances_gained(side):
    delivery = Delivery(1)
    delivery.sbp = delivery.ssp = side * 70.0
    delivery.accept(
        [Acceptance(0, 0, side * 10, side * 60), Acceptance(0, 1, side * 4, side * 100)]
    )
    delivery.metered_mw[0] = 3 + side * 7
    assert delivery.charge_non_delivery(0, notified_mw=3) == 0.5
    assert delivery.non_delivery_gbp == 4 * (100 - 70) / 2
