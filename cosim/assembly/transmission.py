"""Making the market of a scenario that has a transmission network."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core.clock import Clock
from ..core.settings import Idle
from ..inputs.national import National, read_wind
from ..market.fleet.units import bundled_fleets, capacity_mw
from ..market.notes import idle_with_fleet, national_response_note, simulated_notes
from ..market.parties import WIND
from ..market.settings import BUILT_IN_STRATEGIES, MarketSettings
from ..market.transmission.building import NetworkMarketBuilder
from ..market.transmission.market import NetworkMarket
from ..market.transmission.network import bundled_networks
from ..market.transmission.system import TransmissionSystem, describe, read_system
from ..market.wholesale.strategies import make_strategy
from ..scenario.schema import Scenario, feeder_name


class AssembledNetworkMarket(NamedTuple):
    """A market on a network, and what a run's results should say of it."""

    market: NetworkMarket
    about: dict[str, Any]  # the system, for the summary and the report
    files: list[Path]  # the user's own that were read
    notes: list[str]
    idle: list[Idle]  # keys that have no effect


def network_market(
    scenario: Scenario, clock: Clock, firms: Sequence[str], national: National, allow_code: bool
) -> AssembledNetworkMarket:
    """Read a scenario's transmission system, and make its market.

    A user's own strategy is imported only if `allow_code` is true.

    Raises:
        InputError: If a file or the strategy cannot be used.
    """
    settings = scenario.market
    feeder_nodes = {
        feeder_name(feeder): feeder.node or settings.transmission.feeder_node
        for feeder in scenario.feeders
    }
    system = read_system(settings, feeder_nodes, scenario.name)
    notes = simulated_notes(settings, system.units, real_demand=bool(scenario.inputs.demand))
    notes += national_response_note(settings)
    wind_mw = None
    if scenario.inputs.wind:
        wind_capacity_mw = capacity_mw(system.units, WIND)
        wind_mw, wind_notes = read_wind(Path(scenario.inputs.wind), clock, wind_capacity_mw)
        notes += wind_notes
    strategy = None
    if settings.strategy not in BUILT_IN_STRATEGIES:
        strategy = make_strategy(
            settings,
            system.units,
            seed=scenario.seed,
            scenario=scenario.name,
            allow_code=allow_code,
        )
    builder = NetworkMarketBuilder(
        clock, system, national=national, seed=scenario.seed, metered_wind_mw=wind_mw
    )
    return AssembledNetworkMarket(
        market=builder.build(firms, settings, strategy),
        about=describe(system, settings),
        files=_users_files(settings, system),
        notes=notes + _design_notes(scenario),
        idle=list(idle_with_fleet(settings, system.units)),
    )


def _users_files(settings: MarketSettings, system: TransmissionSystem) -> list[Path]:
    """The files of the system that do not come with the package."""
    files: list[Path] = []
    if settings.transmission.network not in bundled_networks():
        files += system.network.files
    if settings.fleet not in bundled_fleets():
        files.append(Path(settings.fleet))
    if settings.transmission.demand.profile:
        files.append(Path(settings.transmission.demand.profile))
    return files


def _design_notes(scenario: Scenario) -> list[str]:
    """Cautions for whoever reads the results of this design and strategy."""
    design = scenario.market.transmission
    forecasting = scenario.market.strategy == "forecast"
    notes = []
    if design.added_wind_mw:
        notes.append(
            f"This is a variant of the fleet, with {sum(design.added_wind_mw.values()):,.0f} MW of "
            "wind added by the scenario."
        )
    if forecasting and (design.compare_designs or design.payment == "pay-as-bid"):
        notes.append(
            "Forecasting generators always expect to be paid their own offer, so they barely "
            "respond to the payment rule, and pay-as-bid is cheaper almost by construction."
        )
    if design.congestion == "redispatch" and design.redispatch == "thesis":
        notes.append(
            "Re-dispatch in the `thesis` mode is not least-cost, because its offers and bids start "
            "again from zero volume. Use `consistent` to study a feeder."
        )
    simulated_days = scenario.days + scenario.market.training_days
    if forecasting and simulated_days < design.forecast.history_days:
        notes.append(
            "Generators' forecasts rest mostly on their made-up opening history, whose noise sets "
            "their mark-ups. A longer run, or market.training_days, dilutes it."
        )
    return notes
