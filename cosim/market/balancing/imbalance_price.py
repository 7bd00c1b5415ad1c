"""Elexon's imbalance price calculation, for simulated acceptances and for real stacks.

A *stack* is the system operator's buy and sell actions in one settlement period. Four stages of
*tagging* remove volume from it, and the price is the mean of what is left:

1. De minimis tagging removes very small actions.
2. Arbitrage tagging removes buys and sells that together made a profit.
3. NIV tagging keeps only the cheapest actions that make up the net imbalance volume (NIV).
4. PAR tagging keeps only the dearest of those, up to the price averaging reference (PAR) volume.

Some actions are *flagged*: they were taken to manage the network, or lasted only minutes. Before
stage 3, a flagged action that is dearer than every unflagged one loses its price, and then ranks
as the dearest of all. If any *unpriced* volume survives stage 3, it is *repriced* at the mean of
the dearest priced volume, so that the network's costs do not set the price of energy.

The result is the *main price*. Until 2015, imbalances that helped the system got a *reverse
price* instead, which was the market index price.

Stacks are short, so this is plain Python: NumPy's overhead would cost more than the arithmetic.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from datetime import date
from typing import Final, NamedTuple

from ...inputs.markets.stack import Action

_NEGLIGIBLE_MWH = 1e-9
# The two ways in which a market index price can be missing.
UNKNOWN_INDEX = math.nan  # There was one, but we do not have it. Prices that need it are NaN.
NO_INDEX_VOLUME: Final = None  # Nothing was traded, and the Code says what to do instead.
# The expense of an action that has no price, which ranks it as dearer than all others.
_UNPRICED = math.inf


class Rules(NamedTuple):
    """The Balancing and Settlement Code's parameters, from one date until they next changed."""

    since: date
    dual: bool  # whether imbalances that help the system get a separate, reverse price
    par_mwh: float  # price averaging reference
    replacement_par_mwh: float  # the volume whose mean price is given to unpriced actions
    de_minimis_mwh: float
    shortest_minutes: float  # the continuous acceptance duration limit
    value_of_lost_load_gbp_per_mwh: float


def _eras() -> tuple[Rules, ...]:
    """Each set of rules in turn, as its changes from the one before."""
    dual_price = Rules(
        since=date(2009, 11, 5),
        dual=True,
        par_mwh=500,
        replacement_par_mwh=100,
        de_minimis_mwh=1,
        shortest_minutes=15,
        # The Code had none until 2015. Its first value stands in for the years before.
        value_of_lost_load_gbp_per_mwh=3000.0,
    )
    single_price = dual_price._replace(
        since=date(2015, 11, 5), dual=False, par_mwh=50, replacement_par_mwh=1
    )
    marginal_price = single_price._replace(
        since=date(2018, 11, 1), par_mwh=1, value_of_lost_load_gbp_per_mwh=6000.0
    )
    smaller_actions = marginal_price._replace(
        since=date(2019, 4, 1), de_minimis_mwh=0.1, shortest_minutes=10
    )
    return dual_price, single_price, marginal_price, smaller_actions


ERAS = _eras()


def rules_on(day: date) -> Rules | None:
    """The rules in force on a day. None before the first era, when stacks were priced otherwise."""
    return next((rules for rules in reversed(ERAS) if rules.since <= day), None)


class Pricing(NamedTuple):
    """A period's prices, and how they were reached. The lists are by action.

    Each `after_` list gives the signed MWh that a stage of tagging left. A price that needs an
    unknown index price is NaN.
    """

    niv_mwh: float  # positive when the system is short
    price: float  # the main price
    sbp: float  # system buy price
    ssp: float  # system sell price
    after_de_minimis: list[float]
    after_arbitrage: list[float]
    after_niv: list[float]
    after_par: list[float]
    final_price: list[float]
    repriced: list[bool]  # whether the action took the replacement price


