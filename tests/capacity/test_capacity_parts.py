"""The rules of bidding, bucketing, clearing, goodwill and gossip, one at a time."""

from datetime import date
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from cosim.capacity.contracts import (
    DOWN,
    FIXED_PRICE,
    UP,
    Bids,
    Contracts,
    Formula,
    Payments,
    Terms,
)
from cosim.capacity.flexibility_market import imbalance_share
from cosim.capacity.households.bidders import Bidders
from cosim.capacity.households.capacity import Capacity
from cosim.capacity.households.census import Census, ExpectedLoads
from cosim.capacity.households.goodwill import Goodwill, revenue_score
from cosim.capacity.households.gossip import from_edges, generate
from cosim.capacity.households.membership import Membership
from cosim.capacity.merit_order import clear
from cosim.capacity.settings import (
    BehaviourSettings,
    BiddingSettings,
    BucketSettings,
    CapacitySettings,
    GossipSettings,
)
from cosim.capacity.trading.buckets import Bucketer, best_blocks
from cosim.capacity.trading.management import PoolTrade
from cosim.capacity.trading.markups import FACTORS, Markups, replay
from cosim.capacity.trading.price_forecast import PriceForecast
from cosim.core.adaptive import adapt
from cosim.core.messages import Clearing, Connections
from cosim.customers.population import Population
from cosim.customers.settings import CustomerSettings
from cosim.errors import InputError
from cosim.inputs.homes.edges import read_edges

METHODS = ("equal_count", "equal_width", "equal_volume", "bayesian_blocks")
NOBODY = np.zeros((0, 2), int)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def capacity(homes, businesses=0, shares=(0.5, 0.5), periods=1, **settings):
    nowhere = Connections(("",), np.ones(1))
    people = Population(nowhere, CustomerSettings(), shares, 1, "a", homes, businesses)
    loads = ExpectedLoads(np.tile([0.456, 4.0], (periods, 1)), np.array([0.456, 4.0]))
    return Capacity(CapacitySettings(**settings), Census([people], [1.0]), loads, 6000.0, 1)


def test_clearing_agrees_with_a_linear_programme(rng):
    price, mw, need = rng.uniform(0, 500, (20, 30)), rng.random((20, 30)), rng.uniform(0.1, 9, 20)
    for row in range(20):
        cleared, share = clear(price[row], mw[row], need[row], 6000)
        best = linprog(price[row] * mw[row], A_eq=mw[[row]], b_eq=need[[row]], bounds=(0, 1))
        assert share == pytest.approx(best.x, abs=1e-7)
        assert cleared == pytest.approx(best.eqlin.marginals[0])


@pytest.mark.parametrize(
    ("need", "price", "shares"),
    [(1, 10, [0, 1, 0, 0]), (3, 20, [0.5, 1, 0.5, 0]), (6, 6000, [1, 1, 1, 1])],
)
def test_ties_share_pro_rata_and_a_shortage_clears_at_the_cap(need, price, shares):
    cleared, share = clear(np.array([20.0, 10, 20, 30]), np.array([1.0, 1, 3, 0]), need, 6000)
    assert (cleared, share.tolist()) == (price, shares)


def test_a_firms_replay_clears_as_the_market_does(rng):
    # Few prices and some empty offers make many ties, and the largest needs are shortages.
    own = np.sort(rng.integers(1, 9, (5, 40, 4))).astype(float)
    rival_price, need = rng.integers(1, 9, (40, 7)).astype(float), rng.uniform(0.01, 6, 40)
    mw = rng.random((40, 11)) * (rng.random((40, 11)) < 0.8)
    cleared, share = replay(own, mw[:, :4], rival_price, mw[:, 4:], need, cap=8.0)
    for trial, row in np.ndindex(5, 40):
        price, shares = clear(np.append(own[trial, row], rival_price[row]), mw[row], need[row], 8.0)
        assert cleared[trial, row] == price
        assert share[trial, row] * mw[row, :4] == pytest.approx((shares * mw[row])[:4])


