"""Maps of a feeder that show what its households earned and lost by bidding, and their goodwill.

A *connection* is one load of the feeder's circuit, which may serve several households. A
household's *disposition* scores its goodwill to its aggregator, from -1 to 1. It is driven by the
*revenue score*, which sets the household's earnings against what it expected.
"""

from typing import Literal, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ..data import PlotData
from ..drawing import Chart, Figure, colour_bar, escaped
from ..feeder.buses import Buses

_MIN_DOT_PX = 7.0
_MIN_DISPOSITION_RANGE = 0.05  # so that tiny differences do not get strong colours
_GREY_TO_RED = ((0, "#e3e3e3"), (0.5, "#f08f66"), (1, "#67001f"))
_GREY_TO_BLUE = ((0, "#e3e3e3"), (1, "#2166ac"))
_RED_TO_BLUE = ((0, "#b2182b"), (0.5, "#e3e3e3"), (1, "#2166ac"))
_SCORE_KEY = {"coloraxis.colorbar": "Score"}


class ConnectionMeans(NamedTuple):
    """The means over each connection's households, in the order of the feeder's loads."""

    names: list[str]
    earned_gbp: Floats  # over the run
    lost_gbp: Floats  # over the run, because the network operator curtailed them
    disposition: Floats  # at the end
    lost_score: Floats  # at the end: how much higher the revenue score would be, uncurtailed

    @property
    def lost_pct(self) -> Floats:
        """The loss as a share of what would have been earned, or NaN if that is nothing."""
        possible_gbp = self.lost_gbp + np.maximum(self.earned_gbp, 0)
        return 100 * self.lost_gbp / np.where(possible_gbp > 0, possible_gbp, np.nan)


class _Colours(NamedTuple):
    """A colour scale, and the values at its ends. With no `high`, it ends at the highest value."""

    scale: tuple[tuple[float, str], ...]
    unit: str
    low: float
    high: float | None = None


def connection_means(data: PlotData) -> ConnectionMeans:
    """Read the figures of the feeder's connections from its `location_` tables."""

    def by_connection_and_row(table: str) -> Floats:
        """Read a table as [connection, row]. Its rows are in order of time."""
        return np.array(list(data.feeder_table(table).values()))

    return ConnectionMeans(
        names=data.store.columns("location_lost_gbp", data.feeder),
        earned_gbp=by_connection_and_row("location_earnings_gbp").sum(axis=1),
        lost_gbp=by_connection_and_row("location_lost_gbp").sum(axis=1),
        disposition=by_connection_and_row("location_disposition")[:, -1],
        lost_score=by_connection_and_row("location_lost_score")[:, -1],
    )


def earnings_map_chart(data: PlotData) -> Chart:
    """Map what a household earned over the run."""
    earned_gbp = connection_means(data).earned_gbp
    colours = _Colours(_GREY_TO_BLUE, "GBP", low=float(np.nanmin(earned_gbp, initial=0)))
    figure = _map(data, earned_gbp, colours, bus_shows="lowest")
    caption = "For each household, on each bus's poorest phase."
    return Chart(f"Earnings on {data.feeder}", figure, caption)


def disposition_map_chart(data: PlotData) -> Chart:
    """Map households' disposition to their aggregators at the end of the run."""
    disposition = connection_means(data).disposition
    extreme = np.nanmax(np.abs(disposition), initial=_MIN_DISPOSITION_RANGE)
    colours = _Colours(_RED_TO_BLUE, "", low=-extreme, high=extreme)
    figure = _map(data, disposition, colours, bus_shows="lowest")
    caption = "At the end of the run. Each bus shows its least content phase."
    return Chart(f"Disposition on {data.feeder}", figure, caption, axis_titles=_SCORE_KEY)


def lost_earnings_map_chart(data: PlotData) -> Chart:
    """Map the share of their earnings that households lost to the operator's curtailment."""
    lost_pct = connection_means(data).lost_pct
    figure = _map(data, lost_pct, _Colours(_GREY_TO_RED, "%", low=0), bus_shows="highest")
    caption = "As a share of what households would have earned, on each bus's worst phase."
    if data.store.has("device_trades"):
        caption += " For vehicles, batteries and heating, only calls that were cut are counted."
    return Chart(f"Earnings lost to curtailment on {data.feeder}", figure, caption)


def lost_goodwill_map_chart(data: PlotData) -> Chart:
    """Map the goodwill that aggregators lost through the operator's curtailment."""
    lost_score = connection_means(data).lost_score
    figure = _map(data, lost_score, _Colours(_GREY_TO_RED, "", low=0), bus_shows="highest")
    title = f"Goodwill lost to curtailment on {data.feeder}"
    caption = "How much higher the revenue score, which drives emotion and logic, would be."
    return Chart(title, figure, caption, axis_titles=_SCORE_KEY)


def earnings_change_map(data: PlotData, change_gbp: Floats, extreme_gbp: float) -> Figure:
    """Map a change in earnings by connection, on a scale from -`extreme_gbp` to `extreme_gbp`."""
    colours = _Colours(_RED_TO_BLUE, "GBP", low=-extreme_gbp, high=extreme_gbp)
    return _map(data, change_gbp, colours, bus_shows="lowest")


def _map(
    data: PlotData,
    by_connection: Floats,
    colours: _Colours,
    bus_shows: Literal["lowest", "highest"],
) -> Figure:
    """Colour each bus by the lowest or the highest value among its connections."""
    buses = Buses(data)
    by_bus = np.full(len(buses.index), np.nan)
    worse_of = np.fmin if bus_shows == "lowest" else np.fmax
    loads = data.store.of_feeder(data.feeder, "loads")
    for (_label, terminal, _kv), value in zip(loads, by_connection, strict=True):
        bus_name, _, _ = terminal.partition(".")
        bus = buses.index.get(bus_name.lower())
        if bus is not None:
            by_bus[bus] = worse_of(by_bus[bus], value)

    colour_axis = {
        "colorscale": colours.scale,
        "cmin": colours.low,
        # The scale must have some length, even if every value is zero.
        "cmax": float(colours.high or np.nanmax(by_bus, initial=1e-9)),
        "colorbar": colour_bar(colours.unit),
    }
    return buses.map(
        colour_axis,
        values=np.nan_to_num(by_bus),
        # A bus without households is not drawn.
        sizes_px=np.where(np.isnan(by_bus), 0.0, max(buses.dot_px, _MIN_DOT_PX)),
        labels=[
            f"{escaped(name)}: {by_bus[bus]:.2f} {colours.unit}"
            for name, bus in buses.index.items()
        ],
    )
