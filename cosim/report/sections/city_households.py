"""The report's section on households who bid capacity: over time, on maps, and one by one.

A household's *disposition* scores its goodwill to its aggregator, from -1 to 1. *Traced* households
are the few whose every day was recorded. A *connection* is one load of the feeder's circuit, which
may serve several households. "Up" is importing less, and "down" is importing more.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ...core.arrays import Floats
from ...results.plots.catalogue import can_draw
from ...results.plots.city.households import shown_households
from ...results.plots.city.maps import connection_means
from ...results.plots.data import PlotData
from ..document import Block, Section
from .blocks import chart_blocks

_TITLE = "Households"
_MAX_FEEDERS = 2
_WORST_ROWS = 8
_MAPS = ("lost_earnings_map", "lost_goodwill_map", "earnings_map", "disposition_map")
_TRACED_HEADER = (
    "Household",
    "Cluster",
    "Links",
    "Up / down, kW",
    "Cost, GBP/MWh",
    "Aggregators",
    "Earned, GBP",
    "Days paused",
)


def household_section(data: PlotData) -> Section:
    """Lay out households' goodwill, maps of the most curtailed feeders, and traced households."""
    if "households" not in data.summary:
        return Section(_TITLE, [])
    blocks = chart_blocks(data, "goodwill", "paused_households", half_width=True)
    for feeder in _most_curtailed_feeders(data):
        blocks += chart_blocks(feeder, *_MAPS, half_width=True)
        if can_draw("lost_earnings_map", feeder):
            blocks.append(_most_curtailed_connections(feeder))
    if can_draw("traced_bids", data):
        blocks += [
            _traced_table(data),
            *chart_blocks(data, "traced_bids", title="Their bids to import less", half_width=True),
            *chart_blocks(data, "traced_disposition", title="Their disposition", half_width=True),
        ]
    return Section(_TITLE, blocks)


def _most_curtailed_feeders(data: PlotData) -> list[PlotData]:
    """Choose the feeders whose households lost most, or only the first if nobody lost anything."""
    feeders = [data.for_feeder(name) for name in data.store.feeders]
    feeders.sort(key=lambda feeder: -np.nansum(connection_means(feeder).lost_gbp))
    shown_count = _MAX_FEEDERS if data.summary["households"]["lost_gbp"] else 1
    return feeders[:shown_count]


def _most_curtailed_connections(data: PlotData) -> Block:
    means = connection_means(data)
    rows = [
        (
            means.names[connection],
            f"{means.lost_gbp[connection]:,.2f}",
            f"{means.earned_gbp[connection]:,.2f}",
            f"{means.disposition[connection]:.2f}",
        )
        for connection in np.argsort(-means.lost_gbp)[:_WORST_ROWS]
        if means.lost_gbp[connection] > 0
    ]
    header = ("Connection", "Lost, GBP", "Earned, GBP", "Disposition")
    return Block(title="Most curtailed", caption="Means of households.", header=header, rows=rows)


def _traced_table(data: PlotData) -> Block:
    """Tabulate what each traced household is like, and how it fared."""
    by_day = data.store.by_column("traced_households")
    rows = []
    for home in shown_households(data.summary):
        number = home["household"]
        rows.append(
            (
                str(number),
                home["cluster"].replace("_", " "),
                f"{home['links']:,}",
                f"{home['up_kw']:.3f} / {home['down_kw']:.3f}",
                f"{home['up_cost_gbp_per_mwh']:,.0f} / {home['down_cost_gbp_per_mwh']:,.0f}",
                _firms_joined(by_day[f"{number}.aggregator"], data.store.about["aggregators"]),
                f"{by_day[f'{number}.earnings_gbp'].sum():,.2f}",
                f"{by_day[f'{number}.paused'].sum():,.0f}",
            )
        )
    return Block(title="Traced households", header=_TRACED_HEADER, rows=rows)


def _firms_joined(firm_by_day: Floats, firms: Sequence[str]) -> str:
    """Name a household's aggregators in turn, from its index into `firms` by day (NaN: none)."""
    names = ["none" if np.isnan(firm) else firms[int(firm)] for firm in firm_by_day]
    return ", ".join(name for name, _ in groupby(names))
