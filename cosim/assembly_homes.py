"""Making one feeder's customers, and for each kind of device its group and its plan."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .aggregators.battery_plan import BatteryPlan
from .aggregators.plans import DevicePlan
from .aggregators.vehicle_plan import VehiclePlan
from .clock import Clock
from .customers.batteries import Batteries
from .customers.demand import Demand
from .customers.forecasting import Foresight
from .customers.groups import DeviceGroup, Street
from .customers.households import Households
from .customers.population import Population
from .customers.settings import CustomerSettings
from .customers.vehicles import Vehicles
from .inputs.national import Weather
from .messages import Connections
from .regulation.forecast import Devices
from .scenario.schema import Scenario, feeder_name


class Kind(NamedTuple):
    group: DeviceGroup
    plan: DevicePlan


class Homes(NamedTuple):
    """A feeder's devices as their households, their aggregators and the operator know them."""

    households: Households
    plans: dict[str, DevicePlan]
    register: Devices


def make_street(
    scenario: Scenario, number: int, connections: Connections, clock: Clock, weather: Weather
) -> Street:
    feeder, customers = scenario.feeders[number], scenario.customers
    shares = [firm.share for firm in scenario.aggregators.active]
    # Streams go by the feeder's place in the scenario, so renaming it changes no household.
    place, counts = f"feeder {number}", (feeder.households, feeder.businesses)
    people = Population(connections, customers, shares, scenario.seed, place, *counts)
    demand = Demand(people, customers, clock, weather)
    return Street(feeder_name(feeder), people, demand, clock, weather)


def make_kinds(street: Street, settings: CustomerSettings) -> list[Kind]:
    """A kind without devices is left out, and so costs nothing."""
    people, firms, kinds = street.people, street.people.firms, []
    group: DeviceGroup
    if people.vehicle_household.size:
        group = Vehicles(street, settings.vehicles)
        kinds.append(Kind(group, VehiclePlan(group.owner, firms, settings.vehicles.charger_kw)))
    if people.battery_household.size:
        group = Batteries(street, settings.batteries)
        plan = BatteryPlan(group.owner, firms, settings.batteries, street.clock.slot)
        kinds.append(Kind(group, plan))
    return kinds


def make_homes(
    scenario: Scenario,
    number: int,
    street: Street,
    kinds: list[Kind],
    foresight: Foresight | None,
    pooled: Sequence[DeviceGroup] = (),
) -> Homes:
    """`pooled` groups come last, and are planned for the whole city rather than the feeder."""
    people, groups = street.people, [*(kind.group for kind in kinds), *pooled]
    batteries = np.bincount(people.connection[people.battery_household], None, people.connections)
    households = Households(
        street,
        groups,
        scenario.feeders[number].represents,
        batteries.astype(np.float64) * scenario.customers.batteries.power_kw,
        foresight,
        scenario.record.dispatch_step,
    )
    nobody = np.zeros(0, np.int64)
    register = Devices(
        np.concatenate([nobody, *(group.connection for group in groups)]),
        np.concatenate([nobody, *(group.owner for group in groups)]),
    )
    return Homes(households, {kind.group.kind: kind.plan for kind in kinds}, register)
