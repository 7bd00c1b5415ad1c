"""The commands that work on real market data: imbalance-price and marginal-cost.

A stack is the list of balancing actions that were accepted for one settlement period. NIV is their
net imbalance volume, positive when the system is short. SBP and SSP are the system buy and sell
prices that follow from them.
"""

import math
from enum import StrEnum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Json
from .output import print_json, print_notes, print_warnings

if TYPE_CHECKING:
    from ..inputs.markets.stack import Period
    from ..market.balancing.imbalance_price import Pricing


class _DateOrder(StrEnum):
    """The choices of --date-order."""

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
    from ..studies.stack_prices import price_stacks

    priced = price_stacks(
        stack, index_file=index_prices, adjusters_file=adjusters, date_order=date_order
    )
    if items:
        priced.write_items(items)
    if as_json:
        print_json([_as_record(period, pricing) for period, pricing in priced.pricings.items()])
    else:
        typer.echo(f"{'Date':<11}{'Period':>6}{'NIV, MWh':>11}{'SBP':>10}{'SSP':>10}  GBP/MWh")
        for (day, number), pricing in priced.pricings.items():
            prices = f"{pricing.sbp:>10.2f}{pricing.ssp:>10.2f}".replace("nan", "  -")
            typer.echo(f"{day} {number:>6}{pricing.niv_mwh:>11.3f}{prices}")
    print_notes(priced.notes)
    print_warnings(priced.warnings)


def marginal_cost(
    offers: Annotated[
        Path, typer.Argument(metavar="OFFERS", help="A CSV file with output_mw and price.")
    ],
    as_json: Json = False,
) -> None:
    """Estimate a plant's marginal cost from its accepted offers."""
    # The estimate fits a distribution of price at each output, and draws a line along its median.
    from ..inputs.files.oversight import noting_oversights
    from ..market.transmission.marginal_cost import estimate, read_offers

    with noting_oversights() as notes:
        output_mw, prices = read_offers(offers)
        fit = estimate(output_mw, prices)
    print_notes(notes)
    cost = fit.variable_cost_gbp_per_mwh
    slope = fit.cost_slope_gbp_per_mw2h
    distribution = fit.family  # the name of the one that fitted best
    if as_json:
        print_json(fit._asdict())
    else:
        # The total cost has slope x MW², so the marginal cost rises at twice the slope.
        typer.echo(
            f"Marginal cost: {cost:.2f} {2 * slope:+.4g} x MW, in GBP/MWh, from the "
            f"{fit.offers_kept:,} of {fit.offers:,} offers at or below the {distribution} "
            f"median.\nIn a fleet: variable_cost_gbp_per_mwh {cost:.2f}, "
            f"cost_slope_gbp_per_mw2h {slope:.4g}"
        )
    if slope < 0:
        print_notes(["The price falls with output. A fleet's slope must be 0 or more."])


def _as_record(period: "Period", pricing: "Pricing") -> dict[str, object]:
    """Give one period's prices for JSON, in which a missing price is null."""
    day, number = period
    record: dict[str, object] = {"settlement_date": day.isoformat(), "settlement_period": number}
    for key in "niv_mwh", "price", "sbp", "ssp":
        value = getattr(pricing, key)
        record[key] = None if math.isnan(value) else value
    return record
