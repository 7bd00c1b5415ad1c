"""Households' goodwill: over time, by place on the feeder, and for the traced few."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...results.store import Store, texts
from ..document import Block, Section
from ..figures import PERIOD_MS, Figure, axis, colour, figure, marker, packed, plain
from ..text import number
from .charts import start_ms
from .network import feeder_plan

_MAX_FEEDERS, _MAX_TRACED, _WORST = 2, 14, 8
_LOSS_SCALE = ((0, "#e3e3e3"), (0.5, "#f08f66"), (1, "#67001f"))
_EARNINGS_SCALE = ((0, "#e3e3e3"), (1, "#2166ac"))
_MOOD_SCALE = ((0, "#b2182b"), (0.5, "#e3e3e3"), (1, "#2166ac"))


def household_sections(store: Store, summary: Mapping[str, Any]) -> list[Section]:
    if "households" not in summary:
        return []
    weeks = store.by_column("goodwill")
    scores = {name.title(): weeks[name] for name in ("disposition", "emotion", "logic", "social")}
    paused = {"Paused": 100 * weeks["paused_share"]}
    caption = "Households' mean scores for their own aggregator, from -1 to 1."
    blocks = [
        Block("Goodwill", caption, _lines(store, "goodwill", scores, "Score"), half=True),
        Block("Households not bidding", "", _lines(store, "goodwill", paused, "%"), half=True),
    ]
    places = [_Places(store, feeder) for feeder in store.feeders]
    places.sort(key=lambda each: -np.nansum(each.lost_gbp))
    for each in places[:_MAX_FEEDERS] if summary["households"]["lost_gbp"] else places[:1]:
        blocks += each.blocks()
    homes = summary["households"]["traced"]
    traced = _traced(store, homes[:: max(-(-len(homes) // _MAX_TRACED), 1)])
    return [Section("Households", [*blocks, *traced])]


def earnings_changes(
    stores: Mapping[str, Store], labels: Mapping[str, str], feeder: str
) -> list[Block]:
    """Where each policy of a comparison moved households' earnings."""
    runs = {n: _Places(s, feeder) for n, s in stores.items() if s.has("location_lost_gbp", feeder)}
    if not (free := runs.pop("none", None)):
        return []
    changes = {name: each.earned_gbp - free.earned_gbp for name, each in runs.items()}
    extreme = float(np.nanmax(np.abs([*changes.values()]), initial=0.01))
    return [free.change_block(gbp, labels[name], extreme) for name, gbp in changes.items()]


class _Places:
    """A feeder's connections, with the means of their households."""

    def __init__(self, store: Store, feeder: str) -> None:
        def table(name: str) -> Floats:
            return np.array([*store.by_column(f"location_{name}", feeder).values()])

        self._store, self._feeder = store, feeder
        self._names = store.columns("location_lost_gbp", feeder)
        self.lost_gbp: Floats = table("lost_gbp").sum(axis=1)
        self.earned_gbp: Floats = table("earnings_gbp").sum(axis=1)
        self._disposition = table("disposition")[:, -1]
        self._lost_score = table("lost_score")[:, -1]

    def blocks(self) -> list[Block]:
        feeder, possible_gbp = self._feeder, self.lost_gbp + np.maximum(self.earned_gbp, 0)
        lost_pct = 100 * self.lost_gbp / np.where(possible_gbp > 0, possible_gbp, np.nan)
        extreme = np.nanmax(np.abs(self._disposition), initial=0.05)
        mood = self._map(self._disposition, 1, "", _MOOD_SCALE, -extreme, extreme)
        caption = "At the end of the run. Each bus shows its least content phase."
        blocks = [Block(f"Disposition on {feeder}", caption, mood, half=True)]
        least_gbp = float(np.nanmin(self.earned_gbp, initial=0))
        earned = self._map(self.earned_gbp, 1, "GBP", _EARNINGS_SCALE, least_gbp, None)
        caption = "For each household, on each bus's poorest phase."
        blocks.insert(0, Block(f"Earnings on {feeder}", caption, earned, half=True))
        if not (lost_pct > 0).any():
            return blocks
        losses = self._map(lost_pct, -1, "%", _LOSS_SCALE, 0, None)
        caption = "As a share of what households would have earned, on each bus's worst phase."
        if self._store.has("device_trades"):
            caption += " For vehicles, batteries and heating, only calls that were cut are counted."
        goodwill = self._map(self._lost_score, -1, "", _LOSS_SCALE, 0, None)
        meaning = "How much higher the revenue score, which drives emotion and logic, would be."
        rows = [
            (
                self._names[point],
                *(f"{gbp[point]:,.2f}" for gbp in (self.lost_gbp, self.earned_gbp)),
                f"{self._disposition[point]:.2f}",
            )
            for point in np.argsort(-self.lost_gbp)[:_WORST]
            if self.lost_gbp[point] > 0
        ]
        header = "Connection", "Lost, GBP", "Earned, GBP", "Disposition"
        return [
            Block(f"Earnings lost to curtailment on {feeder}", caption, losses, half=True),
            Block(f"Goodwill lost to curtailment on {feeder}", meaning, goodwill, half=True),
            *blocks,
            Block("Most curtailed", "Means of households.", header=header, rows=rows),
        ]

    def change_block(self, change_gbp: Floats, label: str, extreme: float) -> Block:
        caption = "For each household, against unchecked dispatch, on each bus's worst phase."
        chart = self._map(change_gbp, 1, "GBP", _MOOD_SCALE, -extreme, extreme)
        return Block(f"Change in earnings under {label}", caption, chart, half=True)

    def _map(
        self, values: Floats, worst: int, unit: str, scale: Any, low: float, high: float | None
    ) -> Figure:
        buses = self._store.file[f"feeders/{self._feeder}/buses"]
        place = dict(zip(texts(buses["name"]), range(len(buses["name"])), strict=True))
        loads = self._store.of_feeder(self._feeder, "loads")
        bus = np.array([place.get(at.partition(".")[0].lower(), -1) for _, at, _ in loads])
        by_bus = np.full(len(place) + 1, np.nan)
        np.fmin.at(by_bus, bus, worst * values)
        by_bus = worst * by_bus[:-1]
        bar = {"title": {"text": unit}, "thickness": 12, "outlinewidth": 0}
        colours = {"colorscale": scale, "cmin": low, "colorbar": bar}
        chart = feeder_plan(buses, colours | {"cmax": float(high or np.nanmax([*by_bus, 1e-9]))})
        dots = chart["data"][1]
        dots["marker"] |= {
            "color": packed(np.nan_to_num(by_bus)),
            "size": packed(~np.isnan(by_bus) * max(dots["marker"]["size"], 7)),
        }
        dots["text"] = [f"{plain(name)}: {by_bus[at]:.2f} {unit}" for name, at in place.items()]
        return chart


