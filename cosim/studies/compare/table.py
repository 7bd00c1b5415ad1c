"""A comparison as one table that a person reads."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ...scenario.idle import is_idle_note

_ROWS = (
    ("Violations", "violations", ",.0f"),
    ("  added by dispatch", "added_violations", ",.0f"),
    ("Lowest voltage, pu", "v_min_pu", ".3f"),
    ("Highest voltage, pu", "v_max_pu", ".3f"),
    ("Overloads", "overloads", ",.0f"),
    ("  added by dispatch", "added_overloads", ",.0f"),
    ("Tap operations", "tap_operations", ",.0f"),
    ("Losses, kWh", "losses_kwh", ",.0f"),
    ("Flexibility delivered, kWh", "flex_delivered_kwh", ",.0f"),
    ("Unmet charging, kWh", "unmet_charge_kwh", ",.1f"),
    ("Aggregator profit, GBP", "aggregator_profit_gbp", "z,.0f"),
    ("Operator's cost, GBP", "operator_cost_gbp", "z,.0f"),
    ("  of which wear", "operator_wear_gbp", ",.0f"),
)
_UNSOLVED = ("Unsolved periods, left out", "non_converged_periods", ",.0f")
_STEP = ("Largest dispatch step, pu", "max_dispatch_step_pu", ".3f")
_HOUSEHOLDS = (
    ("Households' earnings, GBP", "households.earnings_gbp", "z,.0f"),
    ("Households' disposition", "households.disposition", "z.3f"),
)
KEY = (
    "A violation is one customer node, and an overload one line or transformer, for one half-hour.",
    "Energy is for the feeders solved. Money is for all the feeders that they represent.",
    "The operator's cost is what it pays aggregators, and the wear of taps and capacitors.",
)


def table_rows(summaries: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, ...]]:
    """The header comes first."""
    unsolved = any(summary["non_converged_periods"] for summary in summaries.values())
    summaries = {name: _flattened(each) for name, each in summaries.items()}
    stepped = any(summary[_STEP[1]] for summary in summaries.values())
    bidding = any("households" in summary for summary in summaries.values())
    rows = (*_ROWS, *_HOUSEHOLDS * bidding, *[_STEP] * stepped, *[_UNSOLVED] * unsolved)
    columns = [["", *(label for label, _, _ in rows)]]
    for name, summary in summaries.items():
        cells = [
            "-" if summary.get(key) is None else f"{summary[key]:{form}}" for _, key, form in rows
        ]
        columns.append([name.rpartition(":")[2], *cells])
    return list(zip(*columns, strict=True))


def _flattened(summary: Mapping[str, Any]) -> dict[str, Any]:
    households = {f"households.{k}": value for k, value in summary.get("households", {}).items()}
    return {**summary, **households, _STEP[1]: _largest_step(summary)}


def _largest_step(summary: Mapping[str, Any]) -> float | None:
    steps_pu = [feeder.get(_STEP[1]) for feeder in summary.get("feeders", {}).values()]
    return max((pu for pu in steps_pu if pu is not None), default=None)


def notes(summaries: Mapping[str, Mapping[str, Any]], key: str = "notes") -> list[str]:
    """Each of the `notes` or `warnings` once, after the runs that have it, unless all do."""
    whose: dict[str, list[str]] = {}
    for name, summary in summaries.items():
        for note in dict.fromkeys(summary[key]):
            whose.setdefault(note, []).append(name.rpartition(":")[2])
    # A setting that some run reads has its effect.
    kept = [note for note in whose if len(whose[note]) == len(summaries) or not is_idle_note(note)]
    lines = []
    for alike in alike_but_for_numbers(kept):
        # The first run that has any of them speaks for the rest.
        speaker = whose[alike[0]][0]
        shown = [note for note in alike if speaker in whose[note]]
        for note in shown:
            names = whose[note]
            lines.append(note if len(names) == len(summaries) else f"{', '.join(names)}: {note}")
        if others := [name for note in alike if note not in shown for name in whose[note]]:
            lines[-1] += f" With other numbers, also in: {', '.join(dict.fromkeys(others))}."
    return lines


def alike_but_for_numbers(notes: Iterable[str]) -> list[list[str]]:
    """The different notes, in groups whose words are the same."""
    groups: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        groups.setdefault(re.sub(r"(?<!\S)\d[\d,.]*", "", note), []).append(note)
    return list(groups.values())


def as_table(summaries: Mapping[str, Mapping[str, Any]]) -> str:
    rows = table_rows(summaries)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for label, *cells in rows
    ]
    return "\n".join([*lines, "", *KEY])
