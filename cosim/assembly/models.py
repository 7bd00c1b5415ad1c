"""Reading a scenario's files and making its models, before anything runs or is written."""

import uuid
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np

from ..aggregators.finance.accounts import DeviceAccounts
from ..aggregators.firms import Aggregators, Portfolio
from ..aggregators.places import AggregatorsByPlace
from ..capacity.households.capacity import CapacityGroup
from ..core.clock import Clock
from ..core.limits import MAX_CUSTOMERS
from ..core.settings import Idle
from ..customers.forecasting import Foresight
from ..customers.households import Households
from ..customers.tariffs.supplier import Suppliers
from ..errors import InputError, Problem
from ..grid.bundled import bundled_feeders
from ..grid.reading import read_feeder
from ..grid.run.feeder import Feeder
from ..grid.wording import listing
from ..inputs.files.oversight import noting_oversights
from ..inputs.files.text import sha256
from ..inputs.national import read_demand, synthetic_national
from ..inputs.values.conventions import reading_with
from ..market.base import BaseMarket
from ..market.notes import response_note
from ..regulation.operator import Accounts, Operator
from ..regulation.policies.choosing import policy_class
from ..regulation.policies.interface import Policy, buys_flexibility
from ..regulation.policies.notes import policy_notes
from ..scenario.idle import idle_notes
from ..scenario.schema import Scenario, feeder_name
from .accounts import make_device_accounts
from .city import PARTIES, City, bidders_notes, make_city
from .findings import Findings
from .homes import (
    Records,
    comfort_limits_c,
    make_homes,
    make_street,
    read_records,
    rounded_away,
    sharing_notes,
)
from .markets import make_market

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
    market: BaseMarket
    aggregators: Aggregators | AggregatorsByPlace
    sites: tuple[Site, ...]
    about: dict[str, Any]  # for the result file
    city: City | None = None
    suppliers: Suppliers | None = None
    accounts: DeviceAccounts | None = None

    def close(self) -> None:
        for site in self.sites:
            site.feeder.close()
            site.operator.close()


def assemble(scenario: Scenario, allow_code: bool = False) -> Models:
    """Raises InputError with the problems of every file. Close the models if they are not run."""
    with reading_with(scenario.inputs.conventions), noting_oversights() as notes:
        models = _assemble(scenario, allow_code)
    models.about["notes"] += notes
    return models


def _assemble(scenario: Scenario, allow_code: bool) -> Models:
    clock, found = Clock(scenario.start, scenario.days), Findings()
    firms = [firm.name for firm in scenario.aggregators.active]
    named = (getattr(scenario.inputs, key) for key in scenario.inputs.file_keys())
    found.files += [Path(path) for path in named if path]
    found.files += scenario.simulators.files()
    found.notes += response_note("customers.elasticity", scenario.customers.elasticity)
    found.notes += bidders_notes(scenario)
    national = synthetic_national(clock, scenario.seed)
    with found.gathering():
        if scenario.inputs.demand:
            national = read_demand(Path(scenario.inputs.demand), clock, national)
            found.notes += national.notes
    records = read_records(scenario, clock, national.weather, found.notes, found.gathering)
    market = make_market(scenario, clock, firms, national, found, allow_code)

    policy = None
    with found.gathering():
        policy = policy_class(scenario.network_operator.policy, scenario.name, allow_code)
    if market and scenario.has_bidders:
        market.admit_bidders(PARTIES)
    parties = market.parties if market else ()

    with ExitStack() as on_failure:
        feeders = _open_feeders(scenario, clock, (policy or Policy).steers, found, on_failure)
        sites = []
        for number, feeder in feeders.items():
            with found.gathering():
                sites.append(_site(scenario, number, feeder, clock, records, policy, parties))
                on_failure.callback(sites[-1].operator.close)
        if found.problems or market is None:
            raise InputError(*found.problems)
        found.notes += _limit_notes([site.feeder for site in sites])
        warnings = []
        for site in sites:
            people = site.households.population
            found.notes += [f"{site.feeder.name}: {note}" for note in people.notes]
            warnings += [
                f"{site.feeder.name}: {warning}"
                for warning in (*site.feeder.warnings, *people.warnings)
            ]
        wear = scenario.customers.batteries.wear_gbp_per_mwh
        portfolios = [site.portfolio for site in sites]
        homes = [(s.feeder.connections, s.households, s.portfolio.plans) for s in sites]
        make = partial(Aggregators, scenario.aggregators, wear, clock=clock, parties=parties)
        aggregators = make(portfolios)
        city = make_city(scenario, clock, records.weather, market, aggregators, homes)
        found.notes += sharing_notes(records, [site.households for site in sites])
        accounts = make_device_accounts(scenario, clock, [site.households for site in sites])
        found.files += city.files if city else ()
        places = [*market.places.values()]
        trading = AggregatorsByPlace(make, portfolios, places) if places else aggregators
        found.notes += policy_notes(policy, {kind for each in portfolios for kind in each.plans})
        found.idle += rounded_away(scenario.customers, [site.households for site in sites])
        if not found.files:
            conventions = ["inputs.date_order", "inputs.time_zone", "inputs.decimal_mark"]
            found.idle.append(Idle("the scenario names no file of yours", conventions))
        found.notes += idle_notes(scenario, found.idle)
        about = {
            "run_id": uuid.uuid4().hex,
            "name": scenario.name,
            "aggregators": firms,
            "day_ahead_source": found.day_ahead_source,
            "notes": found.notes,
            "warnings": warnings,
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
            **({"finance": scenario.aggregators.finance.model_dump()} if city or accounts else {}),
        }
        on_failure.pop_all()
    return Models(clock, market, trading, tuple(sites), about, city, records.suppliers, accounts)


