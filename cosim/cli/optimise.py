"""The command that optimises a feeder's taps, capacitors and DG reactive power.

DG is distributed generation. Each *case* lets the search move a different set of equipment. Its
*front* holds the settings that no other beats on both losses and unbalance, and its *best
compromise* is the one point chosen from that front.
"""

import math
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, Problem
from .options import Json
from .output import print_json, print_message, print_notes, print_table

if TYPE_CHECKING:
    from ..grid.settings import LimitSettings
    from ..regulation.optimise.cases import Study
    from ..regulation.optimise.problem import Point

# A voltage limit outside these was probably given in volts or per cent.
_MIN_LIMIT_PU = 0.5
_MAX_LIMIT_PU = 1.5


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
    from ..studies.snapshot import read_snapshot

    default_dg_kw = IEEE123_DG_KW if source == "ieee123" else {}
    dg_kw = _dg_units(dg) if dg else default_dg_kw
    model, limits, period_label = read_snapshot(source, period=period, feeder=feeder)
    if period_label is not None:
        print_message(f"Optimising {period_label} (--period counts from 0)")
    limits = _with_limit(limits, "min", min_pu)
    limits = _with_limit(limits, "max", max_pu)
    path = None if no_report else report_path(out, model.name, force)

    study = run_cases(
        model, dg_kw, limits, seed=seed, population=population, generations=generations
    )
    table = _table(study)
    if as_json:
        print_json(_document(study))
    else:
        typer.echo("Each case's best compromise. --json has every front and voltage profile.\n")
        header, *rows = table
        print_table(header, rows)
        print_notes(study.notes)
    if path:
        written = write_optimisation(path, model.name, study, table)
        print_message(f"Wrote {written}")


def _with_limit(limits: "LimitSettings", end: str, pu: float | None) -> "LimitSettings":
    """Replace the `min` or the `max` voltage limit, if its flag was given."""
    if pu is None:
        return limits
    if not _MIN_LIMIT_PU < pu < _MAX_LIMIT_PU:
        remedy = f"Give a voltage between {_MIN_LIMIT_PU} and {_MAX_LIMIT_PU} pu."
        raise InputError(Problem(f"--{end}-pu", "", f"{pu:g} is out of range", remedy))
    return limits.model_copy(update={f"{end}_pu": pu, f"{end}_v": None})


def _dg_units(settings: list[str]) -> dict[str, float]:
    """Read each --dg BUS=KW, and give the kW by the bus's name in lower case."""
    dg_kw: dict[str, float] = {}
    for setting in settings:
        bus, _, number = setting.rpartition("=")
        bus = bus.strip().lower()
        try:
            kw = float(number)
        except ValueError:
            kw = math.nan
        if not (bus and 0 < kw < math.inf):
            remedy = "Write a bus and a positive power, such as 44=300."
            raise InputError(Problem("--dg", setting, "it is not BUS=KW", remedy))
        if bus in dg_kw:
            raise InputError(Problem("--dg", setting, f"{bus} has two units", "Give their sum."))
        dg_kw[bus] = kw
    return dg_kw


def _document(study: "Study") -> dict[str, Any]:
    """Give what --json prints. `own_controls` is the feeder as its own controllers leave it."""
    cases = [
        {
            "case": case.number,
            "name": case.name,
            **asdict(case.chosen),
            "evaluations": case.evaluations,
            "front": [asdict(point) for point in case.front],
            "voltage_pu": case.voltage_pu,
        }
        for case in study.cases
    ]
    own_controls = None
    if study.own_controls:
        point, voltage_pu = study.own_controls
        own_controls = {**asdict(point), "voltage_pu": voltage_pu}
    return {
        "cases": cases,
        "own_controls": own_controls,
        "dg_kw": study.dg_kw,
        "notes": study.notes,
    }


def _table(study: "Study") -> list[list[str]]:
    """Give the printed table, header first, with a column for each case's best compromise."""
    columns = {
        f"{case.number} {case.name}": _column(case.chosen, case.voltage_pu, case.front)
        for case in study.cases
    }
    if study.own_controls:
        point, voltage_pu = study.own_controls
        columns["own_controls"] = _column(point, voltage_pu, front=[])
    # The later cases have more equipment, so their rows set the order.
    labels = dict.fromkeys(chain.from_iterable(reversed(columns.values())))
    rows = [["", *columns]]
    for label in labels:
        rows.append([label, *(column.get(label, "-") for column in columns.values())])
    return rows


def _column(chosen: "Point", voltage_pu: dict[str, float], front: "list[Point]") -> dict[str, str]:
    """Give one case's cells, by their row's label."""
    loading_pct = chosen.max_loading_pct
    cells = {
        "Within voltage limits": "yes" if chosen.feasible else "NO",
        "Losses, kW": f"{chosen.losses_kw:.2f}",
        "Unbalance, sum of %": f"{chosen.unbalance:.2f}",
        "Highest loading, %": "-" if loading_pct is None else f"{loading_pct:.0f}",
    }
    pu_by_phase: dict[str, list[float]] = {}
    for node, pu in voltage_pu.items():
        _bus, _, phase = node.rpartition(".")
        pu_by_phase.setdefault(phase, []).append(pu)
    for phase in sorted(pu_by_phase):
        cells[f"Phase {phase}, pu"] = _span(pu_by_phase[phase], digits=3)

    cells["Points on the front"] = str(len(front)) if front else "-"
    cells["  their losses"] = _span([point.losses_kw for point in front], digits=2)
    cells["  their unbalance"] = _span([point.unbalance for point in front], digits=2)
    cells |= {f"Tap {name}": str(tap) for name, tap in chosen.taps.items()}
    cells |= {f"Capacitor {name}": str(steps) for name, steps in chosen.capacitors.items()}
    cells |= {f"{name}, kvar": f"{kvar:.1f}" for name, kvar in chosen.dg_kvar.items()}
    return cells


def _span(values: list[float], digits: int) -> str:
    return f"{min(values):.{digits}f}-{max(values):.{digits}f}" if values else "-"
