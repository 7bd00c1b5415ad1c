"""The report of a comparison: the policies side by side."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..results.layout import REPORT_FILE
from ..results.reader import open_store
from ..results.store import Store
from ..studies.compare_table import KEY, table_rows
from .charts import highest_loading_pct, market_panels, start_ms
from .document import Block, Document, Section
from .figures import Line, Panel, bars, timeline
from .page import LINE_VALUES, worst_first
from .text import count

Summaries = Mapping[str, Mapping[str, Any]]

_BARS = (
    ("Violations added by dispatch", "added_violations", "Node half-hours"),
    ("Overloads added by dispatch", "added_overloads", "Branch half-hours"),
    ("Aggregators' profit", "aggregator_profit_gbp", "GBP"),
    ("Network operator's cost", "operator_cost_gbp", "GBP"),
    ("Flexibility delivered", "flex_delivered_kwh", "kWh"),
    ("Unmet charging", "unmet_charge_kwh", "kWh"),
)


def write_comparison(out: Path, summaries: Summaries, files: Mapping[str, Path]) -> Path:
    """The first summary is of the run without dispatch. `files` are the runs' results."""
    reference, *names = summaries
    header, *rows = table_rows(summaries)
    labels = dict(zip(summaries, header[1:], strict=True))
    charts = []
    for title, key, unit in _BARS:
        values = [summaries[name][key] for name in names]
        if any(abs(value or 0) >= 0.5 for value in values):
            charts.append(Block(title, figure=bars(header[2:], values, unit, "z,.0f"), half=True))
    worst = max(summaries.values(), key=lambda summary: summary["violations"])
    feeder = worst_first(worst["feeders"])[0]
    with ExitStack() as stack:
        stores = {name: stack.enter_context(open_store(files[name])) for name in summaries}
        first = stores[reference]
        prices = market_panels(first)[0]._replace(title="Prices without dispatch")
        panels = [prices, *_panels(stores, labels, feeder, worst["feeders"][feeder])]
        chart = timeline(panels, start_ms(first), LINE_VALUES)
    hint = "Click a name to hide its line. Each run's own folder has its full report."
    return Document(
        f"{summaries[reference]['name']}: the network operator's policies compared",
        _answer(summaries, labels),
        [
            (f"{summaries[n]['added_violations']:,}", f"violations added: {labels[n]}")
            for n in names
        ],
        [
            Section("Side by side", [Block("", " ".join(KEY), header=header, rows=rows), *charts]),
            Section(f"Feeder {feeder}", [Block("", hint, chart)]),
        ],
        [f"{labels[name]}: {line}" for name in summaries for line in summaries[name]["warnings"]],
        list(dict.fromkeys(note for summary in summaries.values() for note in summary["notes"])),
    ).write(out / REPORT_FILE)


def _panels(
    stores: Mapping[str, Store], labels: Mapping[str, str], feeder: str, figures: Mapping[str, Any]
) -> list[Panel]:
    def lines(values: Any) -> list[Line]:
        return [Line(labels[name], values(store)) for name, store in stores.items()]

    def column(table: str, key: str) -> list[Line]:
        return lines(lambda store: store.by_column(table, feeder)[key])

    low, high = figures["limits_pu"]
    panels = [
        Panel(
            "Dispatch delivered (positive is less import)", "kW", column("dispatch", "delivered_kw")
        ),
        Panel("Lowest customer voltage", "pu", column("network", "v_min_pu"), [low]),
        Panel("Highest customer voltage", "pu", column("network", "v_max_pu"), [high]),
    ]
    if figures["max_loading_at"]:
        loading = lines(lambda store: highest_loading_pct(store, feeder))
        panels.append(Panel("Most loaded line or transformer", "% of rating", loading, [100]))
    moves = [m._replace(values=np.nancumsum(m.values)) for m in column("network", "tap_operations")]
    if any(line.values.any() for line in moves):
        panels.append(Panel("Tap operations so far", "count", moves))
    return panels


def _answer(summaries: Summaries, labels: Mapping[str, str]) -> list[str]:
    reference, *names = summaries
    first, unchecked = summaries[reference], summaries.get("none")
    sentences = [
        f"Over {count(first['periods'], 'half-hour')} without dispatch, customers had "
        f"{count(first['violations'], 'voltage violation')}."
    ]
    if unchecked:
        sentences.append(
            f"Unchecked dispatch adds {unchecked['added_violations']:,}, and the aggregators' "
            f"profit is {unchecked['aggregator_profit_gbp']:z,.0f} GBP."
        )
    # A run that left periods out would look better than it is.
    rivals = [n for n in names if n != "none" and not summaries[n]["non_converged_periods"]]
    if rivals:
        fewest = min(summaries[name]["added_violations"] for name in rivals)
        tied = [name for name in rivals if summaries[name]["added_violations"] == fewest]
        best = max(tied, key=lambda name: summaries[name]["aggregator_profit_gbp"])
        if len(rivals) > 1:
            sentences.append(
                f"Of the policies that act, the fewest are added under "
                f"{' and '.join(labels[name] for name in tied)}: {fewest:,}."
            )
        else:
            sentences.append(f"Under {labels[best]}, dispatch adds {fewest:,}.")
        sentences.append(
            f"With {labels[best]}, the aggregators' profit is "
            f"{summaries[best]['aggregator_profit_gbp']:z,.0f} GBP and the network operator pays "
            f"{summaries[best]['operator_cost_gbp']:z,.0f} GBP."
        )
    return sentences
