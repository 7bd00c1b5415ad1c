"""The transmission network, with its branches coloured by their loading in a chosen period."""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...results.store import Store
from ...results.summary.transmission import FULL_MW
from ..document import Block
from ..figures import figure, packed, plain

_MAX_VALUES, _MAX_FRAMES = 300_000, 700
_MAX_NODES_BY_DISTANCE, _MAX_NAMED_NODES = 800, 20
_CODES = 1000  # for a full branch
# Each band's label, lowest code, colour and width.
_BANDS = (
    ("Under 25 %", 0, "#d9d9d9", 1),
    ("25 to 50 %", 250, "#fcbba1", 1.5),
    ("50 to 75 %", 500, "#fb6a4a", 2),
    ("75 to 100 %", 750, "#cb181d", 3),
    ("Full", _CODES, "#000000", 4.5),
    ("Overloaded", _CODES + 1, "#7a0177", 4.5),
)
_MAPS = {"day_ahead_flow_mw": "After the day-ahead auction", "flow_mw": "As delivered"}


def network_map(store: Store) -> Block:
    about, nodes = store.about["transmission"], store.columns("nodal_price")
    ends = np.array(about["ends"], dtype=np.int64).reshape(-1, 2)
    position = np.array(about["positions"] or _layout(len(nodes), ends))
    if not about["positions"] and (position[:, 1] - position[:, 1].mean()) @ about["load_mw"] > 0:
        position[:, 1] *= -1  # Most demand at the bottom, which puts GB the right way up.
    limit_mw = np.array(about["limit_mw"])
    stress = np.concatenate(
        [((block / limit_mw) ** 4).sum(axis=1) for block in store.blocks("day_ahead_flow_mw", "")]
    )
    most = min(max(_MAX_VALUES // (2 * len(limit_mw) + 2 * len(nodes)), 1), _MAX_FRAMES)
    width = -(-store.periods // most)
    periods = [at + int(stress[at : at + width].argmax()) for at in range(0, store.periods, width)]

    def rows(table: str) -> Floats:
        values = store.file[f"tables/{table}/values"]
        return np.array([values[period] for period in periods])

    traces, layout = [], {}
    for number, title in enumerate(_MAPS.values()):
        suffix = str(number + 1) if number else ""
        on = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "showlegend": not number}
        for label, _, colour, thickness in _BANDS:
            style = {"line": {"color": colour, "width": thickness}, "hoverinfo": "text"}
            traces.append({"name": label, "legendgroup": label, "mode": "lines", **style, **on})
        traces += [trace | on for trace in _node_traces(about, nodes, position)]
        hidden = {"showgrid": False, "zeroline": False, "showticklabels": False}
        domain = [0.51 * number, 0.49 + 0.51 * number]
        layout[f"xaxis{suffix}"] = hidden | {"domain": domain, "title": {"text": title}}
        layout[f"yaxis{suffix}"] = hidden | {"anchor": f"x{suffix}"}
    layout["xaxis2"]["matches"], layout["yaxis2"]["matches"] = "x", "y"
    chart = figure(traces, 380 if len(nodes) <= _MAX_NAMED_NODES else 640, **layout)
    chart["network"] = {
        "codes": [packed(_codes(rows(table), limit_mw).ravel(), "u2") for table in _MAPS],
        "prices": packed(rows("nodal_price").ravel()),
        "bands": [least for _, least, _, _ in _BANDS],
        "full": _CODES,
        "ends": ends.tolist(),
        "position": position.round(4).tolist(),
        "nodes": [plain(node) for node in nodes],
        "lines": [plain(line) for line in store.columns("flow_mw")],
        "labels": [store.label(period) for period in periods],
        "first": int(stress[periods].argmax()),
    }
    caption = "Flow as a share of each branch's limit. Point at a node for its price."
    if len(limit_mw) > len(ends):
        caption += " The slider's label gives each boundary's loading."
    if not about["positions"]:
        caption += " The layout is schematic."
    if width > 1:
        caption += f" Each step of the slider is the most loaded of {width} periods."
    return Block("The network", caption, chart)


def _node_traces(about: dict[str, Any], nodes: list[str], position: Floats) -> list[dict[str, Any]]:
    """`customdata` has the nodes' numbers, from which the page fills in their prices."""
    traces = []
    few, with_feeders = len(nodes) <= _MAX_NAMED_NODES, [*about["feeder_nodes"].values()]
    for label, mw, colour, symbol in (
        ("Loads", np.array(about["load_mw"]), "#0072b2", "square"),
        ("Generators", np.array(about["generation_mw"]), "#009e73", "circle"),
        ("Feeders", np.isin(nodes, with_feeders) * 1.0, "#e69f00", "star"),
    ):
        own = np.flatnonzero(mw > 0)
        size = (8 if few else 1.5) + (12 if few or symbol == "star" else 7) * np.sqrt(
            mw[own] / max(mw.max(), 1e-9)
        )
        marker = {"color": colour, "symbol": symbol, "size": size.round(1).tolist(), "opacity": 0.8}
        x, y = position[own].T.tolist()
        points = {"x": x, "y": y, "customdata": own.tolist(), "hoverinfo": "text"}
        traces.append({"name": label, "legendgroup": label, "mode": "markers", "marker": marker})
        traces[-1] |= points
    named = [n for n, node in enumerate(nodes) if few or node in with_feeders]
    x, y = position[named].T.tolist()
    text = {"text": [f"<b>{plain(nodes[n])}</b><br> " for n in named], "textposition": "top center"}
    names = {"name": "Names", "legendgroup": "Names", "mode": "text", "hoverinfo": "skip"}
    return [*traces, {"x": x, "y": y, "cliponaxis": False, **text, **names}]


def _codes(flow_mw: Floats, limit_mw: Floats) -> Floats:
    codes, over_mw = np.floor(_CODES * abs(flow_mw) / limit_mw), abs(flow_mw) - limit_mw
    codes = np.where(over_mw > FULL_MW, np.clip(codes, _CODES + 1, 65535), codes)
    return np.where(abs(over_mw) <= FULL_MW, _CODES, codes)


def _layout(nodes: int, ends: Any) -> list[Any]:
    import networkx as nx

    graph: nx.Graph[int] = nx.empty_graph(nodes)
    graph.add_edges_from(ends.tolist())
    position = nx.spectral_layout(graph) if nodes > _MAX_NAMED_NODES else nx.circular_layout(graph)
    if 2 < nodes <= _MAX_NODES_BY_DISTANCE:
        # Nodes that start at one point never part.
        nudges = 1e-3 * np.array([np.cos(np.arange(nodes)), np.sin(np.arange(nodes))]).T
        start = {node: position[node] + nudges[node] for node in graph}
        position = nx.kamada_kawai_layout(graph, pos=start)
    return [position[node][::-1] for node in range(nodes)]
