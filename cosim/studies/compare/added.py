"""Counting the violations and overloads that dispatch adds to a run."""

from collections.abc import Callable
from pathlib import Path

from ...core.arrays import Bools, Floats
from ...results.reader import open_store
from ...results.store import Store

# A function of a run, a feeder's name and some rows of a table, as [period, column]. It says which
# of those values break a limit.
_LimitTest = Callable[[Store, str, Floats], Bools]


def added(path: Path, without_dispatch: Path) -> dict[str, int | None]:
    """Count the limits that one run breaks where and when the run without dispatch does not.

    Both arguments are result files. A count is None if the table that it needs was not recorded.
    """
    with open_store(path) as run, open_store(without_dispatch) as reference:
        violations = _count_added(run, reference, "customer_voltage_pu", _outside_voltage_limits)
        overloads = _count_added(run, reference, "loading_pct", _overloaded)
    return {"added_violations": violations, "added_overloads": overloads}


def _count_added(run: Store, reference: Store, table: str, breaks_limit: _LimitTest) -> int | None:
    if not all(run.has(table, feeder) for feeder in run.feeders):
        return None
    count = 0
    for feeder in run.feeders:
        blocks = zip(run.blocks(table, feeder), reference.blocks(table, feeder), strict=True)
        for values, reference_values in blocks:
            broken = breaks_limit(run, feeder, values)
            broken_anyway = breaks_limit(run, feeder, reference_values)
            count += int((broken & ~broken_anyway).sum())
    return count


def _outside_voltage_limits(run: Store, feeder: str, voltage_pu: Floats) -> Bools:
    low_pu = run.of_feeder(feeder, "low_pu")
    high_pu = run.of_feeder(feeder, "high_pu")
    outside: Bools = (voltage_pu < low_pu) | (voltage_pu > high_pu)
    return outside


def _overloaded(run: Store, feeder: str, loading_pct: Floats) -> Bools:
    return loading_pct > 100
