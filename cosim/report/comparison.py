"""The report of a comparison: the network operator's policies side by side.

The runs are keyed by name. The first is the run without dispatch, and the rest are policies.
The policy `none` is dispatch that nobody checks.
"""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..results.layout import REPORT_FILE
from ..results.plots.city.maps import connection_means, earnings_change_map
from ..results.plots.data import PlotData
from ..results.plots.drawing import bars
from ..results.plots.feeder.panels import highest_loading_pct
from ..results.plots.market import price_panels
from ..results.plots.timeline import Line, Panel, timeline_chart
from ..results.reader import open_store
from ..results.summary.values import Summary
from ..results.summary.words import KeyFigure, plural
from ..studies.compare.table import KEY, notes, table_rows
from .document import Block, ReportPage, Section
from .text import worst_first

Summaries = Mapping[str, Summary]

_UNCHECKED = "none"
_ROUNDS_TO_ZERO = 0.5  # A smaller figure would be written as 0.
_MIN_EARNINGS_RANGE_GBP = 0.01  # gives the colour scale some length if no earnings changed


class _BarChart(NamedTuple):
    """A figure of the summary that is drawn as a bar for each policy."""

    title: str
    key: str
    unit: str
    format_spec: str = "z,.0f"


_BAR_CHARTS = (
    _BarChart("Violations added by dispatch", "added_violations", "Node half-hours"),
    _BarChart("Overloads added by dispatch", "added_overloads", "Branch half-hours"),
    _BarChart("Aggregators' profit", "aggregator_profit_gbp", "GBP"),
    _BarChart("Network operator's cost", "operator_cost_gbp", "GBP"),
    _BarChart("Flexibility delivered", "flex_delivered_kwh", "kWh"),
    _BarChart("Unmet charging", "unmet_charge_kwh", "kWh", "z,.1f"),
)


class _Harm(NamedTuple):
    """The numbers of violations and overloads that dispatch added under a policy.

    Two of these compare by their violations, and by their overloads if those are equal.
    """

    violation_count: int
    overload_count: int


def write_comparison(out: Path, summaries: Summaries, files: Mapping[str, Path]) -> Path:
    """Write a comparison's `report.html` in the folder `out`. `files` are the runs' results."""
    reference, *policies = summaries
    header, *rows = table_rows(summaries)
    labels = dict(zip(summaries, header[1:], strict=True))
    table = Block(caption=" ".join(KEY), header=header, rows=rows)
    document = ReportPage(
        title=f"{summaries[reference]['name']}: the network operator's policies compared",
        answer=_answer(summaries, labels),
        key_figures=[
            KeyFigure(
                f"{summaries[name]['added_violations']:,}", f"violations added: {labels[name]}"
            )
            for name in policies
        ],
        sections=[
            Section("Side by side", [table, *_bar_blocks(summaries, labels)]),
            _worst_feeder_section(summaries, files, labels),
        ],
        warnings=notes(summaries, "warnings"),
        notes=notes(summaries),
    )
    return document.write(out / REPORT_FILE)


def _bar_blocks(summaries: Summaries, labels: Mapping[str, str]) -> list[Block]:
    """Draw the policies' figures as bars, leaving out a figure that is zero under all of them."""
    _, *policies = summaries
    names = [labels[policy] for policy in policies]
    blocks = []
    for chart in _BAR_CHARTS:
        values = [summaries[policy][chart.key] for policy in policies]
        if any(abs(value or 0) >= _ROUNDS_TO_ZERO for value in values):
            figure = bars(names, values, axis_title=chart.unit, format_spec=chart.format_spec)
            blocks.append(Block(title=chart.title, figure=figure, half_width=True))
    return blocks


def _worst_feeder_section(
    summaries: Summaries, files: Mapping[str, Path], labels: Mapping[str, str]
) -> Section:
    """Draw every run against time, on the worst feeder of the run that has most violations."""
    worst_run = max(summaries.values(), key=lambda summary: summary["violations"])
    feeder = worst_first(worst_run["feeders"])[0]
    with ExitStack() as open_files:
        runs = {
            name: PlotData(open_files.enter_context(open_store(files[name])), summary, feeder)
            for name, summary in summaries.items()
        }
        reference, *_ = runs.values()  # the run without dispatch
        (prices,) = price_panels(reference)
        panels = [
            prices._replace(title="Prices without dispatch"),
            *_feeder_panels(runs, labels, worst_run["feeders"][feeder]),
        ]
        timeline = Block(
            caption="Click a name to hide its line. Each run's own folder has its full report.",
            figure=timeline_chart("", panels, reference.start).figure,
        )
        return Section(f"Feeder {feeder}", [timeline, *_earnings_change_blocks(runs, labels)])


