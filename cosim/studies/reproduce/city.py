"""The simulated results of Howorth (2023), at a tenth of his city and over shorter runs.

Cases that are compared share their seeds. An ordering agrees if it holds for the means over
seeds, and a single figure if it is within a quarter of the published one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ...aggregators.finance.settings import CostSettings
from ...capacity.contracts import CONTRACTS
from ...capacity.flexibility_market import imbalance_share
from ...core.arrays import Floats
from ...core.clock import PERIOD_HOURS, Clock
from ...errors import RunError
from ...inputs.national import synthetic_national
from ...scenario.loading import load_scenario
from ...scenario.schema import Scenario
from ..processes import cores
from ..sweep.jobs import Packer
from ..sweep.tables import figures
from ..sweep.workers import locally
from . import worked_examples
from .findings import Finding
from .worked_examples import Claim

# Households cannot pause for four weeks, demand first answers the price after two months, and
# firms choose a business model after a year.
_SHORT, _MEDIUM, _SEASON, _YEAR = 7, 56, 125, 366
_REPEATS = range(1, 11)  # the seeds that measure noise, whichever the other cases have
_HOUSEHOLDS, _BUSINESSES, _SCALE, _NATIONAL_HOUSEHOLDS = 5000, 450, 0.1, 20e6
_FIXED_COSTS = "capex_gbp", "opex_gbp_per_year", "hedging_capex_gbp", "hedging_opex_gbp_per_year"
_BALANCE = "market.flexibility.imbalance_factor"
_GENERATORS = "market.flexibility.generator_factor"
_COSTS, _HEDGING = "aggregators.finance.costs.factor", "aggregators.finance.hedging"
_RECOVERY = {"aggregators.bidding.target": "cost_recovery"}
_NOISE = 5.0  # GBP/MWh: the thesis treats a smaller difference as none
_SCORES = "emotion", "logic", "social"
_METHODS = "equal_width", "equal_volume", "bayesian_blocks"
# Each driver's key, the ends of its range, and its published share of the effect on price.
_DRIVERS: dict[str, tuple[str, float, float, int]] = {
    "imbalance": (_BALANCE, 0.2, 2.0, 35),
    "generators": (_GENERATORS, 0.0, 1.0, -27),
    "aggregators": ("aggregators.count", 1, 6, -20),
    "household volume": ("customers.capacity.volume_factor", 0.5, 2.0, -13),
    "businesses": ("customers.without_feeders.businesses", 100, 450, -5),
}

Summaries = Mapping[str, Sequence[Mapping[str, Any]]]  # each case's, by seed


class Case(NamedTuple):
    days: int
    changes: Mapping[str, Any]
    source: str = "city"

    def scenario(self, seed: int) -> Scenario:
        small: dict[str, Any] = {"feeders": [], "days": self.days, "seed": seed}
        small["customers.without_feeders.households"] = _HOUSEHOLDS
        small["customers.without_feeders.businesses"] = _BUSINESSES
        for key in _FIXED_COSTS:
            small[f"aggregators.finance.costs.{key}"] = _SCALE * getattr(CostSettings(), key)
        return load_scenario(self.source, small | dict(self.changes))


def cases(imbalance: Path) -> dict[str, Case]:
    """The longest come first, so that no core is left with one at the end."""
    first = {_BALANCE: 1.0, _COSTS: 0.4, "market.flexibility.yearly_elasticity": 0.0}
    found = {"case 1": Case(_YEAR, first), "elastic": Case(_SEASON, {})}
    found["inelastic"] = Case(_SEASON, {"market.flexibility.monthly_elasticity": 0.0})
    found["equal weights"] = Case(_MEDIUM, {})
    for network in "small_world", "clustered", "none":
        found[f"gossip {network}"] = Case(_MEDIUM, {"customers.behaviour.gossip.network": network})
    for score in _SCORES:
        weights = {each: float(each == score) for each in _SCORES}
        found[f"{score} only"] = Case(_MEDIUM, {"customers.behaviour.weights": weights})
    short: dict[str, Mapping[str, Any]] = {
        "base": {},
        "bids at cost": {"customers.behaviour.bidding": "marginal_cost"},
        **{f"{n} without generators": {_GENERATORS: 0.0, "aggregators.count": n} for n in (1, 6)},
        **{f"opening {each}": {"aggregators.contracts.opening": each} for each in CONTRACTS},
        **{each: {"aggregators.buckets.method": each} for each in _METHODS},
        **{f"costs {each}": _RECOVERY | {_COSTS: each} for each in (0.5, 1.5)},
        **{f"hedging {each}": _RECOVERY | {_HEDGING: each} for each in ("all", "none")},
    }
    found |= {name: Case(_SHORT, changes) for name, changes in short.items()}
    for name, (key, low, high, _) in _DRIVERS.items():
        for end, value in ("low", low), ("high", high):
            found[f"{name} {end}"] = Case(_SHORT, {key: value}, "city-sweep-base")
    for seed in _REPEATS:
        same = {"seed": seed, "inputs.system_prices": str(imbalance)}
        found[f"repeat {seed}"] = Case(_SHORT, same)
    return found


def write_imbalance(path: Path) -> Path:
    """The thesis reads its imbalance from a file, so its repeated runs all share one."""
    clock = Clock(load_scenario("city").start, _SHORT)
    mw = imbalance_share(clock.size, 1) * synthetic_national(clock, 1).demand_mw
    lines = [
        f"{clock.dates[day]},{period},100,100,{mwh:.3f}\n"
        for day, period, mwh in zip(
            clock.day, clock.settlement_period, mw * PERIOD_HOURS, strict=True
        )
    ]
    columns = "System Buy Price,System Sell Price,Net Imbalance Volume"
    path.write_text(f"Settlement Date,Settlement Period,{columns}\n{''.join(lines)}", "utf-8")
    return path


def findings(
    studies: Sequence[str], seeds: Sequence[int], done: Callable[[str], None]
) -> list[Finding]:
    packer, jobs, labels = Packer(allow_code=False), {}, {}
    with TemporaryDirectory() as folder:  # a job carries its own copy of the file
        chosen = cases(write_imbalance(Path(folder, "imbalance.csv")))
        for (name, case), seed in product(chosen.items(), seeds):
            jobs[name, seed] = job = packer.job(scenario := case.scenario(seed))
            labels[job.key] = f"city, {name}, seed {scenario.seed}"
    results = {}
    with closing(locally(list(dict.fromkeys(jobs.values())), cores())) as running:
        for job, outcome in running:
            if "summary" not in outcome:
                raise RunError(f"{labels[job.key]}: {outcome['error']}")
            results[job.key] = outcome["summary"]
            done(labels[job.key])
    return judge({name: [results[jobs[name, seed].key] for seed in seeds] for name in chosen})


def judge(runs: Summaries) -> list[Finding]:
    found = [Finding("city", *claim) for claim in worked_examples.claims()]
    for days, claims in (
        *((_SHORT, _noise), (_SHORT, _markets), (_SHORT, _firms)),
        *((_MEDIUM, _people), (_SEASON, _elasticity), (_YEAR, _year)),
    ):
        seeds = len(_REPEATS if claims is _noise else runs["base"])
        scale = f"[{_HOUSEHOLDS:,} households, {days} days, {seeds} seeds]"
        for quantity, published, ours, agrees in claims(runs):
            found.append(Finding("city", f"{quantity} {scale}", published, ours, bool(agrees)))
    return found


def _noise(runs: Summaries) -> Iterator[Claim]:
    p50, p90 = np.quantile([_of(runs, f"repeat {seed}")[0] for seed in _REPEATS], [0.5, 0.9])
    quantity = "P90 less P50 of the mean price, over runs with the same imbalance"
    yield quantity, "usually 0 to 15, at times 50", f"{p90 - p50:.0f}", p90 - p50 <= 15 * 1.25


def _elasticity(runs: Summaries) -> Iterator[Claim]:
    on, off = _of(runs, "elastic"), _of(runs, "inelastic")
    gap = np.abs(on - off).mean()
    yield (
        "Gap in the mean price between monthly elasticity on and off",
        "22, or 9 %",
        f"{gap:.0f}, or {100 * gap / off.mean():.1f} % (on less off: {_list(on - off, '+z.0f')})",
        abs(gap / off.mean() / 0.09 - 1) <= 0.25,
    )


def _markets(runs: Summaries) -> Iterator[Claim]:
    base = _of(runs, "base")
    yield _order(
        "Mean price with households' bids at cost, and adaptive",
        "at cost is cheapest",
        _of(runs, "bids at cost"),
        base,
    )
    one, six = (_of(runs, f"{count} without generators") for count in (1, 6))
    ratio = one.mean() / six.mean()
    yield (
        "Mean price without generators, with one aggregator and with six",
        "a monopoly is 4 to 5 times dearer",
        f"{one.mean():,.0f} and {six.mean():,.0f}, a ratio of {ratio:.1f}",
        4 * 0.75 <= ratio <= 5 * 1.25,
    )
    swings = np.array([(_of(runs, f"{n} high") - _of(runs, f"{n} low")).mean() for n in _DRIVERS])
    ours = 100 * swings / np.abs(swings).sum()
    published = np.array([driver[-1] for driver in _DRIVERS.values()])
    quantity = f"Share of the swing in price, one at a time, %: {', '.join(_DRIVERS)}"
    written = _list(published, "+.0f"), _list(ours, "+.1f")
    yield f"{quantity} (signs)", *written, bool((ours * published > 0).all())
    yield f"{quantity} (order)", *written, bool((np.diff(np.abs(ours)) < 0).all())
    gaps = np.array([(_of(runs, f"opening {each}") - base).mean() for each in CONTRACTS])
    yield (
        "Mean price with one opening contract, less that with a mix: share, bid, fixed",
        "gaps of 200 to 500",
        _list(gaps, "+z.0f"),
        200 * 0.75 <= np.abs(gaps).max() <= 500 * 1.25,
    )


def _firms(runs: Summaries) -> Iterator[Claim]:
    income = "finance.net_income_gbp_per_year"
    rivalled, alone = (_of(runs, f"generators {end}", income) / 1000 for end in ("high", "low"))
    yield (
        "Aggregators' net income with generators at 1 and at 0, GBP 1,000 a year",
        "they lose money to plentiful generators",
        f"{rivalled.mean():,.0f} and {alone.mean():,.0f}",
        rivalled.mean() < min(0, alone.mean()),
    )
    for quantity, published, key, unit in (
        ("Net income, GBP 1,000 a year", "earn most", income, 1000),
        ("Mean price", "raise prices", "flexibility_prices.mean_price", 1),
    ):
        values = np.array([_of(runs, name, key) / unit for name in ("base", *_METHODS)])
        quantity += ", by buckets of equal count, width and volume, and Bayesian blocks"
        claim = f"Bayesian blocks {published}"
        yield _ranking(quantity, claim, values, lambda each: each[-1] > each[:-1].max())
    # Under the default target, neither costs nor hedges can reach a bid.
    cheap, dear = _of(runs, "costs 0.5"), _of(runs, "costs 1.5")
    quantity = "Mean price with costs times 0.5 and 1.5, under the cost-recovery target"
    yield _order(f"{quantity} (direction)", "180 and 206", cheap, dear)
    ratio = dear.mean() / cheap.mean()
    yield f"{quantity} (ratio)", "1.14", f"{ratio:.2f}", abs(ratio / 1.14 - 1) <= 0.25
    hedged, bare = _of(runs, "hedging all"), _of(runs, "hedging none")
    quantity = "Mean price with all firms hedged and with none, under the cost-recovery target"
    yield _order(
        quantity, "50 lower, though his cases 3 and 4 differ the other way", hedged, bare, 25
    )


def _people(runs: Summaries) -> Iterator[Claim]:
    mean, shortage, share, served, alone = (
        _of(runs, "equal weights", f"flexibility_prices.{key}")
        for key in (
            *("mean_price", "shortage_periods_pct", "shortage_share_of_mean_pct"),
            *("mean_price_without_shortages", "mean_price_generators_alone"),
        )
    )
    yield (
        "Mean price, and how much of it comes from shortages at the cap",
        "552 by his regression; he gives no cap",
        f"{mean.mean():,.0f} (seeds {mean.min():,.0f} to {mean.max():,.0f}), of which "
        f"{np.average(share, weights=mean):.0f} % from {shortage.mean():.1f} % of periods; "
        f"{served.mean():,.0f} without them",
        abs(mean.mean() / 552 - 1) <= 0.25,
    )
    quantity = "Mean price with six aggregators, and with generators alone (mostly the cap)"
    yield _order(quantity, "at least 100 lower", mean, alone, 100)
    gossip, silence = _of(runs, "gossip small_world"), _of(runs, "gossip none")
    quantity = "Mean price with gossip on a small world, and with none"
    yield _order(quantity, "about 30 lower", gossip, silence, 15)
    gaps = np.array([(each - mean).mean() for each in (gossip, _of(runs, "gossip clustered"))])
    yield (
        "Mean price on a small world and on a clustered network, less that on a power law",
        "usually within 10",
        _list(gaps, "+z.0f"),
        np.abs(gaps).max() <= 10 * 1.25,
    )
    names = "social only", "equal weights", "emotion only", "logic only"
    yield _ranking(
        f"Mean price by the weights in a disposition: {', '.join(names)}",
        "210, 246, 254, 291",
        np.array([_of(runs, name) for name in names]),
        lambda each: (np.diff(each) > 0).all(),
    )


def _year(runs: Summaries) -> Iterator[Claim]:
    mean, hurst = _of(runs, "case 1"), _of(runs, "case 1", "flexibility_prices.hurst")
    share = _of(runs, "case 1", "flexibility_prices.shortage_share_of_mean_pct")
    ours = f"{mean.mean():,.0f}, of which {np.average(share, weights=mean):.0f} % from shortages"
    yield "Case 1: mean price in the first year", "243", ours, abs(mean.mean() / 243 - 1) <= 0.25
    yield "Hurst exponent", "mostly 0.6 to 0.8", _list(hurst, ".2f"), 0.6 <= hurst.mean() <= 0.8

    by_seed = [list(run["finance"]["firms"].values()) for run in runs["case 1"]]
    firms = [firm for each in by_seed for firm in each]
    turned = sum(len({year["hedged"] for year in f["years"].values()}) > 1 for f in firms)
    yield (
        "Firms that change their business model at the first year end",
        "0 to 4 changes each in five years, and never of hedging",
        f"{sum(firm['model_changes'] for firm in firms)} of {len(firms)}, {turned} of hedging",
        not turned,
    )
    chosen = np.array([sum(firm["contract"] == each for firm in firms) for each in CONTRACTS])
    quantity = "Firms that then offer each contract: share, bid, fixed"
    yield quantity, "pay as bid is preferred", _list(chosen), chosen[1] > chosen[::2].max()
    shares, puts = (
        np.array([[firm[key] for firm in each] for each in by_seed], dtype=float)
        for key in ("share_pct", "put_gbp_per_mwh")
    )
    least = shares.min(axis=1)
    quantity = "The smallest firm's share of customers after a year, %, from 16.7"
    yield quantity, "one firm nears zero within five years", _list(least, ".1f"), least.mean() < 5
    smallest, largest = (
        np.take_along_axis(puts, pick(shares, axis=1)[:, None], axis=1).ravel()
        for pick in (np.argmin, np.argmax)
    )
    quantity = "Value of the put for the largest and the smallest firm, GBP/MWh"
    yield _order(quantity, "highest for shrinking firms", largest, smallest)

    gains = [run["benefits_gbp_per_year"] for run in runs["case 1"]]
    national = {
        party: np.mean([each[party] for each in gains]) * _NATIONAL_HOUSEHOLDS / _HOUSEHOLDS / 1e9
        for party in gains[0]
    }
    total, ratio = (
        sum(national.values()),
        national["household_bills"] / national["flexible_households"],
    )
    yield "National benefit, GBP bn a year", "2 to 20", f"{total:.1f}", 2 <= total <= 20
    quantity = "Households' gain from lower bills, as a multiple of their earnings"
    yield quantity, "10 to 20", f"{ratio:.0f}", 10 <= ratio <= 20


def _of(runs: Summaries, case: str, key: str = "flexibility_prices.mean_price") -> Floats:
    return np.array([figures(summary)[key] for summary in runs[case]], dtype=float)


def _order(quantity: str, published: str, low: Floats, high: Floats, by: float = _NOISE) -> Claim:
    """`low` is to be lower than `high` by more than `by`."""
    holds = f"holds for {(high - low > by).sum()} of {len(low)} seeds"
    ours = f"{low.mean():,.0f} and {high.mean():,.0f} ({holds})"
    return quantity, published, ours, bool((high - low).mean() > by)


def _ranking(
    quantity: str, published: str, values: Floats, holds: Callable[[Floats], Any]
) -> Claim:
    """`values` is by case and seed."""
    means, count = values.mean(axis=1), sum(bool(holds(each)) for each in values.T)
    ours = f"{_list(means)} (holds for {count} of {values.shape[1]} seeds)"
    return quantity, published, ours, bool(holds(means))


def _list(values: Any, form: str = ".0f") -> str:
    return ", ".join(f"{value:{form}}" for value in values)
