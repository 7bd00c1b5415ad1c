"""The commands about the market: imbalance-price, marginal-cost and reproduce."""

import csv
import json
import math
from collections.abc import Collection
from datetime import date
from enum import StrEnum, auto
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, Problem
from .options import (
    Json,
)
from .output import print_json, print_notes

if TYPE_CHECKING:
    from ..inputs.markets.stack import Stacks
    from ..market.balancing.imbalance_price import Pricing

_Period = tuple[date, int]
_Index = dict[_Period, float | None]  # NaN where the file has a gap, None where nothing traded


class _DateOrder(StrEnum):
    day_first = auto()
    month_first = auto()


def imbalance_price(
    stack: Annotated[
        Path, typer.Argument(metavar="STACK", help="BMRA ISPSTACK messages, or a table of actions.")
    ],
    index_prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Elexon's market index data.")
    ] = None,
    adjusters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="NETBSAD messages, or a table of adjusters.")
    ] = None,
    items: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each action's volume after each stage to a CSV."),
    ] = None,
    date_order: Annotated[
        _DateOrder | None, typer.Option(help="How to read 01/04/2021, if no other date shows it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Price a stack of balancing actions as Elexon does, by the rules of its date."""
    from ..inputs.files.oversight import noting_oversights
    from ..inputs.markets.stack import one_sided_warnings, read_stacks
    from ..inputs.values.conventions import Conventions, reading_with

    with reading_with(Conventions(date_order)), noting_oversights() as oversights:
        stacks, notes = read_stacks(stack, adjusters)
        index = _index(index_prices, stacks, notes) if index_prices else {}
    priced = _price(stack, stacks, index, notes)
    if items:
        _write_items(items, stacks, priced)
    if as_json:
        print_json([_as_record(period, found) for period, found in priced.items()])
    else:
        typer.echo(f"{'Date':<11}{'Period':>6}{'NIV, MWh':>11}{'SBP':>10}{'SSP':>10}  GBP/MWh")
        for (day, period), found in priced.items():
            prices = f"{found.sbp:>10.2f}{found.ssp:>10.2f}".replace("nan", "  -")
            typer.echo(f"{day} {period:>6}{found.niv_mwh:>11.3f}{prices}")
    print_notes([*notes, *oversights])
    for warning in one_sided_warnings(stack, stacks):
        typer.echo(f"Warning: {warning}", err=True)


def marginal_cost(
    offers: Annotated[
        Path, typer.Argument(metavar="OFFERS", help="A CSV file with output_mw and price.")
    ],
    as_json: Json = False,
) -> None:
    """Estimate a plant's marginal cost from its accepted offers."""
    from ..inputs.files.oversight import noting_oversights
    from ..market.transmission.marginal_cost import estimate, read_offers

    with noting_oversights() as notes:
        found = estimate(*read_offers(offers))
    print_notes(notes)
    cost, slope = found[:2]
    if as_json:
        print_json(found._asdict())
    else:
        typer.echo(
            f"Marginal cost: {cost:.2f} {2 * slope:+.4g} x MW, in GBP/MWh, from the "
            f"{found.offers_kept:,} of {found.offers:,} offers at or below the {found.family} "
            f"median.\nIn a fleet: variable_cost_gbp_per_mwh {cost:.2f}, "
            f"cost_slope_gbp_per_mw2h {slope:.4g}"
        )
    if slope < 0:
        typer.echo(
            "Note: The price falls with output. A fleet's slope must be 0 or more.", err=True
        )


def reproduce(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="A study's scenario. Default: all.")
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Run seeds 1 to N. Default: 5, or fewer in long studies."
        ),
    ] = None,
    elspot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Estonia's prices of January 2013, for retail-pricing."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print published results beside ours, and say which disagree."""
    from ..studies.reproduce.findings import reproduce as findings

    chosen = range(1, seeds + 1) if seeds else None
    found = findings(study, chosen, lambda case: typer.echo(f"Ran {case}", err=True), elspot)
    if as_json:
        typer.echo(json.dumps([finding._asdict() for finding in found], indent=2))
        return
    for each in found:
        typer.echo(f"{each.study}: {each.quantity}")
        typer.echo(f"  published  {each.published}\n  ours       {each.ours}")
        verdict = {True: "agrees", False: "DISAGREES", None: "NOT RUN"}[each.agrees]
        typer.echo(f"  {verdict}\n")
    found = [each for each in found if each.agrees is not None]
    disagree = sum(not each.agrees for each in found)
    over = f"{seeds} seeds" if seeds else "5 seeds, unless a line says otherwise"
    typer.echo(f"{disagree} of {len(found)} disagree. Simulated figures are means over {over}.")


