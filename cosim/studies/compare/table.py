"""A comparison of policies as one table that a person reads, and the notes that go beneath it.

`summaries` always holds each run's summary by the run's name, in the order of the table's columns.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...scenario.idle import is_idle_note
from ..notes import alike_but_for_numbers

_Summary = Mapping[str, Any]


class _Measure(NamedTuple):
    """One row of the table."""

    label: str
    key: str  # in a summary that `_flattened` has extended
    number_format: str

    def cell(self, summary: _Summary) -> str:
        value = summary.get(self.key)
        return "-" if value is None else format(value, self.number_format)


_ALWAYS_SHOWN = (
    _Measure("Violations", "violations", ",.0f"),
    _Measure("  added by dispatch", "added_violations", ",.0f"),
    _Measure("Lowest voltage, pu", "v_min_pu", ".3f"),
    _Measure("Highest voltage, pu", "v_max_pu", ".3f"),
    _Measure("Overloads", "overloads", ",.0f"),
    _Measure("  added by dispatch", "added_overloads", ",.0f"),
    _Measure("Tap operations", "tap_operations", ",.0f"),
    _Measure("Losses, kWh", "losses_kwh", ",.0f"),
    _Measure("Flexibility delivered, kWh", "flex_delivered_kwh", ",.0f"),
    _Measure("Unmet charging, kWh", "unmet_charge_kwh", ",.1f"),
    _Measure("Aggregator profit, GBP", "aggregator_profit_gbp", "z,.0f"),
    _Measure("Operator's cost, GBP", "operator_cost_gbp", "z,.0f"),
    _Measure("  of which wear", "operator_wear_gbp", ",.0f"),
)
_HOUSEHOLDS = (
    _Measure("Households' earnings, GBP", "households.earnings_gbp", "z,.0f"),
    _Measure("Households' disposition", "households.disposition", "z.3f"),
)
_LARGEST_STEP = _Measure("Largest dispatch step, pu", "max_dispatch_step_pu", ".3f")
_UNSOLVED = _Measure("Unsolved periods, left out", "non_converged_periods", ",.0f")

# The sentences that explain the table to its reader.
KEY = (
    "A violation is one customer node, and an overload one line or transformer, for one half-hour.",
    "Energy is for the feeders solved. Money is for all the feeders that they represent.",
    "The operator's cost is what it pays aggregators, and the wear of taps and capacitors.",
)


def as_table(summaries: Mapping[str, _Summary]) -> str:
    """Lay out the runs' summaries as aligned text, with `KEY` beneath."""
    rows = table_rows(summaries)
    label_width, *cell_widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = []
    for label, *cells in rows:
        padded = [cell.rjust(width) for cell, width in zip(cells, cell_widths, strict=True)]
        lines.append("  ".join([label.ljust(label_width), *padded]))
    return "\n".join([*lines, "", *KEY])


def table_rows(summaries: Mapping[str, _Summary]) -> list[tuple[str, ...]]:
    """Give the table's cells: a header of the runs' names, and then a row for each measure."""
    flattened = [_flattened(summary) for summary in summaries.values()]
    measures = list(_ALWAYS_SHOWN)
    if any("households" in summary for summary in flattened):
        measures += _HOUSEHOLDS
    for optional in _LARGEST_STEP, _UNSOLVED:
        if any(summary[optional.key] for summary in flattened):
            measures.append(optional)

    rows = [("", *map(_short_name, summaries))]
    for measure in measures:
        rows.append((measure.label, *map(measure.cell, flattened)))
    return rows


def notes(summaries: Mapping[str, _Summary], key: str = "notes") -> list[str]:
    """Merge the runs' `notes` or `warnings`, as `key` says, so that each appears once.

    A note that only some runs have starts with their names.
    """
    runs_by_note: dict[str, list[str]] = {}
    for name, summary in summaries.items():
        for note in dict.fromkeys(summary[key]):
            runs_by_note.setdefault(note, []).append(_short_name(name))
    # A note that a setting has no effect is true of the comparison only if every run has it.
    kept = [
        note
        for note, runs in runs_by_note.items()
        if len(runs) == len(summaries) or not is_idle_note(note)
    ]
    lines = []
    for alike in alike_but_for_numbers(kept):
        lines += _merge_alike(alike, runs_by_note, run_count=len(summaries))
    return lines


def _merge_alike(
    alike: Sequence[str], runs_by_note: Mapping[str, list[str]], run_count: int
) -> list[str]:
    """Of notes that differ only in their numbers, quote the first run's and name the other runs."""
    first_note = alike[0]
    first_run = runs_by_note[first_note][0]
    lines = []
    other_runs = []
    for note in alike:
        runs = runs_by_note[note]
        if first_run not in runs:
            other_runs += runs
        elif len(runs) == run_count:
            lines.append(note)
        else:
            lines.append(f"{', '.join(runs)}: {note}")
    if other_runs:
        lines[-1] += f" With other numbers, also in: {', '.join(dict.fromkeys(other_runs))}."
    return lines


def _short_name(run: str) -> str:
    """Shorten a user's policy, `FILE.py:CLASS`, to its class."""
    _, _, name = run.rpartition(":")
    return name


def _flattened(summary: _Summary) -> dict[str, Any]:
    """Copy a summary, with the nested figures that the table shows lifted to the top level."""
    flat = dict(summary)
    for key, value in summary.get("households", {}).items():
        flat[f"households.{key}"] = value
    steps_pu = [feeder.get(_LARGEST_STEP.key) for feeder in summary.get("feeders", {}).values()]
    flat[_LARGEST_STEP.key] = max((pu for pu in steps_pu if pu is not None), default=None)
    return flat
