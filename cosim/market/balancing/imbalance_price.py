"""Elexon's imbalance price calculation, for simulated acceptances and for real stacks.

Stacks are short, so this is plain Python: NumPy's overhead would cost more than the arithmetic.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from datetime import date
from typing import NamedTuple

from ...inputs.markets.stack import Action

_NEGLIGIBLE_MWH = 1e-9


class Rules(NamedTuple):
    """The Balancing and Settlement Code's parameters, from one date until they next changed."""

    since: date
    dual: bool
    par_mwh: float  # price averaging reference
    replacement_par_mwh: float
    de_minimis_mwh: float
    shortest_minutes: float  # the continuous acceptance duration limit
    value_of_lost_load_gbp_per_mwh: float


ERAS = (
    # The Code had no value of lost load until 2015. Its first value stands in for the years before.
    Rules(date(2009, 11, 5), True, 500, 100, 1, 15, 3000.0),
    Rules(date(2015, 11, 5), False, 50, 1, 1, 15, 3000.0),
    Rules(date(2018, 11, 1), False, 1, 1, 1, 15, 6000.0),
    Rules(date(2019, 4, 1), False, 1, 1, 0.1, 10, 6000.0),
)


def rules_on(day: date) -> Rules | None:
    """None before the first era, when the stack was priced another way."""
    return next((rules for rules in reversed(ERAS) if rules.since <= day), None)


class Pricing(NamedTuple):
    """The lists give each action's signed MWh after a stage. A missing index price gives NaN."""

    niv_mwh: float
    price: float  # the main price
    sbp: float
    ssp: float
    after_de_minimis: list[float]
    after_arbitrage: list[float]
    after_niv: list[float]
    after_par: list[float]
    final_price: list[float]
    repriced: list[bool]


def price_period(
    actions: Sequence[Action],
    rules: Rules,
    index_price: float | None = math.nan,
    buy_adjuster: float = 0.0,
    sell_adjuster: float = 0.0,
) -> Pricing:
    """Price one settlement period's stack.

    `index_price` is NaN if it is not known, and None if the index had no volume. Zero then takes
    its place (BSC Section T 4.4.4), except that a reverse price equals the main price.
    """
    has_reverse_price = rules.dual and index_price is not None
    if index_price is None:
        index_price = 0.0
    # A reserve action costs at least its scarcity price. NaN compares false, so it changes nothing.
    price = [
        each.scarcity_price if each.mwh > 0 and each.scarcity_price > each.price else each.price
        for each in actions
    ]
    after_de_minimis = _de_minimis(actions, rules.de_minimis_mwh)
    after_arbitrage = _arbitrage(after_de_minimis, price)
    niv_mwh = math.fsum(after_arbitrage)
    after_niv = after_par = [0.0] * len(actions)
    repriced, main = [False] * len(actions), index_price
    if abs(niv_mwh) <= _NEGLIGIBLE_MWH:
        niv_mwh = 0.0
    else:
        side = math.copysign(1, niv_mwh)
        mwh = [side * each if side * each > 0 else 0.0 for each in after_arbitrage]
        expense = _classify(actions, mwh, [side * each for each in price], rules)
        mwh = _first(expense, mwh, abs(niv_mwh))
        after_niv = [side * each for each in mwh]
        if math.inf in expense:
            repriced = [v > 0 and cost == math.inf for v, cost in zip(mwh, expense, strict=True)]
        if any(repriced):
            priced_mwh = [0.0 if lost else each for each, lost in zip(mwh, repriced, strict=True)]
            dearest = _first([-each for each in expense], priced_mwh, rules.replacement_par_mwh)
            replacement = _mean(price, dearest) if any(dearest) else index_price
            price = [
                replacement if lost else own for own, lost in zip(price, repriced, strict=True)
            ]
        mwh = _first([0.0 if math.isnan(p) else -side * p for p in price], mwh, rules.par_mwh)
        after_par = [side * each for each in mwh]
        weights = [each * action.loss_multiplier for each, action in zip(mwh, actions, strict=True)]
        main = _mean(price, weights) + (buy_adjuster if side > 0 else sell_adjuster)
    sbp = ssp = main
    # The reverse price is the index price, unless that would put the sell price above the buy.
    if has_reverse_price and niv_mwh > 0 and not index_price > main:
        ssp = index_price
    if has_reverse_price and niv_mwh < 0 and not index_price < main:
        sbp = index_price
    stages = after_de_minimis, after_arbitrage, after_niv, after_par
    return Pricing(niv_mwh, main, sbp, ssp, *stages, price, repriced)


