"""Making one feeder's customers, and for each kind of device its group and its plan."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .aggregators.battery_plan import BatteryPlan
from .aggregators.heat_plan import HeatPlan
from .aggregators.plans import DevicePlan
from .aggregators.v2g_plan import V2gPlan
from .aggregators.vehicle_plan import VehiclePlan
from .clock import Clock
from .customers.batteries import Batteries
from .customers.demand import Demand
from .customers.forecasting import Foresight
from .customers.groups import DeviceGroup, Street
from .customers.heating import Heaters, HeatPumps, HotWater
from .customers.households import Households
from .customers.population import Population
from .customers.settings import CustomerSettings
from .customers.v2g import V2gVehicles
from .customers.vehicles import Vehicles
from .devices.chargers import TwoWay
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
    vehicles, slot = settings.vehicles, street.clock.slot
    two_way = people.chosen("vehicles", vehicles.share * vehicles.v2g_share)
    if (one_way := np.setdiff1d(people.vehicle_household, two_way)).size:
        group = Vehicles(street, vehicles, one_way)
        kinds.append(Kind(group, VehiclePlan(group.owner, firms, vehicles.charger_kw)))
    if people.battery_household.size:
        group = Batteries(street, settings.batteries)
        kinds.append(Kind(group, BatteryPlan(group.owner, firms, settings.batteries, slot)))
    if two_way.size:
        group, wear = V2gVehicles(street, vehicles, two_way), settings.batteries.wear_gbp_per_mwh
        kinds.append(Kind(group, V2gPlan(group.owner, firms, TwoWay.of(vehicles), wear)))
    heaters: list[Heaters] = []
    if people.chosen("heating", settings.heat_pumps.share).size:
        heaters.append(HeatPumps(street, settings.heat_pumps))
    if people.chosen("heating", settings.hot_water.share).size:
        heaters.append(HotWater(street, settings.hot_water))
    for each in heaters:
        kinds.append(Kind(each, HeatPlan(each.owner, firms, each.store, each.size, slot)))
    people.counts |= {
        group.kind: len(group.customer) for group, _ in kinds if group.kind not in people.counts
    }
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
