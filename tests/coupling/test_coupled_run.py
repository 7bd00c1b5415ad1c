"""Whole runs: that they finish, conserve money and power, and close the loop both ways."""

import csv
import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import cosim

SUMMARY_KEYS = {
    *("periods", "non_converged_periods", "v_min_pu", "v_max_pu", "violations", "tap_operations"),
    *("losses_kwh", "flex_requested_kwh", "flex_delivered_kwh", "unmet_charge_kwh"),
    *("mean_day_ahead_price", "aggregator_profit_gbp"),
}


def assert_conserved(results):
    cash = results.table("cash")
    assert cash.abs().to_numpy().max() > 1
    assert cash.sum(axis=1).abs().max() < 1e-6
    assert cash["exchange"].abs().max() < 1e-3
    for name in results.feeders:
        feeder = results.table("feeder", name)
        assert feeder["converged"].all()
        gap_kw = feeder["source_kw"] - feeder["load_kw"] - feeder["losses_kw"]
        assert gap_kw.abs().max() < 2e-5 * feeder["source_kw"].abs().max()


def test_baseline_completes_its_week(command, tmp_path):
    status, output, _ = command("run", "baseline", "--json")
    summary = json.loads(output)
    assert status == 0
    assert summary.keys() >= SUMMARY_KEYS
    assert (summary["periods"], summary["non_converged_periods"]) == (336, 0)
    assert 0.9 < summary["v_min_pu"] < 1 < summary["v_max_pu"] < 1.1
    assert summary["flex_delivered_kwh"] == pytest.approx(summary["flex_requested_kwh"], rel=0.02)
    assert summary["unmet_charge_kwh"] < 1

    folder = tmp_path / "runs" / "baseline"
    assert {path.name for path in folder.iterdir()} == {
        "results.h5",
        "scenario.yaml",
        "report.html",
    }
    results = cosim.open_results(folder)
    assert results.complete
    assert results.summary == summary
    assert_conserved(results)
    # The first day has had its auction, and the last period is settled.
    assert results.table("market")[["day_ahead_price", "sbp"]].notna().all(axis=None)
    assert results.table("cash").iloc[-1]["aggregator"] != 0
    assert (results.table("trading").abs().sum() > 1).all()


def test_real_files_across_the_autumn_clock_change(command, reference):
    prices = reference / "gb/prices/sspsbp_20250609.csv"
    demand = reference / "gb/demand/demanddata_2024.csv"
    status, output, _ = command(
        *("run", "baseline", "--feeder", reference / "feeders/european_lv/Master.dss"),
        *("--start", "2024-10-26", "--days", 3, "--out", "out", "--no-report"),
        *("--set", f"inputs.system_prices={prices}", "--set", f"inputs.demand={demand}"),
    )
    assert status == 0
    assert "trailing mean" in output
    results = cosim.open_results("out")
    market = results.table("market")
    assert market["settlement_period"].tolist() == [*range(1, 49), *range(1, 51), *range(1, 49)]
    assert market.index.equals(pd.date_range("2024-10-25 23:00Z", periods=146, freq="30min"))

    def rows(path, layout):
        days = [f"{date(2024, 10, 26) + timedelta(n):{layout}}".upper() for n in range(3)]
        with path.open(newline="") as file:
            return np.array([row[2:5] for row in csv.reader(file) if row[0] in days], dtype=float)

    assert (market[["ssp", "sbp", "niv_mwh"]].to_numpy() == rows(prices, "%d/%m/%Y")).all()
    assert market["demand_mw"].tolist() == pytest.approx(rows(demand, "%d-%b-%Y")[:, 0])
    assert_conserved(results)

    # Price takers: offers are accepted only when the system is short, and never above its price.
    trading = results.table("trading")
    assert (trading["balancing_mwh"] * market["niv_mwh"] >= 0).all()
    assert (trading["balancing_gbp"] <= trading["balancing_mwh"] * market["sbp"] + 1e-9).all()
    assert trading["imbalance_gbp"].tolist() == pytest.approx(
        trading["imbalance_mwh"] * market["sbp"]
    )


@pytest.mark.parametrize(
    "entry",
    [
        "ieee13/IEEE13Nodeckt.dss",
        "ieee123/IEEE123Master.dss",
        "european_lv/Master.dss",
        pytest.param("ieee8500/Master.dss", marks=pytest.mark.slow),
        pytest.param("ieee8500/Master-unbal.dss", marks=pytest.mark.slow),
    ],
)
def test_a_day_on_each_public_feeder_exports_to_plain_opendss(
    run, reference, command, plain_opendss, entry
):
    results = run(feeders=[reference / "feeders" / entry])
    assert results.summary["periods"] == 48
    assert_conserved(results)
    voltage_pu = results.table("voltage_pu")
    for period in 0, int(results.table("feeder")["source_kw"].argmax()):
        assert command("export", results.path, "--dss", period, "--period", period)[0] == 0
        _, solved_pu = plain_opendss(f"{period}/master.dss")
        assert (voltage_pu.iloc[period] - pd.Series(solved_pu)).abs().max() < 1e-4


