"""Vehicles, batteries and heaters whose baseline follows the retail tariff."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cosim.devices.batteries.physics import BatteryModel
from cosim.devices.batteries.policies import home_levels
from cosim.devices.batteries.settings import BatterySettings

KINDS = ("vehicles", "batteries", "heat_pumps", "hot_water")
NIGHT, PEAK = slice(0, 14), slice(32, 38)


@pytest.fixture(scope="module")
def homes(run, street):
    feeders = [{"source": street(metres=60)}]

    def homes(share, kind="time_of_use", **changes):
        customers = {name: {"share": 0.4, "tariff_share": share} for name in KINDS}
        customers["vehicles"]["v2g_share"] = 0.5
        return run(feeders=feeders, customers=customers | {"tariff": {"kind": kind}}, **changes)

    return homes


@pytest.fixture(scope="module")
def alone(homes):
    return {share: homes(share, days=2, aggregators__enabled=False) for share in (0, 1)}


def test_every_kind_moves_from_the_peak_to_the_night_and_saves_money(alone):
    for kind in (*KINDS, "v2g"):
        before, after = (
            each.table("households")[f"{kind}_kw"].to_numpy().reshape(2, 48)
            for each in alone.values()
        )
        assert after[:, NIGHT].sum() > before[:, NIGHT].sum() + 20, kind
        assert after[:, PEAK].sum() < before[:, PEAK].sum() - 5, kind
    before, after = (each.summary["feeders"]["street"] for each in alone.values())
    assert after["bill_gbp"] < 0.95 * before["bill_gbp"]
    assert after["unmet_charge_kwh"] == after["flex_delivered_kwh"] == 0
    rooms = alone[1].table("heat_pumps")
    assert -1 <= rooms["coldest_c"].min() < rooms["warmest_c"].max() <= 1
    assert "does not move" not in str(alone[1].summary["notes"])
    assert "changes bills but no demand" in str(alone[0].summary["notes"])


def test_the_baseline_of_a_dispatched_device_follows_the_same_tariff(homes, alone):
    dispatched = homes(1, days=2)
    baseline_kw = dispatched.table("households")["baseline_net_kw"].to_numpy()
    undispatched_kw = alone[1].table("households")["net_kw"].to_numpy()
    # The two runs' voltages differ, and so a little does what appliances draw.
    assert abs(baseline_kw - undispatched_kw).mean() < 0.02 * undispatched_kw.mean()
    assert abs(dispatched.table("dispatch")["delivered_kw"]).mean() > 0.2 * undispatched_kw.mean()


@pytest.mark.parametrize("kind", KINDS[:3])
def test_aggregators_forecast_a_baseline_that_follows_the_tariff(run, street, kind):
    customers = {name: {"share": 0.8 * (name == kind), "tariff_share": 1.0} for name in KINDS}
    customers["tariff"] = {"kind": "time_of_use"}
    traded_mwh = run(feeders=[{"source": street(metres=20)}], customers=customers).table("trading")
    assert traded_mwh["imbalance_mwh"].abs().sum() < 0.15 * traded_mwh["metered_mwh"].abs().sum()


def test_a_flat_tariff_moves_no_device_and_says_so(homes):
    before, after = (homes(share, "flat", aggregators__enabled=False) for share in (0, 1))
    assert after.table("households").equals(before.table("households"))
    assert "hot_water.tariff_share have no effect, as the tariff does not vary" in str(
        after.summary["notes"]
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_batterys_levels_cost_what_a_linear_programme_does(seed):
    rng, battery, size = np.random.default_rng(seed), BatteryModel(BatterySettings()), 48
    # After the day that is compared, energy is free and so nothing is worth keeping.
    prices = np.r_[rng.uniform(100, 400, size), np.zeros(48)]
    surplus_kw = np.r_[-rng.uniform(0.2, 2, size), np.zeros(48)]
    levels_kwh = np.array(home_levels(battery, prices, surplus_kw[:, None]))[:, :, 0]
    stored_kwh, cost = np.zeros(1), 0.0
    for price, own_kw, fill_kwh, keep_kwh in zip(prices, surplus_kw, *levels_kwh, strict=False):
        gain_kwh = np.maximum(fill_kwh, np.minimum(keep_kwh, stored_kwh)) - stored_kwh
        kw = battery.limit(np.maximum(own_kw, battery.power_for(gain_kwh)), stored_kwh)
        stored_kwh, cost = stored_kwh + battery.gain_kwh(kw), cost + price * kw.item()

    stored = np.hstack([np.tri(size) * 0.5 * 0.9**0.5, -np.tri(size) * 0.5 / 0.9**0.5])
    best = linprog(
        np.r_[prices[:size], -prices[:size]],
        np.vstack([stored, -stored]),
        np.r_[np.full(size, 9.5), np.zeros(size)],
        bounds=[(0, 3.6)] * size + [(0, -kw) for kw in surplus_kw[:size]],
    )
    assert cost == pytest.approx(best.fun, rel=0.01)
