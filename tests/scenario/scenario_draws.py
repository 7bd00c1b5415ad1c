"""Random scenarios, drawn from the schema itself so that a new key joins in unasked."""

import math
import random
from datetime import date, timedelta
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel

import cosim
from cosim.core.clock import periods_in
from cosim.regulation.settings import POLICIES
from cosim.scenario.loading import recheck

BASES = ["baseline"] * 3 + ["gb-lv", "city", "city", "retail-pricing", "wind-a", "six-node"]
# Both changes of the clocks, the ends of a month and a year, a leap day, and older market rules.
STARTS = [
    *("2025-01-13", "2025-06-20", "2024-10-27", "2025-03-30", "2025-03-29"),
    *("2024-12-31", "2024-02-29", "2025-07-31", "2015-11-04", "2018-10-31"),
]
# Keys that set how long a run takes.
LARGEST = {
    "days": 2,
    "market.training_days": 2,
    "customers.without_feeders.households": 300,
    "customers.without_feeders.businesses": 30,
    "market.transmission.forecast.history_days": 28,
}
# Keys that switch models on are drawn more often than the rest.
SWITCHES = ("share", "policy", "kind", "enabled", "balancing", "strategy", "preset", "congestion")
# The values of keys whose type does not say what they may be.
CHOICES = {
    "network_operator.policy": list(POLICIES),
    "network_operator.inverters.volt_var_curve": [[[0.95, 0.4], [1.0, -0.4]]],
    "network_operator.inverters.volt_watt_curve": [[[1.0, 1.0], [1.04, 0.0]]],
    "customers.tariff.bands": [[{"hours": [23.5, 5.5], "price_gbp_per_mwh": -20.0}]],
    "customers.tariff.critical_hours": [[17.0, 20.0], [23.0, 1.0]],
    "market.strategy": ["cost", "random", "roth-erev"],
    "market.timetable.notifications": [[], ["11:00", "22:00"]],
    "market.timetable.auctions": [[], [{"at": "17:30"}], [{"at": "09:50", "product": "two-hour"}]],
    "market.timetable.reserve_auction": ["07:00", "21:00"],
    "market.timetable.gate_closure": ["rolling", "23:00"],
    "market.timetable.imbalance_rules_of": ["2012-01-01", "2017-01-01", "2024-01-01"],
    "market.transmission.limits_mw": [{"1-2": 60.0}, {"4-5": 20.0, "5-6": 20.0}],
    "market.transmission.added_wind_mw": [{"Node3": 150.0}],
    "market.transmission.truthful": [[], ["wind"]],
    "market.transmission.shocks": [[{"units": ["thermal"], "least": 0.5, "most": 1.0}]],
    "market.transmission.forecast.families": [["NO"], ["TF", "PE"]],
}
FIRMS = [
    [],
    [{"name": "one", "share": 0.4}],
    [{"name": "one", "share": 0.7, "hedged": True}, {"name": "two", "share": 0.3}],
    [{"name": "one", "share": 1.0, "contract": "fixed_price"}, {"name": "none", "share": 0.0}],
    [{"name": "one", "share": 0.5}, {"name": "later", "share": 0.0, "entrant": True}],
]


def draw(seed, street, folder):
    """A bundled scenario's name, and overrides with which it passes the schema."""
    rng = random.Random(seed)
    base, start = rng.choice(BASES), rng.choice(STARTS)
    overrides = {
        "start": start,
        "days": 1,
        "seed": seed,
        "market.training_days": rng.choice([0, 1]),
    }
    overrides["feeders"] = _feeders(rng, street, base == "six-node")
    overrides["customers.without_feeders"] = {"households": 200, "businesses": 20}
    if base == "six-node":
        overrides["market.transmission.forecast.history_days"] = 28
        overrides["market.transmission.compare_designs"] = False

    wishes = _files(rng, date.fromisoformat(start), folder)
    if rng.random() < 0.4:
        wishes["aggregators.firms"] = rng.choice(FIRMS)
    chance = rng.choice([0.03, 0.1, 0.25])
    for key, field in keys_of(cosim.Scenario):
        if key.startswith("market.transmission") and base != "six-node":
            continue
        if rng.random() < (0.3 if key.endswith(SWITCHES) else chance):
            wishes |= _wish(rng, key, field)

    scenario = cosim.load_scenario(base, overrides)
    for key, value in wishes.items():
        if _is_valid(scenario, overrides | {key: value}):
            overrides[key] = value
    return base, overrides