def test_the_summary_agrees_with_the_tables(two_days):
    summary, voltage_pu = two_days.summary, two_days.table("customer_voltage_pu")
    assert summary["v_min_pu"] == voltage_pu.min(axis=None)
    assert summary["v_max_pu"] == voltage_pu.max(axis=None)
    assert summary["losses_kwh"] == pytest.approx(two_days.table("feeder")["losses_kw"].sum() / 2)
    assert summary["aggregator_profit_gbp"] == pytest.approx(
        two_days.table("cash")["aggregator"].sum()
    )
    moves = two_days.table("taps").diff().abs().sum(axis=1)
    assert moves.sum() > 0
    assert (two_days.table("network")["tap_operations"] == moves).iloc[1:].all()


def test_violations_are_customer_nodes_outside_their_limits(run):
    results = run(feeders__0__limits={"min_pu": 0.99, "max_pu": 1.04})
    voltage_pu, feeder = results.table("customer_voltage_pu"), results.summary["feeders"]["ieee123"]
    assert feeder["under_voltages"] == (voltage_pu < 0.99).sum(axis=None) > 0
    assert feeder["over_voltages"] == (voltage_pu > 1.04).sum(axis=None) > 0
    assert results.summary["violations"] == results.table("network")["violations"].sum()
    assert "150.1" in results.table("voltage_pu")
    assert "150.1" not in voltage_pu


def test_meters_add_up_to_what_the_grid_served_and_the_market_settled(two_days):
    homes, feeder = two_days.table("households"), two_days.table("feeder")
    metered_kw = homes.eval("appliances_kw + vehicles_kw + batteries_kw - pv_kw")
    assert metered_kw.tolist() == pytest.approx(feeder["source_kw"] - feeder["losses_kw"], abs=0.05)
    delivered_mwh = two_days.table("dispatch")["delivered_kw"] * 0.5 * 10 / 1000
    assert two_days.table("trading")["metered_mwh"].tolist() == pytest.approx(delivered_mwh)


def test_without_aggregators_devices_follow_the_baseline(run, two_days):
    idle = run(days=2, aggregators__enabled=False)
    assert not idle.table("dispatch").any(axis=None)
    assert idle.summary["aggregator_profit_gbp"] == 0
    # The shadow baseline of a dispatched run differs from it only through the voltage.
    shadow_kw = two_days.table("households")["baseline_net_kw"]
    assert shadow_kw.tolist() == pytest.approx(idle.table("households")["net_kw"], rel=0.01)


def test_changing_only_the_wind_changes_feeder_voltages(run, two_days):
    calm = run(days=2, market__wind_capacity_mw=5000)
    assert calm.summary["mean_day_ahead_price"] > two_days.summary["mean_day_ahead_price"]
    assert (calm.table("voltage_pu") - two_days.table("voltage_pu")).abs().max(axis=None) > 0.005
    assert calm.table("households")["pv_kw"].equals(two_days.table("households")["pv_kw"])


def test_changing_only_the_impedance_changes_metering_and_settlement(run, street):
    short, long = (
        run(feeders=[{"source": street(metres=metres), "represents": 1000}]) for metres in (20, 400)
    )
    assert long.summary["v_min_pu"] < short.summary["v_min_pu"] - 0.02
    for table, column in ("trading", "metered_mwh"), ("cash", "aggregator"), ("cash", "suppliers"):
        assert (long.table(table)[column] - short.table(table)[column]).abs().max() > 0.1
    assert (
        long.table("households")["appliances_kw"].sum()
        < short.table("households")["appliances_kw"].sum()
    )


def test_several_feeders_and_firms_share_one_market(run, street):
    results = run(
        feeders=[{"source": "ieee13", "represents": 5}, {"source": street(), "represents": 300}],
        aggregators__firms=[{"name": "a", "share": 0.5}, {"name": "b", "share": 0.3}],
    )
    assert_conserved(results)
    delivered_kw = [
        results.table("dispatch", name)["delivered_kw"] for name in ("ieee13", "street")
    ]
    expected_mwh = (5 * delivered_kw[0] + 300 * delivered_kw[1]) / 2000
    assert results.table("trading")["metered_mwh"].tolist() == pytest.approx(expected_mwh)
    assert results.table("cash")[["a", "b"]].any().all()
    with pytest.raises(cosim.InputError, match="ieee13, street"):
        results.table("voltage_pu")


@pytest.mark.parametrize(
    "overrides",
    [
        {"feeders": []},
        {"start": "2024-03-31"},
        {"start": "2024-03-30", "days": 3},
        {
            "customers__vehicles__share": 0,
            "customers__batteries__share": 0,
            "customers__pv__share": 0,
        },
        {
            "customers__vehicles__share": 1,
            "customers__batteries__share": 1,
            "customers__pv__share": 1,
        },
    ],
)
def test_edge_cases_run(run, street, overrides):
    results = run(**{"feeders": [street(metres=50)], **overrides})
    assert results.complete
    assert_conserved(results)
    json.dumps(results.summary, allow_nan=False)
