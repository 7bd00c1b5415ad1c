"""The commands `compare`, `sweep` and `powerflow` as functions that give DataFrames."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from .core.signals import stopping_cleanly
from .errors import CosimWarning, InputError, Problem
from .grid.analysis.powerflow import power_flow
from .grid.reading import read_feeder
from .inputs.files.text import user_path
from .report.sweep import write_sweep
from .scenario.loading import as_scenario
from .scenario.schema import Scenario
from .studies.compare.runs import compare as compare_policies
from .studies.compare.table import notes
from .studies.sweep.file import read_sweep
from .studies.sweep.running import run_sweep

Progress = Callable[[int, int], None]


def compare(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    policies: Sequence[str] | None = None,
    workers: int = 1,
    force: bool = False,
    report: bool = True,
    allow_code: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a scenario without dispatch and under each policy, on the same random streams.

    Args:
        scenario: A loaded scenario, a bundled name or a YAML file.
        out: The folder that gets a result folder for each run. Without one, none is kept.
        policies: Their names. By default, the bundled ones and the scenario's own.
        workers: How many runs go at once. With more than one, a script must make this call
            under `if __name__ == "__main__":`, since each worker imports the script.
        force: Whether to replace results that are in `out`.
        report: Whether to write the reports.
        allow_code: Whether to run the code and simulators that the scenario or a policy names.
        progress: Called with the runs done and their total.

    Returns:
        A row for `no_dispatch` and for each policy, and a column for each number at the top of
        the summary. `attrs["summaries"]` has the whole summaries, and `attrs["notes"]` the notes.

    Raises:
        InputError: For bad input, before anything is written.
        RunError: If a run cannot finish.
    """
    if isinstance(policies, str) or (policies is not None and not policies):
        remedy = 'Give a list such as ["none", "curtail"].'
        raise InputError(Problem("policies", "", f"{policies!r} is not a list of names", remedy))
    _check_workers(workers)
    scenario = as_scenario(scenario)
    with _output_folder(out) as folder:
        summaries = compare_policies(
            scenario,
            folder,
            policies,
            workers=workers,
            force=force,
            report=report and out is not None,
            allow_code=allow_code,
            progress=progress,
        )
    numbers = [
        {
            key: math.nan if value is None else value
            for key, value in summary.items()
            if isinstance(value, int | float | None)
        }
        for summary in summaries.values()
    ]
    table = pd.DataFrame(numbers, pd.Index(list(summaries), name="policy"))
    table.attrs = {"summaries": summaries, "notes": notes(summaries)}
    _warn(notes(summaries, "warnings"))
    return table


def sweep(
    sweep: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    report: bool = True,
    allow_code: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a scenario over grids, ranges and seeds. With the same `out`, only missing runs are made.

    Args:
        sweep: A YAML file, a table of cases or a bundled name.
        out: The folder that gets the sweep's tables and records. Without one, none is kept.
        workers: How many runs go at once. By default, one for each core.
        scheduler: The address of a Dask cluster to run on instead.
        force: Whether to run finished cases again.
        report: Whether to write the report.
        allow_code: Whether to run the code and simulators that the scenario names.
        progress: Called with the runs done and their total.

    Returns:
        The table of `runs.csv`, with a row for each case and seed. A run that failed has its
        `status` and `error`, and a `CosimWarning` announces it. `attrs["notes"]` has the notes.

    Raises:
        InputError: If the file is faulty, or no case is valid.
        RunError: If the Dask scheduler is lost.
    """
    if scheduler is not None and (workers is not None or not scheduler.strip()):
        remedy = "Give either `workers` or the address of a `scheduler`."
        raise InputError(Problem("sweep", "", "the arguments do not say where to run", remedy))
    _check_workers(workers)
    plan = read_sweep(os.fspath(sweep))
    with _output_folder(out) as folder:
        tables = run_sweep(
            plan,
            folder,
            workers=workers,
            scheduler=scheduler,
            force=force,
            allow_code=allow_code,
            progress=progress,
        )
        if report and out is not None:
            write_sweep(folder, plan, tables)
    tables.runs.attrs = {"notes": tables.notes}
    _warn(tables.warnings)
    return tables.runs


def powerflow(
    feeder: str | os.PathLike[str], *, taps: Mapping[str, int] | None = None
) -> pd.DataFrame:
    """Solve one power flow, with the loads as the feeder wrote them.

    Args:
        feeder: A bundled name, a `.dss` file or a folder of tables.
        taps: The regulators to hold, and the tap of each.

    Returns:
        A row for each live node, by `bus.phase`, with `voltage_pu` and `angle_deg`. `attrs` has
        the rest of what `cosim powerflow --json` prints, such as `source_kw`, `taps` and `notes`.

    Raises:
        InputError: If the feeder cannot be read, or has no such regulator or tap.
        RunError: If there is no solution.
    """
    flow = asdict(power_flow(read_feeder(os.fspath(feeder)), taps))
    table = pd.DataFrame({column: flow.pop(column) for column in ("voltage_pu", "angle_deg")})
    table.index.name = "node"
    table.attrs.update(flow, converged=True)
    return table


def _check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(Problem("workers", "", f"it is {workers}", "Give 1 or more."))


@contextmanager
def _output_folder(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    with stopping_cleanly():
        if out is not None:
            yield user_path(out)
            return
        with TemporaryDirectory(prefix="cosim-study-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, CosimWarning, stacklevel=3)
