"""The report of a comparison: the policies side by side."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..results.layout import REPORT_FILE
from ..results.reader import open_store
from ..results.store import Store
from ..studies.compare.table import KEY, notes, table_rows
from .document import Block, Document, Section
from .figures import Line, Panel, bars, timeline
from .page import LINE_VALUES
from .sections.charts import highest_loading_pct, market_panels, start_ms
from .sections.households import earnings_changes
from .text import count, worst_first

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
            form = "z,.1f" if key == "unmet_charge_kwh" else "z,.0f"
            charts.append(Block(title, figure=bars(header[2:], values, unit, form), half=True))
    worst = max(summaries.values(), key=lambda summary: summary["violations"])
    feeder = worst_first(worst["feeders"])[0]
    with ExitStack() as stack:
        stores = {name: stack.enter_context(open_store(files[name])) for name in summaries}
        first = stores[reference]
        prices = market_panels(first)[0]._replace(title="Prices without dispatch")
        panels = [prices, *_panels(stores, labels, feeder, worst["feeders"][feeder])]
        chart = timeline(panels, start_ms(first), LINE_VALUES)
        places = earnings_changes(stores, labels, feeder)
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
            Section(f"Feeder {feeder}", [Block("", hint, chart), *places]),
        ],
        notes(summaries, "warnings"),
        notes(summaries),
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
    def harm(name: str) -> tuple[int, int]:
        return summaries[name]["added_violations"], summaries[name]["added_overloads"] or 0

    def adds(name: str) -> str:
        violations, overloads = harm(name)
        return count(violations, "violation") + f" and {count(overloads, 'overload')}" * rated

    def money(name: str) -> str:
        profit, cost = (summaries[name][k] for k in ("aggregator_profit_gbp", "operator_cost_gbp"))
        paid = f", at a cost of {cost:,.0f} GBP to the operator" if abs(cost) >= 0.5 else ""
        return f"{profit:z,.0f} GBP under {labels[name]}{paid}"

    reference, *names = summaries
    first, rated = summaries[reference], any(harm(name)[1] for name in names)
    sentences = [
        f"Over {count(first['periods'], 'half-hour')} without dispatch, customers had "
        f"{count(first['violations'], 'voltage violation')}."
    ]
    named = ["none"] if "none" in names else []
    sentences += [f"Unchecked dispatch adds {adds(name)}." for name in named]
    # A run that left periods out would look better than it is.
    if rivals := [n for n in names if n != "none" and not summaries[n]["non_converged_periods"]]:
        best = [name for name in rivals if harm(name) == min(map(harm, rivals))]
        least = ", the fewest of the policies that act" * (len(best) < len(rivals))
        under = " or ".join(labels[name] for name in best)
        sentences.append(f"Under {under}, dispatch adds {adds(best[0])}{least}.")
        named += best
    if named:
        sentences.append(f"The aggregators' profit is {'; '.join(map(money, named))}.")
    return sentences
