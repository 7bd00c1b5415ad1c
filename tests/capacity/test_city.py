"""Flexible capacity in whole runs: money, energy, and the network operator's effect on goodwill."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.assembly.city import bidders_notes
from cosim.capacity.households.membership import Membership
from cosim.coupling.loop import Loop
from cosim.market.base import BaseMarket
from cosim.report.page import write_report

SMALL = {"households": 500, "businesses": 45}
PHYSICAL = {"customers__capacity__rebound_hours": 4.0, "customers__capacity__delivery_sd": 0.2}
GB = {"market__balancing": "gb", "market__balancing_minimum_mw": 0.0}
FIRMS = ["alder", "birch", "cedar", "elm", "hazel", "rowan"]


@pytest.fixture(scope="module")
def alone(run):
    def alone(**overrides):
        return run("city", feeders=[], customers__without_feeders=SMALL, **overrides)

    return alone


@pytest.fixture(scope="module")
def on_street(run, street):
    """Homes at the transformer and homes far from it, with much capacity for so weak a cable."""
    near = "New Load.near bus1=a phases=3 kv=0.4 kw=45"
    feeder = {"source": str(street(near, 420)), "households": 90, "businesses": 2}

    def on_street(policy, represents=1.0, **overrides):
        return run(
            "city",
            feeders=[feeder | {"represents": represents}],
            customers__capacity__volume_factor=10.0,
            market__flexibility__imbalance_factor=15.0,
            network_operator__policy=policy,
            **overrides,
        )

    return on_street


def by_firm(results, figure):
    return results.table("capacity_trades")[[f"{firm}.{figure}" for firm in FIRMS]].to_numpy()


def assert_money_balances(results, wear=False):
    """Each side of each payment is worked out by a different simulator."""
    cash, earnings = results.table("cash"), results.table("capacity_earnings")
    assert np.isfinite(cash.to_numpy()).all()
    assert cash.sum(axis=1).abs().max() < 1e-6 < cash[FIRMS].abs().sum().min()
    assert by_firm(results, "customers_gbp").sum(axis=1) == pytest.approx(
        (earnings.households_gbp + earnings.businesses_gbp).to_numpy()
    )
    assert cash.businesses.to_numpy() == pytest.approx(earnings.businesses_gbp.to_numpy())
    earned_gbp = earnings.households_gbp
    if "device_trades" in results.tables:
        earned_gbp = earned_gbp + results.table("device_trades").filter(like="customers").sum(
            axis=1
        )
    if not wear:
        assert cash.households.to_numpy() == pytest.approx(earned_gbp.to_numpy())
    assert results.table("goodwill").earnings_gbp.sum() == pytest.approx(earned_gbp.sum())


@pytest.fixture(scope="module")
def a_month(alone):
    return alone(
        days=30,
        start="2025-01-07",
        aggregators__buckets__count=3,
        customers__behaviour__expectation_gbp_per_year=150.0,
    )


def test_the_operator_pays_one_price_which_reaches_everyone(a_month):
    assert_money_balances(a_month)
    market, cash = a_month.table("flexibility_market"), a_month.table("cash")
    served_mw = market.generators_mw + market.aggregators_mw
    for ours, theirs in (
        (served_mw + market.unserved_mw, market.need_mw.abs()),
        (-cash.system_operator, served_mw / 2 * market.price),
        (cash.generators, market.generators_mw / 2 * market.price),
        (by_firm(a_month, "delivered_mwh").sum(axis=1), market.aggregators_mw / 2),
        (
            cash[[*FIRMS, "households", "businesses", "insurer"]].sum(axis=1),
            market.aggregators_mw / 2 * market.price,
        ),
    ):
        assert np.array(ours) == pytest.approx(theirs.to_numpy(), abs=1e-9)
    assert a_month.summary["mean_system_price"] == pytest.approx(market.price.mean())
    assert set(market.price[market.unserved_mw > 0]) == {6000}
    assert (market.price <= market.generators_alone_price).all()


def test_disappointed_households_pause_after_four_weeks_and_some_switch(a_month):
    goodwill = a_month.table("goodwill")
    assert (goodwill.index.day == [13, 20, 27, 3, 5]).all()
    assert (goodwill.paused_share > 0.3).tolist() == [False] * 3 + [True] * 2
    assert (goodwill.switches > 0).tolist() == (goodwill.index.day == 3).tolist()
    assert goodwill.messages.iloc[3] > 0.1
    assert (a_month.table("aggregator_customers").sum(axis=1) == 545).all()
    traced = a_month.table("traced_households")
    paused, earned = (traced.filter(like=name).to_numpy() for name in ("paused", "earnings"))
    # Bids that were already with the market are honoured on the first day.
    resting = paused[:-2] & paused[1:-1]
    assert resting.any()
    assert not earned[2:][resting].any()


def test_a_months_mean_price_moves_the_next_months_demand(alone):
    runs = [
        alone(
            start="2025-01-30",
            days=31,
            aggregators__enabled=False,
            market__flexibility__generator_factor=2.0,
            market__flexibility__monthly_elasticity=elasticity,
        )
        for elasticity in (-0.5, 0.0)
    ]
    ratio = runs[0].table("market").demand_mw / runs[1].table("market").demand_mw
    price = runs[0].table("flexibility_market").price
    change = np.clip(price["2025-02":"2025-02"].mean() / price[:"2025-01"].mean(), 0.5, 2)
    assert change != 1
    assert ratio.to_numpy() == pytest.approx(np.where(ratio.index.month == 3, change**-0.5, 1))


@pytest.mark.parametrize(
    ("policy", "more"),
    [
        ("curtail", {}),
        ("envelopes", {}),
        ("local_market", {"network_operator__price_cap_gbp_per_mwh": 7000.0}),
        ("curtail", GB | {"customers__capacity__cost_factor": 0.2}),
    ],
)
def test_money_and_energy_balance_under_each_policy(policy, more, on_street):
    devices = {"customers__vehicles__share": 0.1, "customers__batteries__share": 0.1}
    results = on_street(policy, 20.0, **PHYSICAL, **devices, **more)
    assert_money_balances(results, wear=True)
    cash, dispatch = results.table("cash"), results.table("dispatch")
    for name, firm in results.summary["finance"]["firms"].items():
        kept = (
            firm["net_income_gbp"] + firm["tax_gbp"] + firm["opex_gbp"] + firm["depreciation_gbp"]
        )
        assert kept == pytest.approx(cash[name].sum(), abs=1e-6)
    metered_kw = results.table("trading").metered_mwh * 2000 / 20
    assert metered_kw.to_numpy() == pytest.approx(dispatch.delivered_kw.to_numpy())
    served_kw = results.table("feeder").load_kw.to_numpy()
    assert served_kw == pytest.approx(results.table("households").net_kw.to_numpy())
    if policy == "local_market":
        assert cash.network_operator.sum() < 0
        assert results.summary["households"]["lost_gbp"] == 0
    elif "market__balancing" not in more:
        assert results.summary["households"]["lost_gbp"] > 0


def test_rebound_repays_delivered_energy_over_four_hours(on_street):
    results = on_street("none", **PHYSICAL)
    side = np.sign(results.table("flexibility_market").need_mw)
    served_kw = side * by_firm(results, "delivered_mwh").sum(axis=1) * 2000
    moved_kw = (served_kw - served_kw.rolling(8).mean().shift()).dropna()
    assert results.table("dispatch").delivered_kw[8:].to_numpy() == pytest.approx(
        moved_kw.to_numpy()
    )
    assert by_firm(results, "delivered_mwh").sum() < 0.97 * by_firm(results, "accepted_mwh").sum()


def test_curtailment_lowers_earnings_and_goodwill_where_it_falls(on_street):
    # Bids at cost and a price that nobody can move leave only the operator's effect.
    fixed = {
        "days": 7,
        "aggregators__count": 1,
        "customers__behaviour__bidding": "marginal_cost",
        "customers__behaviour__expectation_gbp_per_year": 500.0,
        "aggregators__bidding__mode": "marginal_cost",
    }
    free, limited = (on_street(policy, **fixed) for policy in ("none", "envelopes"))
    assert limited.summary["violations"] < free.summary["violations"]
    assert free.summary["households"]["curtailed_kwh"] == 0

    def change(name):
        return (limited.table(f"location_{name}") - free.table(f"location_{name}")).iloc[0]

    near, lost = change("lost_gbp").index.str.contains("near"), change("lost_gbp")
    assert lost[~near].mean() > 5 * lost[near].mean()
    for name in "earnings_gbp", "disposition":
        assert change(name)[lost.idxmax()] < min(change(name)[near].min(), 0)
    assert change("lost_score").max() > 5 * change("lost_score")[near].max()
    page = write_report(limited).read_text("utf-8")
    assert "Earnings lost to curtailment on street" in page


def test_a_households_other_devices_follow_it_to_its_new_aggregator(street):
    shares = {f"customers.{kind}.share": 0.5 for kind in ("vehicles", "batteries", "heat_pumps")}
    feeder = {"source": str(street(metres=20)), "households": 60}
    changes = {"start": "2025-01-31", "days": 2, "feeders": [feeder], "aggregators.count": 2}
    changes |= {"market.balancing": "gb", "market.balancing_minimum_mw": 0.0}
    with cosim.build_world(cosim.load_scenario("city", changes | shares)) as coupled:
        management = coupled._models.city.aggregators.pool.management

        def close_the_first_firm(*_):
            management.terms = management.terms._replace(trading=np.array([False, True]))
            return []

        management.end_month = close_the_first_firm
        results = coupled.run()
        groups = coupled._models.sites[0].households.groups
    assert results.table("aggregator_customers").iloc[-1].tolist() == [0, 60]
    for_devices = results.table("device_trades")["alder.customers_gbp"]
    assert for_devices[:48].any()
    assert not for_devices[53:].any()
    assert {*groups["vehicles"].owner, *groups["batteries"].owner} == {1}
    offered_mwh = results.table("capacity_trades")["alder.offered_mwh"]
    assert offered_mwh[:48].all()
    assert not offered_mwh[56:].any()
    trading = results.table("trading")
    assert trading.metered_mwh.to_numpy() * 2000 == pytest.approx(
        results.table("dispatch").delivered_kw.to_numpy()
    )


def test_what_was_sold_before_a_switch_is_delivered_for_the_firm_that_sold_it(street, monkeypatch):
    """Every household changes firm, amid acceptances and with rebound still owed."""
    renew, settle, settled = Membership.renew, BaseMarket._settle, []

    def swap(self, *arguments):
        renewals = renew(self, *arguments)
        self.contracts = self.contracts._replace(firm=1 - self._census.opening_firm)
        return renewals

    def watched(self, period, metering):
        settled.append(self.deliveries[period])
        return settle(self, period, metering)

    monkeypatch.setattr(Membership, "renew", swap)
    monkeypatch.setattr(BaseMarket, "_settle", watched)
    firms = [{"name": "large", "share": 0.8}, {"name": "small", "share": 0.2}]
    changes = {"start": "2025-01-31", "days": 2, "aggregators.firms": firms}
    changes |= {"feeders": [{"source": str(street(metres=1)), "households": 60}]}
    changes |= {"customers.batteries.share": 0.5, "customers.capacity.rebound_hours": 4.0}
    results = cosim.run(cosim.load_scenario("city", changes), report=False)
    before, after = results.table("aggregator_customers").to_numpy()
    assert before[0] == after[1] > 2 * after[0]

    # Only the rebound of the last three periods comes too late to be notified.
    side = np.sign(results.table("flexibility_market").need_mw.to_numpy())
    served_mw = 2 * side[:, None] * results.table("capacity_trades").filter(like="delivered")
    night = range(48, 60)
    owner_changed = np.arange(96) >= 48 + 5
    for period in night:
        delivery, recent = settled[48 + period], slice(period - 3, period)
        late_mw = served_mw.to_numpy()[recent] / 8
        swapped = owner_changed[recent] != owner_changed[period]
        late_mw[swapped] = late_mw[swapped, ::-1]
        sold_mw = delivery.offers.notified_mw + delivery.accepted_mw[:2]
        assert delivery.metered_mw[:2] == pytest.approx(sold_mw - late_mw.sum(axis=0), abs=1e-9)
    assert any(kind == 1 for each in settled[48 + 50 : 48 + 53] for _, kind, *_ in each.acceptances)


def test_another_simulators_device_trades_beside_the_buckets(run):
    feeders = [{"source": "ieee123", "households": 200, "represents": 10.0}]
    results = run("plugins", feeders=feeders, customers__capacity__enabled=True, **GB)
    assert results.table("outside_devices")["site.delivered_kw"].any()
    assert results.table("capacity_trades")["aggregator.delivered_mwh"].any()
    totals = results.table("accounts").sum().rename(lambda name: name.partition(".")[2])
    received = totals.filter(regex="sales|other_trading").sum()
    paid = totals.filter(like="payments").sum()
    assert received - paid == pytest.approx(results.summary["aggregator_profit_gbp"])


def test_mosaik_and_feeders_change_nothing_in_the_market(alone, run, street):
    on_feeder = run("city", feeders=[{"source": str(street(metres=1)), **SMALL}], **PHYSICAL)
    without = alone(**PHYSICAL)
    for table in "flexibility_market", "capacity_trades", "traced_households":
        pd.testing.assert_frame_equal(on_feeder.table(table), without.table(table))


@pytest.mark.parametrize("market", ["flexibility", "gb"])
def test_stepping_without_mosaik_changes_no_table(market, monkeypatch):
    """Across a month end and a year end."""
    changes = {"start": "2025-12-31", "days": 2, "feeders": [], "market.balancing": market}
    changes |= {"customers.without_feeders": SMALL, "customers.capacity.rebound_hours": 4.0}
    scenario = cosim.load_scenario("city", changes | {"market.balancing_minimum_mw": 0.0})
    direct = cosim.run(scenario, report=False)
    monkeypatch.delattr(Loop, "step")
    with cosim.build_world(scenario) as coupled:
        coupled._loop_entity_count = 0  # as if other simulators had joined
        through = coupled.run()
    assert direct.summary == through.summary
    for table in direct.tables:
        pd.testing.assert_frame_equal(direct.table(table), through.table(table), check_exact=True)


def test_the_bundled_city_puts_every_customer_on_one_of_25_feeders():
    scenario = cosim.load_scenario("city")
    counts = np.array([(each.households, each.businesses) for each in scenario.feeders])
    assert (len(counts), *counts.sum(axis=0)) == (25, 50000, 4500)
    assert [firm.name for firm in scenario.aggregators.active] == FIRMS


def test_each_feeder_moves_its_own_customers(run, street):
    sizes = {"small": (20, 3, 50.0), "large": (60, 0, 1.0)}
    feeders = [
        {"source": str(street()), "name": name, "households": h, "businesses": b, "represents": r}
        for name, (h, b, r) in sizes.items()
    ]
    results = run("city", feeders=feeders)
    assert_money_balances(results)
    mwh = sum(results.table("dispatch", f).delivered_kw * sizes[f][2] / 2000 for f in sizes)
    assert mwh.to_numpy() == pytest.approx(results.table("trading").balancing_mwh.to_numpy())
    assert results.table("aggregator_customers").sum(axis=1).item() == 23 * 50 + 60


def test_a_note_says_what_lost_earnings_leave_out():
    assert bidders_notes(cosim.load_scenario("city")) == []
    changes = {"customers.vehicles.share": 0.5, "network_operator.policy": "curtail"}
    (vehicles,) = bidders_notes(cosim.load_scenario("city", changes))
    assert "For customers.vehicles, households' lost earnings count only" in vehicles


def test_a_users_edge_list_replaces_the_network(alone, tmp_path):
    (path := tmp_path / "links.csv").write_text(
        "Source;Target\n" + "".join(f"{n};{n + 1}\n{n + 1};{n}\n" for n in range(499))
    )
    results = alone(customers__behaviour__gossip__edges=str(path))
    assert {each["links"] for each in results.summary["households"]["traced"]} <= {1, 2}


@pytest.mark.parametrize(
    "overrides",
    [
        {"market__flexibility__imbalance_factor": 0.0},
        {"market__flexibility__generator_factor": 0.0, "aggregators__count": 1},
        {"market__flexibility__generator_bidding": "adaptive", "customers__behaviour__traced": 0},
        {"aggregators__firms": [{"name": "empty", "share": 0.0}]},
        {
            "aggregators__buckets": {"method": "bayesian_blocks", "count": 12},
            "aggregators__count": 2,
        },
        {"customers__behaviour__bidding": "price_following", "start": "2025-10-26"},
    ],
)
def test_extreme_settings_keep_the_books(overrides, alone):
    results = alone(**overrides)
    assert results.table("cash").sum(axis=1, skipna=False).abs().max(skipna=False) < 1e-6
    market = results.table("flexibility_market")
    assert (market.price.isna() == (market.need_mw == 0)).all()
