"""Reading a scenario's files and making its models, before anything runs or is written."""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np

from .aggregators.firms import Aggregators, Portfolio
from .aggregators.places import AggregatorsByPlace
from .assembly_homes import (
    Records,
    comfort_limits_c,
    make_homes,
    make_kinds,
    make_street,
    read_records,
    sharing_notes,
)
from .city import PARTIES, City, flexibility_market, has_bidders, idle_settings, make_city
from .clock import Clock
from .customers.capacity import CapacityGroup
from .customers.forecasting import Foresight
from .customers.households import Households
from .customers.tariffs import Supplier
from .errors import InputError, Problem
from .grid.feeder import Feeder
from .grid.model import read_feeder
from .inputs.conventions import reading_with
from .inputs.national import National, read_demand, read_wind, synthetic_national
from .inputs.prices import read_day_ahead_prices, read_index_prices, read_system_prices
from .inputs.text import sha256
from .market.fleet import bundled_fleets, capacity_mw, read_fleet
from .market.notes import response_note, simulated_notes
from .market.parties import WIND
from .market.price_signal import PriceSignal
from .market.published import PublishedMarket
from .market.settings import PRICE_TAKER_KEYS
from .market.simulated import SimulatedMarket
from .market.strategies import make_strategy
from .market.training import train
from .market.venue import Venue
from .regulation.choosing import policy_class
from .regulation.operator import Accounts, Operator
from .regulation.policies import Policy
from .scenario.schema import Scenario, feeder_name

_LIBRARIES = ("gb-cosim", "mosaik", "simpy", "OpenDSSDirect.py", "dss-python", "numpy", "h5py")


@dataclass(frozen=True)
class Site:
    """One feeder, with the models that act on it."""

    feeder: Feeder
    households: Households
    portfolio: Portfolio
    operator: Operator


@dataclass(frozen=True)
class Models:
    clock: Clock
    market: Venue
    aggregators: Aggregators | AggregatorsByPlace
    sites: tuple[Site, ...]
    about: dict[str, Any]  # for the result file
    city: City | None = None
    supplier: Supplier | None = None

    def close(self) -> None:
        for site in self.sites:
            site.feeder.close()
            site.operator.close()


