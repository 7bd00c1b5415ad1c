"""Prints the figures of docs/households.md: the calibration, the tariffs and the devices.

With the argument `habits`, it prints only those of the vehicles' charging habits.
"""

import sys
from datetime import date

import numpy as np

import cosim
from cosim.core.clock import PERIOD_HOURS, Clock
from cosim.core.messages import Connections
from cosim.customers.demand.uncontrolled import Demand
from cosim.customers.population import Population
from cosim.customers.settings import CustomerSettings
from cosim.devices.vehicles.driving import Drivers, join
from cosim.devices.vehicles.settings import HABITS, VehicleSettings
from cosim.inputs.national import synthetic_national

HOMES = 431  # as many as in the measured group, since a smaller group has a higher peak
SEEDS = range(1, 6)


def year_kw(seed: int) -> np.ndarray:
    """The mean home's demand at nominal voltage in each period of 2013."""
    clock = Clock(date(2013, 1, 1), 365)
    settings = CustomerSettings()
    people = Population(Connections(("all",), np.ones(1)), settings, [], seed, "homes", HOMES)
    demand = Demand(people, settings, clock, synthetic_national(clock, seed).weather)
    kw = []
    for day in range(1, 366):
        demand.start_day(day)
        kw.append(demand.home_kw[: len(demand.periods), 0])
    return np.concatenate(kw)


def print_bill(case: str, source: str, changes: dict) -> None:
    """Run a scenario, and print its mean bill, its peak and its violations."""
    results = cosim.run(cosim.load_scenario(source, changes), report=False)
    feeder = results.summary["feeders"]["gb-lv"]
    print(f"{case}: {feeder['bill_gbp'] / feeder['households']:.2f} GBP a home,", end=" ")
    print(f"peak {feeder['peak_source_kw']:.0f} kW, {feeder['violations']} violations")


def print_sessions(habits: str) -> None:
    """Print the number and size of the sessions that 1,000 vehicles start in a year."""
    vehicles = 1000
    weeks = 52
    drivers = Drivers(
        Clock(date(2025, 1, 13), 7 * weeks),
        VehicleSettings(habits=habits),
        households=np.arange(vehicles),
        home_count=vehicles,
        rng=np.random.default_rng(1),
    )
    kwh = join(*(drivers.next_day() for _ in range(7 * weeks))).energy_kwh
    print(f"{habits}: {len(kwh) / vehicles / weeks:.2f} sessions a week", end=" ")
    print(f"of {kwh.mean():.2f} kWh, {kwh.sum() / vehicles / weeks / 7:.2f} kWh a day")


def print_charging_week(habits: str, seed: int) -> None:
    """Print what a vehicle of `gb-lv` draws without dispatch, and the violations with dispatch."""
    vehicles = {"habits": habits, "session_kwh": None, "sessions_per_day": None}
    changes = {"customers.vehicles": vehicles, "seed": seed}
    dispatched = cosim.run(cosim.load_scenario("gb-lv", changes), report=False)
    changes["aggregators.enabled"] = False
    undispatched = cosim.run(cosim.load_scenario("gb-lv", changes), report=False)

    feeder = dispatched.summary["feeders"]["gb-lv"]
    kw = undispatched.table("households")["vehicles_kw"] / feeder["vehicles"]
    weekday_kwh = 24 * kw[kw.index.day_of_week < 5].mean()
    print(f"  seed {seed}, {feeder['vehicles']} vehicles: peak {kw.max():.2f} kW,", end=" ")
    print(f"{weekday_kwh:.2f} kWh a weekday, {feeder['violations']} violations,", end=" ")
    print(f"{undispatched.summary['feeders']['gb-lv']['violations']} without dispatch,", end=" ")
    print(f"{feeder['unmet_charge_kwh']:.1f} kWh unmet")


def print_habits() -> None:
    """Print the figures of each choice of charging habits."""
    for habits in HABITS:
        print_sessions(habits)
        for seed in SEEDS:
            print_charging_week(habits, seed)


def main() -> None:
    print_habits()
    if sys.argv[1:] == ["habits"]:
        return
    years = np.array([year_kw(seed) for seed in SEEDS])
    print("Annual kWh:", (years.sum(axis=1) * PERIOD_HOURS).round())
    print("After-diversity peak, kW:", years.max(axis=1).round(3))
    for kind in "flat", "time_of_use", "critical_peak", "real_time", "adaptive":
        print_bill(kind, "retail-pricing", {"customers.tariff.kind": kind})
    heated = {"customers.heat_pumps.share": 0.3, "customers.hot_water.share": 0.3}
    heated |= {"customers.vehicles.v2g_share": 0.3, "days": 3}
    for share in 0.0, 0.5, 1.0:
        kinds = "vehicles", "batteries", "heat_pumps", "hot_water"
        changes = {f"customers.{kind}.tariff_share": share for kind in kinds}
        changes |= {"customers.tariff.kind": "time_of_use", "aggregators.enabled": False}
        print_bill(f"tariff_share {share}", "gb-lv", heated | changes)
    cases = {"no dispatch": {"aggregators.enabled": False}}
    for policy in "none", "curtail", "envelopes", "local_market":
        cases[policy] = {"network_operator.policy": policy}
    for name, changes in cases.items():
        summary = cosim.run(cosim.load_scenario("gb-lv", heated | changes), report=False).summary
        feeder = summary["feeders"]["gb-lv"] | {"profit": summary["aggregator_profit_gbp"]}
        keys = [key for key in feeder if "discomfort" in key]
        keys = ["violations", "peak_source_kw", "profit", "unmet_charge_kwh", *keys]
        print(f"{name}:", {key: round(feeder[key], 1) for key in keys})


if __name__ == "__main__":
    main()