def price_period(
    actions: Sequence[Action],
    rules: Rules,
    index_price: float | None = UNKNOWN_INDEX,
    buy_adjuster: float = 0.0,
    sell_adjuster: float = 0.0,
) -> Pricing:
    """Price one settlement period's stack.

    Args:
        actions: The stack, with buys positive.
        rules: The rules in force.
        index_price: The market index price. It may be `UNKNOWN_INDEX` (NaN) or `NO_INDEX_VOLUME`
            (None). With no volume, zero takes its place (BSC Section T 4.4.4), except that a
            reverse price equals the main price.
        buy_adjuster: What is added to the main price if the system is short.
        sell_adjuster: What is added to it if the system is long.
    """
    has_reverse_price = rules.dual and index_price is not NO_INDEX_VOLUME
    if index_price is NO_INDEX_VOLUME:
        index_price = 0.0
    # A reserve action costs at least its scarcity price. NaN compares false, so it changes nothing.
    prices = [
        action.scarcity_price
        if action.mwh > 0 and action.scarcity_price > action.price
        else action.price
        for action in actions
    ]
    after_de_minimis = _tag_de_minimis(actions, rules.de_minimis_mwh)
    after_arbitrage = _tag_arbitrage(after_de_minimis, prices)
    niv_mwh = math.fsum(after_arbitrage)
    repriced = [False] * len(actions)
    if abs(niv_mwh) <= _NEGLIGIBLE_MWH:
        niv_mwh = 0.0
        after_niv = after_par = [0.0] * len(actions)
        main_price = index_price
    else:
        # From here on only the NIV's side counts. Its volumes are made positive, and an action's
        # *expense* is its price to the operator: a buy's price, or minus a sell's.
        side = math.copysign(1, niv_mwh)
        on_side_mwh = [side * mwh if side * mwh > 0 else 0.0 for mwh in after_arbitrage]
        expenses = _unprice_flagged(actions, on_side_mwh, [side * price for price in prices], rules)
        in_niv_mwh = _lowest_ranked(expenses, on_side_mwh, abs(niv_mwh))
        after_niv = [side * mwh for mwh in in_niv_mwh]

        if _UNPRICED in expenses:
            repriced = [
                mwh > 0 and expense == _UNPRICED
                for mwh, expense in zip(in_niv_mwh, expenses, strict=True)
            ]
        if any(repriced):
            prices = _reprice(prices, in_niv_mwh, expenses, repriced, rules, index_price)

        # The dearest action has the lowest rank. A NaN cannot be sorted, so it ranks as zero.
        ranks = [0.0 if math.isnan(price) else -side * price for price in prices]
        in_par_mwh = _lowest_ranked(ranks, in_niv_mwh, rules.par_mwh)
        after_par = [side * mwh for mwh in in_par_mwh]
        weights = [
            mwh * action.loss_multiplier for mwh, action in zip(in_par_mwh, actions, strict=True)
        ]
        main_price = _weighted_mean(prices, weights) + (buy_adjuster if side > 0 else sell_adjuster)

    sbp = ssp = main_price
    # The reverse price is the index price, unless that would put the sell price above the buy.
    # The tests are negated so that an unknown index price gives NaN.
    if has_reverse_price and niv_mwh > 0 and not index_price > main_price:
        ssp = index_price
    if has_reverse_price and niv_mwh < 0 and not index_price < main_price:
        sbp = index_price
    return Pricing(
        niv_mwh=niv_mwh,
        price=main_price,
        sbp=sbp,
        ssp=ssp,
        after_de_minimis=after_de_minimis,
        after_arbitrage=after_arbitrage,
        after_niv=after_niv,
        after_par=after_par,
        final_price=prices,
        repriced=repriced,
    )


def _tag_de_minimis(actions: Sequence[Action], min_mwh: float) -> list[float]:
    """Each action's MWh, or zero if it is below `min_mwh`.

    A unit's acceptances on one bid-offer pair and side stand or fall together.
    """
    volumes = [action.mwh for action in actions]
    if min(map(abs, volumes), default=min_mwh) >= min_mwh:
        return volumes
    groups = [
        number if action.pair is None else (action.unit, action.pair, action.mwh > 0)
        for number, action in enumerate(actions)
    ]
    group_mwh: dict[Hashable, float] = defaultdict(float)
    for group, mwh in zip(groups, volumes, strict=True):
        group_mwh[group] += abs(mwh)
    return [
        mwh if group_mwh[group] >= min_mwh - _NEGLIGIBLE_MWH else 0.0
        for group, mwh in zip(groups, volumes, strict=True)
    ]


