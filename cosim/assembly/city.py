"""Joining the city, whose customers bid flexible capacity, to a scenario and its market.

`capacity/city.py` builds the city's own models.
"""

from collections.abc import Sequence
from typing import cast

from ..capacity.city import CityScenario, take_census
from ..capacity.flexibility_market import FlexibilityMarket
from ..capacity.households.capacity import Capacity
from ..capacity.households.census import expected_loads
from ..core.clock import Clock
from ..customers.population import Population
from ..inputs.national import Weather
from ..market.base import BaseMarket
from ..scenario.schema import Scenario


def bidders_notes(scenario: Scenario) -> list[str]:
    """A note that households' lost earnings count only part of what a policy costs devices."""
    blocks = scenario.customers.device_blocks
    devices = [f"customers.{name}" for name, block in blocks.items() if block.share]
    regulated = scenario.network_operator.policy != "none"
    if not (scenario.has_bidders and scenario.feeders and devices and regulated):
        return []
    return [
        f"For {', '.join(devices)}, households' lost earnings count only balancing calls that "
        "were cut at delivery. `cosim compare` gives the whole change in earnings, by place."
    ]


def city_scenario(scenario: Scenario) -> CityScenario:
    """Pick out what the city is built from, with the rules of the market that it sells to."""
    market = scenario.market
    if market.balancing == "flexibility":
        price_cap = market.flexibility.price_cap_gbp_per_mwh
    else:
        price_cap = market.timetable.imbalance_rules(scenario.start).value_of_lost_load_gbp_per_mwh
    return CityScenario(
        name=scenario.name,
        start=scenario.start,
        seed=scenario.seed,
        customers=scenario.customers,
        aggregators=scenario.aggregators,
        regulated=scenario.network_operator.policy != "none",
        price_cap_gbp_per_mwh=price_cap,
        pays_as_bid=market.balancing != "flexibility",
    )


def survey_city(
    scenario: Scenario,
    clock: Clock,
    weather: Weather,
    market: BaseMarket,
    populations: Sequence[Population],
) -> Capacity | None:
    """Count the customers, size a flexibility market to them, and sample their capacity.

    The result is None if nobody bids. `populations` has one for each of the scenario's feeders.
    """
    has_own_market = scenario.market.balancing == "flexibility"
    if not (scenario.has_bidders or has_own_market):
        return None
    city = city_scenario(scenario)
    census = take_census(city, populations, [feeder.represents for feeder in scenario.feeders])
    loads = expected_loads(clock, weather, scenario.customers.businesses.annual_kwh)
    if has_own_market:
        customer_counts = census.totals()
        demand_mw = loads.kw @ customer_counts / 1000
        mean_demand_mw = float(loads.yearly_mean_kw @ customer_counts) / 1000
        cast(FlexibilityMarket, market).serve(demand_mw, mean_demand_mw)
    if not scenario.has_bidders:
        return None
    settings = scenario.customers.capacity
    return Capacity(settings, census, loads, city.price_cap_gbp_per_mwh, scenario.seed)
