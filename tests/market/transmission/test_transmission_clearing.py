"""Clearing and re-dispatch, against independently solved values and their own invariants."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import cosim
from cosim.errors import InputError
from cosim.market.transmission.network import TransmissionNetwork, transfer_factors
from cosim.market.transmission.opf.dispatch import Dispatcher
from cosim.market.transmission.opf.offers import CostCurves, NodalOffers, copper_plate
from cosim.market.transmission.opf.programme import ProgrammeSolver, QuadraticProgramme
from cosim.market.transmission.system import read_system

GENCOS = [f"GenCo{n}" for n in range(1, 7)]
NODES = [f"Node{n}" for n in range(1, 7)]
THESIS = {"congestion": "redispatch", "redispatch": "thesis", "payment": "pay-as-bid"}


def truthful_day(profile=None, **design):
    design = {"compare_designs": False, "demand.profile": profile, **design}
    changes = {f"market.transmission.{key}": value for key, value in design.items()}
    changes |= {"days": 1, "feeders": [], "market.strategy": "cost"}
    return cosim.run(cosim.load_scenario("six-node", changes), report=False)


def offers(results, market, quantity):
    return results.table(f"{market}_offers")[[f"{name}.{quantity}" for name in GENCOS]].to_numpy()


def near(values, within=0.01):
    return pytest.approx(np.array(values), abs=within)


@pytest.fixture(scope="module")
def one_period(tmp_path_factory):
    path = tmp_path_factory.mktemp("profile") / "flat.csv"
    loads = {"LSE1": 500, "LSE2": 300, "LSE3": 300, "LSE4": 150}
    rows = [f"{hour},{load},{mw}" for hour in range(24) for load, mw in loads.items()]
    path.write_text("\n".join(["hour,load,demand_mw", *rows]))
    return path


def test_the_six_node_period_under_nodal_prices(one_period):
    results = truthful_day(one_period)
    assert offers(results, "day_ahead", "mw")[0] == near(
        [110, 100, 324.632, 130.284, 456.101, 128.983]
    )
    prices = results.table("nodal_price")[NODES].iloc[0].to_numpy()
    assert prices == near([23.870, 30.546, 30.898, 31.493, 33.127, 16.385])
    assert 2 * results.table("unit_cost_gbp").iloc[0].sum() == near(24290.19)
    assert results.summary["transmission"]["most_often_full"] == {"2-5": 48, "5-6": 48}
    market = results.table("market").iloc[0]
    assert market.demand_mw == near(1250)
    assert market.day_ahead_price == near(prices[[1, 2, 4]] @ [800, 300, 150] / 1250, 1e-9)


def test_the_six_node_period_under_redispatch(one_period):
    results = truthful_day(one_period, **THESIS)
    assert offers(results, "day_ahead", "mw")[0] == near([110, 100, 36.296, 0, 600, 403.704])
    moved = offers(results, "increment", "mw") - offers(results, "decrement", "mw")
    assert moved[0] == near([0, 0, 288.336, 130.284, -296.522, -122.097])
    prices = results.table("transmission").iloc[0]
    assert results.table("market").day_ahead_price.iloc[0] == near(25.726)
    assert [prices.increment_price, prices.decrement_price] == near([33.127, 12.076])


@pytest.fixture(scope="module")
def six_node_day(reference):
    folder = reference / "transmission/six-node"
    expected = pd.read_csv(folder / "expected_benchmark.csv")

    def by_half_hour(quantity):
        rows = expected[expected.quantity == quantity]
        return rows.pivot(index="hour", columns="element", values="value").to_numpy().repeat(2, 0)

    return folder / "load_profile.csv", by_half_hour


def test_the_six_node_day_under_nodal_prices(six_node_day):
    profile, expected = six_node_day
    results = truthful_day(profile)
    assert offers(results, "day_ahead", "mw") == near(expected("dispatch_mw"))
    assert results.table("nodal_price")[NODES].to_numpy() == near(expected("price"))
    assert results.table("flow_mw").to_numpy() == near(expected("flow_mw"))
    profits = [20992.11, 31084.45, 13390.77, 2456.53, 33162.12, 6287.94]
    assert offers(results, "day_ahead", "profit_gbp").sum(axis=0) == near(profits, 0.05)
    assert results.table("unit_cost_gbp").to_numpy().sum() == near(456661.11, 0.05)
    assert results.summary["transmission"]["most_often_full"] == {"5-6": 48, "2-5": 8}


def test_the_six_node_day_under_redispatch(six_node_day):
    profile, expected = six_node_day
    results = truthful_day(profile, **THESIS)
    for market, quantity in (
        ("day_ahead", "da_mw"),
        ("increment", "inc_mw"),
        ("decrement", "dec_mw"),
    ):
        assert offers(results, market, "mw") == near(expected(quantity))
    day_ahead, table = results.table("market").day_ahead_price, results.table("transmission")
    assert day_ahead.to_numpy() == near(expected("da_price")[:, 0])
    means = day_ahead.mean(), table.increment_price.mean(), table.decrement_price.mean()
    assert means == near([21.641, 32.576, 11.373])
    for market, profits in (
        ("day_ahead", [1452, 1440, 89.49, 0, 54535.68, 37472.77]),
        ("increment", [0, 0, 8907.13, 4191.08, 0, 0]),
        ("decrement", [0] * 6),
    ):
        assert offers(results, market, "profit_gbp").sum(axis=0) == near(profits, 0.05)
    assert results.table("unit_cost_gbp").to_numpy().sum() == near(463528.85, 0.05)


def gb(**changes):
    settings = cosim.load_scenario("gb-transmission", changes).market
    if not changes:
        design = settings.transmission.model_copy(update={"limits_mw": {}})
        settings = settings.model_copy(update={"transmission": design})
    system = read_system(settings, {}, "test")
    network, plants, loads = system.network, system.units[:172], system.units[172:]
    node, at = (np.array([network.nodes.index(u.node) for u in us]) for us in (plants, loads))
    share = np.bincount(at, [unit.capacity_mw for unit in loads], len(network.nodes))
    curves = CostCurves(
        *np.array([(u.cost_gbp_per_mwh, u.cost_slope_gbp_per_mw2h) for u in plants]).T
    )
    mw = np.array([u.capacity_mw * np.nan_to_num(u.availability, nan=1) for u in plants])
    return network, NodalOffers(node, curves, 0 * mw, mw), share / share.sum()


def clear(network, offers, demand_mw, **how):
    return Dispatcher(network, 1000).solve(offers, -demand_mw, demand_mw, 0 * demand_mw, **how)


@pytest.mark.parametrize(
    ("demand_mw", "cost", "prices", "full"),
    [
        (20000, 216444.23, (23.641, 23.641, 23.635), {"SIZE-LEIS"}),
        (33256, 567805.36, (29.788, 30.532, 29.712), {"SIZE-LEIS", "WFIB-WFIE"}),
        (50000, 1176629.48, (46.129, 101.570, 45.326), {"SIZE-LEIS", "FFES-TRAW", "PERS-WIOW"}),
    ],
)
def test_the_gb_demand_levels(reference, demand_mw, cost, prices, full):
    network, offers, share = gb()
    found = clear(network, offers, demand_mw * share)
    one_price = clear(network, offers, demand_mw * share, limits=False).price[0]
    assert offers.curves.cost(found.mw).sum() == near(cost)
    assert (found.price @ share, found.price.max(), one_price) == near(prices, 0.001)
    assert set(np.array(network.lines)[abs(found.flow_mw) > network.limit_mw - 0.001]) == full
    assert (offers.high_mw - found.mw)[offers.curves.slope == 0].sum() == near(8.5)
    assert found.price[network.nodes.index("LEIS")] == near(0.0004, 1e-5)
    expected = pd.read_csv(reference / "transmission/gb/expected_benchmark.csv")
    expected = expected[expected.demand_mw == demand_mw].set_index(["quantity", "element"]).value
    assert found.price == near(expected["price"][list(network.nodes)])
    assert found.mw == near(expected["dispatch_mw"], 0.1)


def test_gb_sheds_load_where_the_printed_network_ends():
    network, offers, share = gb()
    assert offers.high_mw.sum() == near(82904.55)
    assert not clear(network, offers, 50680 * share).shed_mw.any()
    found = clear(network, offers, 50700 * share)
    assert [network.nodes[n] for n in np.flatnonzero(found.shed_mw)] == ["FFES"]
    assert found.price[network.nodes.index("FFES")] == near(1000)
    network, offers, share = gb(days=1)  # with the scenario's two stronger branches
    assert not clear(network, offers, 59990 * share).shed_mw.any()


def assert_optimal(problem, mw):
    """No feasible direction is downhill, by SciPy's reckoning."""
    marginal = CostCurves(problem.linear, problem.square).marginal(mw)
    rows = np.vstack([problem.matrix, -problem.matrix]), np.r_[problem.row_high, -problem.row_low]
    best = linprog(marginal, *rows, bounds=np.c_[problem.low, problem.high])
    assert best.fun == near(marginal @ mw, 0.01)