def keys_of(model, prefix=""):
    """Every dotted key that is not itself a block, with its field."""
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from keys_of(type(field.default), f"{prefix}{name}.")
        else:
            yield prefix + name, field


def _is_valid(scenario, overrides):
    """By the keys alone. What needs the files is left to `cosim check`."""
    data = scenario.model_dump()
    for key, value in overrides.items():
        *blocks, name = key.split(".")
        holder = data
        for block in blocks:
            holder = holder[block]
        holder[name] = value.copy() if isinstance(value, dict) else value
    try:
        recheck(cosim.Scenario.model_validate(data))
    except (ValueError, cosim.InputError):
        return False
    return True


def _wish(rng, key, field):
    if key in CHOICES:
        return {key: rng.choice(CHOICES[key])}
    kind, bounds = field.annotation, [*field.metadata]
    if get_origin(kind) in (Union, UnionType):
        kind = next(each for each in get_args(kind) if each is not NoneType)
    if get_origin(kind) is Annotated:
        kind, *notes = get_args(kind)
        bounds += [bound for note in notes for bound in getattr(note, "metadata", ())]
    if get_origin(kind) is Literal:
        return {key: rng.choice(get_args(kind))}
    if kind is bool:
        return {key: rng.random() < 0.6}
    if kind not in (int, float):
        return {}
    default = field.default if isinstance(field.default, int | float) else 0
    return {key: kind(_number(rng, default, bounds, LARGEST.get(key, math.inf)))}


def _number(rng, default, bounds, largest):
    """Mostly near the default, and sometimes at an end of the range."""

    def bound(*names, otherwise):
        found = [getattr(each, name) for each in bounds for name in names if hasattr(each, name)]
        return found[0] if found else otherwise

    low = bound("ge", "gt", otherwise=0)
    high = min(bound("le", "lt", otherwise=100), largest)
    roll = rng.random()
    if roll < 0.15:
        value = low
    elif roll < 0.25:
        value = high
    elif default and high - low > 1:
        value = default * 4 ** rng.uniform(-1, 1)
    else:
        value = rng.uniform(low, min(high, low + 5000))
    step = bound("multiple_of", otherwise=None)
    return min(max(round(value / step) * step if step else value, low), high)


def _feeders(rng, street, on_network):
    feeders = []
    for number in range(rng.choice([0, 1, 1, 1, 2])):
        feeder = {"source": rng.choice([str(street), "ieee13"]), "name": f"feeder-{number}"}
        feeder["represents"] = rng.choice([1.0, 0.5, 300.0, 5000.0])
        if feeder["source"] == "ieee13" or rng.random() < 0.5:
            feeder["households"] = rng.choice([1, 3, 25, 60])
        feeder["businesses"] = rng.choice([0, 0, 2])
        if on_network:
            feeder["node"] = f"Node{rng.randint(1, 6)}"
        if rng.random() < 0.3:
            feeder["limits"] = {"min_pu": rng.uniform(0.9, 1.0), "max_pu": rng.uniform(1.01, 1.1)}
        feeders.append(feeder)
    return feeders


def _files(rng, start, folder):
    """Sometimes, made-up prices in Elexon's layouts."""
    days = [start + timedelta(days=n) for n in range(-10, 7)]
    periods = [f"{day},{n + 1}" for day in days for n in range(periods_in(day))]
    inputs = {}
    if rng.random() < 0.25:
        prices = [round(rng.gauss(80, 70), 2) for _ in periods]
        rows = [
            f"{at},{p},{p},{rng.gauss(0, 300):.1f}" for at, p in zip(periods, prices, strict=True)
        ]
        heading = "System Sell Price,System Buy Price,Net Imbalance Volume"
        inputs["inputs.system_prices"] = _write(folder / "system.csv", heading, rows)
        if rng.random() < 0.5:
            rows = [f"{at},{rng.gauss(70, 50):.2f}" for at in periods]
            inputs["inputs.day_ahead_prices"] = _write(folder / "day-ahead.csv", "Price", rows)
    return inputs


def _write(path, heading, rows):
    path.write_text("\n".join([f"Settlement Date,Settlement Period,{heading}", *rows]))
    return str(path)
