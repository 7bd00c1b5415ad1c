"""The network operator's policies, in whole runs on a weak street."""

import json
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from scipy.optimize import linprog

import cosim
from cosim.aggregators.commitments import Commitments
from cosim.assembly.models import assemble
from cosim.core.messages import CompositeLoads
from cosim.devices.batteries import BatteryModel
from cosim.devices.policies import StoragePolicy
from cosim.devices.settings import BatterySettings
from cosim.regulation.linear.allocation import Allocator
from cosim.regulation.linear.programme import Programme
from cosim.regulation.linear.sensitivity import Sensitivity
from cosim.regulation.network import OperatorCircuit
from cosim.regulation.policies import envelopes
from cosim.regulation.policies.curtail import SLACK_PU, Bounds, Curtail, cut
from cosim.regulation.policies.local_market import LocalMarket
from cosim.report.text import as_text
from cosim.studies.compare.runs import added
from cosim.studies.compare.table import as_table, notes

# A second group of homes, further out, so that location matters.
FAR_END = """New Line.bc bus1=b bus2=c linecode=c length=150 units=m
    New Load.four bus1=c.1 phases=1 kv=0.23 kw=12
    New Load.five bus1=c.2 phases=1 kv=0.23 kw=9
    New Load.six bus1=c.3 phases=1 kv=0.23 kw=9
    Edit Vsource.source pu=1.05"""
MINE = """
import cosim

class Half(cosim.Policy):
    def decide(self, situation):
        return cosim.Decision({share})
"""


@pytest.fixture(scope="module")
def weak(street):
    return str(street(FAR_END, metres=130))


@pytest.fixture(scope="module")
def under(run, weak):
    def under(policy, error=0.0, limits=None, **operator):
        if policy not in (None, "none"):
            operator |= {"policy": policy, "forecast_error": error}
        feeders = [{"source": weak, "represents": 100, "limits": limits or {}}]
        enabled = policy is not None
        return run(
            "gb-lv", feeders=feeders, network_operator=operator, aggregators__enabled=enabled
        )

    return under


@pytest.fixture(scope="module")
def alone(under):
    return under(None)


@pytest.fixture(scope="module")
def unchecked(under):
    return under("none")


@pytest.fixture
def network(request, weak):
    source = getattr(request, "param", weak)
    scenario = cosim.load_scenario("gb-lv", {"feeders": [source], "days": 1})
    models = assemble(scenario)
    network = OperatorCircuit(models.sites[0].feeder.plan, scenario.network_operator)
    yield network
    network.close()
    models.close()


def loads_of(network, share, change_kw=0.0):
    parts = np.zeros((len(network.plan.points), 6))
    parts[:, 2] = [share * point.nominal_kw for point in network.plan.points]
    parts[:, 2] += change_kw
    return CompositeLoads(0, parts, np.zeros(len(parts)), 0.0)


def watching(policy, watch):
    """Calls `watch` with every situation and the policy's decision."""
    decide = policy.decide

    def spy(self, situation):
        decision = decide(self, situation)
        watch(situation, decision)
        return decision

    return patch.object(policy, "decide", spy)


@pytest.mark.parametrize(("error", "exact"), [(0.0, True), (0.1, False)])
def test_only_a_forecast_without_error_foresees_the_voltages(under, error, exact):
    foreseen = []
    with watching(Curtail, lambda now, then: foreseen.append(now.flow(then.share).voltage_pu)):
        real = under("curtail", error).table("customer_voltage_pu").to_numpy()
    miss_pu = abs(np.array(foreseen)[48:96] - real).max(axis=1)
    assert miss_pu.max() < 1e-5 if exact else miss_pu.min() > 1e-5


def test_exact_foresight_reaches_the_period_of_an_envelope(under):
    later, real = {}, {}

    def watch(situation, _):
        for kept, loads in (later, situation.forecast.later.loads), (real, situation.loads(0.0)):
            kept[loads.period] = loads.zip_parts[:, :3].sum() - loads.export_kw.sum()

    with watching(envelopes.Envelopes, watch):
        under("envelopes")
    # Chargers follow the voltage, and a dispatched device cannot always do what its baseline does.
    assert np.median([abs(later[period] / real[period] - 1) for period in range(4, 96)]) < 0.01


