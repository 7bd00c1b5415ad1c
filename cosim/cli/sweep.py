"""The command that runs many cases of a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, Problem, RunError
from ..inputs.files.text import user_path
from .options import (
    AllowCode,
    NoReport,
    Workers,
)
from .output import kept_if_interrupted, print_table, progress_bar

_MAX_ROWS, _MAX_OUTPUTS = 40, 4


def sweep(
    source: Annotated[
        str, typer.Argument(metavar="SWEEP", help="A YAML file, a CSV of cases or a bundled name.")
    ],
    workers: Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result folder. Default: runs/NAME-sweep."),
    ] = None,
    no_report: NoReport = False,
    force: Annotated[bool, typer.Option("--force", help="Run finished cases again too.")] = False,
    allow_code: AllowCode = False,
) -> None:
    """Run a scenario over grids, ranges and seeds. Running it again does only what is missing."""
    if scheduler is not None and (workers or not scheduler.strip()):
        remedy = "Give either --workers N or --scheduler ADDRESS."
        raise InputError(
            Problem("cosim sweep", "", "these options do not say where to run", remedy)
        )

    from ..report.sweep import answer, main_table, write_sweep
    from ..studies.sweep.file import read_sweep
    from ..studies.sweep.running import run_sweep

    plan = read_sweep(source)
    folder = user_path(out) if out else Path("runs", f"{plan.name}-sweep")
    advice = ". Run the sweep again, without --force, to do the rest."
    with kept_if_interrupted(folder, advice), progress_bar(plan.name) as progress:
        tables = run_sweep(
            plan,
            folder,
            workers=workers,
            scheduler=scheduler,
            force=force,
            allow_code=allow_code,
            say=lambda line: typer.echo(line, err=True),
            progress=progress,
        )
    if not no_report:
        write_sweep(folder, plan, tables)
    header, *rows = main_table(plan, tables, tables.outputs[:_MAX_OUTPUTS])
    typer.echo("\n".join(answer(plan, tables)) + "\n")
    if 0 < len(rows) <= _MAX_ROWS:
        print_table(header, rows)
    typer.echo(f"\nResults are in {folder}", err=True)
    for label, lines in ("Note", tables.notes), ("Warning", tables.warnings):
        for line in lines:
            typer.echo(f"{label}: {line}", err=True)
    if (tables.runs["status"] != "ok").any():
        raise RunError("Not every run finished.")
