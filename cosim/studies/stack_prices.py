"""Pricing a file of real balancing stacks, period by period, for `cosim imbalance-price`.

A *stack* is the list of balancing actions that were accepted for one settlement period. Elexon's
rules strip volume from it in stages (de minimis, arbitrage, NIV and PAR tagging), and what is left
sets the system buy and sell prices, SBP and SSP. Some periods take the *market index price* of
short-term trades instead.
"""

import csv
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..core.clock import Clock
from ..errors import InputError, Problem
from ..inputs.files.oversight import noting_oversights
from ..inputs.markets.stack import Period, Stack, Stacks, one_sided_warnings, read_stacks
from ..inputs.values.conventions import Conventions, reading_with
from ..market.balancing.imbalance_price import ERAS, Pricing, Rules, price_period, rules_on

# Each period's market index price in GBP/MWh: NaN where the file has a gap, and None where
# nothing was traded.
_IndexPrices = Mapping[Period, float | None]
_UNKNOWN_PRICE = math.nan

_ITEM_COLUMNS = (
    "settlement_date",
    "settlement_period",
    "line",
    "volume_mwh",
    "after_de_minimis_mwh",
    "after_arbitrage_mwh",
    "after_niv_mwh",
    "after_par_mwh",
    "price",
    "repriced",
)


@dataclass(frozen=True)
class PricedStacks:
    """A file's stacks and their prices, both by settlement date and period."""

    stacks: Stacks
    pricings: dict[Period, Pricing]
    notes: list[str]
    warnings: list[str]

    def write_items(self, path: Path) -> None:
        """Write a new CSV file of each action's volume after each stage of the pricing."""
        try:
            with path.open("x", newline="", encoding="utf-8") as file:
                writer = csv.writer(file)
                writer.writerow(_ITEM_COLUMNS)
                for period, stack in self.stacks.items():
                    writer.writerows(_item_rows(period, stack, self.pricings[period]))
        except OSError as error:
            cause = f"it cannot be created ({error.strerror})"
            raise InputError(Problem(str(path), "", cause, "Choose another name.")) from None


def price_stacks(
    path: Path, *, index_file: Path | None, adjusters_file: Path | None, date_order: str | None
) -> PricedStacks:
    """Read a file of stacks, and price each by the rules of its date. Raises InputError.

    `date_order` is `day_first` or `month_first`, for files whose dates do not show their order.
    """
    index_prices: _IndexPrices = {}
    with reading_with(Conventions(date_order)), noting_oversights() as oversights:
        stacks, notes = read_stacks(path, adjusters_file)
        if index_file:
            index_prices, index_notes = _read_index_prices(index_file, stacks)
            notes += index_notes

    pricings = {}
    untraded = []  # periods that need the index price, when nothing was traded
    unpriced = []  # periods that need the index price, when it is not known
    for period, stack in stacks.items():
        rules = _rules_for(period, stack, path)
        index_price = index_prices.get(period, _UNKNOWN_PRICE)
        pricings[period] = _price(stack, rules, index_price)
        if index_price is None:
            # Nothing was traded. To learn whether that mattered, price the period again with an
            # unknown index price: the result then lacks a price only if the index was needed.
            if _lacks_a_price(_price(stack, rules, _UNKNOWN_PRICE)):
                untraded.append(period)
        elif _lacks_a_price(pricings[period]):
            unpriced.append(period)
        notes += _scarcity_notes(period, stack, rules)
    notes += _missing_index_notes(untraded=untraded, unpriced=unpriced)
    return PricedStacks(
        stacks=stacks,
        pricings=pricings,
        notes=[*notes, *oversights],
        warnings=list(one_sided_warnings(path, stacks)),
    )


def _read_index_prices(path: Path, periods: Collection[Period]) -> tuple[_IndexPrices, list[str]]:
    """Read the market index price of each period. Gives the prices, and notes on the file."""
    from ..inputs.markets.prices import MarketIndex

    days = sorted({day for day, _ in periods})
    market_index = MarketIndex(path, Clock(days[0], 1))
    by_day = {day: market_index.day(day) for day in days}
    notes = list(market_index.file.notes)
    if len(market_index.providers) == 1 and any(index.untraded.any() for index in by_day.values()):
        notes.append(
            f"{path.name} has one provider. Where it has no volume, another may have some."
        )
    prices = {}
    for day, number in periods:
        index = by_day[day]
        row = number - 1  # Settlement periods count from 1.
        prices[day, number] = None if index.untraded[row] else index.prices.item(row)
    return prices, notes


def _rules_for(period: Period, stack: Stack, path: Path) -> Rules:
    day, _ = period
    rules = rules_on(day)
    if rules is None:
        cause = f"{day} is before {ERAS[0].since}, when these rules began"
        raise InputError(Problem(str(path), f"row {stack.lines[0]}", cause, "Leave it out."))
    return rules


def _price(stack: Stack, rules: Rules, index_price: float | None) -> Pricing:
    return price_period(
        stack.actions,
        rules,
        index_price,
        buy_adjuster=stack.buy_adjuster,
        sell_adjuster=stack.sell_adjuster,
    )


def _lacks_a_price(pricing: Pricing) -> bool:
    return math.isnan(pricing.sbp) or math.isnan(pricing.ssp)


def _scarcity_notes(period: Period, stack: Stack, rules: Rules) -> list[str]:
    limit = rules.value_of_lost_load_gbp_per_mwh
    if not any(action.scarcity_price > limit for action in stack.actions):
        return []
    return [
        f"{_label(period)} has a reserve scarcity price above {limit:,.0f} GBP/MWh, the "
        "value of lost load on that date. It is used as given."
    ]


def _missing_index_notes(*, untraded: list[Period], unpriced: list[Period]) -> list[str]:
    notes = []
    if untraded:
        notes.append(
            f"{len(untraded)} periods need the market index price, but the index has no volume, "
            f"first {_label(untraded[0])}. As BSC Section T says, it counts as zero, and a "
            "reverse price equals the main price."
        )
    if unpriced:
        notes.append(
            f"{len(unpriced)} periods lack a price because it is the market index price, first "
            f"{_label(unpriced[0])}. Give --index-prices that cover them."
        )
    return notes


def _label(period: Period) -> str:
    day, number = period
    return f"{day} period {number}"


def _item_rows(period: Period, stack: Stack, pricing: Pricing) -> list[list[object]]:
    """Make a row of `_ITEM_COLUMNS` for each action of one stack."""
    day, number = period
    stages = pricing.after_de_minimis, pricing.after_arbitrage, pricing.after_niv, pricing.after_par
    rows: list[list[object]] = []
    for item, action in enumerate(stack.actions):
        volumes_mwh = [round(stage[item], 6) + 0.0 for stage in stages]  # + 0.0 turns -0.0 into 0.0
        price = "" if math.isnan(pricing.final_price[item]) else pricing.final_price[item]
        line = stack.lines[item]  # of the input file
        rows.append([day, number, line, action.mwh, *volumes_mwh, price, pricing.repriced[item]])
    return rows
