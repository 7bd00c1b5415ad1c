"""The six-node and GB experiments of Kiose (2015), by default at a reduced scale."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...assembly.transmission import network_market
from ...core.arrays import Floats
from ...core.clock import SLOTS_PER_DAY, Clock
from ...inputs.national import synthetic_national
from ...market.parties import WIND
from ...market.training import run_alone
from ...market.transmission.market import NetworkMarket
from ...scenario.loading import load_scenario
from .findings import Finding

REDUCED_DAYS = {"six-node": 300, "gb-transmission": 7}
PUBLISHED_DAYS = {"six-node": 3650, "gb-transmission": 366}
_JUDGED_DAYS = 200  # the last of a six-node run, or its last tenth if that is less
_GENCOS = [f"GenCo{number}" for number in range(1, 7)]
_SHOCKS = [
    {"units": ["GenCo5"], "least": 0.3, "most": 1.0},
    {"units": ["LSE4"], "least": 1.0, "most": 1.2},
]
_REDISPATCH = {"congestion": "redispatch", "payment": "pay-as-bid", "redispatch": "thesis"}
_EXPERIMENTS: Sequence[dict[str, Any]] = (
    {},
    {"shocks": _SHOCKS},
    _REDISPATCH,
    {**_REDISPATCH, "shocks": _SHOCKS},
)
_RENEWABLES = (*WIND, "hydro", "biomass")
_GROUPS = {
    "renewables": _RENEWABLES,
    "CCGT": ("ccgt",),
    "pumped storage": ("pumped_hydro",),
    "OCGT": ("peakers",),
    "oil": ("oil",),
}

Tables = dict[str, dict[str, Floats]]
Figures = Mapping[str, Any]  # each a number or an array
_Claim = tuple[str, str, str, bool]


def findings(
    studies: Sequence[str],
    seeds: Sequence[int],
    done: Callable[[str], None],
    days: Mapping[str, int] = REDUCED_DAYS,
) -> list[Finding]:
    found = []
    for name in studies:
        measure, claims = (_six_node, _six_claims) if name == "six-node" else (_gb, _gb_claims)
        runs = [measure(days[name], seed, done) for seed in seeds]
        means = {key: np.mean([run[key] for run in runs], axis=0) for key in runs[0]}
        scale = f" [{days[name]:,} of {PUBLISHED_DAYS[name]:,} days"
        if name == "six-node":
            scale += f", after {_history_days(days[name])} of 365 days' made-up history"
        scale += f", seeds: {len(seeds)}]"
        found += [Finding(name, claim[0] + scale, *claim[1:]) for claim in claims(means)]
    return found


def _market(name: str, changes: Mapping[str, Any], design: Mapping[str, Any]) -> NetworkMarket:
    own = {f"market.transmission.{key}": value for key, value in design.items()}
    alone = {"feeders": [], "market.timetable.preset": "day-ahead"}
    scenario = load_scenario(name, {**alone, **changes, **own})
    clock = Clock(scenario.start, scenario.days)
    national = synthetic_national(clock, scenario.seed)
    return network_market(scenario, clock, [], national, allow_code=False).market


def _run(market: NetworkMarket, *wanted: str) -> Tables:
    rows, columns = defaultdict(list), {}
    for table, _, values in run_alone(market):
        if table.name in wanted:
            rows[table.name].append(values)
            columns[table.name] = table.columns
    return {name: dict(zip(columns[name], np.array(rows[name]).T, strict=True)) for name in rows}


def _history_days(days: int) -> int:
    """Offers depend on how far the run has diluted the history, so that shrinks in proportion."""
    return days // 10


def _six_node(days: int, seed: int, done: Callable[[str], None]) -> Figures:
    figures: dict[str, Any] = {}
    last = slice(-min(_JUDGED_DAYS, days // 10) * SLOTS_PER_DAY, None)
    markets = "day_ahead", "increment", "decrement"
    for number, design in enumerate(_EXPERIMENTS, 1):
        design = {**design, "compare_designs": False, "forecast.history_days": _history_days(days)}
        market = _market("six-node", {"days": days, "seed": seed}, design)
        tables = _run(market, "market", "transmission", *(f"{each}_offers" for each in markets))

        def of(market: str, quantity: str, tables: Tables = tables) -> Floats:
            return np.array([tables[f"{market}_offers"][f"{name}.{quantity}"] for name in _GENCOS])

        for each in markets if "congestion" in design else markets[:1]:
            multiple = of(each, "offer_price") / of(each, "marginal_cost")
            both = of(each, "offer_price"), multiple
            figures[f"{number} {each} all"] = np.mean(both, axis=2)
            figures[f"{number} {each}"] = multiple[:, last].mean(axis=1)
        chance = of("day_ahead", "acceptance_probability")
        figures[f"{number} chance"] = chance[:, last].mean(axis=1)
        figures[f"{number} sigma"] = of("day_ahead", "forecast_sigma")[0, [0, -1]]
        if "congestion" in design:
            prices = [tables["transmission"][f"{each}_price"] for each in markets[1:]]
            prices = [tables["market"]["day_ahead_price"], *prices]
            figures[f"{number} prices"] = np.nanmean(np.array(prices)[:, last], axis=1)
        done(f"six-node, experiment {number}, seed {seed}")
    return figures


def _six_claims(got: Figures) -> Iterator[_Claim]:
    yield _near(
        "Experiment 1: GenCo1's and 2's offers over cost", (1.4, 1.7), got["1 day_ahead"][:2], 0.1
    )
    published = (0.9, 0.9, 0.5, 0.5, 0.5, 0.5)
    yield _near(
        "Experiment 1: GenCo1 to 6's chances of acceptance", published, got["1 chance"], 0.15
    )
    first, last = got["1 sigma"]
    quantity = "Experiment 1: sigma of Node1's price forecast, GBP/MWh"
    yield quantity, "shrinks", f"{first:.1f}, then {last:.1f}", bool(last < first)
    ratios = (got["2 day_ahead all"] / got["1 day_ahead all"])[:, 5]
    yield from _changes("Experiment 2: GenCo6's", 1.3, ratios)
    day_ahead, increment, decrement = got["3 prices"]
    yield (
        "Experiment 3: day-ahead, increment and decrement prices, GBP/MWh",
        "day-ahead below GenCo3's cost of 25, increments far above it, and bids below cost",
        f"{_listed(got['3 prices'])}; bids at {got['3 decrement'][4:].mean():.2f} of cost",
        bool(decrement < day_ahead < 25 < increment and (got["3 decrement"][4:] < 1).all()),
    )
    chances = got["3 chance"][[0, 1, 4, 5]]
    yield _near(
        "Experiment 3: GenCo1, 2, 5 and 6's chances of acceptance", (0.9,) * 4, chances, 0.15
    )
    for market, change in ("day_ahead", 1.2), ("increment", 1.9), ("decrement", 1 / 1.1):
        ratios = (got[f"4 {market} all"] / got[f"3 {market} all"]).mean(axis=1)
        yield from _changes(f"Experiment 4: {market.replace('_', '-')}", change, ratios)


def _gb(days: int, seed: int, done: Callable[[str], None]) -> Figures:
    changes: dict[str, Any] = {"days": days, "seed": seed, "market.record_units": False}
    truthful = _market(
        "gb-transmission", changes | {"market.strategy": "cost"}, {"compare_designs": False}
    )
    designs = _market("gb-transmission", changes, {"redispatch": "thesis"}).designs
    units, figures = truthful.system.units, dict[str, Any]()
    for name, market in {"truthful": truthful, **designs}.items():
        wanted = "nodal_price", "technology_mw", "technology_profit_gbp", "acceptance_probability"
        tables = _run(market, "market", *wanted)
        profit = tables["technology_profit_gbp"]
        figures |= {
            f"{name} price": tables["market"]["day_ahead_price"].mean(),
            f"{name} spread": np.std([*tables["nodal_price"].values()], axis=0).mean(),
            f"{name} profit": sum(gbp.sum() for gbp in profit.values()) / 1e6,
            f"{name} inframarginal": sum(profit[t].sum() for t in ("nuclear", *_RENEWABLES)) / 1e6,
        }
        chances = tables.get("acceptance_probability", {})
        for each in {column.partition(".")[0] for column in chances}:
            figures[f"{name} {each}"] = [
                np.mean(
                    [
                        chances[f"{each}.{u.technology}"].mean()
                        for u in units
                        if u.technology in group
                    ]
                )
                for group in _GROUPS.values()
            ]
        if market is truthful:
            mw, demand_mw = tables["technology_mw"], tables["market"]["demand_mw"]
            wind_mw = sum(u.capacity_mw * u.availability for u in units if u.technology in WIND)
            pumped_mw, peak = mw["pumped_hydro"], demand_mw > np.quantile(demand_mw, 0.75)
            figures |= {
                "curtailed": wind_mw - sum(mw[each].mean() for each in WIND),
                "dear": (mw["oil"] + mw["peakers"]).mean(),
                "pumped": (pumped_mw[peak].mean(), pumped_mw[~peak].mean()),
            }
        done(f"gb-transmission, {name.replace('_', ' ')}, seed {seed}")
    return figures


def _gb_claims(got: Figures) -> Iterator[_Claim]:
    spread, curtailed, (peak, rest) = got["truthful spread"], got["curtailed"], got["pumped"]
    yield (
        "Truthful offers",
        "prices differ by node, wind is curtailed, oil and OCGT idle, pumped storage only at peaks",
        f"SD over nodes {spread:.2f} GBP/MWh; {curtailed:.1f} MW curtailed; {got['dear']:.1f} MW; "
        f"{peak:.0f} MW in the highest quarter of demand and {rest:.0f} MW otherwise",
        bool(spread > 0.01 and curtailed > 0.1 and got["dear"] < 0.1 and rest < 0.1 < peak),
    )
    for key, label, word in ("price", "mean price", "higher"), ("spread", "SD over nodes", "lower"):
        ours, truthful = got[f"nodal_uniform {key}"], got[f"truthful {key}"]
        quantity = f"Experiment 1: {label} against truthful offers, GBP/MWh"
        holds = ours > truthful if word == "higher" else ours < truthful
        yield quantity, word, f"{ours:.2f} against {truthful:.2f}", bool(holds)
    groups = ", ".join(_GROUPS)
    for label, key, published in (
        ("1", "nodal_uniform day_ahead", (0.87, 0.63, 0.40, 0.24, 0.20)),
        ("2, day-ahead", "redispatch_uniform day_ahead", (0.88, 0.58, 0.20, 0, 0)),
        ("2, increments", "redispatch_uniform increment", (0.99, 0.70, 0.11, 0, 0)),
        ("2, decrements", "redispatch_uniform decrement", (0.17, 1, 1, 1, 1)),
    ):
        # Each published step of 0.1 or more must be a step of at least 0.01 the same way.
        steps = zip(pairwise(published), np.diff(got[key]), strict=True)
        holds = all(np.sign(b - a) * ours >= 0.01 for (a, b), ours in steps if abs(b - a) >= 0.1)
        quantity = f"Experiment {label}: order of the chances of acceptance of {groups}"
        yield quantity, _listed(published), _listed(got[key]), holds
        yield _near(f"Experiment {label}: the sizes of those chances", published, got[key], 0.15)
    for scheme in "nodal", "redispatch":
        bid, uniform = (got[f"{scheme}_{each} inframarginal"] for each in ("pay_as_bid", "uniform"))
        yield (
            f"Designs, {scheme}: nuclear and renewables' profit as bid against uniform, GBP m",
            "lower (almost by construction, as offers ignore the payment rule)",
            f"{bid:.1f} against {uniform:.1f}",
            bool(bid < uniform),
        )
    nodal, one_price = got["nodal_uniform profit"], got["redispatch_uniform profit"]
    quantity = "Designs: all profit under nodal prices against re-dispatch, GBP m"
    holds = abs(nodal / one_price - 1) < 0.1
    yield (
        quantity,
        "similar (taken as within 10 %)",
        f"{nodal:.1f} against {one_price:.1f}",
        bool(holds),
    )


def _near(quantity: str, published: Sequence[float], ours: Floats, within: float) -> _Claim:
    agrees = bool((abs(ours - published) <= within).all())
    return quantity, f"{_listed(published)} (within {within:g})", _listed(ours), agrees


def _changes(whose: str, published: float, ratios: Floats) -> Iterator[_Claim]:
    """One published rise in "offers", read both ways. A price also rises with volume sold.

    A ratio agrees if it differs from 1 by half to twice as much as the published one.
    """
    low, high = sorted(1 + (published - 1) * share for share in (0.5, 2))
    readings = "prices at the volume sold", "multiples of cost"
    for reading, ours in zip(readings, ratios.tolist(), strict=True):
        quantity = f"{whose} offers over those without shocks, as {reading}"
        target = f"{published:.2f} (taken as {low:.2f} to {high:.2f})"
        yield quantity, target, f"{ours:.2f}", low <= ours <= high


def _listed(values: Any) -> str:
    return ", ".join(f"{value:.2f}" for value in values)
