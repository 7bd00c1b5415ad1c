"""The report's charts."""

from html import escape

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ..clock import PERIOD_SECONDS
from ..results.reader import Results

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000")
# Each panel's title, unit, and lines as (table, column, label).
_MARKET_PANELS = (
    (
        "Prices",
        "GBP/MWh",
        (
            ("market", "day_ahead_price", "Day-ahead"),
            ("market", "sbp", "System buy"),
            ("market", "intraday_price", "Intraday"),
        ),
    ),
)
_FEEDER_PANELS = (
    (
        "Households' net demand on {}",
        "kW",
        (("households", "net_kw", "With dispatch"), ("households", "baseline_net_kw", "Baseline")),
    ),
    (
        "Dispatch (positive is less import)",
        "kW",
        (("dispatch", "delivered_kw", "Delivered"), ("dispatch", "requested_kw", "Requested")),
    ),
    (
        "Customers' voltage and its limits",
        "pu",
        (("network", "v_min_pu", "Lowest"), ("network", "v_max_pu", "Highest")),
    ),
)


def timeline(results: Results, feeder: str | None) -> go.Figure:
    """Prices, demand, dispatch, voltage and taps, on one time axis."""
    panels: list[tuple[str, str, tuple[tuple[str, str, str], ...]]] = [*_MARKET_PANELS]
    if feeder:
        panels += _FEEDER_PANELS
        if taps := tuple(
            ("taps", name, escape(name)) for name in results.table("taps", feeder).columns
        ):
            panels.append(("Regulator taps", "steps from neutral", taps))
    titles = [title.format(feeder) for title, _, _ in panels]
    figure = make_subplots(
        len(panels), shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.05
    )
    names = {table for _, _, lines in panels for table, _, _ in lines}
    tables = {name: results.table(name, feeder) for name in names}
    start = tables["market"].index.min().tz_localize(None)
    for row, (_, unit, lines) in enumerate(panels, 1):
        legend = f"legend{row if row > 1 else ''}"
        for number, (table, column, label) in enumerate(lines):
            trace = go.Scatter(
                x0=start,
                dx=1000 * PERIOD_SECONDS,
                y=tables[table][column].to_numpy("float32"),
                name=label,
                mode="lines",
                line={"color": _COLOURS[number % len(_COLOURS)], "width": 1.3, "shape": "hv"},
                legend=legend,
            )
            figure.add_trace(trace, row, 1)
        figure.update_yaxes(title_text=unit, row=row)
        top = figure.get_subplot(row, 1).yaxis.domain[1]
        figure.update_layout({legend: {"y": top, "yanchor": "top"}})
        if feeder and unit == "pu":
            for limit_pu in results.summary["feeders"][feeder]["limits_pu"]:
                figure.add_hline(
                    limit_pu, line={"dash": "dash", "color": "#555", "width": 1}, row=row
                )
    figure.update_xaxes(type="date")
    figure.update_xaxes(title_text="Time (UTC)", row=len(panels))
    figure.update_layout(template="plotly_white", height=120 + 230 * len(panels), hovermode="x")
    return figure
