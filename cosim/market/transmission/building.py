"""Reading a transmission system, and making its market with generators ready to trade."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import sum_by
from ...core.clock import Clock
from ...core.randomness import stream
from ...errors import InputError, Problem, suggest
from ...inputs.forecast import Series
from ...inputs.national import National, synthetic_national
from ..base import BaseMarket
from ..fleet.units import Unit, fleet_path, read_fleet
from ..parties import DEMAND
from ..settings import MarketSettings
from ..training import run_alone, train
from ..wholesale.strategies import Strategy
from ..wholesale.timetable import TimetableSettings
from .agents.forecasts import History
from .agents.generators import Forecasters, Generators, Margins, Watchers
from .demand import read_profile
from .market import NetworkMarket, System
from .network import Refuse, read_network

DESIGNS = tuple(product(("nodal", "redispatch"), ("uniform", "pay-as-bid")))
# Truthful days are watched for at most this long, and repeated to make a longer history.
_WATCHED_DAYS = {"daily": 7, "half-hourly": 28}


def read_system(
    settings: MarketSettings, feeder_nodes: Mapping[str, str | None], scenario: str
) -> System:
    """Raises InputError with every name that the network or the fleet lacks."""

    def refuse(key: str, cause: str, remedy: str) -> Problem:
        return Problem(f"scenario {scenario}", f"key 'market.transmission.{key}'", cause, remedy)

    design, units = settings.transmission, read_fleet(settings)
    network, problems = read_network(design, refuse), []
    nodes, path = set(network.nodes), str(fleet_path(settings))
    if not any(unit.node for unit in units):
        remedy = "Add a `node` column, or set market.fleet to the network's own fleet."
        raise InputError(Problem(path, "", "no unit has a node", remedy))

    file = f"scenario {scenario}"
    wanted = [(path, f"unit '{unit.name}'", unit.node) for unit in units]
    wanted += [(file, f"feeder '{name}'", node or "") for name, node in feeder_nodes.items()]
    wanted += [(file, "key 'market.transmission.added_wind_mw'", n) for n in design.added_wind_mw]
    for where, place, node in wanted:
        if node not in nodes:
            cause = f"the network has no node '{node}'" if node else "it needs a `node`"
            problems.append(Problem(where, place, cause, suggest(node, network.nodes)))
    units += [
        Unit.plain(f"added_wind_{node}", "onshore_wind", mw, node)
        for node, mw in design.added_wind_mw.items()
    ]
    problems += _unusable(settings, units, refuse)
    if problems:
        raise InputError(*problems)
    placed = {feeder: str(node) for feeder, node in feeder_nodes.items()}
    loads = [unit for unit in units if unit.technology in DEMAND]
    units += [
        Unit.plain(f"supplier_at_{node}", loads[0].technology, 0.0, node)
        for node in dict.fromkeys(placed.values())
        if all(unit.node != node for unit in loads)
    ]
    profile = read_profile(Path(design.demand.profile), units) if design.demand.profile else None
    return System(network, units, profile, placed)


def make_market(
    clock: Clock,
    firms: Sequence[str],
    settings: MarketSettings,
    system: System,
    national: National,
    seed: int,
    strategy: Strategy | None = None,
    metered_wind_mw: Series | None = None,
) -> NetworkMarket:
    """`strategy` is a user's own. The built-in ones are made here, and trained if need be."""
    alone = System(system.network, system.units, system.profile, {})
    # Training has a lead-in day of its own.
    first_day = clock.dates[0] - timedelta(settings.training_days + bool(settings.training_days))
    openings: dict[str, dict[str, History]] = {}

    def prepared(own: MarketSettings, chooser: Strategy | None) -> dict[str, Any]:
        generators, signal = Generators(own, system.units), None
        if own.strategy in ("roth-erev", "random"):
            generators = Margins(own, system.units, seed)
        elif own.strategy == "forecast":
            if (congestion := own.transmission.congestion) not in openings:
                openings[congestion] = _opening(own, alone, first_day, seed)
            opening = deepcopy(openings[congestion])
            generators = Forecasters(own, system.units, seed, opening, first_day)

        def rehearsal(
            days: Clock, rules: MarketSettings, weather: National, seed: int
        ) -> BaseMarket:
            return NetworkMarket(
                days, [], rules, alone, weather, seed, generators, strategy=chooser
            )

        if own.training_days:
            signal = train(clock.dates[1], own, system.units, chooser, seed, rehearsal)
        ready = {"generators": generators, "strategy": chooser, "signal": signal}
        return ready | {"metered_wind_mw": metered_wind_mw}

    designs = {}
    for congestion, payment in DESIGNS if settings.transmission.compare_designs else ():
        own = _changed(settings, {"record_units": False}, congestion=congestion, payment=payment)
        market = NetworkMarket(
            clock, [], own, alone, national, seed, **prepared(own, deepcopy(strategy))
        )
        designs[f"{congestion}_{payment.replace('-', '_')}"] = market
    ready = prepared(settings, strategy)
    return NetworkMarket(clock, firms, settings, system, national, seed, designs=designs, **ready)


