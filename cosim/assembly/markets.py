"""Making whichever market a scenario asks for."""

from pathlib import Path

import numpy as np

from ..capacity.flexibility_market import FlexibilityMarket, imbalance_share
from ..core.clock import PERIOD_HOURS, Clock
from ..inputs.markets.prices import read_day_ahead_prices, read_index_prices, read_system_prices
from ..inputs.national import National, read_wind
from ..market.base import BaseMarket
from ..market.fleet.units import bundled_fleets, capacity_mw, read_fleet
from ..market.notes import idle_with_fleet, response_note, simulated_notes
from ..market.parties import WIND
from ..market.price_signal import PriceSignal
from ..market.published import PublishedMarket
from ..market.simulated import SimulatedMarket
from ..market.training import train
from ..market.wholesale.strategies import make_strategy
from ..scenario.schema import Scenario
from .findings import Findings


def make_market(
    scenario: Scenario,
    clock: Clock,
    firms: list[str],
    national: National,
    found: Findings,
    allow_code: bool,
) -> BaseMarket | None:
    """None if its files have problems, which are then in `found`."""
    market: BaseMarket | None = None
    with found.gathering():
        if scenario.market.balancing == "flexibility":
            market, found.day_ahead_source, notes = _flexibility_market(scenario, clock, national)
            found.notes += notes
        elif scenario.inputs.system_prices:
            market = _published(scenario, clock, firms, national, found)
        elif scenario.market.transmission.network:
            market = _on_network(scenario, clock, firms, national, found, allow_code)
        else:
            market = _simulated(scenario, clock, firms, national, found, allow_code)
    with found.gathering():
        if market and scenario.inputs.observed_prices:
            observed = read_day_ahead_prices(Path(scenario.inputs.observed_prices), clock)
            market.compare_with(observed.prices)
            found.notes += observed.notes

    return market


def _simulated(
    scenario: Scenario,
    clock: Clock,
    firms: list[str],
    national: National,
    found: Findings,
    allow_code: bool,
) -> BaseMarket:
    settings, seed, wind_mw, signal = scenario.market, scenario.seed, None, None
    units = read_fleet(settings)
    if settings.fleet not in bundled_fleets():
        found.files.append(Path(settings.fleet))
    if scenario.inputs.wind:
        wind_mw, notes = read_wind(Path(scenario.inputs.wind), clock, capacity_mw(units, WIND))
        found.notes += notes
    found.notes += simulated_notes(settings, units, bool(scenario.inputs.demand))
    found.idle += idle_with_fleet(settings, units)
    sector, elasticity = min(settings.elasticity, key=lambda item: item[1])
    found.notes += response_note(f"market.elasticity.{sector}", elasticity)
    strategy = make_strategy(settings, units, seed, scenario.name, allow_code)
    if settings.training_days and not found.problems:
        signal = train(scenario.start, settings, units, strategy, seed)
        if scenario.inputs.demand or scenario.inputs.wind:
            found.notes.append("The training days have synthetic demand and weather.")
    return SimulatedMarket(
        clock,
        firms,
        settings,
        units,
        national,
        seed,
        metered_wind_mw=wind_mw,
        strategy=strategy,
        signal=signal,
    )


def _on_network(
    scenario: Scenario,
    clock: Clock,
    firms: list[str],
    national: National,
    found: Findings,
    allow_code: bool,
) -> BaseMarket:
    # Imported here so that other runs do not wait for HiGHS and SciPy.
    from .transmission import network_market

    made = network_market(scenario, clock, firms, national, allow_code)
    found.about["transmission"] = made.about
    found.files += made.files
    found.notes += made.notes
    found.idle += made.idle
    if scenario.market.transmission.congestion == "nodal":
        found.day_ahead_source = "simulated auction, nodal prices weighted by load"
    return made.market


def _published(
    scenario: Scenario, clock: Clock, firms: list[str], national: National, found: Findings
) -> BaseMarket | None:
    inputs, settings, system, day_ahead = scenario.inputs, scenario.market, None, None
    index_price = np.full(clock.size, np.nan)
    with found.gathering():
        days = settings.training_days if scenario.customers.elasticity else 0
        system = read_system_prices(Path(inputs.system_prices or ""), clock, days)
        found.notes += system.notes
        found.day_ahead_source = "trailing mean of earlier system prices"
    with found.gathering():
        if inputs.index_prices:
            index = read_index_prices(Path(inputs.index_prices), clock)
            index_price, found.day_ahead_source = index.prices, "market index prices"
            if gaps := int(np.isnan(index_price[clock.recorded]).sum()):
                found.day_ahead_source += f", and the trailing mean in {gaps} periods"
            found.notes += index.notes
    with found.gathering():
        if inputs.day_ahead_prices:
            day_ahead = read_day_ahead_prices(Path(inputs.day_ahead_prices), clock)
            found.day_ahead_source = "day-ahead price file"
            found.notes += day_ahead.notes
    if system is None:
        return None
    stand_in = np.where(np.isnan(index_price), system.trailing_mean, index_price)
    prices = day_ahead.prices if day_ahead else stand_in
    if unpriced := int(np.isnan(prices[clock.recorded]).sum()):
        found.notes.append(
            f"{unpriced} periods have no day-ahead price, as no earlier system price is known. "
            "Their dispatch is planned on a flat price and settled as imbalance. Give a file that "
            "starts eight days before the run."
        )
    signal, least_mw = (
        PriceSignal(system.history) if system.history else None,
        settings.balancing_minimum_mw,
    )
    return PublishedMarket(
        clock, firms, national.demand_mw, system, prices, index_price, least_mw, signal
    )


def _flexibility_market(
    scenario: Scenario, clock: Clock, national: National
) -> tuple[FlexibilityMarket, str, list[str]]:
    """The market, where its day-ahead prices come from, and notes for the user."""
    inputs, settings, customers = scenario.inputs, scenario.market, scenario.customers
    imbalance, notes = imbalance_share(clock.size, scenario.seed), []
    prices, source = np.full(clock.size, np.nan), "none"
    if inputs.system_prices:
        system = read_system_prices(Path(inputs.system_prices), clock)
        imbalance = np.nan_to_num(system.niv_mwh) / (PERIOD_HOURS * national.demand_mw)
        notes += [
            *system.notes,
            "The flexibility market takes only its imbalance from inputs.system_prices, as a "
            "share of national demand.",
        ]
    kinds = customers.vehicles, customers.batteries, customers.heat_pumps, customers.hot_water
    if inputs.day_ahead_prices:
        day_ahead = read_day_ahead_prices(Path(inputs.day_ahead_prices), clock)
        prices, source, notes = day_ahead.prices, "day-ahead price file", notes + day_ahead.notes
    elif scenario.aggregators.active and (
        (scenario.feeders and any(kind.share for kind in kinds))
        or (customers.capacity.enabled and customers.capacity.rebound_hours)
    ):
        notes.append(
            "The flexibility market has no day-ahead stage, so devices are planned on a flat "
            "price, and rebound and shifted energy are settled at the clearing price. Give "
            "inputs.day_ahead_prices to trade them."
        )
    firms = [firm.name for firm in scenario.aggregators.active]
    market = FlexibilityMarket(clock, firms, settings.flexibility, imbalance, prices, scenario.seed)
    return market, source, notes
