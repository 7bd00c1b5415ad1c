"""Running one scenario without dispatch and under each policy, on the same random streams.

A finished comparison's folder holds:

    no_dispatch/, none/, ...   one ordinary result folder for each run
    comparison.json            every run's summary; its presence marks the comparison as finished
    report.html

Where a run is written depends on whether `comparison.json` is there at the start.

- If it is not, each run goes straight to its own folder, `out/NAME`.
- If it is, the earlier comparison must stay whole until every new run has finished. Each run then
  goes to `out/unfinished/NAME`, and all are moved to `out/NAME` after the last one ends.

A resumed comparison resumes each run where it was being written, and keeps those that finished.
"""

import json
import shutil
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...assembly.models import assemble
from ...coupling.resuming import finished_run, unfinished_run
from ...coupling.single_run import run_without_report
from ...errors import CosimWarning, InputError, Problem
from ...regulation.policies.choosing import policy_class
from ...regulation.settings import POLICIES
from ...results.folder import (
    check_free,
    check_replaceable,
    claimed,
    move_run,
    refuse_if_in_use,
    unfinished_refusal,
    write_whole,
)
from ...results.layout import REPORT_FILE, RESULTS_FILE
from ...results.reader import Results, open_results
from ...scenario.loading import recheck
from ...scenario.schema import Scenario
from ..processes import Progress, cores, run_all
from .added import added

NO_DISPATCH = "no_dispatch"
COMPARISON_FILE = "comparison.json"
_STAGING_FOLDER = "unfinished"

Summaries = dict[str, dict[str, Any]]  # by the run's name, with NO_DISPATCH first


class ReportWriters(NamedTuple):
    """The functions that write a comparison's reports, while it still holds its folder."""

    # Is given one run's results. It is sent to worker processes, so it must be picklable.
    of_run: Callable[[Results], object]
    # Is given the comparison's folder, the summaries, and each run's result file.
    of_comparison: Callable[[Path, Summaries, Mapping[str, Path]], object]


class _ComparedRun(NamedTuple):
    """One run of a comparison, and where it goes."""

    name: str  # NO_DISPATCH, or the policy as the user wrote it
    scenario: Scenario
    folder: Path  # where its results end up
    staged: bool = False  # whether it waits in `staging_folder` until all the runs have finished

    @property
    def staging_folder(self) -> Path:
        """Where the run is written first, if it is to replace a finished comparison's."""
        return self.folder.parent / _STAGING_FOLDER / self.folder.name

    @property
    def written_in(self) -> Path:
        return self.staging_folder if self.staged else self.folder


def run_comparison(
    scenario: Scenario,
    out: Path,
    policies: Sequence[str] | None = None,
    *,
    workers: int | None = None,
    force: bool = False,
    resume: bool = False,
    allow_code: bool = False,
    reports: ReportWriters | None = None,
    progress: Progress | None = None,
) -> Summaries:
    """Make every run of a comparison in `out`, and return their summaries.

    By default the policies are the bundled ones, and the scenario's own if it names one. Bad input
    raises InputError before anything is written.
    """
    runs = _plan_runs(scenario, policies or [*POLICIES, scenario.network_operator.policy], out)
    runs = _with_staging(out, runs, force=force, resume=resume)
    if resume:
        _check_resumable(out, runs, force)
    else:
        _check_folders(out, runs, force)
    _check_inputs(runs, allow_code)
    with claimed(out):
        run_all(
            partial(_make_run, force=force, resume=resume, allow_code=allow_code, reports=reports),
            runs[::-1],  # The bundled policies are listed from quick to slow. Start the slow ones.
            workers=min(workers or cores(), len(runs)),
            progress=progress or (lambda done, total: None),
        )
        _put_runs_in_place(out, runs)

        results = {run.name: open_results(run.folder) for run in runs}
        summaries = _summarise(results)
        write_whole(out / COMPARISON_FILE, json.dumps(summaries, indent=2, allow_nan=False))
        if reports:
            result_files = {name: result.path for name, result in results.items()}
            reports.of_comparison(out, summaries, result_files)
    return summaries


def _plan_runs(scenario: Scenario, policies: Sequence[str], out: Path) -> list[_ComparedRun]:
    """List the run without dispatch, and then one run for each distinct policy."""
    _check_comparable(scenario)
    scenarios = {NO_DISPATCH: _variant(scenario, policy="none", dispatch=False)}
    for policy in policies:
        scenarios[policy] = _variant(scenario, policy=policy, dispatch=True)
    return [
        _ComparedRun(name, variant, out / _folder_name(name, position))
        for position, (name, variant) in enumerate(scenarios.items())
    ]


def _check_comparable(scenario: Scenario) -> None:
    source = f"scenario {scenario.name}"
    if not scenario.feeders:
        cause = "there is no feeder to regulate"
        raise InputError(Problem(source, "key 'feeders'", cause, "Add one."))
    if not scenario.aggregators.active:
        cause = "nobody dispatches, so there is nothing to compare"
        remedy = "Set aggregators.enabled to true, with at least one firm."
        raise InputError(Problem(source, "key 'aggregators'", cause, remedy))


