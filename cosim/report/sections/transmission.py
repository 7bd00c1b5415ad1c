"""The report's sections on the transmission network, its generators and observed prices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.clock import SLOTS_PER_DAY
from ...results.store import Store
from ...results.summary.transmission import some_columns
from ..document import Block, Section
from ..figures import LIMIT_LINE, Line, Panel, axis, colour, figure, marker, plain, timeline
from .charts import start_ms
from .transmission_map import network_map

_LINE_VALUES = 100_000
_MAX_UNITS = 6
_PRICE = "GBP/MWh"
_MARKETS = {"day_ahead": "Day-ahead", "increment": "Increment", "decrement": "Decrement"}
_DESIGNS = {
    "nodal_uniform": "Nodal, uniform",
    "nodal_pay_as_bid": "Nodal, pay-as-bid",
    "redispatch_uniform": "Re-dispatch, uniform",
    "redispatch_pay_as_bid": "Re-dispatch, pay-as-bid",
}


def sections(store: Store, summary: Mapping[str, Any]) -> list[Section]:
    found = [Section("Observed prices", [_observed(store)])] if store.has("observed") else []
    if not store.has("transmission"):
        return found
    generators = [_profits(store, summary["transmission"])]
    if store.has("day_ahead_offers"):
        generators += [_costs(store), _offers(store)]
    elif store.has("acceptance_probability"):
        hint = "Set market.record_units to see each generator's offers and forecasts."
        generators.append(_against_time(store, "Forecasts", hint, _acceptance(store)))
    network = [network_map(store), _prices(store, summary["transmission"])]
    return [Section("Transmission", network), Section("Generators", generators), *found]


def _against_time(store: Store, title: str, caption: str, panels: list[Panel]) -> Block:
    return Block(title, caption, timeline(panels, start_ms(store), _LINE_VALUES))


def _prices(store: Store, figures: Mapping[str, Any]) -> Block:
    about, table = store.about["transmission"], store.by_column("transmission")
    nodes, names = store.columns("nodal_price"), store.columns("flow_mw")
    lines = [Line("Load-weighted", store.by_column("market")["day_ahead_price"], 6)]
    if about["congestion"] == "redispatch":
        lines = [lines[0]._replace(label="Day-ahead")]
    else:
        if len(nodes) > _MAX_UNITS:
            nodes = [*dict.fromkeys(about["feeder_nodes"].values())][:4]
            blocks = store.blocks("nodal_price", "")
            low, high = np.hstack([(block.min(axis=1), block.max(axis=1)) for block in blocks])
            lines = [Line("Lowest node", low, 5), Line("Highest node", high, 4, True), *lines]
        prices = zip(nodes, some_columns(store, "nodal_price", nodes), strict=True)
        lines += [Line(node, price, style, width=2) for style, (node, price) in enumerate(prices)]
    limit_mw, full = dict(zip(names, about["limit_mw"], strict=True)), [*figures["most_often_full"]]
    flows = zip(full, some_columns(store, "flow_mw", full), strict=True)
    loading = [Line(name, 100 * abs(mw) / limit_mw[name]) for name, mw in flows]
    moved = [Line(_MARKETS[key], table[f"{key}_price"]) for key in ("increment", "decrement")]
    volumes = {"Re-dispatched": "redispatch_mw", "Load shed": "shed_mw", "Cut off": "spilt_mw"}
    money = {"Congestion rent": "congestion_rent_gbp", "Re-dispatch cost": "redispatch_cost_gbp"}

    def present(columns: Mapping[str, str]) -> list[Line]:
        return [Line(k, table[key]) for k, key in columns.items() if abs(table[key]).max() > 1e-3]

    panels = [
        Panel("Day-ahead prices by node", _PRICE, lines),
        Panel("The lines most often full", "% of limit", loading, [100]),
        Panel("Re-dispatch prices", _PRICE, moved),
        Panel("The system operator's actions", "MW", present(volumes)),
        Panel("The money in congestion", "GBP", present(money)),
    ]
    return _against_time(store, "", "", panels)


def _profits(store: Store, figures: Mapping[str, Any]) -> Block:
    own = figures["profit_by_technology_gbp"]
    by_design, technologies = {"This run": [*own.values()]}, [*own]
    caption = "Receipts less variable costs. Set market.transmission.compare_designs for all four."
    if store.has("design_profit_gbp"):
        table = store.by_column("design_profit_gbp")
        by_design = {
            label: [float(table[f"{design}.{each}"].sum()) for each in technologies]
            for design, label in _DESIGNS.items()
        }
        caption = "Receipts less variable costs. Each design is the market alone, without feeders."
    if store.has("design_profit_gbp") and store.about["transmission"]["strategy"] != "roth-erev":
        caption += (
            " These generators barely respond to the payment rule, so pay-as-bid pays them less "
            "almost by construction."
        )
    x = [plain(each) for each in technologies]
    traces = [
        {"type": "bar", "name": label, "x": x, "y": gbp, "marker": {"color": colour(number)}}
        for number, (label, gbp) in enumerate(by_design.items())
    ]
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    chart = figure(traces, 420, xaxis=axis(""), yaxis=axis("Profit (GBP)"), legend=legend)
    return Block("Profit by technology", caption, chart, half=True)


def _unit_means(store: Store, table: str) -> dict[str, dict[str, float]]:
    """By unit and then quantity."""
    totals = sum(block.sum(axis=0) for block in store.blocks(table, ""))
    means: dict[str, dict[str, float]] = {}
    for column, total in zip(store.columns(table), np.asarray(totals).tolist(), strict=True):
        unit, _, quantity = column.rpartition(".")
        means.setdefault(unit, {})[quantity] = total / store.periods
    return means


def _costs(store: Store) -> Block:
    means, units = _unit_means(store, "day_ahead_offers"), store.about["transmission"]["units"]
    traces = []
    for number, technology in enumerate(sorted({units[name][0] for name in means})):
        names = [name for name in means if units[name][0] == technology]
        x, y = ([means[name][key] for name in names] for key in ("marginal_cost", "offer_price"))
        points = {"x": x, "y": y, "text": [plain(name) for name in names], "mode": "markers"}
        style = marker(number) | ({"symbol": "hexagram"} if number > 6 else {})
        traces.append({"name": plain(technology), "marker": style, **points})
    ends = [pick(each["marginal_cost"] for each in means.values()) for pick in (min, max)]
    traces.append({"name": "At cost", "x": ends, "y": ends, "mode": "lines", "line": LIMIT_LINE})
    xaxis, yaxis = axis(f"True marginal cost ({_PRICE})"), axis(f"Reported ({_PRICE})")
    caption = "Each generator's day-ahead means, at the volumes that it sold."
    chart = figure(traces, 420, xaxis=xaxis, yaxis=yaxis)
    return Block("Reported against true cost", caption, chart, half=True)


def _offers(store: Store) -> Block:
    """Of the generators whose offers strayed most from cost, the first of each technology."""
    panels, units = [], store.about["transmission"]["units"]
    for market, label in _MARKETS.items():
        if not store.has(table := f"{market}_offers"):
            continue
        means = _unit_means(store, table)
        stray = {n: abs(m["offer_price"] - m["marginal_cost"]) * m["mw"] for n, m in means.items()}
        names = sorted(means, key=lambda name: -stray[name])
        if len(names) > _MAX_UNITS:
            firsts = {units[name][0]: name for name in reversed(names)}.values()
            names = [name for name in names if name in firsts][:4]
        lines = []
        for style, name in enumerate(names):
            offer, cost = _of_unit(store, table, name, "offer_price", "marginal_cost")
            lines += [Line(name, offer, style), Line(f"{name}, cost", cost, style + 7)]
        panels.append(Panel(f"{label} offers, reported and true", _PRICE, lines))
        believers = [n for n in names if np.isfinite(means[n].get("forecast_price", np.nan))]
        for name in believers[:1]:
            keys = "forecast_price", "forecast_sigma", "forecast_mw", "mw"
            price, sigma, forecast_mw, mw = _of_unit(store, table, name, *keys)
            if market == "day_ahead":
                (outturn,) = some_columns(store, "nodal_price", [units[name][1]])
            else:
                outturn = store.by_column("transmission")[f"{market}_price"]
            lines = [
                Line("Less sigma", price - sigma, 5, width=0.5),
                Line("Plus sigma", price + sigma, 5, True, 0.5),
                Line("Forecast", price, 0),
                Line("Outturn", outturn, 3),
            ]
            volumes = [Line("Forecast", forecast_mw, 0), Line("Outturn", mw, 3)]
            panels += [
                Panel(f"{label} price at {name}, forecast against outturn", _PRICE, lines),
                Panel(f"{label} volume of {name}", "MW", volumes),
            ]
    caption = "The generators shown are those whose offers were furthest from cost, by volume."
    return _against_time(store, "Offers and forecasts", caption, panels + _acceptance(store))


def _of_unit(store: Store, table: str, unit: str, *quantities: str) -> Floats:
    return some_columns(store, table, [f"{unit}.{each}" for each in quantities])


def _acceptance(store: Store) -> list[Panel]:
    lines: dict[str, list[Line]] = {}
    if store.has("acceptance_probability"):
        for column, values in store.by_column("acceptance_probability").items():
            market, _, technology = column.partition(".")
            lines.setdefault(market, []).append(Line(technology, values))
    return [
        Panel(f"{_MARKETS[market]} offers' expected chance of acceptance", "share", own)
        for market, own in lines.items()
    ]


def _observed(store: Store) -> Block:
    prices = {
        "Observed": store.by_column("observed")["price"],
        "Simulated": store.by_column("market")["day_ahead_price"],
    }
    growth = []
    for label, price in prices.items():
        logs = np.log(np.where(price > 0, price, np.nan))
        before = np.r_[np.full(SLOTS_PER_DAY, np.nan), logs][: len(logs)]
        growth.append(Line(label, logs - before))
    panels = [
        Panel("Day-ahead price", _PRICE, [Line(*each) for each in prices.items()]),
        Panel("Growth over 24 hours", "log ratio", growth),
    ]
    return _against_time(store, "", "", panels)
