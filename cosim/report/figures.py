"""Plotly figures as plain data, which is far quicker to build than Plotly's own objects."""

import base64
import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.clock import PERIOD_SECONDS

Figure = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000")
_DASHES = ("solid", "dot", "dash")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "triangle-down")
LIMIT_LINE = {"dash": "dash", "color": "#555", "width": 1}
PERIOD_MS = 1000 * PERIOD_SECONDS
# Charts with a time axis share these margins, so that their axes line up down the page.
TIME_MARGIN = {"l": 105, "r": 180, "t": 30, "b": 50, "autoexpand": False}
_PANEL_PX, _GAP_PX = 140, 62


class Line(NamedTuple):
    """`style` chooses the colour. By default it is the line's place in its panel."""

    label: str
    values: Floats
    style: int | None = None
    fill: bool = False  # down to the line before
    width: float = 1.3


class Panel(NamedTuple):
    title: str
    unit: str
    lines: Sequence[Line]
    limits: Sequence[float] = ()


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def marker(number: int, size: int = 7) -> dict[str, Any]:
    return {"color": colour(number), "symbol": _SYMBOLS[number % len(_SYMBOLS)], "size": size}


def plain(text: object) -> str:
    """Plotly reads tags, links included, in every label."""
    return html.escape(str(text), quote=False)


def packed(values: Any, dtype: str = "f4") -> dict[str, str]:
    """An array in Plotly's binary form."""
    array = np.ascontiguousarray(values, f"<{dtype}")
    shape = {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else {}
    return {"dtype": dtype, "bdata": base64.b64encode(array.tobytes()).decode(), **shape}


def axis(title: str, **more: Any) -> dict[str, Any]:
    style = {"gridcolor": "#e8e8e8", "zerolinecolor": "#bbb", "automargin": True}
    return {"title": {"text": plain(title)}, **style, **more}


def figure(traces: Sequence[dict[str, Any]], height: int, **layout: Any) -> Figure:
    margin = {"l": 70, "r": 20, "t": 30, "b": 50}
    style = {"font": {"family": "system-ui, sans-serif"}, "hoverlabel": {"namelength": -1}}
    return {"data": list(traces), "layout": {"height": height, "margin": margin, **style, **layout}}


def level(value: float, on: str = "y") -> dict[str, Any]:
    """A dashed line across a chart."""
    ends = {"x0": 0, "x1": 1, "y0": value, "y1": value}
    return {"type": "line", "xref": "paper", "yref": on, **ends, "line": LIMIT_LINE}


def extreme_places(low: Floats, high: Floats, width: int) -> Any:
    """In each run of `width` values, where `low` is least and `high` greatest, in order."""

    def least(values: Floats) -> Any:
        padded = np.full(-(-len(values) // width) * width, np.inf)
        padded[: len(values)] = np.where(np.isnan(values), np.inf, values)
        return padded.reshape(-1, width).argmin(axis=1) + np.arange(0, len(values), width)

    return np.sort(np.column_stack([least(low), least(-high)]), axis=1).ravel()


def thinned(values: Floats, most: int) -> tuple[Floats, float]:
    """About `most` values at most, and the periods that each stands for. No extreme is lost."""
    if len(values) <= most:
        return values, 1.0
    width = -(-2 * len(values) // most)
    return values[extreme_places(values, values, width)], width / 2


def timeline(panels: Sequence[Panel], start_ms: int, most_values: int) -> Figure:
    """Panels above one another, on linked time axes. `most_values` is for all lines together."""
    panels = [p._replace(lines=[e for e in p.lines if np.isfinite(e.values).any()]) for p in panels]
    panels = [panel for panel in panels if panel.lines]
    most = max(most_values // max(sum(len(panel.lines) for panel in panels), 1), 100)
    height = max(len(panels), 1) * (_PANEL_PX + _GAP_PX) - _GAP_PX
    traces, titles, shapes = [], [], []
    layout: dict[str, Any] = {}
    periods = max((len(line.values) for panel in panels for line in panel.lines), default=0)
    span = [start_ms, start_ms + periods * PERIOD_MS]
    for row, panel in enumerate(panels):
        suffix = str(row + 1) if row else ""
        top = 1 - row * (_PANEL_PX + _GAP_PX) / height
        domain = [max(top - _PANEL_PX / height, 0), top]
        layout[f"yaxis{suffix}"] = axis(
            panel.unit, domain=domain, anchor=f"x{suffix}", automargin=False
        )
        # Every panel has its dates, since the last one is often off the screen.
        layout[f"xaxis{suffix}"] = axis(
            "Time (UTC)" * (row + 1 == len(panels)),
            type="date",
            anchor=f"y{suffix}",
            range=span,
            tickfont={"size": 10},
        ) | ({"matches": "x"} if row else {})
        if (
            all(np.nanmax(np.abs(line.values)) < 2 for line in panel.lines)
            and panel.unit == "steps"
        ):
            layout[f"yaxis{suffix}"]["dtick"] = 1
        layout[f"legend{suffix}"] = {"y": top, "yanchor": "top", "font": {"size": 11}}
        layout[f"legend{suffix}"] |= {"traceorder": "normal", "maxheight": _PANEL_PX}
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom"}
        titles.append({"text": f"<b>{plain(panel.title)}</b>", "showarrow": False, **place})
        shapes += [level(limit, f"y{suffix}") for limit in panel.limits]
        for number, line in enumerate(panel.lines):
            style = number if line.style is None else line.style
            values, step = thinned(line.values, most)
            dash = _DASHES[style // len(_COLOURS) % len(_DASHES)]
            trace = {
                "name": plain(line.label),
                "x0": start_ms,
                "dx": step * PERIOD_MS,
                "y": packed(np.append(values, values[-1])),  # The last step needs an end.
                "xaxis": f"x{suffix}",
                "yaxis": f"y{suffix}",
                "legend": f"legend{suffix}",
                "mode": "lines",
                "line": {"color": colour(style), "width": line.width, "shape": "hv", "dash": dash},
                "yhoverformat": ".4f" if panel.unit == "pu" else ",.5~r",
            }
            # Plotly would fill across a gap, and so hide a period that has no solution.
            if line.fill and np.isfinite(values).all():
                trace |= {"fill": "tonexty", "fillcolor": "rgba(120,120,120,0.15)"}
            traces.append(trace)
    layout |= {"annotations": titles, "shapes": shapes, "hovermode": "x", "showlegend": True}
    return figure(traces, height + 80, margin=TIME_MARGIN, **layout)


def bars(labels: Sequence[str], values: Sequence[float | None], unit: str, form: str) -> Figure:
    """Horizontal bars from the top down, each with its value written beside its name."""
    shown = ["none" if value is None else f"{value:{form}}" for value in values]
    ticks = [f"{plain(label)}  <b>{text}</b> " for label, text in zip(labels, shown, strict=True)]
    places = list(range(len(labels)))
    colours = [colour(int((value or 0) < 0)) for value in values]
    trace = {"type": "bar", "orientation": "h", "x": list(values), "y": places}
    rows = axis("", tickvals=places, ticktext=ticks, range=[len(places) - 0.5, -0.5])
    return figure(
        [trace | {"marker": {"color": colours}, "hoverinfo": "skip"}],
        85 + 26 * len(labels),
        xaxis=axis(unit, rangemode="tozero"),
        yaxis=rows | {"showgrid": False, "zeroline": False},
        margin={"l": 20, "r": 20, "t": 25, "b": 50},
    )