@pytest.mark.parametrize(
    ("policy", "allocation"),
    [("curtail", "most_volume"), ("envelopes", "most_volume"), ("envelopes", "fair_share")],
)
def test_a_policy_removes_what_dispatch_adds_and_cars_still_charge(
    under, alone, unchecked, policy, allocation
):
    assert min(added(unchecked.path, alone.path).values()) > 0
    results = under(policy, allocation=allocation)
    assert added(results.path, alone.path) == {"added_violations": 0, "added_overloads": 0}
    need_kwh = alone.table("households").vehicles_kw.sum() / 2
    assert results.summary["unmet_charge_kwh"] < 0.01 * need_kwh
    assert results.summary["flex_delivered_kwh"] > 0.6 * unchecked.summary["flex_delivered_kwh"]


def test_curtailment_cuts_no_more_than_it_must(under):
    cuts = []

    def watch(situation, decision):
        bounds, taken = Bounds(situation.network, situation.flow(0.0)), 1 - np.min(decision.share)
        if taken:
            cuts.append(taken)
            assert not bounds.hold(situation.flow(1.0))
            assert not bounds.hold(situation.flow(1 - taken / 1.02 + 1e-4))

    with watching(Curtail, watch):
        under("curtail")
    assert len(cuts) > 2


def test_a_feeder_with_room_to_spare_is_left_alone(run, street):
    roomy = {"feeders": [str(street(metres=30))], "customers__vehicles__share": 0.1}
    free, checked = (run(network_operator__policy=p, **roomy) for p in ("none", "curtail"))
    assert free.table("dispatch").equals(checked.table("dispatch"))


def test_a_limit_that_is_already_broken_gets_no_worse(under):
    broken = []

    def watch(situation, decision):
        before, after = (situation.flow(share).voltage_pu for share in (0.0, decision.share))
        broken.append((before < 1.02).sum())
        assert (after > np.minimum(before - SLACK_PU, 1.02) - 1e-5).all()

    with watching(Curtail, watch):
        under("curtail", limits={"min_pu": 1.02})
    assert sum(broken) > 10


def test_aggregators_sell_within_their_envelopes(under):
    sold = []
    step = Commitments.advance

    def advance(self, plan_kw, offer_kw, bid_kw):
        sold.append((plan_kw - offer_kw, plan_kw + bid_kw))
        step(self, plan_kw, offer_kw, bid_kw)

    published = []
    with (
        patch.object(Commitments, "advance", advance),
        watching(envelopes.Envelopes, lambda _, ruling: published.append(ruling.envelope)),
    ):
        results = under("envelopes")
    assert results.table("envelopes").constrained.sum() > 5
    # Vehicles come first in each step, and an envelope is used one step after it is published.
    for envelope, (_, highest_kw) in zip(published, sold[2::2], strict=False):
        assert not (highest_kw > envelope.highest_kw[: len(highest_kw)] + 1e-6).any()


@pytest.mark.parametrize("network", ["gb-lv"], indirect=True)
def test_sensitivities_agree_with_power_flows(network):
    linear, count = Sensitivity(network), len(network.plan.points)
    change_kw = np.random.default_rng(1).uniform(0, 0.2, count)
    before, after = (network.held_flow(loads_of(network, 0.5, kw)) for kw in (0.0, change_kw))
    real, expected = linear.levels(after) - linear.levels(before), linear.per_kw @ change_kw
    for kind in slice(linear.voltages), slice(linear.voltages, None):
        assert abs(real - expected)[kind].max() < 0.05 * abs(real[kind]).max()


