"""Reading rows from a sweep's tables, and writing their values as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..studies.sweep.file import Sweep
from ..studies.sweep.tables import SweepTables, groups

Record = dict[str, Any]  # one row of a table, by column


def records(frame: pd.DataFrame) -> list[Record]:
    """List a table's rows."""
    return [dict(zip(frame.columns, row.values(), strict=True)) for row in frame.to_dict("records")]


def drivers_of(tables: SweepTables, output: str) -> list[Record]:
    """List the regression's rows for an output, one for each parameter that could be fitted."""
    fit = tables.regression
    return records(fit[(fit["output"] == output) & fit["importance"].notna()])


def cases_have_own_names(sweep: Sweep) -> bool:
    """Say whether the parameter `name` alone tells the sweep's cases apart."""
    if "name" not in sweep.parameters:
        return False
    cases = [case.parameters for case in sweep.cases]
    return len(groups(cases, ["name"])) == len(groups(cases, sweep.parameters))


def case_label(row: Record, keys: Sequence[str]) -> str:
    """Describe a row by some of its keys. Dotted keys lose their prefixes, unless two clash."""
    last_parts = [key.split(".")[-1] for key in keys]
    names = last_parts if len(set(last_parts)) == len(keys) else keys
    return ", ".join(f"{name} {cell(row[key])}" for name, key in zip(names, keys, strict=True))


def cell(value: Any) -> str:
    """Write a value for a table: a float to four figures, and a dash for one that is missing."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{round(value, 9):z.4g}"  # Rounding shows the solver's noise around zero as 0.
