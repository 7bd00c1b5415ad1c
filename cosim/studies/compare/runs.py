"""One scenario without dispatch and under each policy, on the same random streams."""

import json
import shutil
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...assembly.models import assemble
from ...core.arrays import Bools, Floats
from ...errors import CosimWarning, InputError, Problem
from ...regulation.policies.choosing import policy_class
from ...regulation.settings import POLICIES
from ...report.comparison import write_comparison
from ...results.folder import check_free, check_replaceable, claimed, move_run, write_whole
from ...results.layout import REPORT_FILE, RESULTS_FILE
from ...results.reader import open_results, open_store
from ...results.store import Store
from ...running import run
from ...scenario.loading import recheck
from ...scenario.schema import Scenario
from ..processes import cores, run_all

NO_DISPATCH = "no_dispatch"
COMPARISON_FILE = "comparison.json"
_NEW = "unfinished"


def compare(
    scenario: Scenario,
    out: Path,
    policies: Sequence[str] | None = None,
    *,
    workers: int | None = None,
    force: bool = False,
    report: bool = True,
    allow_code: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, dict[str, Any]]:
    """Each run's summary, by policy. Each run gets a folder of its own in `out`.

    By default the policies are the bundled ones, and the scenario's own if it names one.
    """
    cases = _cases(scenario, policies or [*POLICIES, scenario.network_operator.policy])
    folders = _folders(out, list(cases))
    for folder in out, *folders.values():
        check_free(folder, force)
    if (out / RESULTS_FILE).exists():
        raise InputError(Problem(str(out), "", "it holds a run", "Choose another folder."))
    if (out / COMPARISON_FILE).exists() and not force:
        remedy = "Choose another folder, or replace it with --force."
        raise InputError(Problem(str(out), "", f"it already holds {COMPARISON_FILE}", remedy))
    for case in cases.values():
        policy_class(case.network_operator.policy, case.name, allow_code)
    scenario.simulators.check_trust(scenario.name, allow_code)
    # Bad files are reported once, before anything is written.
    assemble(cases[NO_DISPATCH], allow_code).close()
    with claimed(out):
        # An earlier comparison stays whole until every new run has finished.
        staged = {name: out / _NEW / folder.name for name, folder in folders.items()}
        targets = staged if (out / COMPARISON_FILE).exists() else folders
        # The bundled policies are listed roughly from quick to slow, and slow ones start first.
        jobs = [(cases[name], targets[name], force, report, allow_code) for name in reversed(cases)]
        at_once = min(workers or cores(), len(jobs))
        run_all(_run_one, jobs, at_once, progress or (lambda done, total: None))
        if targets is staged:
            check_replaceable(out, *folders.values())
        for name in COMPARISON_FILE, REPORT_FILE:
            (out / name).unlink(missing_ok=True)
        if targets is staged:
            for name, folder in folders.items():
                move_run(staged[name], folder)
            shutil.rmtree(out / _NEW, ignore_errors=True)

        runs = {name: open_results(folder) for name, folder in folders.items()}
        summaries = {name: dict(results.summary) for name, results in runs.items()}
        for name in list(cases)[1:]:
            summaries[name] |= added(runs[name].path, runs[NO_DISPATCH].path)
        write_whole(out / COMPARISON_FILE, json.dumps(summaries, indent=2, allow_nan=False))
        if report:
            write_comparison(out, summaries, {name: results.path for name, results in runs.items()})
    return summaries


def added(path: Path, without_dispatch: Path) -> dict[str, int | None]:
    """The violations and overloads that the other run does not have at that place and period."""
    with open_store(path) as store, open_store(without_dispatch) as reference:

        def count(table: str, broken: Callable[[Store, str, Floats], Bools]) -> int | None:
            if not all(store.has(table, feeder) for feeder in store.feeders):
                return None
            return sum(
                int((broken(store, feeder, ours) & ~broken(store, feeder, theirs)).sum())
                for feeder in store.feeders
                for ours, theirs in zip(
                    store.blocks(table, feeder), reference.blocks(table, feeder), strict=True
                )
            )

        return {
            "added_violations": count("customer_voltage_pu", _outside_limits),
            "added_overloads": count("loading_pct", lambda store, feeder, pct: pct > 100),
        }


def _outside_limits(store: Store, feeder: str, pu: Floats) -> Bools:
    low_pu, high_pu = store.of_feeder(feeder, "low_pu"), store.of_feeder(feeder, "high_pu")
    outside: Bools = (pu < low_pu) | (pu > high_pu)
    return outside


def _cases(scenario: Scenario, policies: Sequence[str]) -> dict[str, Scenario]:
    for missing, key, cause, remedy in (
        (not scenario.feeders, "feeders", "there is no feeder to regulate", "Add one."),
        (
            not scenario.aggregators.active,
            "aggregators",
            "nobody dispatches, so there is nothing to compare",
            "Set aggregators.enabled to true, with at least one firm.",
        ),
    ):
        if missing:
            raise InputError(Problem(f"scenario {scenario.name}", f"key '{key}'", cause, remedy))

    def case(policy: str, enabled: bool) -> Scenario:
        changes = {
            "aggregators": scenario.aggregators.model_copy(update={"enabled": enabled}),
            "network_operator": scenario.network_operator.model_copy(update={"policy": policy}),
        }
        try:
            return recheck(scenario.model_copy(update=changes))
        except InputError as error:
            problems = (Problem("--policies", "", p.cause, p.remedy) for p in error.problems)
            raise InputError(*problems) from None

    return {NO_DISPATCH: case("none", False), **{name: case(name, True) for name in policies}}


def _folders(out: Path, names: Sequence[str]) -> dict[str, Path]:
    """A user's policy goes by its class, and by its place too, since two may share a name."""
    return {
        name: out / (f"{place}-{name.rpartition(':')[2]}" if ":" in name else name)
        for place, name in enumerate(names)
    }


def _run_one(job: tuple[Scenario, Path, bool, bool, bool]) -> None:
    scenario, folder, force, report, allow_code = job
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CosimWarning)  # They are in the summary.
        run(scenario, folder, force=force, report=report, allow_code=allow_code)