def test_the_adaptive_rule_follows_its_equations(rng):
    price, trend, goal = rng.uniform(50, 150, 200), rng.normal(size=200), rng.uniform(50, 150, 200)
    rejected, jitter = rng.random(200) < 0.5, 0.05 * np.random.default_rng(2).random(200)
    expected = []
    for b, last, q, lost, u in zip(price, trend, goal, rejected, jitter, strict=True):
        aim = q * (1 + u) if q >= b else q * (1 - u)
        move = 0.05 * last + 0.95 * 0.3 * (aim - b)
        expected.append((b + move, move) if q >= b or lost else (b, last))
    new = adapt(price, trend, goal, rejected, 0.3, np.random.default_rng(2))
    assert np.column_stack([new, trend]) == pytest.approx(np.array(expected))


def test_households_bid_between_cost_and_cap_and_businesses_never_learn(rng):
    cost = rng.uniform(100, 300, (2, 50))
    bidders = Bidders(BehaviourSettings(), cost, 40, 1000.0, rng)
    for goal, limit in (1e6, np.full(40, 1000)), (0.0, cost[UP, :40]):
        for _ in range(30):
            bidders.learn(UP, goal, np.ones(50, bool))
        assert (bidders.price[UP] == np.append(limit, cost[UP, 40:])).all()
    before, listening = bidders.price[DOWN], np.arange(40) < 10
    bidders.imitate(listening, np.full((40, 2), 900.0))
    assert (bidders.price[DOWN] != before).tolist() == [True] * 10 + [False] * 40


def test_the_three_contracts_pay_what_they_say():
    formula = Formula.of(np.arange(3), np.array([0.35, 0.0, 50.0]))
    assert formula.price(300.0, np.full(3, 70.0)) == pytest.approx([195, 70, 50])


def some_bids(rng, size=3000):
    """Firm 1 has nobody, and 3 stands for a pause."""
    firm, contract = rng.choice([0, 2, 3], size), rng.integers(3, size=size)
    contracts = Contracts(firm, contract, np.where(contract == FIXED_PRICE, 50.0, 0.5))
    return Bids(0, contracts, firm, (rng.lognormal(5.5, 1, size),), (rng.random(size),), 0, (0,))


