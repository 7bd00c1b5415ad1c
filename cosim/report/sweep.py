"""A sweep's answer in words and tables, and its report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..results.layout import REPORT_FILE
from ..studies.sweep.file import Sweep
from ..studies.sweep.keys import is_number
from ..studies.sweep.tables import Tables, groups
from .cognitive_map import map_blocks
from .document import Block, Document, Section
from .figures import Figure, axis, bars, colour, figure, level, marker, plain
from .text import count

Rows = list[list[str]]

_MAX_ROWS, _MAX_SERIES, _MAX_POINTS, _MAX_SENTENCES = 500, 14, 2000, 8
_UNITS = {"pu": "pu", "kwh": "kWh", "mwh": "MWh", "kw": "kW", "mw": "MW", "gbp": "GBP", "pct": "%"}
_UNITS |= {"price": "GBP/MWh", "violations": "node half-hours", "overloads": "branch half-hours"}
_UNITS |= {"share": "fraction", "operations": "count", "vehicles": "count"}


def answer(sweep: Sweep, tables: Tables) -> list[str]:
    runs = tables.runs
    cases = len(groups(_records(runs), sweep.parameters))
    sentences = [f"{count(len(runs), 'run')} of {count(cases, 'case')}."]
    if rule := sweep.hosting:
        limits = ", ".join(f"{name} at most {most:g}" for name, most in rule.at_most.items())
        sentences.append(f"The highest {rule.key} tried that keeps {limits} in every seed is:")
        for row in _records(tables.hosting)[:_MAX_SENTENCES]:
            label = _label(row, [name for name in sweep.parameters if name != rule.key])
            sentences.append(f"{_hosted(sweep, row)}{f' with {label}' if label else ''};")
        if (more := len(tables.hosting) - _MAX_SENTENCES) > 0:
            sentences.append(f"and {more} more in the table;")
        sentences[-1] = sentences[-1][:-1] + "."
        return sentences
    for output in tables.outputs[:3]:
        p50 = tables.summary["p50"][tables.summary["output"] == output]
        low, high = _cell(p50.min()), _cell(p50.max())
        same = f"is {low}" + " in every case" * (cases > 1)
        span = same if low == high else f"runs from {low} to {high}"
        sentences.append(f"The median of {output} {span}.")
        fit = _drivers(tables, output)
        if len(fit) > 1:
            top = max(fit, key=lambda row: row["importance"])
            sentences.append(
                f"Its largest driver is {top['parameter']}, in a straight-line fit that explains "
                f"{top['r_squared']:.0%} of its variance."
            )
    return sentences


def main_table(sweep: Sweep, tables: Tables, outputs: Sequence[str]) -> Rows:
    """Hosting capacity if it was asked for, and else each case's medians. The header is first."""
    return _rows(tables.hosting) if sweep.hosting else _by_case(sweep, tables, outputs, False)


def write_sweep(out: Path, sweep: Sweep, tables: Tables) -> Path:
    def table(rows: Rows, file: str, caption: str = "") -> list[Block]:
        if len(rows) > _MAX_ROWS + 1:
            caption += f" These are the first {_MAX_ROWS} rows of {file}."
        return [Block("", caption, header=rows[0], rows=rows[1 : _MAX_ROWS + 1])] * (len(rows) > 1)

    charts, drivers = [], []
    for output in tables.outputs:
        if sweep.parameters:
            charts.append(Block(output, figure=_response(sweep, tables, output), half=True))
        if fit := _drivers(tables, output):
            names = [f"{row['parameter']} ({row['importance']:.0%})" for row in fit]
            chart = bars(names, [r["standardised"] for r in fit], "Standardised coefficient", ".2f")
            caption = f"The fit explains {fit[0]['r_squared']:.0%} of the variance."
            drivers.append(Block(output, caption, chart, half=True))
    spread = "Points are medians over seeds, and bars run from P10 to P90."
    meaning = "Importance is in brackets. The coefficient of a choice has no sign."
    failed = tables.runs[tables.runs["status"] != "ok"][[*sweep.parameters, "seed", "error"]]
    by_case = _by_case(sweep, tables, tables.outputs, True)
    tiles = [(f"{len(tables.runs) - len(failed):,}", "runs finished")]
    tiles += [(f"{len(failed):,}", "runs failed")]
    return Document(
        f"{sweep.name}: {sweep.description}" if sweep.description else sweep.name,
        answer(sweep, tables),
        tiles,
        [
            Section("Hosting capacity", table(_rows(tables.hosting), "hosting.csv")),
            Section("Outputs", [Block(caption=spread), *charts] if charts else []),
            Section("What drives them", [Block(caption=meaning), *drivers] if drivers else []),
            Section("Cognitive map", map_blocks(sweep, tables.cognitive_map)),
            Section("Cases", table(by_case, "summary.csv", "P50, with P10 to P90 in brackets.")),
            Section("Failed runs", table(_rows(failed), "runs.csv")),
        ],
        tables.warnings,
        tables.notes,
    ).write(out / REPORT_FILE)