@pytest.mark.parametrize("share", [0.2, 0.7])
@pytest.mark.parametrize("fair", [False, True])
def test_envelopes_are_safe_at_every_corner_and_waste_little(network, share, fair):
    baseline, wanted_kw = loads_of(network, share), np.zeros((2, 2, 6))
    wanted_kw[1] = 60
    granted_kw = envelopes.allocate(Allocator(network), baseline, wanted_kw, np.ones(2), fair)
    import_kw, export_kw = granted_kw.sum(axis=0)
    bounds = Bounds(network, network.flow(baseline))
    corners = (np.arange(64)[:, None] >> np.arange(6) & 1).astype(bool)

    def all_hold(scale):
        changes_kw = scale * np.where(corners, import_kw, -export_kw)
        return all(bounds.hold(network.flow(loads_of(network, share, kw))) for kw in changes_kw)

    assert all_hold(1)
    assert not all_hold(1.05)


def test_scheduled_help_counts_towards_the_margin_but_not_the_limit(network):
    baseline, wanted_kw = loads_of(network, 0.7), np.zeros((2, 2, 6))
    wanted_kw[0] = 60
    granted_kw = envelopes.allocate(Allocator(network), baseline, wanted_kw, np.ones(2), False)
    import_kw, export_kw = granted_kw.sum(axis=0)
    flow, corners = network.flow(baseline), (np.arange(64)[:, None] >> np.arange(6) & 1) > 0
    flows = [
        network.flow(loads_of(network, 0.7, kw)) for kw in np.where(corners, import_kw, -export_kw)
    ]
    assert all(map(Bounds(network, flow, margins=False).hold, flows))
    assert not all(map(Bounds(network, flow).hold, flows))


def test_the_last_check_of_envelopes_keeps_more_than_a_pro_rata_cut(under):
    kept_kw = []

    def watch(situation, ruling):
        if np.min(ruling.share) < 1:
            limits = Bounds(situation.network, situation.flow(0.0), margins=False)
            assert limits.hold(situation.flow(ruling.share))
            size_kw = abs(situation.requested_kw)
            kept_kw.append([(size_kw * share).sum() for share in (ruling.share, cut(situation))])

    with watching(envelopes.Envelopes, watch):
        under("envelopes", 0.1, limits={"max_pu": 1.052})
    ours_kw, pro_rata_kw = np.sum(kept_kw, axis=0)
    assert len(kept_kw) > 5
    assert ours_kw > 1.1 * pro_rata_kw


def test_a_battery_that_is_often_refused_starts_sooner():
    battery, prices = BatteryModel(BatterySettings()), np.array([*range(60, 40, -1), *[200.0] * 8])
    policies = (StoragePolicy(battery, 20, prices, 0, (share, 1)) for share in (1, 0.5))
    starts = [
        next(period for period in range(20) if policy.gain_kwh(period, np.zeros(1)) > 0)
        for policy in policies
    ]
    periods_to_fill = battery.capacity_kwh / (battery.power_kw * battery.charge_kwh_per_kw)
    assert starts == [20 - np.ceil(periods_to_fill), 20 - np.ceil(2 * periods_to_fill)]


def test_a_volt_watt_curve_makes_no_room_for_import(weak):
    granted_kw = []
    for volt_watt in False, True:
        inverters = {"volt_watt": volt_watt, "volt_watt_curve": [[0.8, 1], [1.0, 0.2]]}
        changes = {"feeders": [weak], "network_operator.inverters": inverters}
        scenario = cosim.load_scenario("gb-lv", {**changes, "network_operator.policy": "envelopes"})
        models = assemble(scenario)
        network, wanted_kw = (
            OperatorCircuit(models.sites[0].feeder.plan, scenario.network_operator),
            np.zeros((2, 2, 6)),
        )
        wanted_kw[1, 0] = 60
        granted_kw.append(
            envelopes.allocate(
                Allocator(network), loads_of(network, 0.2), wanted_kw, np.ones(2), False
            ).sum()
        )
        network.close()
        models.close()
    assert 0 < granted_kw[1] == pytest.approx(granted_kw[0], rel=0.01)