def random_system(seed):
    """A ring with chords, whose tight limits often force load to be shed. Some offers tie."""
    rng = np.random.default_rng(seed)
    nodes, plants = rng.integers(3, 9), 12
    ring = [(n, (n + 1) % nodes) for n in range(nodes)]
    ends = np.array([*ring, *(rng.choice(nodes, 2, replace=False) for _ in range(3))])
    reactance, limit_mw = rng.uniform(0.01, 0.1, len(ends)), rng.uniform(10, 120, len(ends))
    names = tuple(map(str, range(len(ends))))
    factors = transfer_factors(nodes, ends, reactance)
    network = TransmissionNetwork(
        names[:nodes], names, ends, reactance, limit_mw, factors, None, ()
    )
    slope = rng.uniform(0.005, 0.1, plants) * (rng.random(plants) < 0.7)
    curves, mw = CostCurves(10.0 * rng.integers(0, 6, plants), slope), rng.uniform(30, 150, plants)
    return (
        network,
        NodalOffers(rng.integers(0, nodes, plants), curves, 0 * mw, mw),
        rng.uniform(0, 130, nodes),
    )


@pytest.mark.parametrize("seed", range(25))
def test_flows_obey_kirchhoff_and_their_limits_and_prices_are_marginal_costs(seed):
    network, offers, demand_mw = random_system(seed)

    def cost(mw):
        found = clear(network, offers, mw)
        return offers.curves.cost(found.mw).sum() + 1000 * found.shed_mw.sum()

    found, nodes = clear(network, offers, demand_mw), np.eye(len(demand_mw))
    assert (abs(found.flow_mw) <= network.limit_mw + 1e-4).all()
    incidence = nodes[network.ends[:, 0]] - nodes[network.ends[:, 1]]
    injected_mw = np.bincount(offers.node, found.mw, len(nodes)) + found.shed_mw - demand_mw
    assert found.flow_mw @ incidence == near(injected_mw, 1e-4)
    drops = found.flow_mw * network.reactance_pu
    assert incidence @ np.linalg.lstsq(incidence, drops)[0] == near(drops, 1e-6)
    now = cost(demand_mw)
    more = np.array([cost(demand_mw + 0.01 * each) - now for each in nodes]) / 0.01
    assert found.price == near(more, 0.02)


