"""Making one feeder's customers, and for each kind of device its group and its plan."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..aggregators.battery_plan import BatteryPlan
from ..aggregators.heat_plan import HeatPlan
from ..aggregators.plans import DevicePlan
from ..aggregators.v2g_plan import V2gPlan
from ..aggregators.vehicle_plan import VehiclePlan
from ..core.clock import Clock
from ..core.messages import Connections
from ..core.settings import Idle
from ..customers.batteries import Batteries
from ..customers.demand.uncontrolled import Demand
from ..customers.driving import feasible
from ..customers.forecasting import Foresight
from ..customers.groups import DeviceGroup, Street
from ..customers.heating import Heaters, HeatPumps, HotWater
from ..customers.households import Households
from ..customers.population import Population
from ..customers.settings import DEVICE_BLOCKS, CustomerSettings
from ..customers.tariffs.bills import Bills
from ..customers.tariffs.supplier import Suppliers
from ..customers.v2g import V2gVehicles
from ..customers.vehicles import Vehicles
from ..devices.chargers import TwoWay
from ..inputs.homes.charging import ChargingRecord, read_charging
from ..inputs.homes.meters import MeterReadings
from ..inputs.homes.weather import read_weather
from ..inputs.national import Weather
from ..market.parties import DEMAND
from ..regulation.forecast import Devices
from ..scenario.schema import Scenario, feeder_name


class Kind(NamedTuple):
    group: DeviceGroup
    plan: DevicePlan


class Homes(NamedTuple):
    """A feeder's devices as their households, their aggregators and the operator know them."""

    households: Households
    plans: dict[str, DevicePlan]
    register: Devices


class Records(NamedTuple):
    """What all feeders' customers share."""

    weather: Weather
    readings: MeterReadings | None
    charging: ChargingRecord | None
    suppliers: Suppliers | None


def read_records(
    scenario: Scenario,
    clock: Clock,
    weather: Weather,
    notes: list[str],
    gathering: Callable[[], AbstractContextManager[None]],
) -> Records:
    """`gathering` takes each file's problems, so that one bad file does not hide the next."""
    inputs, customers, readings, charging = scenario.inputs, scenario.customers, None, None
    with gathering():
        if inputs.weather:
            weather = read_weather(Path(inputs.weather), clock, weather, notes)
    with gathering():
        if inputs.meter_readings:
            readings = MeterReadings(Path(inputs.meter_readings), clock)
            notes += readings.notes
    with gathering():
        if inputs.charging_sessions:
            path = Path(inputs.charging_sessions)
            charging = read_charging(path, notes)
            stay, kwh = feasible(charging.stay, charging.energy_kwh, customers.vehicles.charger_kw)
            notes.append(
                f"Of the {len(stay):,} sessions in {path.name}, {(stay < charging.stay).sum():,} "
                f"are cut to 23 hours. {1 - kwh.sum() / charging.energy_kwh.sum():.1%} of their "
                "energy is left out, as the charger could not safely give it within the stay."
            )
    notes += _partial_effects(scenario) if scenario.feeders else ()
    billed = customers.tariff.kind != "none" and scenario.feeders
    nodes = [each.node or scenario.market.transmission.feeder_node for each in scenario.feeders]
    suppliers = Suppliers(customers.tariff, clock, nodes) if billed else None
    return Records(weather, readings, charging, suppliers)


def _partial_effects(scenario: Scenario) -> Iterator[str]:
    """A note for each setting that the others leave with less effect than a user would expect."""
    inputs, customers, tariff = scenario.inputs, scenario.customers, scenario.customers.tariff
    kinds = {name: getattr(customers, name) for name in DEVICE_BLOCKS}
    owned = {name: kind.tariff_share for name, kind in kinds.items() if kind.share}
    waits = any(each.highest_zone for own in customers.clusters for each in own.activities)
    if tariff.varies and not waits and not any(owned.values()):
        yield (
            "The tariff changes bills but no demand. It moves activities with a `highest_zone`, in "
            "customers.clusters, and devices with a `tariff_share`, as in customers.vehicles."
        )
    elif tariff.varies and (deaf := [name for name, share in owned.items() if not share]):
        yield f"The tariff does not move {' or '.join(deaf)}, whose `tariff_share` is 0."
    unpriced = scenario.market.balancing == "flexibility" and not inputs.day_ahead_prices
    if unpriced and tariff.kind in ("critical_peak", "real_time", "adaptive"):
        yield (
            "The flexibility market has no day-ahead price for the tariff to follow, so it is "
            "flat. Give inputs.day_ahead_prices."
        )
    without = sum(each.share for each in customers.clusters if not each.typical_appliances)
    if inputs.meter_readings and 0 < without < 1:
        yield (
            f"inputs.meter_readings has no effect on the {without:.0%} of homes that are in "
            "clusters with `typical_appliances: false`."
        )


