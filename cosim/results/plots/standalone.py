"""Turning a chart into a Plotly figure that can be read by itself, away from the report."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from ..summary.words import plural
from .data import PlotData
from .drawing import Chart, Trace, escaped

if TYPE_CHECKING:
    import plotly.graph_objects as go

_MIN_HEIGHT_PX = 340  # before the heading is added
_TITLE_PX = 45
_SUBTITLE_LINE_PX = 21
_SUBTITLE_CHARACTERS = 100  # as many as fit Plotly's default width


def standalone_figure(chart: Chart, data: PlotData) -> "go.Figure":
    """Make a Plotly figure with a heading, full axis titles and a real time for each point."""
    import plotly.graph_objects as go

    layout = dict(chart.figure["layout"])
    subtitle = [_provenance(data), *textwrap.wrap(chart.caption, _SUBTITLE_CHARACTERS)]
    heading_px = _TITLE_PX + _SUBTITLE_LINE_PX * len(subtitle)
    layout["height"] = max(layout["height"], _MIN_HEIGHT_PX) + heading_px
    layout["title"] = _heading(chart.title, subtitle, layout["height"])
    # Nothing else need line up with this figure, so its margins can fit its own legends.
    top_px = layout["margin"]["t"] + heading_px
    layout["margin"] = layout["margin"] | {"t": top_px, "r": 20, "autoexpand": True}
    # A panel's own title would only repeat the heading.
    repeated = f"<b>{escaped(chart.title)}</b>"
    notes = layout.get("annotations", [])
    layout["annotations"] = [note for note in notes if note["text"] != repeated]
    layout["template"] = "none"

    traces = [_with_times(trace) for trace in chart.figure["data"]]
    # Older versions of Plotly do not know a legend's `maxheight`, and can do without it.
    figure = go.Figure({"data": traces, "layout": layout}, skip_invalid=True)
    for place, title in chart.axis_titles.items():
        figure.layout[f"{place}.title.text"] = escaped(title)
    return figure


def _provenance(data: PlotData) -> str:
    """Say which run and feeder are drawn, and whether the run is whole."""
    words = f"Run {data.summary['name']}"
    if data.feeder:
        words += f", feeder {data.feeder}"
    if not data.store.complete:
        words += f". Incomplete: it stopped after {plural(data.store.periods, 'half-hour')}"
    return f"{words}."


def _heading(title: str, subtitle: list[str], height_px: int) -> dict[str, Any]:
    """Describe a title at the top left, with lines of small text beneath it."""
    lines = [f"<b>{escaped(title)}</b>"]
    lines += [f'<span style="font-size: 12px">{escaped(line)}</span>' for line in subtitle]
    return {
        "text": "<br>".join(lines),
        "font": {"size": 16},
        "x": 0.01,
        "xanchor": "left",
        "y": 1 - 28 / height_px,
        "yanchor": "top",
    }


def _with_times(trace: Trace) -> Trace:
    """Replace a line's first time `x0` and step `dx`, which keep the report small, by its times."""
    if "x0" not in trace:
        return trace
    if "z" in trace:  # A heat map needs its step, in case it has only one column.
        return trace | {"x0": str(trace["x0"])}
    step = np.timedelta64(round(trace["dx"]), "ms")
    times = trace["x0"] + step * np.arange(len(trace["y"]))
    rest = {key: value for key, value in trace.items() if key not in ("x0", "dx")}
    return rest | {"x": times}