@pytest.mark.parametrize("seed", range(10))
def test_the_simplex_fallback_and_the_copper_plate_find_the_same_optimum(seed):
    network, offers, demand_mw = random_system(seed)
    matrix = np.vstack([np.ones(12), network.factors[:, offers.node]])
    centre = np.r_[demand_mw.sum(), network.factors @ demand_mw]
    for slack in np.r_[0, 3 * network.limit_mw], np.r_[0, 1e9 + network.limit_mw]:
        problem = QuadraticProgramme(
            *offers.curves, *offers[2:], matrix, centre - slack, centre + slack
        )
        direct, (mw, duals) = ProgrammeSolver().solve(problem), ProgrammeSolver().by_chords(problem)
        assert offers.curves.cost(mw).sum() == near(offers.curves.cost(direct[0]).sum(), 1e-4)
        assert_optimal(problem, mw)
    plate_mw, price = copper_plate(offers, demand_mw.sum())
    assert offers.curves.cost(plate_mw).sum() == near(offers.curves.cost(mw).sum(), 1e-4)
    assert (plate_mw.sum(), price) == near([demand_mw.sum(), duals[0]], 1e-4)


def test_a_redispatch_on_which_the_simplex_method_gives_up_is_cleared():
    """A period from a year of `gb-transmission`, and its near neighbours."""
    saved = json.loads(Path(__file__).with_name("tied_redispatch.json").read_text("utf-8"))
    period = QuadraticProgramme(**{name: np.array(values) for name, values in saved.items()})
    for shift_mw in [0, *np.random.default_rng(0).normal(0, 1e-4, (30, len(period.matrix)))]:
        low, high = period.row_low + shift_mw, period.row_high + shift_mw
        problem = period._replace(row_low=low, row_high=high)
        mw, _ = ProgrammeSolver().solve(problem)
        assert period.matrix @ mw == near(np.clip(period.matrix @ mw, low, high), 1e-5)
        assert_optimal(problem, mw)