def sharing_notes(records: Records, homes: Sequence[Households]) -> list[str]:
    most = max((int(each.demand.clusters.typical.sum()) for each in homes), default=0)
    if not records.readings or most <= records.readings.meters:
        return []
    return [
        f"{records.readings.meters:,} meters serve up to {most:,} homes on a feeder, so each is "
        "also used up to three weeks early or late. That makes at most "
        f"{records.readings.profiles:,} profiles. Homes that share one move together, which "
        "overstates the peak."
    ]


def rounded_away(settings: CustomerSettings, homes: Sequence[Households]) -> Iterator[Idle]:
    """The kinds of device whose share of so few homes comes to none at all."""
    owned: Counter[str] = Counter()
    for each in homes:
        owned.update(each.population.counts)
    owned["pv"] = owned["pv_systems"]
    for kind in (*DEVICE_BLOCKS, "pv"):
        if homes and getattr(settings, kind).share and not owned[kind]:
            reason = f"customers.{kind}.share of so few homes rounds to none"
            read = [f"customers.{kind}.share", "customers.batteries.wear_gbp_per_mwh"]
            yield Idle(reason, [f"customers.{kind}"], but=read)
    if owned["vehicles"] and settings.vehicles.v2g_share and not owned["v2g"]:
        names = "v2g_share", "v2g_depth_kwh", "v2g_round_trip_efficiency"
        reason = "customers.vehicles.v2g_share of so few vehicles rounds to none"
        yield Idle(reason, [f"customers.vehicles.{name}" for name in names])


def comfort_limits_c(settings: CustomerSettings) -> dict[str, list[float]]:
    heaters = (HeatPumps.kind, settings.heat_pumps), (HotWater.kind, settings.hot_water)
    return {kind: [-each.cooler_c, each.warmer_c] for kind, each in heaters}


def make_street(
    scenario: Scenario, number: int, connections: Connections, clock: Clock, records: Records
) -> Street:
    feeder, customers = scenario.feeders[number], scenario.customers
    shares = [firm.share for firm in scenario.aggregators.active]
    # Streams go by the feeder's place in the scenario, so renaming it changes no household.
    place, counts = f"feeder {number}", (feeder.households, feeder.businesses)
    people = Population(connections, customers, shares, scenario.seed, place, *counts)
    supplier = records.suppliers.by_feeder[number] if records.suppliers else None
    demand = Demand(people, customers, clock, records.weather, supplier, records.readings)
    return Street(feeder_name(feeder), people, demand, clock, records.weather, records.charging)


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
    parties: Sequence[str],
    pooled: Sequence[DeviceGroup] = (),
) -> Homes:
    """`pooled` groups come last, and are planned for the whole city rather than the feeder."""
    people, groups = street.people, [*(kind.group for kind in kinds), *pooled]
    batteries = np.bincount(people.connection[people.battery_household], None, people.connections)
    represents, bills = scenario.feeders[number].represents, None
    # Without parties, the market could not be made and the run is about to be refused.
    if street.demand.supplier and parties:
        payee = next(party for party in DEMAND if party in parties)
        bills = Bills(street, street.demand.supplier, represents, parties, payee)
    households = Households(
        street,
        groups,
        represents,
        batteries.astype(np.float64) * scenario.customers.batteries.power_kw,
        foresight,
        scenario.record.dispatch_step,
        bills,
    )
    nobody = np.zeros(0, np.int64)
    register = Devices(
        np.concatenate([nobody, *(group.connection for group in groups)]),
        np.concatenate([nobody, *(group.owner for group in groups)]),
    )
    return Homes(households, {kind.group.kind: kind.plan for kind in kinds}, register)
