"""Two maps of the transmission network, after the day-ahead auction and as delivered.

Plotly gives a trace a single line colour, so branches are sorted into bands of loading, with a
trace for each band. Loading is held in thousandths of the limit, which the report packs tightly.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ...store import WHOLE_RUN, Store
from ...summary.transmission import FULL_WITHIN_MW
from ..data import PlotData
from ..drawing import (
    BLUE,
    GREEN,
    ORANGE,
    Chart,
    Figure,
    Trace,
    axis_suffix,
    colour,
    escaped,
    figure,
)

FULL_PER_MILLE = 1000
MAP_CAPTION = "Flow as a share of each branch's limit. Point at a node for its price."
# The table of flows that each map shows, and the map's title.
FLOW_TABLES = {"day_ahead_flow_mw": "After the day-ahead auction", "flow_mw": "As delivered"}

_MAX_PER_MILLE = np.iinfo(np.uint16).max
_MAX_NAMED_NODES = 20
_MAX_NODES_TO_SPACE_EVENLY = 800  # Kamada and Kawai's layout is too slow for more.


class LoadingBand(NamedTuple):
    """A range of loading, which ends where the next band starts, and how its branches look."""

    label: str
    min_per_mille: int
    colour: str
    width: float


BANDS = (
    LoadingBand("Under 25 %", 0, "#d9d9d9", width=1),
    LoadingBand("25 to 50 %", 250, "#fcbba1", width=1.5),
    LoadingBand("50 to 75 %", 500, "#fb6a4a", width=2),
    LoadingBand("75 to 100 %", 750, "#cb181d", width=3),
    LoadingBand("Full", FULL_PER_MILLE, "#000000", width=4.5),
    LoadingBand("Overloaded", FULL_PER_MILLE + 1, "#7a0177", width=4.5),
)


class NetworkMap:
    """The transmission network's layout and loading, and the figure that shows them.

    Attributes:
        nodes: The nodes' names.
        lines: The names of the branches, and after them of any boundaries.
        boundaries: The indices in `lines` of the boundaries: groups of branches with one limit.
        ends: The two nodes of each branch, as [branch, from and to].
        position: Where each node is drawn, as [node, x and y].
        schematic: Whether the positions were made up, because the network gives none.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._about = store.about["transmission"]
        self._limit_mw = np.array(self._about["limit_mw"])
        self.nodes = store.columns("nodal_price")
        self.lines = store.columns("flow_mw")
        self.ends = np.array(self._about["ends"], dtype=np.int64).reshape(-1, 2)
        self.boundaries = range(len(self.ends), len(self.lines))
        self.schematic = not self._about["positions"]
        if self.schematic:
            self.position = _schematic_positions(self.ends, self._about["load_mw"])
        else:
            self.position = np.array(self._about["positions"])
        self._is_small = len(self.nodes) <= _MAX_NAMED_NODES

    def loading_scores(self) -> Floats:
        """Sum each period's day-ahead loadings, as fourth powers so that full lines count most."""
        blocks = self._store.blocks("day_ahead_flow_mw")
        return np.concatenate([((mw / self._limit_mw) ** 4).sum(axis=1) for mw in blocks])

    def loading_per_mille(self, table: str, periods: Sequence[int]) -> Floats:
        """Read a table of flows as whole thousandths of the limits, as [period, line].

        A line within the solver's tolerance of its limit is exactly full, and one beyond is over.
        """
        flow_mw = abs(self._store.rows(table, WHOLE_RUN, periods))
        excess_mw = flow_mw - self._limit_mw
        per_mille = np.floor(FULL_PER_MILLE * flow_mw / self._limit_mw)
        overloaded = np.clip(per_mille, FULL_PER_MILLE + 1, _MAX_PER_MILLE)
        per_mille = np.where(excess_mw > FULL_WITHIN_MW, overloaded, per_mille)
        return np.where(abs(excess_mw) <= FULL_WITHIN_MW, FULL_PER_MILLE, per_mille)

    def figure(self, period: int | None) -> Figure:
        """Draw the two maps side by side. With no period, the report's slider fills them in."""
        traces = []
        layout: dict[str, Any] = {}
        hidden = {"showgrid": False, "zeroline": False, "showticklabels": False}
        for side, (table, title) in enumerate(FLOW_TABLES.items()):
            suffix = axis_suffix(side)
            on_side = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "showlegend": side == 0}
            for trace in *self._band_traces(table, period), *self._node_traces(period):
                traces.append(trace | on_side)
            # Each map takes 49 % of the width, with 2 % between them.
            left = 0.51 * side
            domain = [left, 0.49 + left]
            layout[f"xaxis{suffix}"] = hidden | {"domain": domain, "title": {"text": title}}
            layout[f"yaxis{suffix}"] = hidden | {"anchor": f"x{suffix}"}
        layout["xaxis2"]["matches"] = "x"
        layout["yaxis2"]["matches"] = "y"
        return figure(traces, height=380 if self._is_small else 640, **layout)

    def _band_traces(self, table: str, period: int | None) -> list[Trace]:
        """Make a trace for each band of loading, with the branches that are in it in a period."""
        traces: list[Trace] = [
            {
                "name": band.label,
                "legendgroup": band.label,
                "mode": "lines",
                "line": {"color": band.colour, "width": band.width},
                "hoverinfo": "text",
            }
            for band in BANDS
        ]
        if period is None:
            return traces
        for trace in traces:
            # An empty trace would vanish from the legend.
            trace |= {"x": [None], "y": [None], "text": [""]}
        (per_mille,) = self.loading_per_mille(table, [period])
        band_of_line = np.digitize(per_mille, [band.min_per_mille for band in BANDS]) - 1
        for branch, ends in enumerate(self.ends):
            (from_x, from_y), (to_x, to_y) = self.position[ends].tolist()
            trace = traces[band_of_line[branch]]
            # The middle point carries the hover text, and None lifts the pen.
            trace["x"] += [from_x, (from_x + to_x) / 2, to_x, None]
            trace["y"] += [from_y, (from_y + to_y) / 2, to_y, None]
            trace["text"] += ["", escaped(_loading(self.lines[branch], per_mille[branch])), "", ""]
        return traces

    def _node_traces(self, period: int | None) -> list[Trace]:
        """Mark the loads, generators and feeders, and name the nodes if there is room."""
        has_feeder = np.isin(self.nodes, list(self._about["feeder_nodes"].values()))
        # On a large network, loads and generators are drawn small so that the feeders stand out.
        growth_px = 12 if self._is_small else 7
        load_mw = np.array(self._about["load_mw"])
        generation_mw = np.array(self._about["generation_mw"])
        traces = [
            self._markers("Loads", load_mw, BLUE, "square", growth_px=growth_px),
            self._markers("Generators", generation_mw, GREEN, "circle", growth_px=growth_px),
            self._markers("Feeders", has_feeder.astype(float), ORANGE, "star", growth_px=12),
        ]
        if period is not None:
            prices = self._store.row("nodal_price", WHOLE_RUN, period)
            labels = [f"{escaped(node)}: {price:.2f} GBP/MWh" for node, price in prices.items()]
            for trace in traces:
                trace["text"] = [labels[node] for node in trace["customdata"]]

        named = np.flatnonzero(has_feeder | self._is_small)
        x, y = self.position[named].T.tolist()
        names = {
            "name": "Names",
            "legendgroup": "Names",
            "mode": "text",
            "x": x,
            "y": y,
            "text": [f"<b>{escaped(self.nodes[node])}</b><br> " for node in named],
            "textposition": "top center",
            "cliponaxis": False,
            "hoverinfo": "skip",
        }
        return [*traces, names]

    def _markers(
        self, label: str, amount: Floats, style: int, symbol: str, growth_px: int
    ) -> Trace:
        """Mark each node with a positive amount, in a size that grows with the amount's root."""
        nodes = np.flatnonzero(amount > 0)
        min_px = 8 if self._is_small else 1.5
        size_px = min_px + growth_px * np.sqrt(amount[nodes] / max(amount.max(), 1e-9))
        x, y = self.position[nodes].T.tolist()
        return {
            "name": label,
            "legendgroup": label,
            "mode": "markers",
            "marker": {
                "color": colour(style),
                "symbol": symbol,
                "size": size_px.round(1).tolist(),
                "opacity": 0.8,
            },
            "x": x,
            "y": y,
            "customdata": nodes.tolist(),  # to look up the nodes' prices by
            "hoverinfo": "text",
        }


