"""Our own simulators, and the edges that join them in every period."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import mosaik
from mosaik.async_scenario import Entity

from .assembly.models import Models

SIMULATORS: Any = {
    "Market": {"python": "cosim.adapters.market:MarketSimulator"},
    "Aggregators": {"python": "cosim.adapters.aggregators:AggregatorSimulator"},
    "NetworkOperator": {"python": "cosim.adapters.network_operator:NetworkOperatorSimulator"},
    "Customers": {"python": "cosim.adapters.customers:CustomerSimulator"},
    "Grid": {"python": "cosim.adapters.grid:GridSimulator"},
    "Recorder": {"python": "cosim.adapters.recorder:RecorderSimulator"},
    "Logger": {"python": "cosim.adapters.logger:LoggerSimulator"},
}
_RING = ("Market", "Aggregators", "NetworkOperator", "Customers", "Grid")


class Ring(NamedTuple):
    """The simulators and entities that every run has."""

    world: mosaik.World
    started: Mapping[str, Any]
    market: Entity
    feeders: dict[str, Entity]
    next_period: Callable[[Entity, Entity, str], None]
    recorded: list[Entity]  # those that have rows for the Recorder


def wire_ring(world: mosaik.World, models: Models) -> Ring:
    started = {name: world.start(name, sim_id=name) for name in _RING}

    def entity(simulator: str, model: str, name: str, part: object) -> Entity:
        made: Entity = getattr(started[simulator], model)(name=name, part=part)
        return made

    def next_period(source: Entity, target: Entity, attribute: str, first: object = False) -> None:
        # One second's shift reaches the step before. mosaik drops a longer one's initial data.
        world.connect(source, target, attribute, time_shifted=True, initial_data={attribute: first})

    market = entity("Market", "Market", "market", models.market)
    # No feeder's name can hold a space, so this one cannot clash with a portfolio's.
    traders = models.city.aggregators if models.city else models.aggregators
    firms = entity("Aggregators", "Aggregators", "all firms", traders)
    world.connect(market, firms, "news")
    next_period(firms, market, "trading")
    recorded = [market, firms]
    if models.city:
        people = entity("Customers", "Community", "all customers", models.city.community)
        world.connect(firms, people, "statement")
        next_period(people, firms, "submission", models.city.community.opening())
        recorded.append(people)
    if models.suppliers:
        recorded.append(entity("Customers", "Supplier", "the supplier", models.suppliers))
        world.connect(market, recorded[-1], "news")
    feeders = {}
    for site in models.sites:
        name = site.feeder.name
        portfolio = entity("Aggregators", "Portfolio", name, site.portfolio)
        operator = entity("NetworkOperator", "Operator", name, site.operator)
        households = entity("Customers", "Households", name, site.households)
        feeders[name] = feeder = entity("Grid", "Feeder", name, site.feeder)
        world.connect(portfolio, operator, "request")
        world.connect(operator, households, "permission")
        world.connect(households, feeder, "loads")
        if site.operator.active:
            world.connect(operator, feeder, "set_points")
        for target in operator, households:
            next_period(feeder, target, "grid_state")
        for target in portfolio, operator:
            next_period(households, target, "flexibility", site.households.opening())
        next_period(households, market, "metering")
        if site.households.demand.elastic:
            world.connect(market, households, "price_excess")
        if site.portfolio.applies_for_envelopes:
            next_period(operator, portfolio, "envelope")
        recorded += [households, feeder, operator] if site.operator.active else [households, feeder]
    return Ring(world, started, market, feeders, next_period, recorded)