def _de_minimis(actions: Sequence[Action], least_mwh: float) -> list[float]:
    """A unit's acceptances on one pair and side stand or fall together."""
    mwh = [each.mwh for each in actions]
    if min(map(abs, mwh), default=least_mwh) >= least_mwh:
        return mwh
    keys = [
        number if each.pair is None else (each.unit, each.pair, each.mwh > 0)
        for number, each in enumerate(actions)
    ]
    total_mwh: dict[Hashable, float] = defaultdict(float)
    for key, each in zip(keys, actions, strict=True):
        total_mwh[key] += abs(each.mwh)
    return [
        each.mwh if total_mwh[key] >= least_mwh - _NEGLIGIBLE_MWH else 0.0
        for key, each in zip(keys, actions, strict=True)
    ]


def _arbitrage(mwh: list[float], price: list[float]) -> list[float]:
    """Remove equal volumes of buys and of the sells that are priced at least as high."""
    if not mwh or min(mwh) >= 0 or max(mwh) <= 0:
        return mwh
    priced = [(0.0, 0.0) if math.isnan(p) else (p, v) for p, v in zip(price, mwh, strict=True)]
    cheap_buys_mwh, dear_sells_mwh = 0.0, -sum(v for _, v in priced if v < 0)
    matched_mwh = 0.0
    for _, volume in sorted(priced, key=lambda each: (each[0], -each[1])):
        if volume > 0:
            cheap_buys_mwh += volume
            matched_mwh = max(matched_mwh, min(cheap_buys_mwh, dear_sells_mwh))
        else:
            dear_sells_mwh += volume
    buys = _first([p for p, _ in priced], [max(v, 0.0) for _, v in priced], matched_mwh)
    sells = _first([-p for p, _ in priced], [max(-v, 0.0) for _, v in priced], matched_mwh)
    return [each - buy + sell for each, buy, sell in zip(mwh, buys, sells, strict=True)]


def _classify(
    actions: Sequence[Action], mwh: list[float], expense: list[float], rules: Rules
) -> list[float]:
    """Each action's expense, which is infinite if it has no price or loses it."""
    flagged = [each.flagged or each.minutes < rules.shortest_minutes for each in actions]
    if not any(flagged) and not math.isnan(sum(expense)):
        return expense
    dearest = max(
        (
            cost
            for cost, each, flag in zip(expense, mwh, flagged, strict=True)
            if each > 0 and not (flag or math.isnan(cost))
        ),
        default=-math.inf,
    )
    return [cost if cost <= dearest else math.inf for cost in expense]


def _first(rank: list[float], mwh: list[float], wanted_mwh: float) -> list[float]:
    """The part of each volume within the lowest-ranked `wanted_mwh`. Ties share pro rata."""
    if wanted_mwh >= sum(mwh) - _NEGLIGIBLE_MWH:
        return mwh
    level_mwh: dict[float, float] = {}
    for level, each in zip(rank, mwh, strict=True):
        if each:
            level_mwh[level] = level_mwh.get(level, 0.0) + each
    share = {}
    for level in sorted(level_mwh):
        if wanted_mwh <= _NEGLIGIBLE_MWH:
            break
        whole = wanted_mwh >= level_mwh[level] - _NEGLIGIBLE_MWH
        share[level] = 1.0 if whole else wanted_mwh / level_mwh[level]
        wanted_mwh -= level_mwh[level]
    return [each * share.get(level, 0.0) for level, each in zip(rank, mwh, strict=True)]


def _mean(price: Iterable[float], weights: list[float]) -> float:
    return sum(p * w for p, w in zip(price, weights, strict=True) if w) / sum(weights)
