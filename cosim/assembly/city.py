"""Making the city-wide models: customers who bid, and the firms' pool."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..aggregators.firms import Aggregators
from ..capacity.business.finance import Finance
from ..capacity.contracts import CONTRACTS, Terms
from ..capacity.flexibility_market import FlexibilityMarket
from ..capacity.households.bidders import Bidders
from ..capacity.households.capacity import Capacity, CapacityGroup, Census, Loads
from ..capacity.households.community import Community
from ..capacity.households.community_records import CommunityRecords
from ..capacity.households.goodwill import Goodwill
from ..capacity.households.gossip import Links, from_edges, generate
from ..capacity.households.membership import Membership
from ..capacity.trading.device_pay import DevicePay
from ..capacity.trading.management import Management
from ..capacity.trading.markups import Markups
from ..capacity.trading.pool import Pool
from ..capacity.trading.pool_records import PoolRecords
from ..capacity.trading.pooling import PoolingAggregators
from ..core.arrays import Floats, sum_by
from ..core.clock import PERIOD_HOURS, Clock
from ..core.ledger import BUSINESSES, INSURER
from ..core.limits import MAX_BIDDERS, MAX_LINKS
from ..core.messages import Connections, TableSpec
from ..core.randomness import stream
from ..customers.demand import appliances, businesses
from ..customers.households import Households
from ..customers.population import Population
from ..devices.plan import DevicePlan
from ..devices.registry import BLOCKS, kind_names
from ..errors import InputError, Problem
from ..inputs import synthetic
from ..inputs.homes.edges import read_edges
from ..inputs.national import Weather
from ..market.base import BaseMarket
from ..scenario.schema import Scenario

PARTIES = (BUSINESSES, INSURER)


@dataclass
class City:
    aggregators: PoolingAggregators
    community: Community
    tables: Sequence[TableSpec]
    about: dict[str, Any]
    files: list[Path]


def bidders_notes(scenario: Scenario) -> list[str]:
    """A note on the devices that bidders' lost earnings might be thought to cover."""
    customers = scenario.customers
    devices = [f"customers.{kind}" for kind in BLOCKS if getattr(customers, kind).share]
    regulated = scenario.network_operator.policy != "none"
    if not (scenario.has_bidders and scenario.feeders and devices and regulated):
        return []
    return [
        f"For {', '.join(devices)}, households' lost earnings count only balancing calls that "
        "were cut at delivery. `cosim compare` gives the whole change in earnings, by place."
    ]


def make_city(
    scenario: Scenario,
    clock: Clock,
    weather: Weather,
    market: BaseMarket,
    firms: Aggregators,
    feeders: Sequence[tuple[Connections, Households, Mapping[str, DevicePlan]]],
) -> City | None:
    """Also sizes a flexibility market to the customers. None if nobody bids any capacity."""
    if not (scenario.has_bidders or isinstance(market, FlexibilityMarket)):
        return None
    census, loads = (
        _census(scenario, [each for _, each, _ in feeders]),
        _loads(scenario, clock, weather),
    )
    counts = sum_by(census.business * 1, census.represents, 2)
    cap = scenario.market.timetable.imbalance_rules(scenario.start).value_of_lost_load_gbp_per_mwh
    if isinstance(market, FlexibilityMarket):
        market.serve(loads.kw @ counts / 1000, float(loads.yearly_mean_kw @ counts) / 1000)
        cap = scenario.market.flexibility.price_cap_gbp_per_mwh
    if not scenario.has_bidders:
        return None

    settings, seed = scenario.aggregators, scenario.seed
    names, terms = [firm.name for firm in settings.active], _opening_terms(scenario)
    capacity = Capacity(scenario.customers.capacity, census, loads, cap, seed)
    devices, contracted = [], []
    for (_, households, plans), members in zip(feeders, census.members, strict=False):
        *others, group = households.groups.values()
        assert isinstance(group, CapacityGroup)
        group.capacity, group.members = capacity, members
        devices.append([(plans[each.kind], members[each.customer]) for each in others])
        households.contracted = sum(len(each.customer) for each in others)
        for each in others:
            kind = np.full(len(each.customer), kind_names().index(each.kind))
            contracted.append(np.array([members[each.customer], kind]))
    points = {homes.tables[0].feeder: connections.names for connections, homes, _ in feeders}
    community = _community(scenario, clock, capacity, terms, points, cap)
    customers = sum_by(census.opening_firm, census.represents, len(names) + 1)[:-1]
    management = _management(scenario, clock, market, terms, customers)
    load_mwh = loads.kw * counts * (PERIOD_HOURS / 1000)
    kinds = census.represents, census.business
    records = PoolRecords(names, market.parties, *kinds, load_mwh, devices=bool(contracted))
    markups = Markups(settings.bidding, len(names), cap, stream(seed, "aggregators/bidding"))
    sizes = census.represents, capacity.rebound_periods
    pool = Pool(settings.buckets, *sizes, clock, markups, management, records, cap)
    margin = settings.balancing_margin_gbp_per_mwh
    pay = None
    if contracted:
        customer, kind = np.hstack(contracted)
        pay = DevicePay(customer, kind, len(names), margin)
    about = {
        "households": census.homes,
        "businesses": census.size - census.homes,
        "traced_households": community.records.describe(),
        "price_cap_gbp_per_mwh": cap,
    }
    return City(
        PoolingAggregators(firms, pool, census.members if feeders else (), devices, margin, pay),
        community,
        [*records.tables, *community.records.tables, *management.tables],
        about,
        [Path(edges)] if (edges := scenario.customers.behaviour.gossip.edges) else [],
    )


