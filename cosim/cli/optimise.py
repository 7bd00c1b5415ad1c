"""The command that optimises a feeder's taps, capacitors and DG reactive power."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, Problem
from ..inputs.files.text import user_path
from .options import (
    Json,
)
from .output import print_json, print_notes, print_table

if TYPE_CHECKING:
    from ..grid.model import FeederModel
    from ..grid.settings import LimitSettings
    from ..regulation.optimise.cases import Study
    from ..regulation.optimise.problem import Point


def optimise(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FEEDER",
            help="A bundled name, a .dss file, a folder of tables or, with --period, a run.",
        ),
    ],
    period: Annotated[
        int | None, typer.Option(metavar="N", help="The run's period, counted from 0.")
    ] = None,
    feeder: Annotated[
        str | None, typer.Option(metavar="NAME", help="The run's feeder, if there are several.")
    ] = None,
    dg: Annotated[
        list[str] | None,
        typer.Option(metavar="BUS=KW", help="Add a DG unit at a bus. May be repeated."),
    ] = None,
    min_pu: Annotated[
        float | None, typer.Option(metavar="PU", help="The lower voltage limit.")
    ] = None,
    max_pu: Annotated[
        float | None, typer.Option(metavar="PU", help="The upper voltage limit.")
    ] = None,
    population: Annotated[
        int, typer.Option(metavar="N", min=4, max=10_000, help="NSGA-II's size.")
    ] = 60,
    generations: Annotated[int, typer.Option(metavar="N", min=1, help="For each case.")] = 80,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the search.")] = 1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Gets report.html. Default: runs/NAME-optimise."),
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the folder's report.")] = False,
    as_json: Json = False,
) -> None:
    """Find the taps, capacitors and DG reactive power with the least losses and unbalance."""
    from ..regulation.optimise.cases import IEEE123_DG_KW
    from ..regulation.optimise.cases import optimise as run_cases
    from ..report.optimisation import report_path, write_optimisation

    dg_kw = _dg_units(dg) if dg else IEEE123_DG_KW if source == "ieee123" else {}
    model, limits = _read(source, period, feeder)
    for option, key, pu in ("--min-pu", "min", min_pu), ("--max-pu", "max", max_pu):
        if pu is not None:
            if not 0.5 < pu < 1.5:
                remedy = "Give a voltage between 0.5 and 1.5 pu."
                raise InputError(Problem(option, "", f"{pu:g} is out of range", remedy))
            limits = limits.model_copy(update={f"{key}_pu": pu, f"{key}_v": None})
    path = None if no_report else report_path(out, model.name, force)
    study = run_cases(model, dg_kw, limits, seed, population, generations)
    if as_json:
        print_json(_document(study))
    else:
        typer.echo("Each case's best compromise. --json has every front and voltage profile.\n")
        header, *rows = _table(study)
        print_table(header, rows)
        print_notes(study.notes)
    if path:
        typer.echo(f"Wrote {write_optimisation(path, model.name, study, _table(study))}", err=True)


def _read(
    source: str, period: int | None, feeder: str | None
) -> "tuple[FeederModel, LimitSettings]":
    from ..grid.bundled import bundled_feeders
    from ..grid.model import FeederModel
    from ..grid.reading import read_feeder
    from ..grid.settings import LimitSettings
    from ..results.layout import RESULTS_FILE

    path = user_path(source)
    is_run = source not in bundled_feeders() and (
        path.suffix == ".h5" or (path / RESULTS_FILE).is_file()
    )
    if not is_run:
        if period is not None or feeder is not None:
            cause = "--period and --feeder choose from a run, and this is not one"
            raise InputError(Problem(source, "", cause, "Give the folder that `cosim run` wrote."))
        return read_feeder(source), LimitSettings()
    if period is None:
        raise InputError(Problem(source, "", "it is a run", "Choose a period with --period N."))

    from ruamel.yaml import YAML

    from ..results.export import recorded_script
    from ..results.reader import open_results, open_store

    results = open_results(path)
    script = recorded_script(results, period, feeder)
    with open_store(results.path) as store:
        name = store.choose_feeder(feeder)
        scenario = YAML(typ="safe").load(store.file["scenario"][()])
        written = scenario["feeders"][store.feeders.index(name)].get("limits", {})
        typer.echo(f"Optimising {store.label(period)} (--period counts from 0)", err=True)
    return FeederModel(name, script, (results.path,), ()), LimitSettings(**written)


def _dg_units(settings: list[str]) -> dict[str, float]:
    units: dict[str, float] = {}
    for setting in settings:
        written, _, number = setting.rpartition("=")
        bus = written.strip().lower()
        try:
            kw = float(number)
        except ValueError:
            kw = math.nan
        if not (bus and 0 < kw < math.inf):
            remedy = "Write a bus and a positive power, such as 44=300."
            raise InputError(Problem("--dg", setting, "it is not BUS=KW", remedy))
        if bus in units:
            raise InputError(Problem("--dg", setting, f"{bus} has two units", "Give their sum."))
        units[bus] = kw
    return units


def _document(study: "Study") -> dict[str, Any]:
    own = study.own_controls
    return {
        "cases": [
            {
                "case": case.number,
                "name": case.name,
                **asdict(case.chosen),
                "evaluations": case.evaluations,
                "front": [asdict(point) for point in case.front],
                "voltage_pu": case.voltage_pu,
            }
            for case in study.cases
        ],
        "own_controls": {**asdict(own[0]), "voltage_pu": own[1]} if own else None,
        "dg_kw": study.dg_kw,
        "notes": study.notes,
    }


def _table(study: "Study") -> list[list[str]]:
    columns = {f"{c.number} {c.name}": (c.chosen, c.voltage_pu, c.front) for c in study.cases}
    if study.own_controls:
        columns["own_controls"] = (*study.own_controls, [])
    cells = [_cells(*column) for column in columns.values()]
    labels = dict.fromkeys(label for column in reversed(cells) for label in column)
    rows = [[label, *(column.get(label, "-") for column in cells)] for label in labels]
    return [["", *columns], *rows]


def _cells(point: "Point", voltage_pu: dict[str, float], front: "list[Point]") -> dict[str, str]:
    def span(values: list[float], digits: int) -> str:
        return f"{min(values):.{digits}f}-{max(values):.{digits}f}" if values else "-"

    by_phase: dict[str, list[float]] = {}
    for node, pu in voltage_pu.items():
        by_phase.setdefault(node.rpartition(".")[2], []).append(pu)
    loading_pct = point.max_loading_pct
    return {
        "Within voltage limits": "yes" if point.feasible else "NO",
        "Losses, kW": f"{point.losses_kw:.2f}",
        "Unbalance, sum of %": f"{point.unbalance:.2f}",
        "Highest loading, %": "-" if loading_pct is None else f"{loading_pct:.0f}",
        **{f"Phase {phase}, pu": span(by_phase[phase], 3) for phase in sorted(by_phase)},
        "Points on the front": str(len(front) or "-"),
        "  their losses": span([each.losses_kw for each in front], 2),
        "  their unbalance": span([each.unbalance for each in front], 2),
        **{f"Tap {name}": str(tap) for name, tap in point.taps.items()},
        **{f"Capacitor {name}": str(steps) for name, steps in point.capacitors.items()},
        **{f"{name}, kvar": f"{kvar:.1f}" for name, kvar in point.dg_kvar.items()},
    }
