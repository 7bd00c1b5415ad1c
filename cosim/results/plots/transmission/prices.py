"""Prices on a transmission network: what congestion does to them, and how real they look.

In *re-dispatch*, the system operator relieves full lines by buying more output from some generators
(an *increment*) and less from others (a *decrement*). *Congestion rent* is what loads pay at nodal
prices, less what generators get.
"""

import numpy as np

from ....core.arrays import Floats
from ....core.clock import SLOTS_PER_DAY
from ...store import Store
from ..data import PlotData
from ..drawing import BLACK, PINK, SKY, Chart
from ..timeline import Line, Panel, lines_of, timeline_chart

_MAX_PLOTTED_VALUES = 100_000  # over all of a figure's lines, beyond which they are thinned
_MAX_NODES = 6  # With more nodes than this, only the feeders' nodes get lines of their own.
_MAX_FEEDER_NODES = 4
_NEGLIGIBLE = 1e-3  # in MW or GBP. A series that never exceeds this is not drawn.


def congestion_chart(data: PlotData) -> Chart:
    """Draw nodal prices, the fullest lines, and the system operator's actions and their cost."""
    table = data.store.by_column("transmission")

    def lines_unless_zero(columns: dict[str, str]) -> list[Line]:
        lines = [Line(label, table[column]) for label, column in columns.items()]
        return [line for line in lines if abs(line.values).max() > _NEGLIGIBLE]

    redispatch_prices = [
        Line("Increment", table["increment_price"]),
        Line("Decrement", table["decrement_price"]),
    ]
    actions = {"Re-dispatched": "redispatch_mw", "Load shed": "shed_mw", "Cut off": "spilt_mw"}
    money = {"Congestion rent": "congestion_rent_gbp", "Re-dispatch cost": "redispatch_cost_gbp"}
    loading = _fullest_lines(data)
    panels = [
        Panel("Day-ahead prices by node", "Price", "GBP/MWh", _day_ahead_prices(data.store)),
        Panel("The lines most often full", "Flow", "% of limit", loading, limits=[100]),
        Panel("Re-dispatch prices", "Price", "GBP/MWh", redispatch_prices),
        Panel("The system operator's actions", "Power", "MW", lines_unless_zero(actions)),
        Panel("The money in congestion", "Amount", "GBP", lines_unless_zero(money)),
    ]
    return timeline_chart(
        "Transmission congestion", panels, data.start, max_values=_MAX_PLOTTED_VALUES
    )


def observed_prices_chart(data: PlotData) -> Chart:
    """Draw the simulated day-ahead price beside the observed one, and how each changes in a day."""
    prices = {
        "Observed": data.store.by_column("observed")["price"],
        "Simulated": data.store.by_column("market")["day_ahead_price"],
    }
    growth = {label: _log_growth_in_a_day(price) for label, price in prices.items()}
    panels = [
        Panel("Day-ahead price", "Price", "GBP/MWh", lines_of(prices)),
        Panel("Growth over 24 hours", "Growth", "log ratio", lines_of(growth)),
    ]
    title = "Observed and simulated prices"
    return timeline_chart(title, panels, data.start, max_values=_MAX_PLOTTED_VALUES)


def _day_ahead_prices(store: Store) -> list[Line]:
    """Draw every node's price or, on a large network, their range and the prices at feeders."""
    about = store.about["transmission"]
    market_price = store.by_column("market")["day_ahead_price"]
    if about["congestion"] == "redispatch":  # All nodes have one price.
        return [Line("Day-ahead", market_price, style=BLACK)]

    lines = []
    nodes = store.columns("nodal_price")
    if len(nodes) > _MAX_NODES:
        nodes = list(dict.fromkeys(about["feeder_nodes"].values()))[:_MAX_FEEDER_NODES]
        lowest = np.concatenate([block.min(axis=1) for block in store.blocks("nodal_price")])
        highest = np.concatenate([block.max(axis=1) for block in store.blocks("nodal_price")])
        lines.append(Line("Lowest node", lowest, style=SKY))
        lines.append(Line("Highest node", highest, style=PINK, fill=True))
    lines.append(Line("Load-weighted", market_price, style=BLACK))
    for index, price in enumerate(store.some_columns("nodal_price", nodes)):
        lines.append(Line(nodes[index], price, style=index, width=2))
    return lines


def _fullest_lines(data: PlotData) -> list[Line]:
    """Draw the flow on the lines that were most often full, as a percentage of their limits."""
    store = data.store
    limits_mw = store.about["transmission"]["limit_mw"]
    limit_mw = dict(zip(store.columns("flow_mw"), limits_mw, strict=True))
    names = list(data.summary["transmission"]["most_often_full"])
    return [
        Line(name, 100 * abs(flow_mw) / limit_mw[name])
        for name, flow_mw in zip(names, store.some_columns("flow_mw", names), strict=True)
    ]


def _log_growth_in_a_day(price: Floats) -> Floats:
    """Return the log of each price over the price 24 hours before. Both must be positive."""
    log_price = np.log(np.where(price > 0, price, np.nan))
    day_before = np.concatenate([np.full(SLOTS_PER_DAY, np.nan), log_price])[: len(price)]
    growth: Floats = log_price - day_before
    return growth