def _management(
    scenario: Scenario, clock: Clock, market: BaseMarket, terms: Terms, customers: Floats
) -> Management:
    """`customers` are each firm's at the start, at market scale."""
    settings, firms = scenario.aggregators.finance, scenario.aggregators.active
    opening = [firm.name for firm in firms], terms, np.array([firm.hedged for firm in firms])
    pays_as_bid = not isinstance(market, FlexibilityMarket)
    return Finance(settings, *opening, customers, clock, scenario.seed, market.parties, pays_as_bid)


def _community(
    scenario: Scenario,
    clock: Clock,
    capacity: Capacity,
    terms: Terms,
    points: dict[str, tuple[str, ...]],
    cap: float,
) -> Community:
    settings, seed, homes = scenario.customers.behaviour, scenario.seed, capacity.census.homes
    mixed = scenario.aggregators.contracts.opening == "mixed"
    bidders = Bidders(settings, capacity.cost, homes, cap, stream(seed, "households/bidding"))
    renewals = stream(seed, "households/contracts")
    membership = Membership(settings, capacity, terms, mixed, scenario.start, renewals)
    talk = stream(seed, "households/gossip")
    goodwill = Goodwill(settings, _links(scenario, homes), len(terms.trading), talk)
    records = CommunityRecords(capacity, membership, goodwill, points, settings.traced)
    regulated = scenario.network_operator.policy != "none"
    return Community(settings, capacity, bidders, membership, goodwill, records, clock, regulated)


def _links(scenario: Scenario, homes: int) -> Links:
    gossip = scenario.customers.behaviour.gossip
    if gossip.edges:
        return from_edges(read_edges(Path(gossip.edges), homes), homes)
    if gossip.network != "none" and (links := homes * gossip.mean_links // 2) > MAX_LINKS:
        cause = f"its social network would have {links:,} links, and {MAX_LINKS:,} is the most"
        remedy = "Lower customers.behaviour.gossip.mean_links."
        raise InputError(Problem(f"scenario {scenario.name}", "", cause, remedy))
    return generate(gossip, homes, stream(scenario.seed, "households/network"))


def _opening_terms(scenario: Scenario) -> Terms:
    contracts, firms = scenario.aggregators.contracts, scenario.aggregators.active
    same = contracts.opening if contracts.opening in CONTRACTS else None
    return Terms(
        np.array([CONTRACTS.index(same or firm.contract) for firm in firms]),
        np.full(len(firms), contracts.margin),
        np.full(len(firms), contracts.fixed_price_gbp_per_mwh),
        np.array([not firm.entrant for firm in firms]),
    )


def _census(scenario: Scenario, feeders: Sequence[Households]) -> Census:
    people = [households.population for households in feeders]
    if not feeders:
        shares = [firm.share for firm in scenario.aggregators.active]
        counts, nowhere = scenario.customers.without_feeders, Connections(("",), np.ones(1))
        sizes = counts.households, counts.businesses
        people = [
            Population(nowhere, scenario.customers, shares, scenario.seed, "feeder 0", *sizes)
        ]
    if (count := sum(len(each.connection) for each in people)) > MAX_BIDDERS:
        cause = f"it has {count:,} customers, and at most {MAX_BIDDERS:,} can bid"
        remedy = "Use fewer, and raise the feeders' `represents`."
        raise InputError(Problem(f"scenario {scenario.name}", "", cause, remedy))
    return Census(people, [feeder.represents for feeder in scenario.feeders] or [1.0])


def _loads(scenario: Scenario, clock: Clock, weather: Weather) -> Loads:
    def mean_kw(clock: Clock, weather: Weather, periods: range) -> Floats:
        home_kw = appliances.mean_kw(clock, weather, periods)
        business_kw = businesses.mean_kw(clock, periods, scenario.customers.businesses.annual_kwh)
        return np.column_stack([home_kw.sum(axis=1), business_kw.sum(axis=1)])

    year, usual = _usual_year()
    yearly_kw = mean_kw(year, usual, year.recorded).mean(axis=0)
    return Loads(mean_kw(clock, weather, range(clock.size)), yearly_kw)


@cache
def _usual_year() -> tuple[Clock, Weather]:
    """The same year for every run, so that the seed and the season change no yearly mean."""
    year = Clock(date(2023, 1, 1), 365)
    sun = synthetic.sun_height(year), synthetic.usual_solar_load_factor(year)
    return year, Weather(synthetic.temperature_c(year, 0), *sun)
