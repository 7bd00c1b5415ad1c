"""A sweep's runs as tables: quantiles over seeds, a regression and hosting capacity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Problem, suggest
from ...results.export import as_text_cell
from ...results.folder import whole_file
from ..compare.table import alike_but_for_numbers
from .cognitive_map import weigh
from .file import Sweep
from .jobs import Outcome
from .keys import Hosting, is_number
from .regression import regression

TABLES = ("runs", "summary", "regression", "hosting", "cognitive_map")
_QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_OVER_FEEDERS: dict[str, Any] = {
    **dict.fromkeys(("households", "vehicles", "batteries", "pv_systems"), sum),
    **dict.fromkeys(("max_loading_pct", "max_unbalance_pct"), max),
}
_LABELS = ("name", "description")

Run = dict[str, Any]


@dataclass(frozen=True)
class Tables:
    """docs/sweeps.md describes the columns. `outputs` are those that some run has."""

    outputs: list[str]
    runs: pd.DataFrame
    summary: pd.DataFrame
    regression: pd.DataFrame
    hosting: pd.DataFrame
    cognitive_map: pd.DataFrame
    warnings: list[str]
    notes: list[str]

    def write(self, folder: Path) -> None:
        for name in TABLES:
            frame, path = getattr(self, name), folder / f"{name}.csv"
            if name in ("hosting", "cognitive_map") and frame.empty:
                path.unlink(missing_ok=True)
                continue
            safe = frame.rename(columns=as_text_cell)
            for column in safe.columns:
                if not pd.api.types.is_numeric_dtype(safe[column]):
                    safe[column] = pd.Series(map(as_text_cell, safe[column]), dtype=object)
            with whole_file(path) as draft:
                safe.to_csv(draft, index=False, encoding="utf-8")


def figures(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """Every number in a run's summary by its dotted name, with some totals over feeders."""

    def flat(block: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in block.items():
            if isinstance(value, dict) and key != "worst_nodes":
                yield from flat(value, f"{prefix}{key}.")
            elif value is None or is_number(value):
                yield prefix + key, value

    found = dict(flat(summary, ""))
    for key, combine in _OVER_FEEDERS.items():
        known = [each[key] for each in summary["feeders"].values() if each.get(key) is not None]
        found.setdefault(key, combine(known) if known else None)
    return found


def check_outputs(sweep: Sweep, summary: Mapping[str, Any]) -> None:
    """Catch a misspelt output at the first run. Dotted ones may belong to other cases."""
    known = figures(summary)
    for output in sweep.outputs:
        if output not in known and "." not in output:
            raise _no_such_output(sweep, output, known)


def _no_such_output(sweep: Sweep, output: str, known: Any) -> InputError:
    remedy = f"{suggest(output, known)} Finished runs are kept."
    return InputError(Problem(str(sweep.file), "", f"there is no output '{output}'", remedy))


def tabulate(sweep: Sweep, outcomes: Sequence[tuple[str, Outcome]]) -> Tables:
    """`outcomes` has each case's key and outcome, in the order of the cases."""
    found = [figures(each["summary"]) if "summary" in each else {} for _, each in outcomes]
    known = dict.fromkeys(name for each in found for name in each)
    for output in sweep.outputs:
        if known and output not in known:
            raise _no_such_output(sweep, output, known)
    names = dict.fromkeys([*sweep.outputs, *(name for name in known if "." not in name)])
    runs = [
        {
            **case.parameters,
            "seed": case.seed,
            "status": "ok" if values else "failed",
            # An output such as a feeder's `represents` could share a parameter's name.
            **{name: values.get(name) for name in names if name not in case.parameters},
            "run": key,
            "error": outcome.get("error", ""),
        }
        for case, (key, outcome), values in zip(sweep.cases, outcomes, found, strict=True)
    ]
    good = [run for run in runs if run["status"] == "ok"]
    outputs = [name for name in sweep.outputs if any(run[name] is not None for run in good)]
    warnings = []
    if failed := len(runs) - len(good):
        warnings.append(
            f"{failed:,} of {len(runs):,} runs failed, and the figures leave them out. "
            "runs.csv says why. Running the sweep again tries them again."
        )
    if unsolved := sum(bool(run["non_converged_periods"]) for run in good):
        warnings.append(
            f"{unsolved:,} runs left out periods without a good power flow, so they understate "
            "violations. See non_converged_periods in runs.csv."
        )
    summaries = (outcome["summary"] for _, outcome in outcomes if "summary" in outcome)
    notes = _condensed([note for summary in summaries for note in summary["notes"]])
    causes, chart = [p for p in sweep.parameters if p not in _LABELS], sweep.cognitive_map
    return Tables(
        outputs,
        pd.DataFrame(runs),
        _quantiles(runs, sweep.parameters, outputs),
        regression(good, causes, outputs, notes, sweep.significance),
        hosting(runs, sweep.parameters, sweep.hosting) if sweep.hosting else pd.DataFrame(),
        weigh(chart, good, sweep.parameters) if chart else pd.DataFrame(),
        warnings,
        list(dict.fromkeys(notes)),
    )


def _condensed(notes: list[str]) -> list[str]:
    """Notes that differ only in their numbers would otherwise appear once for each run."""
    return [
        first + " Other runs have this note with other numbers." * bool(rest)
        for first, *rest in alike_but_for_numbers(notes)
    ]


def groups(runs: Sequence[Run], keys: Sequence[str]) -> list[tuple[Run, list[Run]]]:
    """The runs that agree on `keys`, in the order in which they first appear."""
    found: dict[tuple[Any, ...], list[Run]] = {}
    for run in runs:
        found.setdefault(tuple(run[key] for key in keys), []).append(run)
    return [(dict(zip(keys, values, strict=True)), members) for values, members in found.items()]


def _quantiles(runs: Sequence[Run], parameters: list[str], outputs: list[str]) -> pd.DataFrame:
    rows = []
    for shared, members in groups(runs, parameters):
        for output in outputs:
            values = [r[output] for r in members if r["status"] == "ok" and r[output] is not None]
            spread = np.quantile(values or [np.nan], list(_QUANTILES.values()))
            rows.append([*shared.values(), output, len(values), *spread])
    return pd.DataFrame(rows, columns=[*parameters, "output", "seeds", *_QUANTILES])


def hosting(runs: Sequence[Run], parameters: list[str], rule: Hosting) -> pd.DataFrame:
    """A seed hosts a value if it keeps the limits there and at every lower value tried."""

    def broken(run: Run) -> list[str]:
        if run["status"] != "ok" or run["non_converged_periods"]:
            return ["a failed run" if run["status"] != "ok" else "unsolved periods"]
        return [
            name if run[name] is not None else f"unknown {name}"
            for name, most in rule.at_most.items()
            if run[name] is None or run[name] > most
        ]

    rows = []
    for shared, members in groups(runs, [name for name in parameters if name != rule.key]):
        steps = groups(sorted(members, key=lambda run: run[rule.key]), [rule.key])
        seeds = len(steps[0][1])
        holding = {run["seed"] for run in members}
        row = shared | {"seeds": seeds, "in_every_seed": np.nan, "in_half_the_seeds": np.nan}
        row |= {rule.count: np.nan} if rule.count else {}
        limited_by: list[str] = []
        for step, tried in steps:
            holding -= {run["seed"] for run in tried if broken(run)}
            limited_by = limited_by or sorted({why for run in tried for why in broken(run)})
            if 2 * len(holding) >= seeds:
                row["in_half_the_seeds"] = step[rule.key]
            if not limited_by:
                row["in_every_seed"] = step[rule.key]
                if rule.count:
                    row[rule.count] = np.array([run[rule.count] for run in tried], float).min()
        rows.append(row | {"limited_by": ", ".join(limited_by) or "the range tried"})
    return pd.DataFrame(rows)