def _tag_arbitrage(volumes: list[float], prices: list[float]) -> list[float]:
    """Each action's MWh, less equal volumes of buys and of sells priced at least as high."""
    if not volumes or min(volumes) >= 0 or max(volumes) <= 0:
        return volumes
    # An action with no price takes no part.
    priced = [
        (0.0, 0.0) if math.isnan(price) else (price, mwh)
        for price, mwh in zip(prices, volumes, strict=True)
    ]

    def cheapest_with_buys_first(action: tuple[float, float]) -> tuple[float, float]:
        price, mwh = action
        return price, -mwh

    # Sweep upwards in price for the level at which most buys lie below and most sells above.
    cheap_buys_mwh = 0.0
    dear_sells_mwh = -sum(mwh for _, mwh in priced if mwh < 0)
    matched_mwh = 0.0
    for _, mwh in sorted(priced, key=cheapest_with_buys_first):
        if mwh > 0:
            cheap_buys_mwh += mwh
            matched_mwh = max(matched_mwh, min(cheap_buys_mwh, dear_sells_mwh))
        else:
            dear_sells_mwh += mwh
    tagged_buys = _lowest_ranked(
        ranks=[price for price, _ in priced],
        volumes=[max(mwh, 0.0) for _, mwh in priced],
        wanted_mwh=matched_mwh,
    )
    tagged_sells = _lowest_ranked(
        ranks=[-price for price, _ in priced],
        volumes=[max(-mwh, 0.0) for _, mwh in priced],
        wanted_mwh=matched_mwh,
    )
    return [
        mwh - buy_mwh + sell_mwh
        for mwh, buy_mwh, sell_mwh in zip(volumes, tagged_buys, tagged_sells, strict=True)
    ]


def _unprice_flagged(
    actions: Sequence[Action], volumes: list[float], expenses: list[float], rules: Rules
) -> list[float]:
    """Each action's expense, or `_UNPRICED` if the action has no price or loses it.

    A flagged or short-lived action loses its price if it is dearer than every unflagged one.
    """
    flagged = [action.flagged or action.minutes < rules.shortest_minutes for action in actions]
    if not any(flagged) and not any(map(math.isnan, expenses)):
        return expenses
    unflagged_expenses = [
        expense
        for expense, mwh, is_flagged in zip(expenses, volumes, flagged, strict=True)
        if mwh > 0 and not is_flagged and not math.isnan(expense)
    ]
    max_expense = max(unflagged_expenses, default=-math.inf)
    # A NaN expense fails the comparison, and so is unpriced too.
    return [expense if expense <= max_expense else _UNPRICED for expense in expenses]


def _reprice(
    prices: list[float],
    volumes: list[float],
    expenses: list[float],
    unpriced: list[bool],
    rules: Rules,
    index_price: float,
) -> list[float]:
    """The prices, with each unpriced action given the replacement price.

    That is the mean price of the dearest priced volume, or the index price if there is none.
    """
    priced_volumes = [0.0 if lost else mwh for mwh, lost in zip(volumes, unpriced, strict=True)]
    ranks = [-expense for expense in expenses]  # lowest for the dearest
    dearest = _lowest_ranked(ranks, priced_volumes, rules.replacement_par_mwh)
    replacement = _weighted_mean(prices, dearest) if any(dearest) else index_price
    return [replacement if lost else price for price, lost in zip(prices, unpriced, strict=True)]


def _lowest_ranked(ranks: list[float], volumes: list[float], wanted_mwh: float) -> list[float]:
    """The part of each volume within the lowest-ranked `wanted_mwh`. Ties share pro rata."""
    if wanted_mwh >= sum(volumes) - _NEGLIGIBLE_MWH:
        return volumes
    mwh_at_rank: dict[float, float] = {}
    for rank, mwh in zip(ranks, volumes, strict=True):
        if mwh:
            mwh_at_rank[rank] = mwh_at_rank.get(rank, 0.0) + mwh
    share_at_rank = {}
    for rank in sorted(mwh_at_rank):
        if wanted_mwh <= _NEGLIGIBLE_MWH:
            break
        takes_all = wanted_mwh >= mwh_at_rank[rank] - _NEGLIGIBLE_MWH
        share_at_rank[rank] = 1.0 if takes_all else wanted_mwh / mwh_at_rank[rank]
        wanted_mwh -= mwh_at_rank[rank]
    return [mwh * share_at_rank.get(rank, 0.0) for rank, mwh in zip(ranks, volumes, strict=True)]


def _weighted_mean(prices: Iterable[float], weights: list[float]) -> float:
    """The mean price. One with no weight is skipped, since it may be NaN."""
    total = sum(price * weight for price, weight in zip(prices, weights, strict=True) if weight)
    return total / sum(weights)
