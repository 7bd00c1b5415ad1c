"""Making the market of a scenario that has a transmission network."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core.clock import Clock
from ..core.settings import Idle
from ..inputs.national import National, read_wind
from ..market.fleet.units import bundled_fleets, capacity_mw
from ..market.notes import idle_with_fleet, response_note, simulated_notes
from ..market.parties import WIND
from ..market.settings import BUILT_IN_STRATEGIES
from ..market.transmission.building import describe, make_market, read_system
from ..market.transmission.market import NetworkMarket
from ..market.transmission.network import bundled_networks
from ..market.wholesale.strategies import make_strategy
from ..scenario.schema import Scenario, feeder_name


class Assembled(NamedTuple):
    market: NetworkMarket
    about: dict[str, Any]
    files: list[Path]
    notes: list[str]
    idle: list[Idle]


def network_market(
    scenario: Scenario, clock: Clock, firms: Sequence[str], national: National, allow_code: bool
) -> Assembled:
    settings, design, inputs = scenario.market, scenario.market.transmission, scenario.inputs
    nodes = {feeder_name(feeder): feeder.node or design.feeder_node for feeder in scenario.feeders}
    system = read_system(settings, nodes, scenario.name)
    files = [] if design.network in bundled_networks() else [*system.network.files]
    files += [Path(settings.fleet)] * (settings.fleet not in bundled_fleets())
    files += [Path(design.demand.profile)] if design.demand.profile else []
    notes, wind_mw, strategy = (
        simulated_notes(settings, system.units, bool(inputs.demand)),
        None,
        None,
    )
    sector, elasticity = min(settings.elasticity, key=lambda item: item[1])
    notes += response_note(f"market.elasticity.{sector}", elasticity)
    if inputs.wind:
        wind_mw, more = read_wind(Path(inputs.wind), clock, capacity_mw(system.units, WIND))
        notes += more
    if settings.strategy not in BUILT_IN_STRATEGIES:
        strategy = make_strategy(settings, system.units, scenario.seed, scenario.name, allow_code)
    market = make_market(clock, firms, settings, system, national, scenario.seed, strategy, wind_mw)
    idle = list(idle_with_fleet(settings, system.units))
    return Assembled(market, describe(system, settings), files, notes + _notes(scenario), idle)


def _notes(scenario: Scenario) -> list[str]:
    market, design, notes = scenario.market, scenario.market.transmission, []
    if design.added_wind_mw:
        notes.append(
            f"This is a variant of the fleet, with {sum(design.added_wind_mw.values()):,.0f} MW of "
            "wind added by the scenario."
        )
    if market.strategy == "forecast" and (design.compare_designs or design.payment == "pay-as-bid"):
        notes.append(
            "Forecasting generators always expect to be paid their own offer, so they barely "
            "respond to the payment rule, and pay-as-bid is cheaper almost by construction."
        )
    if (design.congestion, design.redispatch) == ("redispatch", "thesis"):
        notes.append(
            "Re-dispatch in the `thesis` mode is not least-cost, because its offers and bids start "
            "again from zero volume. Use `consistent` to study a feeder."
        )
    if (
        market.strategy == "forecast"
        and scenario.days + market.training_days < design.forecast.history_days
    ):
        notes.append(
            "Generators' forecasts rest mostly on their made-up opening history, whose noise sets "
            "their mark-ups. A longer run, or market.training_days, dilutes it."
        )
    return notes