@pytest.mark.parametrize("seed", range(2))
def test_consistent_redispatch_returns_the_nodal_dispatch(seed):
    rng = np.random.default_rng(seed)
    design = {
        "limits_mw": {name: float(rng.uniform(150, 400)) for name in ("1-2", "2-5", "3-4", "5-6")},
        "shocks": [{"units": [name], "least": 0.6, "most": 1.2} for name in ("GenCo5", "LSE1")],
    }
    nodal, moved = truthful_day(**design), truthful_day(**design, congestion="redispatch")
    assert moved.summary["transmission"]["redispatch_mwh"] > 1000
    assert moved.table("unit_mw").to_numpy() == near(nodal.table("unit_mw"), 0.001)
    assert moved.table("flow_mw").to_numpy() == near(nodal.table("flow_mw"), 0.001)


HEADER = "name,from_node,to_node,reactance_pu,limit_mw\n"
RING = "".join(f"b{n},Node{n},Node{n % 6 + 1},0.1,500\n" for n in range(1, 7))


@pytest.mark.parametrize(
    ("branches", "changes", "words"),
    [
        (RING + "x,Skye,Lewis,0.1,5\n", {}, ["an island, of Skye, Lewis"]),
        (RING.replace("Node6", "Node7"), {}, ["unit 'GenCo5'", "no node 'Node6'"]),
        (RING + "x,Node1,Node3,0,-5\n", {}, ["row 8", "0 is impossible", "-5 is impossible"]),
        (RING + "b1,Node1,Node1,0.1,nan\n", {}, ["another branch", "to itself", "not a number"]),
        ("", {}, ["0 nodes"]),
        (RING, {"limits_mw": {"b9": 5}}, ["'b9' is not a branch"]),
        (RING, {"boundaries": {"cut": {"branches": ["b1"], "limit_mw": 5}}}, ["one side"]),
        (RING, {"added_wind_mw": {"node1": 5}}, ["Did you mean 'Node1'?"]),
        (RING, {"shocks": [{"units": ["LSE9"], "least": 1, "most": 2}]}, ["no 'LSE9'"]),
        (RING, {"forecast.families": ["NO", "TF"]}, ["grow without limit"]),
    ],
)
def test_a_bad_network_is_named(tmp_path, branches, changes, words):
    (tmp_path / "branches.csv").write_text(HEADER + branches)
    changes = {f"market.transmission.{k}": v for k, v in {"network": tmp_path, **changes}.items()}
    with pytest.raises(InputError) as refusal:
        cosim.build_world(cosim.load_scenario("six-node", {"feeders": [], **changes}))
    assert [word for word in words if word not in str(refusal.value)] == []


def test_a_boundary_limits_the_sum_of_its_branches_and_a_weak_network_sheds_at_the_cap():
    cut = {"cut": {"branches": ["5-6", "6-1"], "limit_mw": 300}}
    results = truthful_day(boundaries=cut)
    flow, prices = results.table("flow_mw"), results.table("nodal_price")
    assert (flow["5-6"] - flow["6-1"]).to_numpy() == near([-300] * 48)
    assert prices[NODES[:5]].std(axis=1).min() < 1e-6 < (prices.Node1 - prices.Node6).min()
    for congestion in "nodal", "redispatch":
        results = truthful_day(limits_mw={"1-2": 50, "2-5": 50, "2-3": 50}, congestion=congestion)
        served_mw = -results.table("technology_mw").suppliers
        shed_mw = results.table("transmission").shed_mw
        assert shed_mw.min() > 100
        assert (served_mw + shed_mw).to_numpy() == near(results.table("market").demand_mw)
        assert any("load was shed" in note and "2-3" in note for note in results.summary["notes"])
        assert (results.table("nodal_price").Node2 > 999.99).all() == (congestion == "nodal")