def _traced(store: Store, homes: Sequence[Mapping[str, Any]]) -> list[Block]:
    if not homes:
        return []
    days, firms = store.by_column("traced_households"), store.about["aggregators"]

    def of(home: Mapping[str, Any], name: str) -> Floats:
        return days[f"{home['household']}.{name}"]

    def chart(name: str, unit: str) -> Figure:
        lines = {f"No. {home['household']}": of(home, name) for home in homes}
        return _lines(store, "traced_households", lines, unit)

    rows = []
    for home in homes:
        joined = of(home, "aggregator")
        joined = joined[np.diff(np.nan_to_num(joined, nan=-1), prepend=-2) != 0]
        rows.append(
            (
                str(home["household"]),
                home["cluster"].replace("_", " "),
                f"{home['links']:,}",
                "{up_kw:.3f} / {down_kw:.3f}".format(**home),
                "{up_cost_gbp_per_mwh:,.0f} / {down_cost_gbp_per_mwh:,.0f}".format(**home),
                ", ".join("none" if np.isnan(firm) else firms[int(firm)] for firm in joined),
                number(of(home, "earnings_gbp").sum(), ",.2f"),
                number(of(home, "paused").sum(), ",.0f"),
            )
        )
    header = ["Household", "Cluster", "Links", "Up / down, kW", "Cost, GBP/MWh", "Aggregators"]
    return [
        Block("Traced households", header=[*header, "Earned, GBP", "Days paused"], rows=rows),
        Block("Their bids to import less", figure=chart("up_bid", "GBP/MWh"), half=True),
        Block("Their disposition", figure=chart("disposition", "Score"), half=True),
    ]


def _lines(store: Store, table: str, lines: Mapping[str, Floats], unit: str) -> Figure:
    ends_ms = start_ms(store) + PERIOD_MS * (np.array(store.periods_of(table)) + 1)
    traces = [
        {
            "name": plain(label),
            "x": packed(ends_ms, "f8"),
            "y": packed(values),
            "mode": "lines" if len(values) > 20 else "lines+markers",
            "line": {"color": colour(style), "width": 1.5, "dash": ("solid", "dot")[style > 6]},
            "marker": marker(style, 5),
        }
        for style, (label, values) in enumerate(lines.items())
    ]
    # Left to itself, Plotly shows a single week's point on an axis of microseconds.
    first_ms, last_ms = start_ms(store), start_ms(store) + PERIOD_MS * store.periods
    span = [first_ms, last_ms + (last_ms - first_ms) / 50]
    xaxis = axis("", type="date", range=span)
    return figure(traces, 300, xaxis=xaxis, yaxis=axis(unit, rangemode="tozero"))
