"""Prints the figures of docs/households.md: the calibration, the tariffs and the devices."""

from datetime import date

import numpy as np

import cosim
from cosim.core.clock import PERIOD_HOURS, Clock
from cosim.core.messages import Connections
from cosim.customers.demand.uncontrolled import Demand
from cosim.customers.population import Population
from cosim.customers.settings import CustomerSettings
from cosim.inputs.national import synthetic_national

HOMES = 431  # as many as in the measured group, since a smaller group has a higher peak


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


def main() -> None:
    years = np.array([year_kw(seed) for seed in range(1, 6)])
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
