"""Running whichever of a sweep's cases its folder does not hold yet."""

import json
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from ...errors import InputError, Problem
from ...results.folder import claimed, write_whole
from ...results.layout import REPORT_FILE, RESULTS_FILE
from ...scenario.loading import scenario_yaml
from ...scenario.schema import Scenario
from ..processes import cores
from .file import Sweep
from .jobs import Job, Outcome, Packer
from .tables import TABLES, Tables, check_outputs, tabulate
from .workers import locally, on_dask

_RECORDS = "records"


def run_sweep(
    sweep: Sweep,
    out: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    allow_code: bool = False,
    say: Callable[[str], None] = lambda line: None,
    progress: Callable[[int, int], None] | None = None,
) -> Tables:
    """Write the sweep's tables in `out`. With `force`, finished cases are run again too."""
    _check_folder(sweep, out, force)
    packer, records = Packer(allow_code), out / _RECORDS
    keys: list[str] = []
    outcomes: dict[str, Outcome] = {}
    jobs: dict[str, tuple[Job, Scenario]] = {}
    for number, (_, _, scenario) in enumerate(sweep.cases):
        try:
            if isinstance(scenario, InputError):
                raise scenario
            job = packer.job(scenario)
        except InputError as error:
            keys.append(f"invalid-{number}")
            outcomes[keys[-1]], refusal = {"error": str(error)}, error
        else:
            keys.append(job.key)
            jobs[job.key] = job, scenario
    if not jobs:
        raise refusal
    for error_text in dict.fromkeys(outcome["error"] for outcome in outcomes.values()):
        say(f"Warning: a case cannot run: {error_text}")

    with claimed(out):
        for key in () if force else jobs:
            # A record that is missing or cut short only means that its case is run again.
            with suppress(OSError, ValueError):
                outcomes[key] = {"summary": json.loads((records / f"{key}.json").read_bytes())}
        missing = [job for key, (job, _) in jobs.items() if key not in outcomes]
        say(f"Runs: {len(missing):,} to do, {len(jobs) - len(missing):,} done before.")
        records.mkdir(parents=True, exist_ok=True)
        if missing:
            running = (
                on_dask(missing, scheduler, say)
                if scheduler
                else locally(missing, workers or cores())
            )
            with closing(running):
                for done, (job, outcome) in enumerate(running, 1):
                    _keep(sweep, records / job.key, jobs[job.key][1], outcome, say)
                    outcomes[job.key] = outcome
                    if progress:
                        progress(done, len(missing))
        tables = tabulate(sweep, [(key, outcomes[key]) for key in keys])
        (out / REPORT_FILE).unlink(missing_ok=True)
        tables.write(out)
    return tables


def _keep(
    sweep: Sweep, record: Path, scenario: Scenario, outcome: Outcome, say: Callable[[str], None]
) -> None:
    """A run that fails leaves any earlier record of its case as it was."""
    if "needs_consent" in outcome:
        raise InputError(Problem(*outcome["needs_consent"]))
    write_whole(record.with_suffix(".yaml"), scenario_yaml(scenario))
    if summary := outcome.get("summary"):
        write_whole(record.with_suffix(".json"), json.dumps(summary))
        check_outputs(sweep, summary)
    else:
        say(f"Warning: run {record.name} failed: {outcome['error']}")


def _check_folder(sweep: Sweep, out: Path, force: bool) -> None:
    def refuse(cause: str, remedy: str = "Choose another folder.") -> InputError:
        return InputError(Problem(str(out), "", cause, remedy))

    written = [out / REPORT_FILE, *(out / f"{name}.csv" for name in TABLES)]
    if out.exists() and not out.is_dir():
        raise refuse("it is a file")
    if (out / RESULTS_FILE).exists():
        raise refuse("it holds a run")
    if sweep.file.resolve() in (path.resolve() for path in written):
        raise refuse(f"a table would replace {sweep.file.name}")
    if not (force or (out / _RECORDS).is_dir()):
        for path in filter(Path.exists, written):
            remedy = "Choose another folder, or replace it with --force."
            raise refuse(f"it already holds {path.name}", remedy)