def describe(system: System, settings: MarketSettings) -> dict[str, Any]:
    """What the summary and the report need to know of the network, as JSON."""
    network, design = system.network, settings.transmission
    number = {name: number for number, name in enumerate(network.nodes)}
    node = np.array([number[unit.node] for unit in system.units])
    mw = np.array([unit.capacity_mw for unit in system.units])
    is_load = np.array([unit.technology in DEMAND for unit in system.units])
    return {
        "congestion": design.congestion,
        "payment": design.payment,
        "strategy": settings.strategy,
        "ends": network.ends.tolist(),
        "limit_mw": network.limit_mw.tolist(),
        "positions": None if network.positions is None else network.positions.tolist(),
        "generation_mw": sum_by(node, mw * ~is_load, len(number)).tolist(),
        "load_mw": sum_by(node, mw * is_load, len(number)).tolist(),
        "units": {unit.name: [unit.technology, unit.node] for unit in system.units},
        "feeder_nodes": dict(system.feeder_nodes),
    }


def _unusable(settings: MarketSettings, units: Sequence[Unit], refuse: Refuse) -> list[Problem]:
    design, names = settings.transmission, [unit.name for unit in units]
    known = [*names, *(unit.technology for unit in units)]
    problems = [
        refuse(f"shocks.{n}.units", f"the fleet has no '{name}'", suggest(name, known))
        for n, shock in enumerate(design.shocks)
        for name in shock.units
        if name not in known
    ]
    if len(set(names)) < len(names):
        cause = "the fleet already has a unit called added_wind_NODE"
        problems.append(refuse("added_wind_mw", cause, "Rename that unit."))
    demand = {unit.technology for unit in units} & {*DEMAND}
    if design.demand.source == "formula" and demand != {"suppliers"}:
        cause = "the formula shapes `suppliers` only, and the fleet has other demand"
        problems.append(refuse("demand.source", cause, "Change those units, or use `national`."))
    if settings.strategy in ("roth-erev", "random", "forecast") and not len(
        Generators(settings, units).agents
    ):
        cause = f"no generator is left to follow the strategy `{settings.strategy}`"
        problems.append(refuse("truthful", cause, "Leave a technology out, or use `cost`."))
    return problems


def _opening(
    settings: MarketSettings, system: System, first_day: date, seed: int
) -> dict[str, History]:
    """The outcomes of truthful offers on the days before `first_day`, without shocks."""
    design = settings.transmission
    # Whole weeks, so that weekdays stay in step when they are repeated.
    days = min(_WATCHED_DAYS[design.offers], -(-design.forecast.history_days // 7) * 7)
    clock = Clock(first_day - timedelta(days - 1), days - 1)
    plain = {"timetable": TimetableSettings(preset="day-ahead"), "record_units": False}
    settings = _changed(settings, plain, shocks=[])
    rng = stream(seed, "market/history")
    # With the run's own seed, these days would be a preview of its weather.
    seed = int(rng.integers(2**62))
    watchers, national = Watchers(settings, system.units), synthetic_national(clock, seed)
    for _ in run_alone(NetworkMarket(clock, [], settings, system, national, seed, watchers)):
        pass
    return watchers.histories(days, rng)


def _changed(settings: MarketSettings, own: dict[str, Any], **design: Any) -> MarketSettings:
    transmission = settings.transmission.model_copy(update=design)
    return settings.model_copy(update={**own, "transmission": transmission})