class _Findings:
    """What reading the files turns up. One bad file does not hide the next one's problems."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.files: list[Path] = []
        self.about: dict[str, Any] = {}
        self.day_ahead_source = "simulated auction"

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.problems


def assemble(scenario: Scenario, allow_code: bool = False) -> Models:
    """Raises InputError with the problems of every file. Close the models if they are not run."""
    with reading_with(scenario.inputs.conventions):
        return _assemble(scenario, allow_code)


def _assemble(scenario: Scenario, allow_code: bool) -> Models:
    clock, found = Clock(scenario.start, scenario.days), _Findings()
    firms = [firm.name for firm in scenario.aggregators.active]
    named = (getattr(scenario.inputs, key) for key in scenario.inputs.file_keys())
    found.files += [Path(path) for path in named if path]
    found.files += scenario.simulators.files()
    found.notes += response_note("customers.elasticity", scenario.customers.elasticity)
    found.notes += idle_settings(scenario)
    national = synthetic_national(clock, scenario.seed)
    with found.gathering():
        if scenario.inputs.demand:
            national = read_demand(Path(scenario.inputs.demand), clock, national)
            found.notes += national.notes
    records = read_records(scenario, clock, national.weather, found.notes, found.gathering)
    market: Venue | None = None
    with found.gathering():
        if scenario.market.balancing == "flexibility":
            market, found.day_ahead_source, notes = flexibility_market(scenario, clock, national)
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

    policy = None
    with found.gathering():
        policy = policy_class(scenario.network_operator.policy, scenario.name, allow_code)
    if market and has_bidders(scenario):
        market.admit_bidders(PARTIES)
    parties = market.parties if market else ()

    with ExitStack() as on_failure:
        sites = []
        for number, settings in enumerate(scenario.feeders):
            with found.gathering():
                model = read_feeder(settings.source)
                regulation = scenario.network_operator
                feeder = Feeder(
                    feeder_name(settings),
                    model,
                    settings.limits,
                    scenario.record,
                    regulation.inverters,
                    steered=(policy or Policy).steers,
                )
                on_failure.callback(feeder.close)
                found.files += model.files
                found.notes += [f"{feeder.name}: {note}" for note in feeder.notes]
                sites.append(_site(scenario, number, feeder, clock, records, policy, parties))
                on_failure.callback(sites[-1].operator.close)
        if found.problems or market is None:
            raise InputError(*found.problems)
        wear = scenario.customers.batteries.wear_gbp_per_mwh
        portfolios = [site.portfolio for site in sites]
        homes = [(s.feeder.connections, s.households, s.portfolio.plans) for s in sites]
        make = partial(Aggregators, scenario.aggregators, wear, clock=clock, parties=parties)
        aggregators = make(portfolios)
        city = make_city(scenario, clock, records.weather, market, aggregators, homes)
        found.notes += sharing_notes(records, [site.households for site in sites])
        found.files += city.files if city else ()
        places = [*market.places.values()]
        trading = AggregatorsByPlace(make, portfolios, places) if places else aggregators
        about = {
            "run_id": uuid.uuid4().hex,
            "name": scenario.name,
            "aggregators": firms,
            "day_ahead_source": found.day_ahead_source,
            "notes": found.notes,
            "tap_cost_gbp": scenario.network_operator.tap_cost_gbp,
            "capacitor_cost_gbp": scenario.network_operator.capacitor_cost_gbp,
            **found.about,
            "comfort_limits_c": comfort_limits_c(scenario.customers),
            "versions": {
                "python": python_version(),
                **{name: version(name) for name in _LIBRARIES},
            },
            "input_sha256": {str(path): sha256(path) for path in found.files},
            **({"city": city.about} if city else {}),
        }
        on_failure.pop_all()
    return Models(clock, market, trading, tuple(sites), about, city, records.supplier)


def _site(
    scenario: Scenario,
    number: int,
    feeder: Feeder,
    clock: Clock,
    records: Records,
    policy: type[Policy] | None,
    parties: tuple[str, ...],
) -> Site:
    represents, regulation = scenario.feeders[number].represents, scenario.network_operator
    needs = policy or Policy
    street = make_street(scenario, number, feeder.connections, clock, records)
    kinds = make_kinds(street, scenario.customers)
    last = [CapacityGroup(street)] if has_bidders(scenario) else []
    foresight = Foresight(regulation.forecast_error, needs.publishes_envelopes) if policy else None
    households, plans, devices = make_homes(
        scenario, number, street, kinds, foresight, parties, last
    )
    accounts = Accounts(feeder.name, represents, parties, street.people.firms)
    operator = Operator(policy, regulation, feeder.plan, devices, accounts)
    portfolio = Portfolio(represents, plans, needs.publishes_envelopes, needs.buys_flexibility)
    return Site(feeder, households, portfolio, operator)


def _simulated(
    scenario: Scenario,
    clock: Clock,
    firms: list[str],
    national: National,
    found: _Findings,
    allow_code: bool,
) -> Venue:
    settings, seed, wind_mw, signal = scenario.market, scenario.seed, None, None
    units = read_fleet(settings)
    if settings.fleet not in bundled_fleets():
        found.files.append(Path(settings.fleet))
    if scenario.inputs.wind:
        wind_mw, notes = read_wind(Path(scenario.inputs.wind), clock, capacity_mw(units, WIND))
        found.notes += notes
    found.notes += simulated_notes(settings, units, bool(scenario.inputs.demand))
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
    found: _Findings,
    allow_code: bool,
) -> Venue:
    # Imported here so that other runs do not wait for HiGHS and SciPy.
    from .assembly_transmission import network_market

    made = network_market(scenario, clock, firms, national, allow_code)
    found.about["transmission"] = made.about
    found.files += made.files
    found.notes += made.notes
    if scenario.market.transmission.congestion == "nodal":
        found.day_ahead_source = "simulated auction, nodal prices weighted by load"
    return made.market


def _published(
    scenario: Scenario, clock: Clock, firms: list[str], national: National, found: _Findings
) -> Venue | None:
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
    defaults = dict(type(settings)())
    unused = [key for key, value in settings if value != defaults[key]]
    unused = [f"market.{key}" for key in unused if key not in PRICE_TAKER_KEYS]
    if unused := unused + ["inputs.wind"] * bool(inputs.wind):
        found.notes.append(f"With real system prices, these have no effect: {', '.join(unused)}.")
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