def transmission_map_chart(data: PlotData) -> Chart:
    """Draw the network's loading in the chosen period, or else in the most loaded."""
    network = NetworkMap(data.store)
    period = int(network.loading_scores().argmax()) if data.period is None else data.period
    caption = f"{data.store.label(period)}. {MAP_CAPTION}"
    (delivered,) = network.loading_per_mille("flow_mw", [period])
    boundaries = network.boundaries
    if boundaries:
        loadings = ", ".join(_loading(network.lines[line], delivered[line]) for line in boundaries)
        caption += f" Boundaries as delivered: {loadings}."
    if network.schematic:
        caption += " The layout is schematic."
    return Chart("The transmission network", network.figure(period), caption)


def _loading(line: str, per_mille: float) -> str:
    return f"{line}: {100 * per_mille / FULL_PER_MILLE:.1f} %"


def _schematic_positions(ends: Ints, load_mw: list[float]) -> Floats:
    """Lay a network out from its branches alone, as [node, x and y]. `load_mw` is by node."""
    import networkx as nx

    node_count = len(load_mw)
    graph: nx.Graph[int] = nx.empty_graph(node_count)
    graph.add_edges_from(ends.tolist())
    layout = (
        nx.spectral_layout(graph) if node_count > _MAX_NAMED_NODES else nx.circular_layout(graph)
    )
    if 2 < node_count <= _MAX_NODES_TO_SPACE_EVENLY:
        # Nodes that start at one point never part, so each is nudged in its own direction.
        nudges = 1e-3 * np.array([np.cos(np.arange(node_count)), np.sin(np.arange(node_count))]).T
        start = {node: layout[node] + nudges[node] for node in graph}
        layout = nx.kamada_kawai_layout(graph, pos=start)
    # The layout's first axis is its long one. Standing that upright, with most of the demand at
    # the bottom, puts GB the right way up.
    y, x = np.array([layout[node] for node in range(node_count)]).T
    if (y - y.mean()) @ load_mw > 0:
        y = -y
    return np.column_stack([x, y])
