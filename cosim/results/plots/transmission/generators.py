"""Generators on a transmission network: their profits, and their offers against their costs.

A *unit* is a generator. It offers in up to three markets: day-ahead, and then in re-dispatch to
raise its output (an *increment*) or lower it (a *decrement*). A *design* is a way of handling
congestion together with a rule of payment. *Sigma* is the spread of a generator's price forecast.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ...store import Store
from ..data import PlotData
from ..drawing import (
    BLUE,
    LIMIT_LINE,
    PALETTE_SIZE,
    RED,
    SKY,
    Chart,
    Trace,
    axis,
    colour,
    escaped,
    figure,
    marker,
)
from ..timeline import Line, Panel, timeline_chart

_MAX_PLOTTED_VALUES = 100_000  # over all of a figure's lines, beyond which they are thinned
_MAX_UNITS = 6  # With more generators than this, a few technologies get one line each.
_MAX_TECHNOLOGIES = 4
_MARKETS = {"day_ahead": "Day-ahead", "increment": "Increment", "decrement": "Decrement"}
_DESIGNS = {
    "nodal_uniform": "Nodal, uniform",
    "nodal_pay_as_bid": "Nodal, pay-as-bid",
    "redispatch_uniform": "Re-dispatch, uniform",
    "redispatch_pay_as_bid": "Re-dispatch, pay-as-bid",
}

# The run's means of a table of offers, by generator and then by quantity.
_UnitMeans = dict[str, dict[str, float]]


class _UnitFacts(NamedTuple):
    """What the result file says of a generator."""

    technology: str
    node: str


def generator_profit_chart(data: PlotData) -> Chart:
    """Draw each technology's profit, under each market design if the run compared them."""
    store = data.store
    profit_gbp = data.summary["transmission"]["profit_by_technology_gbp"]
    technologies = list(profit_gbp)
    caption = "Receipts less variable costs. "
    if store.has("design_profit_gbp"):
        table = store.by_column("design_profit_gbp")
        by_design = {}
        for design, label in _DESIGNS.items():
            by_design[label] = [float(table[f"{design}.{name}"].sum()) for name in technologies]
        caption += "Each design is the market alone, without feeders."
        # Only Roth-Erev learning goes by profit, and so feels the payment rule.
        if store.about["transmission"]["strategy"] != "roth-erev":
            caption += (
                " These generators barely respond to the payment rule, so pay-as-bid pays them "
                "less almost by construction."
            )
    else:
        by_design = {"This run": list(profit_gbp.values())}
        caption += "Set market.transmission.compare_designs for all four."

    names = [escaped(name) for name in technologies]
    traces = [
        {"type": "bar", "name": label, "x": names, "y": gbp, "marker": {"color": colour(style)}}
        for style, (label, gbp) in enumerate(by_design.items())
    ]
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    bars = figure(traces, height=420, xaxis=axis(""), yaxis=axis("Profit (GBP)"), legend=legend)
    return Chart("Profit by technology", bars, caption, axis_titles={"xaxis": "Technology"})


def generator_costs_chart(data: PlotData) -> Chart:
    """Draw each generator's mean day-ahead offer against its true marginal cost."""
    means = _unit_means(data.store, "day_ahead_offers")
    units = _unit_facts(data.store)
    traces: list[Trace] = []
    for style, technology in enumerate(sorted({units[name].technology for name in means})):
        names = [name for name in means if units[name].technology == technology]
        symbol = marker(style)
        if style >= PALETTE_SIZE:
            symbol["symbol"] = "hexagram"
        traces.append(
            {
                "name": escaped(technology),
                "marker": symbol,
                "x": [means[name]["marginal_cost"] for name in names],
                "y": [means[name]["offer_price"] for name in names],
                "text": [escaped(name) for name in names],
                "mode": "markers",
            }
        )
    costs = [unit["marginal_cost"] for unit in means.values()]
    ends = [min(costs), max(costs)]
    traces.append({"name": "At cost", "x": ends, "y": ends, "mode": "lines", "line": LIMIT_LINE})
    points = figure(
        traces,
        height=420,
        xaxis=axis("True marginal cost (GBP/MWh)"),
        yaxis=axis("Reported (GBP/MWh)"),
    )
    caption = "Each generator's day-ahead means, at the volumes that it sold."
    return Chart("Reported against true cost", points, caption)