def _variant(scenario: Scenario, *, policy: str, dispatch: bool) -> Scenario:
    """Copy the scenario with another policy, and with its aggregators switched on or off."""
    changes = {
        "aggregators": scenario.aggregators.model_copy(update={"enabled": dispatch}),
        "network_operator": scenario.network_operator.model_copy(update={"policy": policy}),
    }
    try:
        return recheck(scenario.model_copy(update=changes))
    except InputError as error:
        problems = [
            Problem("--policies", "", problem.cause, problem.remedy) for problem in error.problems
        ]
        raise InputError(*problems) from None


def _folder_name(name: str, position: int) -> str:
    """Name a run's folder. A user's `FILE.py:CLASS` gets a number, as two may share a class."""
    if ":" not in name:
        return name
    _, _, class_name = name.rpartition(":")
    return f"{position}-{class_name}"


def _with_staging(
    out: Path, runs: Sequence[_ComparedRun], *, force: bool, resume: bool
) -> list[_ComparedRun]:
    """Mark the runs that are to be written aside, so that a finished comparison stays whole."""
    if not (out / COMPARISON_FILE).exists():
        # The comparison may have been killed while its staged runs were being moved.
        return [
            run._replace(staged=resume and (run.staging_folder / RESULTS_FILE).exists())
            for run in runs
        ]
    if (out / _STAGING_FOLDER).exists():
        staged = True
    elif resume and force:
        staged = not all(finished_run(run.folder, run.scenario, force) for run in runs)
    else:
        staged = force
    return [run._replace(staged=staged) for run in runs]


def _check_folders(out: Path, runs: Sequence[_ComparedRun], force: bool) -> None:
    """Refuse a folder that holds a single run, or without `force` any earlier results."""
    finished = (out / COMPARISON_FILE).exists()
    begun = any((run.written_in / RESULTS_FILE).exists() for run in runs)
    replacing = any(run.staged for run in runs)
    if begun and (replacing or not finished) and not force:
        refuse_if_in_use(out)
        raise unfinished_refusal(out, "comparison")
    _refuse_single_run(out)
    check_free(out, force)
    for run in runs:
        check_free(run.folder, force)
    if finished and not force:
        remedy = "Choose another folder, or replace it with --force."
        raise InputError(Problem(str(out), "", f"it already holds {COMPARISON_FILE}", remedy))


def _check_resumable(out: Path, runs: Sequence[_ComparedRun], force: bool) -> None:
    """Refuse before any run goes on, if one of them cannot."""
    check_free(out, force=True)
    _refuse_single_run(out)
    if (out / COMPARISON_FILE).exists() and not force and not any(run.staged for run in runs):
        compared = json.loads((out / COMPARISON_FILE).read_text("utf-8"))
        if dropped := [name for name in compared if name not in [run.name for run in runs]]:
            cause = f"its finished comparison also has {', '.join(dropped)}"
            remedy = "Name every policy that it has, or add --force to leave some out."
            raise InputError(Problem(str(out), "", cause, remedy))
    for run in runs:
        if not finished_run(run.written_in, run.scenario, force):
            unfinished_run(run.written_in, run.scenario, force)


def _refuse_single_run(out: Path) -> None:
    if (out / RESULTS_FILE).exists():
        raise InputError(Problem(str(out), "", "it holds a run", "Choose another folder."))


def _check_inputs(runs: Sequence[_ComparedRun], allow_code: bool) -> None:
    """Load every policy and read the input files, so that a fault is reported once, and early."""
    for run in runs:
        policy_class(run.scenario.network_operator.policy, run.scenario.name, allow_code)
    scenario = runs[0].scenario  # All the runs name the same files and simulators.
    scenario.simulators.check_trust(scenario.name, allow_code)
    assemble(scenario, allow_code).close()


def _make_run(
    run: _ComparedRun, *, force: bool, resume: bool, allow_code: bool, reports: ReportWriters | None
) -> None:
    """Run one scenario and write its report. This may be called in a worker process."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CosimWarning)  # They are in the summary.
        results = run_without_report(
            run.scenario, run.written_in, force=force, resume=resume, allow_code=allow_code
        )
        if reports:
            reports.of_run(results)


def _put_runs_in_place(out: Path, runs: Sequence[_ComparedRun]) -> None:
    """Remove the earlier comparison's own files, and replace its runs with any staged ones.

    `comparison.json` goes before any run moves, so it never describes a mix of old and new runs.
    """
    staged = [run for run in runs if run.staged]
    if staged:
        check_replaceable(out, *(run.folder for run in staged))
    for name in COMPARISON_FILE, REPORT_FILE:
        (out / name).unlink(missing_ok=True)
    for run in staged:
        move_run(run.staging_folder, run.folder)
    if staged:
        shutil.rmtree(out / _STAGING_FOLDER, ignore_errors=True)


def _summarise(results: Mapping[str, Results]) -> Summaries:
    """Give each run's summary. A policy's also counts the violations and overloads that it adds."""
    summaries = {}
    for name, result in results.items():
        summaries[name] = dict(result.summary)
        if name != NO_DISPATCH:
            summaries[name] |= added(result.path, without_dispatch=results[NO_DISPATCH].path)
    return summaries