def _response(sweep: Sweep, tables: Tables, output: str) -> Figure:
    """Against the hosting key, or else the number that matters most, with a line for the rest."""
    summary = tables.summary
    rows = _records(summary[(summary["output"] == output) & (summary["seeds"] > 0)])
    numbers = [p for p in sweep.parameters if all(is_number(row[p]) for row in rows)]
    importance = {row["parameter"]: row["importance"] for row in _drivers(tables, output)}
    along = max(numbers or sweep.parameters, key=lambda name: importance.get(name, 0))
    along = sweep.hosting.key if sweep.hosting else "name" if _named(sweep) else along
    others = [name for name in sweep.parameters if name != along]
    series = groups(rows, others)
    if scattered := len(series) > _MAX_SERIES or len(series) == len(rows):
        choices = [name for name in others if name not in numbers]
        few = along != "name" and len(groups(rows, choices)) <= _MAX_SERIES
        series = groups(rows, choices if few else [])
    traces = []
    for number, (shared, members) in enumerate(series):
        if len(members) > (most := _MAX_POINTS // len(series)):
            ranked = sorted(members, key=lambda row: row["p50"])
            members = [ranked[i] for i in np.linspace(0, len(ranked) - 1, most).astype(int)]
        if along in numbers:
            members = sorted(members, key=lambda row: row[along])
        spread = {
            "array": [row["p90"] - row["p50"] for row in members],
            "arrayminus": [row["p50"] - row["p10"] for row in members],
        }
        traces.append(
            {
                "name": plain(_label(shared, list(shared))),
                "x": [row[along] if along in numbers else plain(row[along]) for row in members],
                "y": [row["p50"] for row in members],
                "text": [plain(_label(row, others)) for row in members],
                "error_y": {**spread, "thickness": 1, "width": 3, "color": colour(number)},
                "mode": "lines+markers" if along in numbers and not scattered else "markers",
                "marker": marker(number + number // 7) | {"color": colour(number)},
                "line": {"color": colour(number), "width": 1.3},
            }
        )
    limit = sweep.hosting.at_most.get(output) if sweep.hosting else None
    return figure(
        traces,
        330 + 19 * len(traces) * (len(traces) > 1),
        xaxis=axis(_with_unit(along), type="linear" if along in numbers else "category"),
        yaxis=axis(_with_unit(output)),
        shapes=[] if limit is None else [level(limit)],
        legend={"yref": "container", "y": 0, "yanchor": "bottom", "x": 0},
    )


def _by_case(sweep: Sweep, tables: Tables, outputs: Sequence[str], spread: bool) -> Rows:
    def shown(row: dict[str, Any]) -> str:
        ends = f" ({_cell(row['p10'])} to {_cell(row['p90'])})"
        return _cell(row["p50"]) + ends * (spread and row["p10"] < row["p90"])

    keys = ["name"] if _named(sweep) and not spread else sweep.parameters
    rows = [[*keys, "seeds", *outputs]]
    for shared, members in groups(_records(tables.summary), sweep.parameters):
        by_output = {row["output"]: row for row in members}
        cells = [*(shared[key] for key in keys), max(row["seeds"] for row in members)]
        rows.append([*map(_cell, cells), *(shown(by_output[name]) for name in outputs)])
    return rows


def _named(sweep: Sweep) -> bool:
    """Whether `name` alone tells the cases apart."""
    cases = [case.parameters for case in sweep.cases]
    named = "name" in sweep.parameters
    return named and len(groups(cases, ["name"])) == len(groups(cases, sweep.parameters))


def _hosted(sweep: Sweep, row: dict[str, Any]) -> str:
    assert sweep.hosting is not None
    # A run that failed shows no limit, only that nothing is known beyond it.
    undecided = not set(row["limited_by"].split(", ")) & {*sweep.hosting.at_most, "the range tried"}
    reason = f", because of {row['limited_by']}"
    if np.isnan(row["in_every_seed"]):
        return f"unknown{reason}" if undecided else "none"
    counted = sweep.hosting.count
    value = _cell(row["in_every_seed"]) + (f" ({_cell(row[counted])} {counted})" if counted else "")
    return f"at least {value}{reason}" if undecided else value


def _drivers(tables: Tables, output: str) -> list[dict[str, Any]]:
    fit = tables.regression
    return _records(fit[(fit["output"] == output) & fit["importance"].notna()])


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(key): value for key, value in row.items()} for row in frame.to_dict("records")]


def _rows(frame: pd.DataFrame) -> Rows:
    return [list(frame.columns), *([_cell(v) for v in row.values()] for row in _records(frame))]


def _label(row: dict[str, Any], keys: Sequence[str]) -> str:
    """Each key goes by its last part, unless two share that."""
    short = [key.rpartition(".")[2] for key in keys]
    names = short if len(set(short)) == len(keys) else keys
    return ", ".join(f"{name} {_cell(row[key])}" for name, key in zip(names, keys, strict=True))


def _with_unit(name: str) -> str:
    unit = _UNITS.get(name.replace(".", "_").rpartition("_")[2])
    return f"{name} ({unit})" if unit and "_per_" not in name else name


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9):z.4g}"
    return str(value)
