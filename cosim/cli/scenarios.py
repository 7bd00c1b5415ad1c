"""The commands that take a scenario: run, list, init and check."""

import json
import warnings
from pathlib import Path
from typing import Annotated

import typer

from ..errors import CosimWarning, InputError, Problem, RunError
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
    chosen_scenario,
)
from .output import kept_if_interrupted, progress_bar


def run(
    source: Source,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder. Default: runs/NAME.")
    ] = None,
    feeder: Feeder = None,
    start: Start = None,
    days: Days = None,
    seed: Seed = None,
    changes: Changes = None,
    no_report: NoReport = False,
    force: Force = False,
    allow_code: AllowCode = False,
    as_json: Json = False,
) -> None:
    """Run a scenario and print its summary."""
    scenario = chosen_scenario(source, feeder, start, days, seed, changes)

    from .. import running
    from ..report.text import as_text
    from ..results.folder import choose_folder

    folder = choose_folder(out, scenario.name, force)
    with (
        kept_if_interrupted(folder),
        progress_bar(scenario.name) as progress,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", CosimWarning)  # They are printed below, after the summary.
        results = running.run(
            scenario,
            folder,
            force=force,
            report=not no_report,
            allow_code=allow_code,
            progress=progress,
        )
    summary = results.summary
    typer.echo(json.dumps(summary, indent=2, allow_nan=False) if as_json else as_text(summary))
    typer.echo(f"\nResults are in {folder}", err=True)
    for label, key in ("Note", "notes"), ("Warning", "warnings"):
        for line in summary[key]:
            typer.echo(f"{label}: {line}", err=True)
    if any(figures["v_min_pu"] is None for figures in summary["feeders"].values()):
        raise RunError("No period has a good power flow. The warnings above say why.")


def list_bundled() -> None:
    """List the bundled scenarios, feeders and sweeps."""
    from ..grid.bundled import bundled_feeders
    from ..scenario.bundled import bundled_scenarios, bundled_sweeps
    from ..scenario.document import parse
    from ..scenario.loading import load_scenario

    scenarios = {name: load_scenario(name).description for name in bundled_scenarios()}
    sweeps = {
        name: parse(path.read_text("utf-8"), name, path.parent).data["description"]
        for name, path in bundled_sweeps().items()
    }
    listed = {"Scenarios": scenarios, "Feeders": bundled_feeders(), "Sweeps": sweeps}
    width = 2 + max(len(name) for described in listed.values() for name in described)
    for heading, described in listed.items():
        typer.echo(heading)
        for name, description in described.items():
            typer.echo(f"  {name:<{width}}{description}")


def init(
    name: Annotated[
        str,
        typer.Argument(help="A bundled scenario or sweep, or a name for a copy of baseline."),
    ],
) -> None:
    """Write NAME.yaml, a commented scenario to edit."""
    from ..scenario.bundled import bundled_scenarios, bundled_sweeps

    path = Path(name if name.endswith((".yaml", ".yml")) else f"{name}.yaml")
    bundled = bundled_scenarios() | bundled_sweeps()
    text = bundled.get(path.stem, bundled["baseline"]).read_text("utf-8")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = f"it cannot be created ({error.strerror})"
        raise InputError(Problem(str(path), "", cause, "Choose another name.")) from None
    command = "sweep" if path.stem in bundled_sweeps() else "run"
    typer.echo(f"Wrote {path}. Edit it, then: cosim {command} {path}")


def check(
    source: Source,
    feeder: Feeder = None,
    start: Start = None,
    days: Days = None,
    seed: Seed = None,
    changes: Changes = None,
    allow_code: AllowCode = False,
) -> None:
    """Check a scenario and every file that it names, without running it."""
    scenario = chosen_scenario(source, feeder, start, days, seed, changes)

    from ..coupling.world import check_world

    models = check_world(scenario, allow_code)
    typer.echo(
        f"{source} is ready to run: {len(models.clock.recorded)} periods from {scenario.start}."
    )
    for site in models.sites:
        counts = site.households.population.counts
        typer.echo(
            f"  {site.feeder.name}: " + ", ".join(f"{key} {n:,}" for key, n in counts.items())
        )
    for note in models.about["notes"]:
        typer.echo(f"Note: {note}", err=True)
    for warning in models.about["warnings"]:
        typer.echo(f"Warning: {warning}", err=True)
