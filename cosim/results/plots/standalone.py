"""Turning a chart into a Plotly figure that can be read by itself, away from the report."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from ..summary.words import market_scale_note, plural
from .data import PlotData
from .drawing import Chart, Trace, escaped

if TYPE_CHECKING:
    import plotly.graph_objects as go

_MIN_HEIGHT_PX = 340  # before the heading is added
_TITLE_PX = 45
_SUBTITLE_LINE_PX = 21
_SUBTITLE_CHARACTERS = 100  # as many as fit Plotly's default width
_COMPACT_TIME_KEYS = ("x0", "dx", "ends_before_gaps")


def standalone_figure(chart: Chart, data: PlotData) -> "go.Figure":
    """Make a Plotly figure with a heading, full axis titles and a real time for each point."""
    import plotly.graph_objects as go

    layout = dict(chart.figure["layout"])
    subtitle = textwrap.wrap(_about_the_run(chart, data), _SUBTITLE_CHARACTERS)
    subtitle += textwrap.wrap(chart.caption, _SUBTITLE_CHARACTERS)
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
    has_one_legend = "legend2" not in layout
    if has_one_legend:
        # A lone legend goes on the right at its full length, clear of the heading.
        layout["legend"] = {"traceorder": "normal"}
    layout["template"] = "none"

    traces = [_with_times(trace) for trace in chart.figure["data"]]
    # Older versions of Plotly do not know a legend's `maxheight`, and can do without it.
    figure = go.Figure({"data": traces, "layout": layout}, skip_invalid=True)
    for path, title in chart.axis_titles.items():
        figure.layout[f"{path}.title.text"] = escaped(title)
    return figure


def _about_the_run(chart: Chart, data: PlotData) -> str:
    """Say which run and feeder are drawn, what is missing from them, and the scale of any money."""
    name = data.summary["name"]
    sentences = [f"Run {name}, feeder {data.feeder}." if data.feeder else f"Run {name}."]
    if not data.store.complete:
        sentences.append(f"Incomplete: it stopped after {plural(data.store.periods, 'half-hour')}.")
    if data.feeder:
        unsolved_count = int((data.feeder_table("feeder")["converged"] == 0).sum())
        if unsolved_count:
            sentences.append(f"No good power flow in {plural(unsolved_count, 'half-hour')}.")
    if chart.at_market_scale:
        sentences.append(market_scale_note(data.summary))
    return " ".join(sentences)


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
    # A point that ends a step before a gap has the same time as the point after it.
    moves_on = np.ones(len(trace["y"]), dtype=np.int64)
    moves_on[trace.get("ends_before_gaps", [])] = 0
    steps_before = np.cumsum(moves_on) - moves_on
    times = trace["x0"] + step * steps_before
    rest = {key: value for key, value in trace.items() if key not in _COMPACT_TIME_KEYS}
    return rest | {"x": times}
