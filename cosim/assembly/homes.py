"""Making one feeder's customers, and for each kind of device its group and its plan."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.clock import Clock
from ..core.messages import Connections
from ..core.settings import Idle
from ..customers.demand.uncontrolled import Demand
from ..customers.forecasting import Foresight
from ..customers.households import Households
from ..customers.population import Population
from ..customers.settings import CustomerSettings
from ..customers.tariffs.bills import Bills
from ..customers.tariffs.supplier import Suppliers
from ..devices.group import DeviceGroup
from ..devices.kind import DeviceFleet
from ..devices.neighbourhood import Neighbourhood
from ..devices.plan import DevicePlan
from ..devices.registry import BLOCKS, KINDS
from ..devices.vehicles.driving import describe_cuts
from ..inputs.homes.charging import ChargingRecord, read_charging
from ..inputs.homes.meters import MeterReadings
from ..inputs.homes.weather import read_weather
from ..inputs.national import Weather
from ..market.parties import DEMAND
from ..regulation.forecast import Devices
from ..scenario.schema import Scenario, feeder_name


class FeederCustomers(NamedTuple):
    """One feeder's customers, with their undispatchable demand and their devices."""

    neighbourhood: Neighbourhood
    demand: Demand
    fleets: list[DeviceFleet]  # one for each kind that the feeder has, in the registry's order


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
            notes.append(describe_cuts(charging, path.name, customers.vehicles.charger_kw))
    notes += _partial_effects(scenario) if scenario.feeders else ()
    billed = customers.tariff.kind != "none" and scenario.feeders
    nodes = [each.node or scenario.market.transmission.feeder_node for each in scenario.feeders]
    suppliers = Suppliers(customers.tariff, clock, nodes) if billed else None
    return Records(weather, readings, charging, suppliers)


def _partial_effects(scenario: Scenario) -> Iterator[str]:
    """A note for each setting that the others leave with less effect than a user would expect."""
    inputs, customers, tariff = scenario.inputs, scenario.customers, scenario.customers.tariff
    owned = {
        name: block.tariff_share
        for name, block in customers.device_blocks.items()
        if block.share and hasattr(block, "tariff_share")
    }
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
    for kind in (*BLOCKS, "pv"):
        if homes and getattr(settings, kind).share and not owned[kind]:
            reason = f"customers.{kind}.share of so few homes rounds to none"
            read = [f"customers.{kind}.share", "customers.batteries.wear_gbp_per_mwh"]
            yield Idle(reason, [f"customers.{kind}"], but=read)
    for device_kind in KINDS:
        yield from device_kind.rounded_away(getattr(settings, device_kind.block), owned)


def comfort_limits_c(settings: CustomerSettings) -> dict[str, list[float]]:
    """The lowest and highest temperature offsets that dispatch may cause, by kind of device."""
    blocks = settings.device_blocks
    limits_c = {kind.name: kind.comfort_limits_c(blocks[kind.block]) for kind in KINDS}
    return {name: limits for name, limits in limits_c.items() if limits}


def make_street(
    scenario: Scenario, number: int, connections: Connections, clock: Clock, records: Records
) -> FeederCustomers:
    feeder, customers = scenario.feeders[number], scenario.customers
    shares = [firm.share for firm in scenario.aggregators.active]
    # Streams go by the feeder's place in the scenario, so renaming it changes no household.
    place, counts = f"feeder {number}", (feeder.households, feeder.businesses)
    people = Population(connections, customers, shares, scenario.seed, place, *counts)
    supplier = records.suppliers.by_feeder[number] if records.suppliers else None
    demand = Demand(people, customers, clock, records.weather, supplier, records.readings)
    neighbourhood = Neighbourhood(
        feeder=feeder_name(feeder),
        people=people,
        demand=demand,
        clock=clock,
        weather=records.weather,
        tariff=supplier if supplier and supplier.settings.varies else None,
        charging=records.charging,
    )
    return FeederCustomers(neighbourhood, demand, _make_fleets(customers, people, neighbourhood))


def _make_fleets(
    settings: CustomerSettings, people: Population, neighbourhood: Neighbourhood
) -> list[DeviceFleet]:
    """Build each registered kind. A kind without devices is left out, and so costs nothing."""
    blocks = settings.device_blocks
    wear_gbp_per_mwh = settings.batteries.wear_gbp_per_mwh
    fleets = []
    for kind in KINDS:
        households = people.device_households[kind.name]
        if households.size:
            fleets.append(
                kind.build(blocks[kind.block], neighbourhood, households, wear_gbp_per_mwh)
            )
    return fleets


def make_homes(
    scenario: Scenario,
    number: int,
    street: FeederCustomers,
    foresight: Foresight | None,
    parties: Sequence[str],
    pooled: Sequence[DeviceGroup] = (),
) -> Homes:
    """`pooled` groups come last, and are planned for the whole city rather than the feeder."""
    kinds, name = street.fleets, street.neighbourhood.feeder
    people, groups = street.demand.people, [*(kind.group for kind in kinds), *pooled]
    represents, bills = scenario.feeders[number].represents, None
    # Without parties, the market could not be made and the run is about to be refused.
    if street.demand.supplier and parties:
        payee = next(party for party in DEMAND if party in parties)
        bills = Bills(
            name, people, street.demand.clock, street.demand.supplier, represents, parties, payee
        )
    households = Households(
        name,
        street.demand,
        groups,
        represents,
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
