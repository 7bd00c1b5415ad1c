"""The command that sets the network operator's policies side by side."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, Problem, RunError
from .options import (
    AllowCode,
    Changes,
    Days,
    Feeder,
    Force,
    Json,
    NoReport,
    Seed,
    Source,
    Start,
    Workers,
    chosen_scenario,
)
from .output import kept_if_interrupted, progress_bar


def compare(
    source: Source,
    policies: Annotated[
        str | None, typer.Option(metavar="A,B", help="The policies to run. Default: all.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Gets a folder for each run. Default: runs/NAME-compare."),
    ] = None,
    feeder: Feeder = None,
    start: Start = None,
    days: Days = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    no_report: NoReport = False,
    force: Force = False,
    allow_code: AllowCode = False,
    as_json: Json = False,
) -> None:
    """Run a scenario without dispatch and under each policy, and print one table."""
    scenario = chosen_scenario(source, feeder, start, days, seed, changes)
    chosen = None if policies is None else [p.strip() for p in policies.split(",") if p.strip()]
    if chosen == []:
        raise InputError(Problem("--policies", "", "it is empty", "Write it as curtail,envelopes."))

    from ..results.folder import choose_folder
    from ..studies.compare.runs import compare as run_all
    from ..studies.compare.table import as_table, notes

    folder = choose_folder(out, f"{scenario.name}-compare", force)
    with kept_if_interrupted(folder), progress_bar(scenario.name) as progress:
        summaries = run_all(
            scenario,
            folder,
            chosen,
            workers=workers,
            force=force,
            report=not no_report,
            allow_code=allow_code,
            progress=progress,
        )
    typer.echo(json.dumps(summaries, indent=2, allow_nan=False) if as_json else as_table(summaries))
    typer.echo(f"\nResults are in {folder}", err=True)
    for note in notes(summaries):
        typer.echo(f"Note: {note}", err=True)
    for warning in notes(summaries, "warnings"):
        typer.echo(f"Warning: {warning}", err=True)
    if any(f["v_min_pu"] is None for s in summaries.values() for f in s["feeders"].values()):
        raise RunError("A run has no good power flow. Try the feeder with `cosim powerflow`.")
