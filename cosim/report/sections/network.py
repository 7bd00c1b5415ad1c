"""Where and when a feeder's voltage was worst: the map, the profile, the heat map and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...results.store import Store, texts
from ..document import Block
from ..figures import (
    PERIOD_MS,
    TIME_MARGIN,
    Figure,
    axis,
    extreme_places,
    figure,
    level,
    marker,
    packed,
    plain,
)
from ..text import count
from .charts import start_ms

_CUSTOMERS = "customer_voltage_pu"
_CODES_PER_PU = 10_000
# With more lines of unknown length than this, distance is counted in branches.
_UNKNOWN_SHARE = 0.1
_MAX_FRAMES, _MAX_ROWS, _MAX_COLUMNS, _WORST = 1000, 200, 1100, 8
# Red to blue, which colour-blind readers can order. It jumps to a dark shade at each limit.
_SCALE = (
    *((0, "#4d0013"), (1 / 6, "#b2182b"), (1 / 6, "#f08f66"), (0.5, "#ececec")),
    *((5 / 6, "#74b2d6"), (5 / 6, "#2166ac"), (1, "#042448")),
)


def heat_cells(store: Store, feeder: str, order: Any, nodes: int, periods: int) -> Floats:
    """Rows of `nodes` by columns of `periods`. A cell has the voltage with the least margin."""
    low_pu, high_pu = (store.of_feeder(feeder, name)[order] for name in ("low_pu", "high_pu"))
    rows = -(-len(order) // nodes)
    shape = (-(-store.periods // periods), rows)
    least, cells = np.full(shape, np.inf), np.full(shape, np.nan)
    members = np.minimum(np.arange(rows * nodes), len(order) - 1).reshape(rows, nodes)
    period = 0
    for block in store.blocks(_CUSTOMERS, feeder):
        pu = block[:, order]
        margins = np.minimum(pu - low_pu, high_pu - pu)
        worst = members[np.arange(rows), margins[:, members].argmin(axis=2)]
        for values, margin in zip(
            np.take_along_axis(pu, worst, 1), np.take_along_axis(margins, worst, 1), strict=True
        ):
            column = period // periods
            worse = margin < least[column]
            least[column, worse], cells[column, worse] = margin[worse], values[worse]
            period += 1
    return cells.T


class FeederVoltages:
    """For a feeder with at least one solved period."""

    def __init__(self, store: Store, feeder: str, figures: Mapping[str, Any]) -> None:
        self._store, self._feeder, self._figures = store, feeder, figures
        self._network = store.by_column("network", feeder)
        self._customers = store.columns(_CUSTOMERS, feeder)
        self._low_pu, self._high_pu = (store.of_feeder(feeder, n) for n in ("low_pu", "high_pu"))
        self._buses = store.file[f"feeders/{feeder}"].get("buses")
        names = texts(self._buses["name"]) if self._buses else []
        self._bus_number = {name: number for number, name in enumerate(names)}

        # The voltage with the least margin to its limit, by period and by node.
        size = len(self._customers)
        self._node_margin, self._node_pu = np.full(size, np.inf), np.full(size, np.nan)
        self._node_violations = np.zeros(size, int)
        by_period = []
        for block in store.blocks(_CUSTOMERS, feeder):
            margins = np.minimum(block - self._low_pu, self._high_pu - block)
            margins[np.isnan(margins)] = np.inf
            self._node_violations += (margins < 0).sum(axis=0)
            at = margins.argmin(axis=0), np.arange(size)
            worse = margins[at] < self._node_margin
            self._node_margin[worse], self._node_pu[worse] = margins[at][worse], block[at][worse]
            at = np.arange(len(block)), margins.argmin(axis=1)
            by_period.append(np.array([margins[at], block[at], at[1]]))
        self._margin, self._pu, self._node = np.concatenate(by_period, axis=1)

    def map(self, most_values: int) -> list[Block]:
        """Every frame is one real period, so a long run keeps each stretch's two extremes."""
        if not self._buses:
            return []
        store, feeder, network = self._store, self._feeder, self._network
        every = store.columns("voltage_pu", feeder)
        kept = [i for i, node in enumerate(every) if _bus(node) in self._bus_number]
        nodes = [every[i] for i in kept]
        most = min(max(most_values // len(nodes), 4), _MAX_FRAMES)
        periods, worst = np.arange(store.periods), int(self._margin.argmin())
        caption = "Each bus shows its phase nearest to a limit, and is large and dark beyond it."
        if store.periods > most:
            width = -(-2 * store.periods // most)
            extremes = extreme_places(network["v_min_pu"], network["v_max_pu"], width)
            periods = np.union1d(extremes, [worst])
            caption += f" Of every {width} periods, the lowest and the highest are kept."

        place = {node: number for number, node in enumerate(nodes)}
        served = [i for i, node in enumerate(self._customers) if node in place]
        at = [place[self._customers[i]] for i in served]
        tables = store.file[f"feeders/{feeder}/tables"]
        pu = np.array([tables["voltage_pu/values"][period][kept] for period in periods])
        # Customers are judged across their own terminals, which need not be to earth.
        pu[:, at] = [tables[f"{_CUSTOMERS}/values"][period][served] for period in periods]
        low, high = (np.full(len(nodes), limit) for limit in self._figures["limits_pu"])
        low[at], high[at] = self._low_pu[served], self._high_pu[served]
        bus = np.array([self._bus_number[_bus(node)] for node in nodes])
        phases = [node.rpartition(".")[2] for node in nodes]
        members = {p: [i for i, q in enumerate(phases) if q == p] for p in sorted(set(phases))}
        data = {
            "nodes": [plain(node) for node in nodes],
            "bus": packed(bus, "i4"),
            "low": packed(low),
            "high": packed(high),
            "members": list(members.values()),
            "codes": packed(np.nan_to_num(pu * _CODES_PER_PU).round().clip(0, 2**16 - 1), "u2"),
            "codes_per_pu": _CODES_PER_PU,
            "labels": [self._describe(period) for period in periods.tolist()],
            "times_ms": (start_ms(store) + PERIOD_MS * periods).tolist(),
            "first": int(np.searchsorted(periods, worst)),
            "map": feeder_plan(self._buses, self._colours()),
            "profile": self._profile({p: bus[places] for p, places in members.items()}, pu),
        }
        caption += " It opens at the worst period. Click a chart against time to go to another."
        return [Block("Voltage across the feeder", caption, map=data)]

    def heat_map(self, most_values: int) -> Block:
        store, names = self._store, self._customers
        order = np.arange(len(names))
        if self._buses:
            far = self._distance()[0]
            buses = [self._bus_number.get(_bus(name), 0) for name in names]
            order = np.lexsort((far[buses], np.array([name.rpartition(".")[2] for name in names])))
        nodes = -(-len(names) // _MAX_ROWS)
        columns = min(max(most_values * nodes // len(names), 10), _MAX_COLUMNS)
        periods = -(-store.periods // columns)
        groups = [order[first : first + nodes] for first in range(0, len(order), nodes)]
        labels = [names[g[0]] + (f" +{len(g) - 1}" if len(g) > 1 else "") for g in groups]
        trace = {
            "type": "heatmap",
            "z": packed(heat_cells(store, self._feeder, order, nodes, periods)),
            "x0": start_ms(store) + periods * PERIOD_MS / 2,
            "dx": periods * PERIOD_MS,
            "y": [plain(label) for label in labels],
            "coloraxis": "coloraxis",
            "hovertemplate": "%{y}: %{z:.4f} pu<extra></extra>",
        }
        span = [start_ms(store), start_ms(store) + store.periods * PERIOD_MS]
        chart = figure(
            [trace],
            400,
            margin=TIME_MARGIN | {"t": 10},
            xaxis=axis("Time (UTC)", type="date", range=span),
            yaxis=axis("", type="category", showgrid=False, nticks=16, tickfont={"size": 10}),
            coloraxis=self._colours(),
        )
        caption = "Customers' nodes by phase, with those nearest the source lowest."
        if nodes * periods > 1:
            caption += f" A cell is the worst of {count(nodes, 'node')}"
            caption += f" over {count(periods, 'period')}."
        return Block("Voltage by node and time", caption, chart)

    def worst(self) -> list[Block]:
        periods = [p for p in np.argsort(self._margin, kind="stable") if self._margin[p] < np.inf]
        by_period = [
            (
                self._store.label(period),
                self._customers[int(self._node[period])],
                f"{self._pu[period]:.4f}",
                f"{self._network['violations'][period]:,.0f}",
            )
            for period in periods[:_WORST]
        ]
        by_node = [
            (
                self._customers[node],
                f"{self._node_pu[node]:.4f}",
                f"{self._node_margin[node]:+.4f}",
                f"{self._node_violations[node]:,}",
            )
            for node in np.lexsort((self._node_margin, -self._node_violations))[:_WORST]
        ]
        of_periods = ("Period", "Worst node", "Voltage, pu", "Violations")
        of_nodes = ("Node", "Worst voltage, pu", "Margin, pu", "Violations")
        return [
            Block("Worst periods", header=of_periods, rows=by_period, half=True),
            Block("Worst nodes", header=of_nodes, rows=by_node, half=True),
        ]

    def _describe(self, period: int) -> str:
        low, high, broken = (
            self._network[k][period] for k in ("v_min_pu", "v_max_pu", "violations")
        )
        found = f"{low:.3f} to {high:.3f} pu, {count(round(np.nan_to_num(broken)), 'violation')}"
        return f"{self._store.label(period)}: {'not solved' if np.isnan(low) else found}"

    def _colours(self) -> dict[str, Any]:
        low, high = self._figures["limits_pu"]
        beyond = (high - low) / 4
        ticks = {"tickvals": [low, (low + high) / 2, high], "tickformat": ".3f"}
        bar = {"title": {"text": "pu"}, "thickness": 12, "outlinewidth": 0, **ticks}
        return {"colorscale": _SCALE, "cmin": low - beyond, "cmax": high + beyond, "colorbar": bar}

    def _distance(self) -> tuple[Floats, str]:
        steps, unit = self._buses["length_km"][()], "km"
        unknown = int(np.isnan(steps).sum())
        if unknown > _UNKNOWN_SHARE * len(steps) or not np.nansum(steps):
            steps, unit = np.ones(len(steps)), "branches"
        elif unknown:
            steps, unit = np.nan_to_num(steps), f"km, but for {count(unknown, 'line')} with no unit"
        distance = np.zeros(len(steps))
        for bus, parent in enumerate(self._buses["parent"][()]):
            distance[bus] = 0 if parent < 0 else distance[parent] + steps[bus]
        return distance, f"Distance from the source ({unit})"

    def _profile(self, buses_by_phase: Mapping[str, Any], pu: Floats) -> Figure:
        distance, title = self._distance()
        traces = [
            {
                "name": f"Phase {plain(phase)}",
                "x": packed(distance[buses]),
                "mode": "markers",
                "marker": marker(number, 5 if len(distance) < 1000 else 3),
                "hovertemplate": "%{text}: %{y:.4f} pu<extra></extra>",
            }
            for number, (phase, buses) in enumerate(buses_by_phase.items())
        ]
        low, high = limits = self._figures["limits_pu"]
        span = [min(float(np.nanmin(pu)), low) - 0.005, max(float(np.nanmax(pu)), high) + 0.005]
        return figure(
            traces,
            400,
            xaxis=axis(title),
            yaxis=axis("Voltage (pu)", range=span),
            shapes=[level(limit) for limit in limits],
            legend={"orientation": "h", "y": 1, "yanchor": "bottom"},
            showlegend=True,
        )


def feeder_plan(buses: Any, colours: dict[str, Any]) -> Figure:
    """Its traces are the lines, the buses, which are yet to be coloured, and the source."""
    parent, position = buses["parent"][()], buses["position"][()]
    # Single precision would blur coordinates that are far from their origin.
    position = position - position.min(axis=0)
    schematic = buses["position"].attrs["unit"] == "schematic"
    tree = np.column_stack([parent, np.arange(len(parent))])[parent >= 0]
    near, far = position[np.concatenate([tree, buses["loops"][()]]).T]
    corner = [np.column_stack([near[:, 0], far[:, 1]])] if schematic else []
    path = np.stack([near, *corner, far, np.full_like(far, np.nan)], axis=1).reshape(-1, 2)

    def at(points: Floats, mode: str, **more: Any) -> dict[str, Any]:
        return {"x": packed(points[:, 0]), "y": packed(points[:, 1]), "mode": mode, **more}

    size = float(np.clip(150 / np.sqrt(len(parent)), 3.5, 13))
    dots = {"size": size, "coloraxis": "coloraxis", "opacity": 1, "line": {"width": 0}}
    source = {"symbol": "square-open", "size": 17, "color": "#000"}
    label = {"text": "Source", "textposition": "top center", "cliponaxis": False}
    traces = [
        at(path, "lines", line={"color": "#999", "width": 1}, hoverinfo="skip"),
        at(
            position,
            "markers",
            marker=dots,
            hoverinfo="text",
        ),
        at(position[parent < 0], "markers+text", marker=source, hoverinfo="skip", **label),
    ]
    return figure(
        traces,
        400,
        margin={"l": 25, "r": 10, "t": 20, "b": 10},
        xaxis={"visible": False},
        yaxis={"visible": False} | ({} if schematic else {"scaleanchor": "x"}),
        coloraxis=colours,
        showlegend=False,
    )


def _bus(node: str) -> str:
    return node.rpartition(".")[0]