def test_a_fair_share_gives_the_far_end_more_and_the_whole_less(network):
    allocator, wanted_kw = Allocator(network), np.zeros((2, 2, 6))
    wanted_kw[1, 0] = 30
    most, fair = (
        envelopes.allocate(allocator, loads_of(network, 0.7), wanted_kw, np.ones(2), each)[1, 0]
        for each in (False, True)
    )
    assert fair.min() > most.min() + 1
    assert fair.sum() < most.sum()


def test_nothing_is_granted_on_a_baseline_that_cannot_be_solved(network):
    assert (
        not Allocator(network)
        .allocate(loads_of(network, 200), np.ones((1, 2, 6)), np.ones(1))
        .any()
    )


@pytest.mark.parametrize("seed", range(5))
def test_adding_rows_as_needed_finds_the_whole_programmes_optimum(seed):
    rng = np.random.default_rng(seed)
    rows, room, cost = rng.random((200, 30)) ** 4, rng.uniform(1, 3, 200), -rng.random(30)
    programme = Programme()
    programme.begin(cost, np.ones(30), np.arange(30), np.ones(30))
    for scale in 1.0, 0.8:
        x = programme.solve(np.arange(200), rows, lambda numbers, by=scale: by * room[numbers])
        assert cost @ x == pytest.approx(linprog(cost, rows, scale * room, bounds=(0, 1)).fun, 1e-4)


def test_the_local_market_mends_violations_that_exist_without_dispatch(under):
    def watch(situation, ruling):
        if ruling.purchase is None:
            return
        forecast, offers = situation.forecast, situation.forecast.request.local_offers
        sold = abs(ruling.purchase.gbp) > 1e-6
        change_kw = (ruling.set_point_kw - forecast.requested_kw)[sold]
        asked = np.where(change_kw < 0, offers[0][sold], offers[1][sold])
        assert (ruling.purchase.gbp[sold] >= 0.999 * asked * abs(change_kw) / 2000).all()

    limits = {"min_pu": 1.015}
    before = under(None, limits=limits).summary["violations"]
    with watching(LocalMarket, watch):
        results = under("local_market", limits=limits)
    assert results.summary["violations"] < before / 2
    price, kw = results.table("local_price"), results.table("local_flexibility_kw")
    cash = results.table("cash")
    assert -cash.network_operator.to_numpy() == pytest.approx((price * kw).sum(axis=1) * 100 / 2000)
    assert results.summary["operator_cost_gbp"] > 0
    assert f"paid {-cash.network_operator.sum():,.2f} GBP" in as_text(results.summary)
    assert abs(cash.sum(axis=1)).max() < 1e-3
    assert (price.nunique(axis=1) > 1).any()
    assert price.isna().all(axis=1).any()
    assert abs(price).max().max() <= 500


@pytest.mark.parametrize(("primacy", "buys"), [("local", True), ("national", False)])
def test_primacy_decides_whether_a_balancing_action_may_be_undone(under, primacy, buys):
    decide = LocalMarket.decide

    def one_in_a_bid(self, situation):
        request = situation.forecast.request
        first_only = np.where(np.arange(len(request.set_point_kw)), 0.0, -1.0)
        offers = request.local_offers._replace(balancing_kw=first_only)
        situation.forecast.request = replace(request, local_offers=offers)
        return decide(self, situation)

    with patch.object(LocalMarket, "decide", one_in_a_bid):
        results = under("local_market", primacy=primacy)
    assert (results.table("local_flexibility_kw").to_numpy() > 1e-3).any() == buys


