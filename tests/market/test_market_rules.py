"""Products, auctions, acceptances, learning and elasticity, each against a worked example."""

import math
from datetime import date

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from cosim import InputError, load_scenario
from cosim.core.clock import LONDON, Clock
from cosim.core.learning import RothErev
from cosim.devices.elastic import demand_factor, price_excess
from cosim.market.balancing.imbalance_price import ERAS
from cosim.market.balancing.system_operator import SystemOperator, scarcity_price
from cosim.market.delivery import Acceptance, Delivery
from cosim.market.fleet.traders import Traders
from cosim.market.fleet.units import read_fleet
from cosim.market.settings import MarketSettings
from cosim.market.wholesale.auction import MeritOrder, pay_midpoints, shared_mw
from cosim.market.wholesale.timetable import spans

HEADER = "name,technology,capacity_mw,variable_cost_gbp_per_mwh,reliability,sector\n"
DEMAND = "homes,suppliers,1,,,residential\n"


def fleet(tmp_path, text, **settings):
    (tmp_path / "fleet.csv").write_text(text)
    return read_fleet(MarketSettings(fleet=str(tmp_path / "fleet.csv"), **settings))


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


def test_settings_that_do_nothing_or_too_much_are_named(command):
    changes = "training_days=1", "gas_gbp_per_mwh=200", "elasticity.commercial=-0.3"
    notes = command("check", "wind-a", *(f"--set=market.{change}" for change in changes))[2]
    assert "market.gas_gbp_per_mwh has no effect" in notes
    assert "market.elasticity.commercial has no effect" in notes
    assert "1.86 times" in notes


def test_a_strategy_that_raises_is_named_with_its_line(command, tmp_path):
    methods = "__init__(*_): pass", "learn(*_): pass", "markups(*_): 1 / 0"
    (tmp_path / "mine.py").write_text("class Mine:" + "".join(f"\n    def {m}" for m in methods))
    changes = "--set=market.strategy=mine.py:Mine", "--allow-code"
    status, _, message = command("run", "wind-a", *changes)
    assert (status, "line 4" in message, "ZeroDivisionError" in message) == (1, True, True)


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


def test_the_learners_update_is_the_published_one():
    learner = RothErev(1, 6, np.random.default_rng(1))
    learner.reinforce(np.array([2]), np.array([1.5]))
    assert learner.propensity[0] == approx([0.94, 0.94, 2.1, 0.94, 0.94, 0.94])
    assert learner.probabilities()[0, 2] == approx(1 / (1 + 5 * math.exp(0.94 - 2.1)))
    with pytest.raises(ValueError, match="without limit"):
        RothErev(1, 6, np.random.default_rng(1), recency=0.05, experimentation=0.95)


def test_learners_find_the_action_that_pays_whatever_their_size():
    rng, size = np.random.default_rng(1), np.geomspace(1, 1e6, 300)
    learner, best = RothErev(300, 6, rng), np.arange(300) % 6
    for _ in range(150):
        played = learner.choose()
        learner.learn(played, size * (50 + 2 * (played == best) + rng.standard_normal(300)))
    assert 0.6 < (learner.choose() == best).mean() < 0.9


def test_elastic_demand_matches_the_worked_example_and_stays_bounded():
    assert 1000 * demand_factor(-0.3, price_excess(60, 40)) == approx(886.79, abs=0.005)
    assert demand_factor(-0.3, price_excess(0, 0)) == 1
    assert demand_factor(-0.3, price_excess(-40, 40)) == approx(1.3 / 0.7)


def test_a_fleet_row_becomes_units_with_their_costs(tmp_path):
    text = "Name;Technology;Count;Capacity MW;gas_mwh_per_mwh;fixed_cost_gbp_per_kw_year;sector\n"
    text += "gas;CCGT;2;500;2;8,76;\nhomes;suppliers;;1;;;residential"
    first, second, _ = fleet(tmp_path, text, gas_gbp_per_mwh=30, carbon_gbp_per_tonne=100)
    assert (first.name, second.name) == ("gas_1", "gas_2")
    assert (first.cost_gbp_per_mwh, first.fixed_gbp_per_hour) == approx((96.8, 500))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEADER + "a,cgt,100,50,,\n" + DEMAND, "row 2, column 'technology'.*'ccgt'"),
        (HEADER + "a,ccgt,-1,50,,\n" + DEMAND, "out of range"),
        (HEADER + "a,ccgt,1,50,,\na,coal,1,50,,\n" + DEMAND, "another unit is called 'a'"),
        (HEADER + "a,ccgt,1,50,,\n", "no demand"),
        (HEADER + "a,ccgt,1,50,,\nb,suppliers,1,5,,residential", "does not apply to suppliers"),
        (HEADER + "a,battery_storage,1,5,,\n" + DEMAND, "energy_mwh"),
        ("name,technology,capacity_mw,ramp_mw_per_min\n", "Did you mean 'ramp_mw_per_minute'"),
    ],
)
def test_a_faulty_fleet_is_explained(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        fleet(tmp_path, text)


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("market.fleet", "wind-d", "Did you mean"),
        ("market.strategy", "roth_erev", "Did you mean 'roth-erev'"),
        ("market.timetable.auctions", [{"at": "25:00"}], "not a time of day"),
        ("market.timetable.auctions", [{"at": "09:00", "prodct": "hour"}], "'product'"),
        ("market.timetable.auctions", [{"at": "09:00", "same_day_from": "08:00"}], "later than"),
        ("market.timetable.gate_closure", "23:00", "trading goes on"),
        ("market.timetable.gate_closure", "12:00", "cannot close"),
        ("market.learning.experimentation", 0.95, "without limit"),
        ("market.elasticity.industrial", -0.2, "training_days"),
        ("customers.elasticity", -0.2, "training_days"),
        ("customers.elasticity", 0.2, "at most 0"),
    ],
)
def test_a_faulty_market_setting_is_explained(key, value, complaint):
    with pytest.raises(InputError, match=complaint):
        load_scenario("baseline", {key: value})
