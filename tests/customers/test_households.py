"""Households against published statistics, and devices against their limits."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.core.clock import Clock
from cosim.core.messages import Connections
from cosim.customers.demand import appliances, businesses
from cosim.customers.demand.uncontrolled import Demand
from cosim.customers.households import Households
from cosim.customers.population import Population
from cosim.customers.settings import CustomerSettings
from cosim.devices.vehicles.driving import Drivers, join
from cosim.devices.vehicles.settings import VehicleSettings
from cosim.inputs.national import synthetic_national

YEAR = Clock(date(2024, 1, 1), 366)


def test_a_year_of_appliances_is_near_low_carbon_londons_homes():
    weather = synthetic_national(YEAR, 1).weather
    kw = pd.Series(appliances.mean_kw(YEAR, weather, YEAR.recorded).sum(axis=1))
    slot, day = YEAR.slot[YEAR.recorded], YEAR.day_of_year[YEAR.recorded]
    winter, summer = (day < 60) | (day > 335), (day > 152) & (day < 244)
    assert kw.sum() / 2 == pytest.approx(3917, rel=0.1)
    assert kw[winter].groupby(slot[winter]).mean().max() == pytest.approx(0.90, rel=0.1)
    assert kw[summer].groupby(slot[summer]).mean().max() == pytest.approx(0.51, rel=0.1)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_431_drawn_homes_meet_the_measured_energy_and_after_diversity_peak(seed):
    settings, weather = CustomerSettings(), synthetic_national(YEAR, seed).weather
    people = Population(Connections(("all",), np.ones(1)), settings, [], seed, "feeder", 431)
    demand, days = Demand(people, settings, YEAR, weather), []
    for day in range(1, 367):
        demand.start_day(day)
        days.append(demand.zip_parts[: len(demand.periods), 0, :3].sum(axis=1) / 431)
    kw = np.concatenate(days)
    assert kw.sum() / 2 == pytest.approx(3917, rel=0.15)
    assert kw.max() == pytest.approx(1.07, rel=0.15)


def test_charging_sessions_are_near_the_2017_record():
    drivers = Drivers(YEAR, VehicleSettings(), np.arange(500), 500, np.random.default_rng(1))
    sessions = join(*(drivers.next_day() for _ in range(20)))
    hour = YEAR.slot[sessions.arrival] / 2
    assert sessions.energy_kwh.mean() == pytest.approx(7.7, rel=0.12)
    assert np.median(sessions.energy_kwh) == pytest.approx(6.4, rel=0.12)
    assert np.median(sessions.departure - sessions.arrival) / 2 == pytest.approx(10.2, rel=0.12)
    assert ((hour >= 16) & (hour < 21)).mean() == pytest.approx(0.46, abs=0.04)


def test_the_zip_mix_changes_through_the_day(two_days):
    loads = two_days.table("loads")
    z, i, p = (loads.filter(like=f":{part}_kw").sum(axis=1) for part in "zip")
    exponent = (2 * z + i) / (z + i + p)
    assert 0.1 < exponent.min() < exponent.max() - 0.3 < 1.5


def population(nominal_kw, *counts, **settings):
    connections = Connections(tuple(map(str, range(len(nominal_kw)))), np.array(nominal_kw))
    return Population(connections, CustomerSettings(**settings), [0.5], 1, "feeder", *counts)


def test_the_population_is_sized_to_the_nominal_load():
    assert population([0.2, 1.5, 30.0]).homes_by_connection.tolist() == [1, 1, 20]
    assert population([2.0] * 300).counts["households"] == 400


@pytest.mark.parametrize("count", [1, 7, 299, 2000])
def test_stated_numbers_are_exact_and_follow_the_nominal_load(count):
    nominal_kw = np.random.default_rng(count).uniform(1, 40, 300)
    people = population(nominal_kw, count, count)
    for placed in people.homes_by_connection, people.businesses_by_connection:
        assert placed.sum() == count
        assert (abs(placed - count * nominal_kw / nominal_kw.sum()) < 1).all()


def test_a_business_uses_its_annual_energy():
    kw = businesses.mean_kw(YEAR, YEAR.recorded, 35000)
    drawn_kw = businesses.sample_kw(kw, np.array([0, 3]), np.random.default_rng(1))
    assert drawn_kw.sum(axis=(0, 2)) / 2 == pytest.approx([0, 3 * 35000], rel=0.01)


@pytest.mark.parametrize("policy", ["envelopes", "local_market"])
def test_businesses_and_empty_connections_are_served_without_any_device(run, policy):
    feeder = {"source": "ieee13", "households": 5, "businesses": 200}
    results = run(
        days=1,
        feeders=[feeder],
        customers__vehicles__share=0,
        customers__batteries__share=0,
        network_operator__policy=policy,
    )
    homes = results.table("households")
    assert homes["businesses_kw"].mean() > 200 * 4
    metered_kw = homes.eval("appliances_kw + businesses_kw - pv_kw").to_numpy()
    assert metered_kw == pytest.approx(results.table("feeder")["load_kw"], rel=1e-3)


def test_a_higher_share_adds_vehicles_and_moves_none():
    few, many = (population([150.0], vehicles={"share": share}) for share in (0.2, 0.6))
    assert (few.counts["vehicles"], many.counts["vehicles"]) == (20, 60)
    assert set(few.device_households["vehicles"]) < set(many.device_households["vehicles"])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_device_is_within_its_limits_in_every_period(monkeypatch, street, seed):
    """Checked from the stored and needed energy alone, on a feeder whose voltage sags."""
    meter, deliver, seen = Households.meter, Households.deliver, []

    def watched_deliver(self, *arguments):
        stored_kwh = self.groups["batteries"].stored_kwh[0].copy()
        sent = deliver(self, *arguments)
        gain_kwh = self.groups["batteries"].stored_kwh[0] - stored_kwh
        assert (gain_kwh <= 3.6 * 0.5 * 0.9**0.5 + 1e-9).all()
        assert (gain_kwh >= -3.6 * 0.5 / 0.9**0.5 - 1e-9).all()
        assert (abs(self.groups["batteries"].stored_kwh - 9.5 / 2) <= 9.5 / 2 + 1e-9).all()
        return sent

    def watched_meter(self, grid):
        vehicles = self.groups["vehicles"]
        need_kwh, plugged = vehicles.need_kwh[0].copy(), vehicles.departure > grid.period
        metering, rows = meter(self, grid)
        kw = 2 * (need_kwh - vehicles.need_kwh[0])
        voltage_pu = grid.connection_pu[vehicles.connection]
        assert (kw >= 0).all()
        assert (kw <= 7 * np.maximum(voltage_pu, 1) * plugged + 1e-9).all()
        metered = next(row for row in rows if row.table.name == "households")
        assert kw.sum() == pytest.approx(metered.values[metered.table.columns.index("vehicles_kw")])
        seen.append((kw.max(), self.groups["batteries"].stored_kwh[0].max()))
        return metering, rows

    monkeypatch.setattr(Households, "meter", watched_meter)
    monkeypatch.setattr(Households, "deliver", watched_deliver)
    changes = {"days": 3, "seed": seed, "feeders": [{"source": street(), "represents": 1000}]}
    changes |= {"customers.vehicles.share": 0.7, "customers.batteries.share": 0.4}
    summary = cosim.run(cosim.load_scenario("baseline", changes)).summary
    assert (np.max(seen, axis=0) >= [6.9, 9.49]).all()  # The limits were reached.
    assert summary["v_min_pu"] < 0.95
    assert summary["unmet_charge_kwh"] < 1


def test_energy_held_back_is_made_up_later(run):
    results = run(days=7, feeders__0__source="ieee13", customers__batteries__share=0)
    held_back_kwh = results.table("dispatch")["delivered_kw"].cumsum() / 2
    assert np.ptp(held_back_kwh) > 1000
    assert np.ptp(held_back_kwh.iloc[22::48]) < 0.25 * np.ptp(held_back_kwh)  # at 11:00 each day