def generator_offers_chart(data: PlotData) -> Chart:
    """Draw a few generators' offers and forecasts, and how likely they think acceptance is."""
    store = data.store
    panels = []
    if store.has("day_ahead_offers"):
        title = "Offers and forecasts"
        caption = "The generators shown are those whose offers were furthest from cost, by volume."
        for market in _MARKETS:
            if store.has(f"{market}_offers"):
                panels += _offer_panels(store, market)
    else:
        title = "Forecasts"
        caption = "Set market.record_units to see each generator's offers and forecasts."
    if store.has("acceptance_probability"):
        panels += _acceptance_panels(store)
    return timeline_chart(
        title, panels, data.start, caption=caption, max_values=_MAX_PLOTTED_VALUES
    )


def _offer_panels(store: Store, market: str) -> list[Panel]:
    """Draw some generators' offers in one market, and the forecasts of the first that has any."""
    table = f"{market}_offers"
    means = _unit_means(store, table)
    names = _furthest_from_cost(store, means)
    lines = []
    for style, name in enumerate(names):
        offer, cost = _unit_series(store, table, name, ["offer_price", "marginal_cost"])
        dotted = style + PALETTE_SIZE
        lines += [Line(name, offer, style), Line(f"{name}, cost", cost, dotted)]
    panels = [Panel(f"{_MARKETS[market]} offers, reported and true", "Price", "GBP/MWh", lines)]
    forecasters = [name for name in names if np.isfinite(means[name].get("forecast_price", np.nan))]
    if forecasters:
        panels += _forecast_panels(store, market, forecasters[0])
    return panels


def _furthest_from_cost(store: Store, means: _UnitMeans) -> list[str]:
    """Rank generators by their offers' distance from cost times their volume.

    If they are too many to draw, keep only the first generator of each of a few technologies.
    """

    def markup_gbp_per_hour(name: str) -> float:
        return abs(means[name]["offer_price"] - means[name]["marginal_cost"]) * means[name]["mw"]

    ranked = sorted(means, key=lambda name: -markup_gbp_per_hour(name))
    if len(ranked) <= _MAX_UNITS:
        return ranked
    units = _unit_facts(store)
    first_of_technology: dict[str, str] = {}
    for name in ranked:
        first_of_technology.setdefault(units[name].technology, name)
    return list(first_of_technology.values())[:_MAX_TECHNOLOGIES]


def _forecast_panels(store: Store, market: str, unit: str) -> list[Panel]:
    """Draw one generator's forecasts of price and volume against what happened."""
    quantities = ["forecast_price", "forecast_sigma", "forecast_mw", "mw"]
    price, sigma, forecast_mw, sold_mw = _unit_series(store, f"{market}_offers", unit, quantities)
    if market == "day_ahead":
        (outturn,) = store.some_columns("nodal_price", [_unit_facts(store)[unit].node])
    else:
        outturn = store.by_column("transmission")[f"{market}_price"]
    prices = [
        Line("Less sigma", price - sigma, style=SKY, width=0.5),
        Line("Plus sigma", price + sigma, style=SKY, width=0.5, fill=True),
        Line("Forecast", price, style=BLUE),
        Line("Outturn", outturn, style=RED),
    ]
    volumes = [Line("Forecast", forecast_mw, style=BLUE), Line("Outturn", sold_mw, style=RED)]
    label = _MARKETS[market]
    return [
        Panel(f"{label} price at {unit}, forecast against outturn", "Price", "GBP/MWh", prices),
        Panel(f"{label} volume of {unit}", "Volume", "MW", volumes),
    ]


def _acceptance_panels(store: Store) -> list[Panel]:
    """Draw each technology's expected chance of acceptance, with a panel for each market."""
    by_market: dict[str, list[Line]] = {}
    for column, chance in store.by_column("acceptance_probability").items():
        market, _, technology = column.partition(".")
        by_market.setdefault(_MARKETS[market], []).append(Line(technology, chance))
    return [
        Panel(f"{market} offers' expected chance of acceptance", "Chance", "share", lines)
        for market, lines in by_market.items()
    ]


def _unit_facts(store: Store) -> dict[str, _UnitFacts]:
    units = store.about["transmission"]["units"]
    return {name: _UnitFacts(technology, node) for name, (technology, node) in units.items()}


def _unit_means(store: Store, table: str) -> _UnitMeans:
    """Average a table whose columns are named UNIT.QUANTITY over the run."""
    totals = sum(block.sum(axis=0) for block in store.blocks(table))
    means: _UnitMeans = {}
    for column, total in zip(store.columns(table), np.asarray(totals).tolist(), strict=True):
        unit, _, quantity = column.rpartition(".")
        means.setdefault(unit, {})[quantity] = total / store.periods
    return means


def _unit_series(store: Store, table: str, unit: str, quantities: list[str]) -> Floats:
    """Read some of one generator's columns, as [quantity, period]."""
    return store.some_columns(table, [f"{unit}.{quantity}" for quantity in quantities])