def test_a_users_policy_runs_only_with_the_flag(command, weak, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    marker = tmp_path / "imported"
    (folder / "mine.py").write_text(MINE.format(share=0.5) + f"open({str(marker)!r}, 'w').close()")
    (folder / "s.yaml").write_text("extends: gb-lv\nnetwork_operator: {policy: 'mine.py:Half'}")
    options = folder / "s.yaml", "--feeder", weak, "--days", 1
    for name in "run", "check", "compare":
        status, _, message = command(name, *options)
        assert (status, "--allow-code" in message, marker.exists()) == (2, True, False)
    assert command("run", *options, "--allow-code", "--no-report", "--out", "a")[0] == 0
    dispatch = cosim.open_results("a").table("dispatch")
    assert dispatch.permitted_kw.to_numpy() == pytest.approx(dispatch.requested_kw / 2)


@pytest.mark.parametrize(
    ("source", "policy", "status", "words"),
    [
        (MINE.format(share=1.5), "mine.py:Half", 1, "outside 0 to 1"),
        (MINE.format(share="float('nan')"), "mine.py:Half", 1, "NaN"),
        (MINE.format(share=[1, 1]), "mine.py:Half", 1, "one a device"),
        (MINE.format(share="1).share #"), "mine.py:Half", 1, "Return a cosim.Decision"),
        (MINE.format(share="1 / 0"), "mine.py:Half", 1, "mine.py: ZeroDivisionError"),
        (MINE.format(share="situation.flow('all')"), "mine.py:Half", 1, "mine.py: TypeError"),
        (MINE.format(share=1) + "\n    def __init__(self, kw): ...", "mine.py:Half", 1, "'kw'"),
        (MINE.format(share=1), "mine.py:Hlaf", 2, "Did you mean 'Half'"),
        ("def (", "mine.py:Half", 2, "SyntaxError"),
        ("", "other.py:Half", 2, "was not found"),
        ("", "no_such_module:Half", 2, "No module named"),
        ("", "envelope", 2, "Did you mean 'envelopes'"),
    ],
)
def test_a_faulty_policy_is_explained(command, weak, tmp_path, source, policy, status, words):
    (tmp_path / "mine.py").write_text(source)
    setting = f"network_operator.policy={policy}"
    found = command("run", "gb-lv", "--feeder", weak, "--set", setting, "--allow-code")
    assert (found[0], words in found[2]) == (status, True), found[2]


def test_a_comparisons_notes_say_which_runs_they_are_about():
    summaries = {"none": {"notes": ["All.", "In 7."]}, "mine.py:Half": {"notes": ["All.", "In 8."]}}
    assert notes(summaries) == ["All.", "none: In 7. With other numbers, also in: Half."]
    two_feeders = {name: {"notes": ["Has 3 buses.", "Has 4 buses."]} for name in summaries}
    assert notes(two_feeders) == ["Has 3 buses.", "Has 4 buses."]
    warned = {name: {"warnings": ["Unsolved."]} for name in summaries}
    assert notes(warned, "warnings") == ["Unsolved."]


def test_compare_gives_each_runs_own_summary_in_parallel(command, weak, alone, unchecked):
    options = "gb-lv", "--feeder", weak, "--set", "feeders.0.represents=100", "--days", 1
    options += "--no-report", "--out", "c", "--policies", "none"
    status, output, _ = command("compare", *options, "--workers", 2, "--json")
    summaries = json.loads(output)
    assert (status, list(summaries)) == (0, ["no_dispatch", "none"])
    assert summaries["no_dispatch"] == alone.summary
    assert summaries["none"].items() > unchecked.summary.items()
    outside = [
        ~r.table("customer_voltage_pu")
        .stack()
        .between(*r.summary["feeders"]["street"]["limits_pu"])
        for r in (unchecked, alone)
    ]
    assert summaries["none"]["added_violations"] == (outside[0] & ~outside[1]).sum()
    assert command("compare", *options)[0] == 2
    table = as_table(summaries).splitlines()
    assert table[1].split()[1:] == [str(each["violations"]) for each in summaries.values()]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--policies", "curtial"], "Did you mean 'curtail'"),
        (["--policies", ","], "empty"),
        (["--set", "aggregators.enabled=false"], "nobody dispatches"),
        (["--set", "feeders=[]"], "no feeder"),
    ],
)
def test_compare_refuses_bad_input_before_writing(command, tmp_path, options, words):
    status, _, message = command("compare", "gb-lv", *options)
    assert (status, words in message, list(tmp_path.iterdir())) == (2, True, [])