def _open_feeders(
    scenario: Scenario, clock: Clock, steered: bool, found: Findings, on_failure: ExitStack
) -> dict[int, Feeder]:
    """Those that can be read, by number. There are none if they have too many customers."""
    feeders: dict[int, Feeder] = {}
    customers = 0.0
    for number, settings in enumerate(scenario.feeders):
        with found.gathering():
            model = read_feeder(settings.source)
            feeders[number] = feeder = Feeder(
                feeder_name(settings),
                model,
                settings.limits,
                scenario.record,
                scenario.network_operator.inverters,
                steered=steered,
                clock=clock,
            )
            on_failure.callback(feeder.close)
            customers += _customers(scenario, number, feeder)
            if customers > MAX_CUSTOMERS:
                found.problems.append(_too_many(scenario))
                return {}
            # The version stands for bundled files, whose paths would only name the user's.
            found.files += () if settings.source in bundled_feeders() else model.files
            found.notes += [f"{feeder.name}: {note}" for note in feeder.notes]
    return feeders


def _limit_notes(feeders: list[Feeder]) -> list[str]:
    """One note for all the feeders that have the same voltage limits."""
    names: dict[str, list[str]] = {}
    for feeder in feeders:
        names.setdefault(feeder.limits.in_words, []).append(feeder.name)
    return [f"{listing(alike)}: The voltage limits are {words}." for words, alike in names.items()]


def _customers(scenario: Scenario, number: int, feeder: Feeder) -> float:
    """About how many it will have, before any memory is given to them."""
    settings, each_kw = scenario.feeders[number], scenario.customers.nominal_kw_per_household
    sized = float(np.maximum(feeder.connections.nominal_kw / each_kw, 1).sum())
    return (settings.households or sized) + settings.businesses


def _too_many(scenario: Scenario) -> Problem:
    cause = f"its feeders would have over {MAX_CUSTOMERS:,} customers"
    remedy = "Check that their loads are in kW, or set their `households` and raise `represents`."
    return Problem(f"scenario {scenario.name}", "key 'feeders'", cause, remedy)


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
    last = [CapacityGroup(street.neighbourhood)] if scenario.has_bidders else []
    foresight = Foresight(regulation.forecast_error, needs.publishes_envelopes) if policy else None
    households, plans, devices = make_homes(scenario, number, street, foresight, parties, last)
    accounts = Accounts(feeder.name, represents, parties, street.demand.people.firms)
    operator = Operator(policy, regulation, feeder.plan, devices, accounts)
    portfolio = Portfolio(represents, plans, needs.publishes_envelopes, buys_flexibility(needs))
    return Site(feeder, households, portfolio, operator)
