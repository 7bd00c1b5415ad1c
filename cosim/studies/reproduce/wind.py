"""The wind and elastic demand results of Pakka and Rylatt (2016) and Pakka, Ardestani and Rylatt.

A figure is the mean over seeds. A range agrees if each end is within a quarter of the published
range's width, and an ordering agrees if it holds for the means.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy

import numpy as np

from ...core.arrays import Floats
from ...core.clock import SLOTS_PER_DAY, Clock
from ...core.randomness import stream
from ...inputs.national import synthetic_national
from ...market.fleet.units import Unit, read_fleet
from ...market.parties import DEMAND
from ...market.price_signal import PriceSignal
from ...market.settings import ElasticitySettings
from ...market.simulated import SimulatedMarket
from ...market.training import run_alone, train
from ...market.wholesale.strategies import (
    LearnedMarkups,
    MessageBoard,
    RandomMarkups,
    Strategy,
    generators,
    make_strategy,
)
from ...scenario.loading import load_scenario
from ...scenario.schema import Scenario
from .findings import Finding

_MILD, _STRONG = -0.1, -0.3
_DAYS_TO_JUDGE_LEARNING = 20

Figures = dict[str, Floats]  # each by seed
_Claim = tuple[str, str, str, bool]


def findings(
    studies: Sequence[str], seeds: Sequence[int], done: Callable[[str], None]
) -> list[Finding]:
    figures: dict[str, Figures] = {}
    # The other mixes are judged against the first.
    for name in dict.fromkeys(["wind-a", *["wind-b"] * ("wind-c" in studies), *studies]):
        by_seed = []
        for seed in seeds:
            scenario = load_scenario(name, {"seed": seed})
            by_seed.append(measure(scenario))
            if name == "wind-a" and name in studies:
                by_seed[-1] |= learning_against_chance(scenario)
            done(f"{name}, seed {seed}")
        figures[name] = {key: np.array([each[key] for each in by_seed]) for key in by_seed[0]}
    claims = {"wind-a": _mix_a, "wind-b": _mix_b, "wind-c": _windy}
    found = [
        Finding(name, *claim)
        for name in studies
        for claim in claims[name](figures[name], figures["wind-a"])
    ]
    if "wind-c" in studies:
        c, b = (figures[name]["price_sd"] for name in ("wind-c", "wind-b"))
        quantity = "SD of the main price, GBP/MWh, against wind-b"
        found.append(Finding("wind-c", *_ordering(quantity, "rises with wind", c, ">", b)))
    return found


def measure(scenario: Scenario) -> dict[str, float]:
    """The scenario as it stands, and again from the same training with elastic demand."""
    settings, seed = scenario.market, scenario.seed
    units = read_fleet(settings)
    strategy = make_strategy(settings, units, seed, scenario.name, allow_code=False)
    signal = train(scenario.start, settings, units, strategy, seed)
    plain = _run(scenario, units, deepcopy(strategy), deepcopy(signal))
    sbp, ssp, niv_mwh = (plain["market"][key] for key in ("sbp", "ssp", "niv_mwh"))
    first_mw, last_mw = plain["system"]["imbalance_1100_mw"], plain["system"]["imbalance_mw"]
    figures = {
        "price_sd": np.where(niv_mwh > 0, sbp, ssp).std(),
        "long_pct": 100 * (last_mw > 0).mean(),
        "size_first": abs(first_mw).mean(),
        "size_last": abs(last_mw).mean(),
        "reference_sd": signal.reference.std(),
    }
    for key, values in ("first", first_mw), ("last", last_mw), ("price", np.r_[sbp, ssp]):
        figures[f"{key}_low"], figures[f"{key}_high"] = values.min(), values.max()
    for elasticity in _MILD, _STRONG:
        elastic = ElasticitySettings(**dict.fromkeys(ElasticitySettings.model_fields, elasticity))
        market = settings.model_copy(update={"elasticity": elastic})
        case = scenario.model_copy(update={"market": market})
        tables = _run(case, units, deepcopy(strategy), deepcopy(signal))
        mw = -sum(mw for name, mw in tables["technology_mw"].items() if name in DEMAND)
        mw, usual_mw, sbp = (
            np.reshape(each, (-1, SLOTS_PER_DAY))
            for each in (mw, tables["market"]["demand_mw"], tables["market"]["sbp"])
        )
        fall_pct = 100 * (1 - mw / usual_mw)
        after_dear_pct = fall_pct[1:][sbp[:-1] > signal.reference]
        figures |= {
            f"dear_fall{elasticity}": after_dear_pct.mean() if after_dear_pct.size else np.nan,
            f"peak_fall{elasticity}": 100 * (1 - mw.max(axis=1) / usual_mw.max(axis=1)).mean(),
            f"response{elasticity}": abs(fall_pct).mean(),
        }
    return figures


class _SomeLearn:
    """Random mark-ups for everyone, but for some units that have a strategy of their own."""

    def __init__(self, crowd: Strategy, own: Strategy, units: list[int]) -> None:
        self._crowd, self._own, self._units = crowd, own, units

    def markups(self, board: MessageBoard) -> Floats:
        markups = self._crowd.markups(board)
        markups[:, self._units] = self._own.markups(board)
        return markups

    def learn(self, markups: Floats, profit_gbp: Floats) -> None:
        self._own.learn(markups[:, self._units], profit_gbp[:, self._units])


def learning_against_chance(scenario: Scenario) -> dict[str, float]:
    """Daily operating profit of one coal unit and one CCGT, among rivals who price at random.

    Weather and the rivals' mark-ups are the same whether the two have learnt or also guess.
    """
    scenario = scenario.model_copy(update={"days": _DAYS_TO_JUDGE_LEARNING})
    settings, seed, units = scenario.market, scenario.seed, read_fleet(scenario.market)
    rivals = generators(units)
    picked = [[unit.technology for unit in rivals].index(each) for each in ("coal", "ccgt")]
    own = [rivals[n] for n in picked]

    def among_rivals(strategy: Strategy, phase: str) -> Strategy:
        crowd = RandomMarkups(rivals, stream(seed, f"rivals/{phase}"), settings.learning)
        return _SomeLearn(crowd, strategy, picked)

    learner = LearnedMarkups(own, stream(seed, "learner"), settings.learning)
    guesser = RandomMarkups(own, stream(seed, "learner"), settings.learning)
    train(scenario.start, settings, units, among_rivals(learner, "training"), seed)
    profit_gbp = {}
    for name, strategy in ("learnt", learner), ("guessed", guesser):
        tables = _run(scenario, units, among_rivals(strategy, "trial"), None)
        revenue_gbp, mw = tables["unit_revenue_gbp"], tables["unit_mw"]
        gbp = [revenue_gbp[u.name] - u.variable_gbp_per_mwh * mw[u.name] / 2 for u in own]
        profit_gbp[name] = float(np.sum(gbp)) / scenario.days / 1000
    return profit_gbp


def _run(
    scenario: Scenario, units: list[Unit], strategy: Strategy | None, signal: PriceSignal | None
) -> dict[str, dict[str, Floats]]:
    clock, seed = Clock(scenario.start, scenario.days), scenario.seed
    national = synthetic_national(clock, seed)
    market = SimulatedMarket(
        clock, [], scenario.market, units, national, seed, strategy=strategy, signal=signal
    )
    rows = defaultdict(list)
    for table, _, values in run_alone(market):
        rows[table].append(values)
    return {
        table.name: dict(zip(table.columns, np.array(values).T, strict=True))
        for table, values in rows.items()
    }


def _mix_a(own: Figures, _: Figures) -> Iterator[_Claim]:
    yield _range("Long a day ahead, MW", (600, 1400), own, "first")
    yield _ordering(
        "Mean imbalance before and after trading, MW",
        "trading shrinks it",
        own["size_first"],
        ">",
        own["size_last"],
    )
    yield (
        "Periods long at gate closure, %",
        "100, so SSP is the main price",
        _spread(own["long_pct"]),
        bool(own["long_pct"].min() == 100),
    )
    mild, strong = own[f"dear_fall{_MILD}"], own[f"dear_fall{_STRONG}"]
    yield (
        "Fall in demand after a dear period at elasticity -0.1 and -0.3, %",
        "in proportion to elasticity",
        f"{mild.mean():.2f} and {strong.mean():.2f}",
        bool(mild.mean() > 0 and abs(strong.mean() / mild.mean() / (_STRONG / _MILD) - 1) < 0.25),
    )
    mild, strong = own[f"peak_fall{_MILD}"], own[f"peak_fall{_STRONG}"]
    yield (
        "Fall in daily peak demand at elasticity -0.1 and -0.3, % (negative is a rise)",
        "2 to 3",
        f"{_spread(mild)} and {_spread(strong)}",
        any(1.75 <= each.mean() <= 3.25 for each in (mild, strong)),
    )
    yield _ordering(
        "Two units' profit with learnt and with random mark-ups, GBP 1,000 a day",
        "no figure; learning should pay",
        own["learnt"],
        ">",
        own["guessed"],
    )


def _mix_b(own: Figures, mix_a: Figures) -> Iterator[_Claim]:
    yield _range("Long a day ahead, MW", (600, 1300), own, "first")
    yield _range("Long at gate closure, MW", (-700, 200), own, "last")
    yield _range("System prices, GBP/MWh", (22, 55), own, "price")
    yield from _windy(own, mix_a)


def _windy(own: Figures, mix_a: Figures) -> Iterator[_Claim]:
    for quantity, published, key, sign in (
        ("SD of the main price, GBP/MWh", "rises with wind", "price_sd", ">"),
        ("SD of the reference price, GBP/MWh", "more volatile", "reference_sd", ">"),
        ("Mean response of demand at elasticity -0.3, %", "smaller", f"response{_STRONG}", "<"),
    ):
        yield _ordering(f"{quantity}, against wind-a", published, own[key], sign, mix_a[key])


def _range(quantity: str, published: tuple[int, int], figures: Figures, key: str) -> _Claim:
    ours = figures[f"{key}_low"].mean(), figures[f"{key}_high"].mean()
    agrees = bool(abs(np.subtract(ours, published)).max() <= np.ptp(published) / 4)
    written = "{:,.0f} to {:,.0f}".format
    return quantity, written(*published), written(*ours), agrees


def _ordering(quantity: str, published: str, one: Floats, sign: str, other: Floats) -> _Claim:
    lead = one - other if sign == ">" else other - one
    ours = f"{one.mean():,.1f} and {other.mean():,.1f}"
    ours += f" (holds for {(lead > 0).sum()} of {len(lead)} seeds)"
    return quantity, published, ours, bool(lead.mean() > 0)


def _spread(values: Floats) -> str:
    return f"{values.mean():.1f} (seeds {values.min():.1f} to {values.max():.1f})"
