"""Households who bid capacity, against time: their goodwill, and the few who were traced.

A household's *disposition* to its aggregator runs from -1 to 1. It is a weighted mean of three
scores: logic (its earnings against what it expected), emotion (its happiness less its anger) and
social (its neighbours' dispositions). *Traced* households are the few whose every day was recorded.
"""

import math
from collections.abc import Mapping

import numpy as np

from ....core.arrays import Floats
from ...summary.values import Summary
from ..data import PlotData
from ..drawing import PALETTE_SIZE, Chart, Figure, axis, colour, escaped, figure, marker
from ..timeline import PERIOD, TIME_TITLE

_MAX_TRACED = 14  # the palette twice: once solid and once dotted
_MAX_MARKED_POINTS = 20  # A line with more points has no markers.
_SCORES = ("disposition", "emotion", "logic", "social")
_TIME_AXIS = {"xaxis": TIME_TITLE}


def goodwill_chart(data: PlotData) -> Chart:
    """Draw households' mean disposition to their aggregator by week, and the three parts of it."""
    by_week = data.store.by_column("goodwill")
    scores = {name.title(): by_week[name] for name in _SCORES}
    lines = _points_in_time(data, "goodwill", scores, unit="Score")
    caption = "Households' mean scores for their own aggregator, from -1 to 1."
    return Chart("Goodwill", lines, caption, axis_titles=_TIME_AXIS)


def paused_households_chart(data: PlotData) -> Chart:
    """Draw the share of households that have stopped bidding, by week."""
    paused_pct = 100 * data.store.by_column("goodwill")["paused_share"]
    lines = _points_in_time(data, "goodwill", {"Paused": paused_pct}, unit="%")
    axis_titles = _TIME_AXIS | {"yaxis": "Households (%)"}
    return Chart("Households not bidding", lines, axis_titles=axis_titles)


def traced_bids_chart(data: PlotData) -> Chart:
    """Draw the price that each traced household bid to import less, by day."""
    lines = _traced(data, "up_bid", unit="GBP/MWh")
    axis_titles = _TIME_AXIS | {"yaxis": "Bid (GBP/MWh)"}
    return Chart("Traced households' bids to import less", lines, axis_titles=axis_titles)


def traced_disposition_chart(data: PlotData) -> Chart:
    """Draw each traced household's disposition to its aggregator, by day."""
    lines = _traced(data, "disposition", unit="Score")
    axis_titles = _TIME_AXIS | {"yaxis": "Score (-1 to 1)"}
    return Chart("Traced households' disposition", lines, axis_titles=axis_titles)


def shown_households(summary: Summary) -> list[Summary]:
    """Choose evenly among the traced households, so that they are few enough to draw."""
    traced: list[Summary] = summary["households"]["traced"]
    step = max(math.ceil(len(traced) / _MAX_TRACED), 1)
    return traced[::step]


def _traced(data: PlotData, item: str, unit: str) -> Figure:
    by_day = data.store.by_column("traced_households")
    numbers = [household["household"] for household in shown_households(data.summary)]
    series = {f"No. {number}": by_day[f"{number}.{item}"] for number in numbers}
    return _points_in_time(data, "traced_households", series, unit)


def _points_in_time(data: PlotData, table: str, series: Mapping[str, Floats], unit: str) -> Figure:
    """Draw series from a daily or weekly table, with each point at the end of its day or week."""
    times = data.start + PERIOD * (np.array(data.store.periods_of(table)) + 1)
    traces = []
    for style, (label, values) in enumerate(series.items()):
        dash = "solid" if style < PALETTE_SIZE else "dot"
        traces.append(
            {
                "name": escaped(label),
                "x": times,
                "y": values,
                "mode": "lines" if len(values) > _MAX_MARKED_POINTS else "lines+markers",
                "line": {"color": colour(style), "width": 1.5, "dash": dash},
                "marker": marker(style, size=5),
            }
        )
    # Left to itself, Plotly shows a single week's point on an axis of microseconds.
    length = PERIOD * data.store.periods
    room_for_last_marker = length // 50
    span = [data.start, data.start + length + room_for_last_marker]
    return figure(
        traces,
        height=300,
        xaxis=axis("", type="date", range=span),
        yaxis=axis(unit, rangemode="tozero"),
    )
