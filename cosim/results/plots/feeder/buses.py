"""Where a feeder's buses are: their distance from the source, and the map that shows them."""

from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ...store import texts
from ...summary.words import plural
from ..data import PlotData
from ..drawing import Figure, Trace, figure

# With a larger share of lines of unknown length than this, distance is counted in branches.
_MAX_UNKNOWN_SHARE = 0.1


class Distances(NamedTuple):
    """How far each bus is from the source."""

    by_bus: Floats
    unit: str


def has_buses(data: PlotData) -> bool:
    """Say whether the result file holds the feeder's layout."""
    return f"feeders/{data.feeder}/buses" in data.store.file


def bus_of(node: str) -> str:
    """Return the bus of a node that is named BUS.PHASE."""
    return node.rpartition(".")[0]


def phase_of(node: str) -> str:
    """Return the phase of a node that is named BUS.PHASE."""
    return node.rpartition(".")[2]


class Buses:
    """A feeder's stored layout: a tree of buses, in which parents come before their children.

    Attributes:
        index: Each bus's index in the arrays, by name.
        dot_px: The size of a bus on the map, which is smaller on a larger feeder.
    """

    def __init__(self, data: PlotData) -> None:
        self._stored = data.store.file[f"feeders/{data.feeder}/buses"]
        self._parent = self._stored["parent"][()]
        self._is_source = self._parent < 0  # A source has no parent, which is stored as -1.
        self.index = {name: bus for bus, name in enumerate(texts(self._stored["name"]))}
        self.dot_px = float(np.clip(150 / np.sqrt(len(self._parent)), 3.5, 13))

    def distances(self) -> Distances:
        """Measure along the tree in km, or count branches if too many lengths are unknown."""
        lengths = self._stored["length_km"][()]  # of the branch from each bus's parent
        unit = "km"
        unknown_count = int(np.isnan(lengths).sum())
        if unknown_count > _MAX_UNKNOWN_SHARE * len(lengths) or not np.nansum(lengths):
            lengths = np.ones(len(lengths))
            unit = "branches"
        elif unknown_count:
            lengths = np.nan_to_num(lengths)
            unit = f"km, but for {plural(unknown_count, 'line')} with no unit"
        by_bus = np.zeros(len(lengths))
        for bus, parent in enumerate(self._parent):
            if not self._is_source[bus]:
                by_bus[bus] = by_bus[parent] + lengths[bus]
        return Distances(by_bus, unit)

    def map(
        self,
        colour_axis: dict[str, Any],
        *,
        values: Floats | None = None,
        sizes_px: Floats | None = None,
        labels: list[str] | None = None,
    ) -> Figure:
        """Draw the feeder. The figure's traces are the branches, the buses and the source.

        `values`, `sizes_px` and `labels` are by bus, and `colour_axis` turns values into colours.
        Without them the buses are blank, for the report's slider to fill in.
        """
        position = self._stored["position"][()]  # [bus, x and y]
        # The report holds single precision, which would blur coordinates far from their origin.
        position = position - position.min(axis=0)
        schematic = self._stored["position"].attrs["unit"] == "schematic"

        branches = _trace(self._branch_path(position, schematic), "lines")
        branches |= {"line": {"color": "#999", "width": 1}, "hoverinfo": "skip"}

        dot = {"size": self.dot_px, "coloraxis": "coloraxis", "opacity": 1, "line": {"width": 0}}
        buses = _trace(position, "markers") | {"marker": dot, "hoverinfo": "text"}
        if values is not None:
            buses["marker"] = dot | {"color": values, "size": sizes_px}
            buses["text"] = labels

        source = _trace(position[self._is_source], "markers+text") | {
            "marker": {"symbol": "square-open", "size": 17, "color": "#000"},
            "hoverinfo": "skip",
            "text": "Source",
            "textposition": "top center",
            "cliponaxis": False,
        }
        true_to_scale = {} if schematic else {"scaleanchor": "x"}
        return figure(
            [branches, buses, source],
            height=400,
            margin={"l": 25, "r": 10, "t": 20, "b": 10},
            xaxis={"visible": False},
            yaxis={"visible": False, **true_to_scale},
            coloraxis=colour_axis,
            showlegend=False,
        )

    def _branch_path(self, position: Floats, schematic: bool) -> Floats:
        """Join all branches into one path of [point, x and y], with NaN to lift the pen."""
        children = np.flatnonzero(~self._is_source)
        tree = np.column_stack([self._parent[children], children])
        # `loops` are the branches that the tree leaves out, as [branch, its two buses].
        from_bus, to_bus = np.concatenate([tree, self._stored["loops"][()]]).T
        start = position[from_bus]
        end = position[to_bus]
        gap = np.full_like(end, np.nan)
        points = [start, end, gap]
        if schematic:  # A schematic branch turns through a right angle.
            start_x, _ = start.T
            _, end_y = end.T
            points = [start, np.column_stack([start_x, end_y]), end, gap]
        return np.stack(points, axis=1).reshape(-1, 2)


def _trace(points: Floats, mode: str) -> Trace:
    x, y = points.T
    return {"x": x, "y": y, "mode": mode}
