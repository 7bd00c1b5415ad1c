"""The command that sets published results beside ours."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Json
from .output import print_json, print_message

_VERDICTS = {True: "agrees", False: "DISAGREES", None: "NOT RUN"}


def reproduce(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="A study's scenario. Default: all.")
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Run seeds 1 to N. Default: 5, or fewer in long studies."
        ),
    ] = None,
    elspot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Estonia's prices of January 2013, for retail-pricing."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print published results beside ours, and say which disagree."""
    from ..studies.reproduce.findings import reproduce as run_studies

    findings = run_studies(
        study,
        seeds=range(1, seeds + 1) if seeds else None,
        on_case_done=lambda case: print_message(f"Ran {case}"),
        elspot=elspot,
    )
    if as_json:
        print_json([finding._asdict() for finding in findings])
        return
    for finding in findings:
        typer.echo(f"{finding.study}: {finding.quantity}")
        typer.echo(f"  published  {finding.published}")
        typer.echo(f"  ours       {finding.ours}")
        typer.echo(f"  {_VERDICTS[finding.agrees]}\n")
    verdicts = [finding.agrees for finding in findings if finding.agrees is not None]
    over = f"{seeds} seeds" if seeds else "5 seeds, unless a line says otherwise"
    typer.echo(
        f"{verdicts.count(False)} of {len(verdicts)} disagree. "
        f"Simulated figures are means over {over}."
    )
