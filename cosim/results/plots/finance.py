"""Figures of the aggregators as businesses, day by day.

A firm offers households a contract: a share of the price, of which the firm keeps a *margin*, or
their own bid, or a fixed price. Its *put* is the value of insurance against earning too little, and
so measures its risk. Only runs in which customers bid capacity have the table `offers`.
"""

from dataclasses import replace

import numpy as np

from ...capacity.contracts import FIXED_PRICE, SHARE
from ...core.arrays import Floats
from ..store import Store
from ..summary.values import columns_by_firm
from .data import PlotData
from .drawing import Chart
from .timeline import Line, Panel, held_over_periods, timeline_chart

_MAX_PLOTTED_VALUES = 120_000  # over all of a figure's lines, beyond which they are thinned
# The Herfindahl-Hirschman index above which the UK and the US call a market highly concentrated.
_HIGH_HHI = (2000, 2500)


def finance_chart(data: PlotData) -> Chart:
    """Draw each firm's net income so far. If customers bid capacity, add how the firms compete."""
    store = data.store
    firms = columns_by_firm(store, "accounts")
    income_gbp = {name: firm["net_income_gbp"].cumsum() for name, firm in firms.items()}
    panels = [Panel("Net income so far", "Income", "GBP", _daily_lines(store, income_gbp))]
    if store.has("offers"):
        put = {name: firm["put"] for name, firm in columns_by_firm(store, "risk").items()}
        put_panel = Panel("Value of the put", "Value", "GBP/MWh", _daily_lines(store, put))
        panels = [*_competition_panels(store), *panels, put_panel]
    chart = timeline_chart(
        "Aggregators as businesses", panels, data.start, max_values=_MAX_PLOTTED_VALUES
    )
    return replace(chart, at_market_scale=True)


def _competition_panels(store: Store) -> list[Panel]:
    """Draw the firms' market shares, and the contracts that they offer to win customers."""
    firms = columns_by_firm(store, "offers", "market_shares")

    def on_offer(term: str, contract: int) -> list[Line]:
        """Draw a contract's term for each firm, on the days when the firm offered that contract."""
        by_firm = {}
        for name, firm in firms.items():
            offered = (firm["contract"] == contract) & (firm["trading"] > 0)
            by_firm[name] = np.where(offered, firm[term], np.nan)
        return _daily_lines(store, by_firm)

    shares = _daily_lines(store, {name: firm["share_pct"] for name, firm in firms.items()})
    hhi = _daily_lines(store, {"HHI": store.by_column("market_shares")["hhi"]})
    hhi_title = "HHI, with the UK's and US's thresholds of high concentration"
    contracts = _daily_lines(store, store.by_column("contract_mix"))
    return [
        Panel("Share of customers", "Share", "%", shares),
        Panel(hhi_title, "HHI", "", hhi, limits=_HIGH_HHI),
        Panel("Households by contract", "Households", "count", contracts),
        Panel("Margin on offer", "Margin", "share kept", on_offer("margin", SHARE)),
        Panel("Fixed price on offer", "Price", "GBP/MWh", on_offer("fixed_price", FIXED_PRICE)),
    ]


def _daily_lines(store: Store, by_day: dict[str, Floats]) -> list[Line]:
    """Make a line of each daily series. A firm keeps its colour even if another has no line."""
    last_periods = np.array(store.periods_of("accounts"))
    return [
        Line(label, held_over_periods(values, last_periods), style)
        for style, (label, values) in enumerate(by_day.items())
    ]