def _index(path: Path, periods: Collection[_Period], notes: list[str]) -> _Index:
    from ..core.clock import Clock
    from ..inputs.markets.prices import MarketIndex

    days = sorted({day for day, _ in periods})
    market_index = MarketIndex(path, Clock(days[0], 1))
    by_day = {day: market_index.day(day) for day in days}
    notes += market_index.file.notes
    if len(market_index.providers) == 1 and any(each.untraded.any() for each in by_day.values()):
        notes.append(
            f"{path.name} has one provider. Where it has no volume, another may have some."
        )
    return {
        (day, period): None
        if by_day[day].untraded[period - 1]
        else by_day[day].prices.item(period - 1)
        for day, period in periods
    }


def _price(
    path: Path, stacks: "Stacks", index: _Index, notes: list[str]
) -> "dict[_Period, Pricing]":
    """Each stack by the rules of its date, with a note wherever the index gave no price."""
    from ..market.balancing.imbalance_price import ERAS, price_period, rules_on

    priced = {}
    unindexed = []  # periods whose price needs an index price that there is not
    for period, stack in stacks.items():
        day, _ = period
        if (rules := rules_on(day)) is None:
            cause = f"{day} is before {ERAS[0].since}, when these rules began"
            raise InputError(Problem(str(path), f"row {stack.lines[0]}", cause, "Leave it out."))
        price_at = partial(
            price_period,
            stack.actions,
            rules,
            buy_adjuster=stack.buy_adjuster,
            sell_adjuster=stack.sell_adjuster,
        )
        index_price = index.get(period, math.nan)
        priced[period] = price_at(index_price)
        found = price_at(math.nan) if index_price is None else priced[period]
        if math.isnan(found.sbp + found.ssp):
            unindexed.append(period)
        limit = rules.value_of_lost_load_gbp_per_mwh
        if any(action.scarcity_price > limit for action in stack.actions):
            notes.append(
                f"{_label(period)} has a reserve scarcity price above {limit:,.0f} GBP/MWh, the "
                "value of lost load on that date. It is used as given."
            )
    if untraded := [period for period in unindexed if index.get(period, math.nan) is None]:
        notes.append(
            f"{len(untraded)} periods need the market index price, but the index has no volume, "
            f"first {_label(untraded[0])}. As BSC Section T says, it counts as zero, and a "
            "reverse price equals the main price."
        )
    if lacking := [period for period in unindexed if index.get(period, math.nan) is not None]:
        notes.append(
            f"{len(lacking)} periods lack a price because it is the market index price, first "
            f"{_label(lacking[0])}. Give --index-prices that cover them."
        )
    return priced


def _label(period: _Period) -> str:
    day, number = period
    return f"{day} period {number}"


def _as_record(period: _Period, found: "Pricing") -> dict[str, object]:
    day, number = period
    figures = {"niv_mwh": found.niv_mwh, "price": found.price, "sbp": found.sbp, "ssp": found.ssp}
    known = {key: None if math.isnan(value) else value for key, value in figures.items()}
    return {"settlement_date": day.isoformat(), "settlement_period": number, **known}


def _write_items(path: Path, stacks: "Stacks", priced: "dict[_Period, Pricing]") -> None:
    stages = ("after_de_minimis", "after_arbitrage", "after_niv", "after_par")
    header = ["settlement_date", "settlement_period", "line", "volume_mwh"]
    try:
        with path.open("x", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow([*header, *(f"{name}_mwh" for name in stages), "price", "repriced"])
            for key, stack in stacks.items():
                found = priced[key]
                for n, action in enumerate(stack.actions):
                    volumes = (round(getattr(found, name)[n], 6) + 0.0 for name in stages)
                    price = "" if math.isnan(found.final_price[n]) else found.final_price[n]
                    row = [*key, stack.lines[n], action.mwh, *volumes, price, found.repriced[n]]
                    writer.writerow(row)
    except OSError as error:
        cause = f"it cannot be created ({error.strerror})"
        raise InputError(Problem(str(path), "", cause, "Choose another name.")) from None