def _feeder_panels(
    runs: Mapping[str, PlotData], labels: Mapping[str, str], feeder_summary: Summary
) -> list[Panel]:
    """Draw the feeder's dispatch, voltages, loading and tap operations, with a line a run."""

    def lines(table: str, column: str) -> list[Line]:
        return [Line(labels[name], run.feeder_table(table)[column]) for name, run in runs.items()]

    low_pu, high_pu = feeder_summary["limits_pu"]
    delivered = lines("dispatch", "delivered_kw")
    lowest = lines("network", "v_min_pu")
    highest = lines("network", "v_max_pu")
    panels = [
        Panel("Dispatch delivered (positive is less import)", "Dispatch", "kW", delivered),
        Panel("Lowest customer voltage", "Voltage", "pu", lowest, limits=[low_pu]),
        Panel("Highest customer voltage", "Voltage", "pu", highest, limits=[high_pu]),
    ]
    if feeder_summary["max_loading_at"]:
        loading = [Line(labels[name], highest_loading_pct(run)) for name, run in runs.items()]
        title = "Most loaded line or transformer"
        panels.append(Panel(title, "Loading", "% of rating", loading, limits=[100]))
    operations = [
        Line(line.label, np.nancumsum(line.values)) for line in lines("network", "tap_operations")
    ]
    if any(line.values.any() for line in operations):
        panels.append(Panel("Tap operations so far", "Operations", "count", operations))
    return panels


def _earnings_change_blocks(runs: Mapping[str, PlotData], labels: Mapping[str, str]) -> list[Block]:
    """If households bid capacity, map how each policy moved their earnings, on one colour scale."""
    earned_gbp = {
        name: connection_means(run).earned_gbp
        for name, run in runs.items()
        if run.store.has("location_lost_gbp", run.feeder)
    }
    if _UNCHECKED not in earned_gbp:
        return []
    unchecked_gbp = earned_gbp.pop(_UNCHECKED)
    changes_gbp = {name: gbp - unchecked_gbp for name, gbp in earned_gbp.items()}
    sizes_gbp = np.abs(list(changes_gbp.values()))
    extreme_gbp = float(np.nanmax(sizes_gbp, initial=_MIN_EARNINGS_RANGE_GBP))
    return [
        Block(
            title=f"Change in earnings under {labels[name]}",
            caption="For each household, against unchecked dispatch, on each bus's worst phase.",
            figure=earnings_change_map(runs[_UNCHECKED], change_gbp, extreme_gbp),
            half_width=True,
        )
        for name, change_gbp in changes_gbp.items()
    ]


def _answer(summaries: Summaries, labels: Mapping[str, str]) -> list[str]:
    """Say what harm unchecked dispatch does, which policies do least, and what they cost."""
    reference, *policies = summaries
    harm = {
        name: _Harm(summaries[name]["added_violations"], summaries[name]["added_overloads"] or 0)
        for name in policies
    }
    any_overloads = any(added.overload_count for added in harm.values())

    def in_words(added: _Harm) -> str:
        words = plural(added.violation_count, "violation")
        return f"{words} and {plural(added.overload_count, 'overload')}" if any_overloads else words

    periods = plural(summaries[reference]["periods"], "half-hour")
    violations = plural(summaries[reference]["violations"], "voltage violation")
    sentences = [f"Over {periods} without dispatch, customers had {violations}."]
    mentioned = []
    if _UNCHECKED in policies:
        sentences.append(f"Unchecked dispatch adds {in_words(harm[_UNCHECKED])}.")
        mentioned.append(_UNCHECKED)
    # A run that left periods out would look better than it is.
    rivals = [
        name
        for name in policies
        if name != _UNCHECKED and not summaries[name]["non_converged_periods"]
    ]
    if rivals:
        min_harm = min(harm[name] for name in rivals)
        best = [name for name in rivals if harm[name] == min_harm]
        names = " or ".join(labels[name] for name in best)
        rank = ", the fewest of the policies that act" if len(best) < len(rivals) else ""
        sentences.append(f"Under {names}, dispatch adds {in_words(min_harm)}{rank}.")
        mentioned += best
    if mentioned:
        profits = [_profit_in_words(summaries[name], labels[name]) for name in mentioned]
        sentences.append(f"The aggregators' profit is {'; '.join(profits)}.")
    return sentences


def _profit_in_words(summary: Summary, label: str) -> str:
    words = f"{summary['aggregator_profit_gbp']:z,.0f} GBP under {label}"
    if abs(summary["operator_cost_gbp"]) >= _ROUNDS_TO_ZERO:
        words += f", at a cost of {summary['operator_cost_gbp']:,.0f} GBP to the operator"
    return words