@pytest.mark.parametrize("method", METHODS)
def test_buckets_are_adjoining_ranges_that_hold_every_bid_once(method, rng):
    bucketer, expected = Bucketer(BucketSettings(method=method), 3), PriceForecast().sample(UP, 0)
    bids = some_bids(rng)
    # Each change must be noticed, although the sort is kept.
    repriced = {"price": some_bids(rng).price, "price_revisions": (1,)}
    for change in {}, repriced, {"firm": bids.firm[::-1], "roster_revision": 1}:
        bids = bids._replace(**change)
        cut, kw = bucketer.cut(bids, UP, bids.kw[UP], expected), bids.kw[UP]
        price = np.maximum(bids.price[UP], 50 * (bids.contracts.contract == FIXED_PRICE))
        bucket = cut.of_customers(len(kw))
        assert (bucket // 10 == bids.firm).all()
        for firm in 0, 2:
            groups = [bucket == 10 * firm + k for k in np.flatnonzero(cut.sizes[firm])]
            assert all(price[a].max() < price[b].min() for a, b in pairwise(groups))
            filled = cut.sizes[firm] > 0
            assert cut.mw[firm, filled] == pytest.approx([kw[g].sum() / 1000 for g in groups])
            means = [np.average(price[g], weights=kw[g]) for g in groups]
            assert cut.base_price[firm, filled] == pytest.approx(means)
    own = bids.firm == 0
    if method == "equal_count":
        assert np.ptp(cut.sizes[0]) <= 1
    if method == "equal_volume":
        assert np.ptp(cut.mw[0]) < 0.002
    if method == "equal_width":
        assert cut.sizes[0].tolist() == np.histogram(price[own], 10)[0].tolist()


def test_a_bucket_can_be_priced_at_its_highest_bid(rng):
    bids = some_bids(rng)
    cut = Bucketer(BucketSettings(count=1, price="upper_edge"), 3).cut(bids, UP, bids.kw[UP], [])
    highest = [bids.price[UP][bids.firm == firm].max(initial=0) for firm in range(3)]
    assert cut.base_price[:, 0].tolist() == highest


@pytest.mark.parametrize("count", [1, 2, 4])
def test_bayesian_blocks_are_the_best_of_all_partitions(count, rng):
    weight, edges = rng.random((3, 11)) ** 4, rng.random((3, 12)).cumsum(axis=1)
    for w, e, found in zip(weight, edges, best_blocks(weight, edges, count), strict=True):

        def fitness(inner, w=w, e=e):
            blocks = pairwise([0, *inner, 11])
            return sum(w[a:b].sum() * np.log(w[a:b].sum() / (e[b] - e[a])) for a, b in blocks)

        assert tuple(found) == max(combinations(range(1, 11), count - 1), key=fitness)


def one_day(settings, contract, others_price, need=0.0):
    """One firm offers 1 MW, whose customers bid 100, into a need of 0.5 MW."""
    markups = Markups(settings, 1, 6000.0, np.random.default_rng(1))
    one, own = np.ones((1, 1)), np.eye(3)[contract].reshape(1, 1, 3)
    amounts = own, 100 * own, own * [0.4, 0, 80], own, own, own
    trade = PoolTrade(0, UP, 100.0, 0, 100 * one, 100 * one, *amounts)
    clearing = Clearing(0.5, 100.0, np.array([others_price]), np.ones(1))
    markups.observe(trade, one, 100 * one, clearing)
    markups.end_day(np.array([need]))
    return markups


def test_the_profit_target_undercuts_the_next_rival():
    markups = one_day(BiddingSettings(), 1, 175.0)
    assert markups.target_price[UP] == pytest.approx(170)
    assert 1 + 0.95 * 0.5 * 0.7 < markups.factor[UP, 0] < 1.38
    assert markups.factor[DOWN, 0] == 1
    assert one_day(BiddingSettings(), 1, 5000.0).target_price[UP] == 100 * FACTORS[-1]
    assert one_day(BiddingSettings(mode="marginal_cost"), 1, 175.0).factor[UP] == 1
    assert one_day(BiddingSettings(mode="price_following"), 1, 175.0).factor[UP] < 1.025


@pytest.mark.parametrize(("contract", "target"), [(0, 60 / 0.4), (1, 60 + 100), (2, 60 + 80)])
def test_the_cost_recovery_target_retains_the_need(contract, target):
    markups = one_day(BiddingSettings(target="cost_recovery"), contract, 175.0, need=60.0)
    assert markups.target_price[UP] == pytest.approx(target)


def test_the_forecast_learns_prices_at_a_like_imbalance():
    forecast = PriceForecast()
    assert forecast.sample(UP, 0).mean() == pytest.approx(200, rel=0.01)
    for mw in range(1, 251):
        forecast.observe(mw, 10.0 * mw)
    forecast.refresh()
    assert (forecast.band(UP), forecast.band(DOWN)) == (4, 0)
    assert forecast.sample(UP, 4).tolist() == list(range(2010, 2501, 10))
    assert forecast.sample(DOWN, 0).mean() == pytest.approx(200, rel=0.01)


def test_the_imbalance_has_the_published_statistics():
    share = imbalance_share(200_000, 1)
    assert share.std() == pytest.approx(0.05, rel=0.02)
    assert (share > 0).mean() == pytest.approx(0.61, abs=0.01)


def test_capacities_and_costs_have_their_stated_distribution():
    drawn = capacity(50000, 4500)
    kw, cost = drawn.mean_kw[DOWN, :50000], drawn.cost[DOWN, :50000]
    assert kw.mean() == pytest.approx(0.064, rel=0.005)
    assert np.median(cost) == pytest.approx(300, rel=0.02)
    assert np.corrcoef(np.log([kw[kw > 0], cost[kw > 0]]))[0, 1] == pytest.approx(-0.5, abs=0.02)
    assert np.bincount(drawn.cluster).tolist() == [25000, 10000, 6000, 5000, 4000]
    assert np.median(drawn.cost[:, 50000:]) == pytest.approx(150, rel=0.03)
    large = capacity(1000, volume_factor=10.0)
    assert large.mean_kw[UP, large.cluster < 4].max() == 0.456 < large.mean_kw[UP].max()


def test_delivery_averages_92_percent():
    one = capacity(1, periods=5000, rebound_hours=0.0)
    served = [one.respond(period, -np.ones(1), ()).served_kw[0] for period in range(5000)]
    assert np.mean(served) == pytest.approx(0.92, abs=0.005)


def test_the_revenue_score_is_the_published_curve():
    scores = revenue_score(np.array([0.0, 5, 10, 15]), 10)
    assert scores == pytest.approx([-0.704, 0, 0.704, 0.941], abs=5e-4)
    assert revenue_score(np.zeros(1), 0) == scores[-1]


def test_emotion_grows_and_a_pause_lets_it_fade(rng):
    goodwill, firm = Goodwill(BehaviourSettings(), from_edges(NOBODY, 2), 2, rng), np.arange(2)
    for _ in range(10):
        goodwill.feel(firm, np.array([1.0, -1.0]))
    assert goodwill.scores()[0] == pytest.approx(np.diag([0.651, -0.651]), abs=5e-4)
    before = goodwill.scores()
    assert before[3] == pytest.approx(before[:3].mean(axis=0))
    goodwill.feel(firm, np.full(2, np.nan))
    assert goodwill.scores() == pytest.approx(0.9 * before)


@pytest.mark.parametrize(
    ("settings", "felt"),
    [({}, 1), ({"stimulus_ratio": 5.0}, 0.4), ({"stimulus_ratio": 5.0, "fatigue": True}, 0.2197)],
)
def test_a_message_carries_its_senders_feeling_about_its_own_firm(settings, felt, rng):
    behaviour = BehaviourSettings(emotion_rate=1.0, gossip={"hearing": 1.0}, **settings)
    goodwill = Goodwill(behaviour, from_edges(np.array([[0, 2], [2, 1]]), 4), 2, rng)
    firm = np.array([1, 1, 0, 0])
    goodwill.feel(firm, np.array([-1.0, -1, 0.05, 0]))
    messages, bids = goodwill.talk(firm, np.arange(8.0).reshape(4, 2))
    assert (messages.tolist(), bids[2].tolist()) == ([0, 0, 2, 0], [1, 2])
    goodwill.feel(firm, np.zeros(4))
    assert goodwill.scores()[0, 2:] == pytest.approx(np.array([[0, -felt], [0, 0]]), abs=1e-4)


def test_the_social_score_is_the_neighbours_mean(rng):
    graph = nx.gnm_random_graph(40, 45, seed=1)
    goodwill = Goodwill(BehaviourSettings(), from_edges(np.array(graph.edges), 40), 2, rng)
    goodwill.logic[:] = rng.uniform(-1, 1, (40, 2))
    before = goodwill.disposition
    goodwill.conform()
    assert list(nx.isolates(graph))
    for node in graph:
        expected = before[list(graph[node])].sum(axis=0) / max(graph.degree[node], 1)
        assert goodwill.social[node] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("network", "most_links", "clustering"),
    [
        ("power_law", (70, 130), (0, 0.05)),
        ("clustered", (130, 600), (0.1, 0.3)),
        ("small_world", (21, 26), (0.67, 0.711)),  # 0.711 for the ring without rewiring
    ],
)
def test_each_network_has_its_shape(network, most_links, clustering, rng):
    links = generate(GossipSettings(network=network), 2000, rng)
    degree, graph = links.sum(axis=0), nx.from_scipy_sparse_array(links)
    assert (links != links.T).nnz == 0 == links.diagonal().sum()
    assert degree.mean() == pytest.approx(20, rel=0.01)
    assert most_links[0] <= degree.max() <= most_links[1]
    assert clustering[0] < nx.average_clustering(graph, range(200)) < clustering[1]
    for few in 1, 2, 3, 8:
        assert generate(GossipSettings(network=network), few, rng).shape == (few, few)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to\n0,1\n2,5\n", "row 3, column 'to'.*no household 5"),
        ("from,to\n0,1.5\n", "no household 1.5"),
        ("from,to\n-1,1\n", "no household -1"),
        ("from,to\nann,1\n", "not a number"),
        ("from,to\n", "no links|no rows"),
        ("0,1\n1,2\n", "no column named 'from'"),
    ],
)
def test_a_bad_edge_list_is_refused(text, cause, tmp_path):
    (path := tmp_path / "links.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_edges(path, 5)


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
