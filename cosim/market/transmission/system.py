"""A transmission system: a network and the units on it, read from files and checked together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats, sum_by
from ...errors import InputError, Problem, suggest
from ..fleet.units import Unit, fleet_path, read_fleet
from ..parties import DEMAND
from ..settings import MarketSettings
from .agents.generators import Generators
from .demand import read_profile
from .network import KeyProblem, TransmissionNetwork, read_network


@dataclass(frozen=True)
class TransmissionSystem:
    """A network with its units and feeders. Every feeder's node has a load, perhaps of 0 MW."""

    network: TransmissionNetwork
    units: Sequence[Unit]
    demand_profile: Floats | None  # [hour, unit]: a factor on each unit's demand
    feeder_nodes: Mapping[str, str]  # by feeder's name


def read_system(
    settings: MarketSettings, feeder_nodes: Mapping[str, str | None], scenario: str
) -> TransmissionSystem:
    """Read the network, the fleet and any demand profile, and join the feeders to them.

    `scenario` is the scenario's name, for messages.

    Raises:
        InputError: If a file is bad, or with every name that the network or the fleet lacks.
    """
    in_scenario = f"scenario {scenario}"

    def key_problem(key: str, cause: str, remedy: str) -> Problem:
        return Problem(in_scenario, f"key 'market.transmission.{key}'", cause, remedy)

    design = settings.transmission
    units = read_fleet(settings)
    network = read_network(design, key_problem)
    fleet_file = str(fleet_path(settings))
    if not any(unit.node for unit in units):
        remedy = "Add a `node` column, or set market.fleet to the network's own fleet."
        raise InputError(Problem(fleet_file, "", "no unit has a node", remedy))

    known_nodes = set(network.nodes)
    problems = []

    def check_node(file: str, where: str, node: str) -> None:
        if node not in known_nodes:
            cause = f"the network has no node '{node}'" if node else "it needs a `node`"
            problems.append(Problem(file, where, cause, suggest(node, network.nodes)))

    for unit in units:
        check_node(fleet_file, f"unit '{unit.name}'", unit.node)
    for feeder, feeder_node in feeder_nodes.items():
        check_node(in_scenario, f"feeder '{feeder}'", feeder_node or "")
    for node, mw in design.added_wind_mw.items():
        check_node(in_scenario, "key 'market.transmission.added_wind_mw'", node)
        units.append(Unit.plain(f"added_wind_{node}", "onshore_wind", mw, node))
    problems += _settings_that_do_not_suit(units, settings, key_problem)
    if problems:
        raise InputError(*problems)

    checked_nodes = {feeder: str(node) for feeder, node in feeder_nodes.items()}
    units += _suppliers_for_feeders(units, checked_nodes)
    profile = read_profile(Path(design.demand.profile), units) if design.demand.profile else None
    return TransmissionSystem(network, units, demand_profile=profile, feeder_nodes=checked_nodes)


def describe(system: TransmissionSystem, settings: MarketSettings) -> dict[str, Any]:
    """What the summary and the report need to know of the system, as JSON."""
    network = system.network
    node = network.numbers_of([unit.node for unit in system.units])
    mw = np.array([unit.capacity_mw for unit in system.units])
    is_load = np.array([unit.technology in DEMAND for unit in system.units])
    return {
        "congestion": settings.transmission.congestion,
        "payment": settings.transmission.payment,
        "strategy": settings.strategy,
        "ends": network.ends.tolist(),
        "limit_mw": network.limit_mw.tolist(),
        "positions": None if network.positions is None else network.positions.tolist(),
        "generation_mw": sum_by(node, mw * ~is_load, len(network.nodes)).tolist(),
        "load_mw": sum_by(node, mw * is_load, len(network.nodes)).tolist(),
        "units": {unit.name: [unit.technology, unit.node] for unit in system.units},
        "feeder_nodes": dict(system.feeder_nodes),
    }


def _suppliers_for_feeders(units: Sequence[Unit], feeder_nodes: Mapping[str, str]) -> list[Unit]:
    """A load of 0 MW for each feeder's node that has none, to supply its households."""
    loads = [unit for unit in units if unit.technology in DEMAND]
    nodes_with_load = {load.node for load in loads}
    return [
        Unit.plain(f"supplier_at_{node}", loads[0].technology, capacity_mw=0.0, node=node)
        for node in dict.fromkeys(feeder_nodes.values())
        if node not in nodes_with_load
    ]


def _settings_that_do_not_suit(
    units: Sequence[Unit], settings: MarketSettings, key_problem: KeyProblem
) -> list[Problem]:
    """A problem for each transmission setting that cannot be used with these units."""
    design = settings.transmission
    names = [unit.name for unit in units]
    technologies = [unit.technology for unit in units]
    known = names + technologies
    problems = []
    for number, shock in enumerate(design.shocks):
        for name in shock.units:
            if name not in known:
                cause = f"the fleet has no '{name}'"
                problems.append(key_problem(f"shocks.{number}.units", cause, suggest(name, known)))
    if len(set(names)) < len(names):
        cause = "the fleet already has a unit called added_wind_NODE"
        problems.append(key_problem("added_wind_mw", cause, "Rename that unit."))
    if design.demand.source == "formula" and set(technologies) & set(DEMAND) != {"suppliers"}:
        cause = "the formula shapes `suppliers` only, and the fleet has other demand"
        remedy = "Change those units, or use `national`."
        problems.append(key_problem("demand.source", cause, remedy))
    needs_agents = settings.strategy in ("roth-erev", "random", "forecast")
    if needs_agents and not len(Generators(settings, units).agents):
        cause = f"no generator is left to follow the strategy `{settings.strategy}`"
        problems.append(key_problem("truthful", cause, "Leave a technology out, or use `cost`."))
    return problems
