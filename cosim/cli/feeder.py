"""The commands that study a feeder alone: powerflow, faults and feeder."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, Problem, RunError
from .options import (
    Json,
)
from .output import print_json, print_notes, print_table

if TYPE_CHECKING:
    from ..grid.analysis.powerflow import PowerFlow
    from ..grid.model import FeederModel

Feeder = Annotated[
    str, typer.Argument(metavar="FEEDER", help="A bundled name, a .dss file or a folder of tables.")
]

_MAX_LOADED = 10


def powerflow(
    feeder: Feeder,
    tap: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=N", help="Hold a regulator at a tap. May be repeated."),
    ] = None,
    buses: Annotated[bool, typer.Option("--buses", help="List every bus's voltages.")] = False,
    as_json: Json = False,
) -> None:
    """Solve one power flow, with the loads as the feeder wrote them."""
    from ..grid.analysis.powerflow import power_flow
    from ..grid.reading import read_feeder

    taps = _held_taps(tap or [])
    model = read_feeder(feeder)
    try:
        flow = power_flow(model, taps)
    except RunError as error:
        if as_json:
            unknown = dict.fromkeys(("source_kw", "losses_kw", "voltage_pu", "taps"))
            print_json({"converged": False, **unknown, "notes": [*model.notes, str(error)]})
        raise
    if as_json:
        print_json({"converged": True, **asdict(flow)})
        return
    _print_summary(model.name, flow)
    if buses:
        _print_buses(flow)
    print_notes(flow.notes)


def faults(feeder: Feeder, as_json: Json = False) -> None:
    """Give the bolted short-circuit currents at every bus."""
    from ..grid.analysis.faults import fault_study
    from ..grid.reading import read_feeder

    study = fault_study(read_feeder(feeder))
    if as_json:
        print_json(asdict(study))
        return
    rows = []
    for name, bus in study.buses.items():
        kinds = (
            bus.three_phase_a.values(),
            bus.line_to_ground_a.values(),
            bus.line_to_line_a.values(),
            [max(pair.values()) for pair in bus.double_line_to_ground_a.values()],
        )
        rows.append([name, *(f"{max(amps):.0f}" if amps else "-" for amps in kinds)])
    typer.echo("Highest phase current of each kind of fault, in A")
    print_table(["Bus", "Three-phase", "Line-ground", "Line-line", "Double line-ground"], rows)
    print_notes(study.notes)


def feeder(
    feeder: Feeder,
    dss: Annotated[bool, typer.Option("--dss", help="Print it as one OpenDSS script.")] = False,
    matrix: Annotated[
        str | None,
        typer.Option(metavar="CONFIGURATION", help="Print a line configuration's matrices."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a feeder's topology, its OpenDSS script or a line configuration's impedance."""
    from ..grid.reading import read_feeder

    if dss and matrix is not None:
        raise InputError(Problem("--dss", "", "it cannot go with --matrix", "Give one of them."))
    model = read_feeder(feeder)
    if matrix is not None:
        _show_matrices(model, matrix, as_json)
    elif not dss:
        _show_topology(model, as_json)
    elif as_json:
        print_json({"script": model.script, "notes": model.notes})
    else:
        typer.echo(model.script.encode(), nl=False)  # UTF-8 whatever the console's code page
        print_notes(model.notes)


def _held_taps(settings: list[str]) -> dict[str, int]:
    taps: dict[str, int] = {}
    for setting in settings:
        written, _, number = setting.rpartition("=")
        name = written.strip().lower()
        if name in taps:
            raise InputError(Problem("--tap", setting, f"{name} is held twice", "Give it once."))
        try:
            taps[name] = int(number if name else "")
        except ValueError:
            remedy = "Write a regulator's name and a whole number, such as rg1=7."
            raise InputError(Problem("--tap", setting, "it is not NAME=N", remedy)) from None
    return taps


def _print_summary(name: str, flow: "PowerFlow") -> None:
    def extreme(values: dict[str, float], unit: str, digits: int, sign: int = 1) -> str:
        if not values:
            return "no three-phase bus"
        place = max(values, key=lambda key: sign * values[key])
        return f"{values[place]:.{digits}f} {unit} at {place}"

    summary = {
        "Feeder": name,
        "Source": f"{flow.source_kw:.2f} kW, {flow.source_kvar:.2f} kvar",
        "Losses": f"{flow.losses_kw:.3f} kW",
        "Lowest voltage": extreme(flow.voltage_pu, "pu", 4, sign=-1),
        "Highest voltage": extreme(flow.voltage_pu, "pu", 4),
        "Worst unbalance": extreme(flow.unbalance_pct, "%", 2),
        "Negative sequence": extreme(flow.negative_sequence_pct, "%", 2),
        "Taps": ", ".join(f"{key}={tap}" for key, tap in flow.taps.items()) or "no regulator",
        "Rated elements": f"{len(flow.loading_pct)}, of which "
        f"{sum(pct > 100 for pct in flow.loading_pct.values())} overloaded",
    }
    for label, text in summary.items():
        typer.echo(f"{label:<19}{text}")
    ranked = sorted(flow.loading_pct.items(), key=lambda item: -item[1])[:_MAX_LOADED]
    if ranked:
        typer.echo()
        print_table(["Most loaded", "% of rating"], [[key, f"{pct:.1f}"] for key, pct in ranked])


def _print_buses(flow: "PowerFlow") -> None:
    between_phases = set(flow.line_to_line_nodes)
    rows = []
    for node, pu in flow.voltage_pu.items():
        unbalance = flow.unbalance_pct.get(node.rpartition(".")[0])
        rows.append(
            [
                f"{node} (line to line)" if node in between_phases else node,
                f"{pu:.4f}",
                f"{flow.angle_deg[node]:.2f}",
                "-" if unbalance is None else f"{unbalance:.2f}",
            ]
        )
    typer.echo()
    print_table(["Node", "pu", "Degrees", "Unbalance %"], rows)


def _show_topology(model: "FeederModel", as_json: bool) -> None:
    from ..grid.opendss.engine import Engine
    from ..grid.survey.layout import layout
    from ..grid.survey.nodes import survey
    from ..grid.survey.topology import topology

    with Engine(model) as engine:
        notes = [*model.notes, *survey(engine).notes]
        tree = topology(engine)
        drawing = layout(engine, tree)
    if as_json:
        print_json({**asdict(tree), "layout": asdict(drawing), "notes": notes})
        return
    rows = [
        [
            name,
            bus.parent or "-",
            str(bus.depth),
            "unknown" if bus.distance_km is None else f"{bus.distance_km:.3f}",
            " ".join(bus.children) or "-",
        ]
        for name, bus in tree.buses.items()
    ]
    print_table(["Bus", "Parent", "Depth", "Distance km", "Children"], rows)
    print_notes([*notes, *(f"The branch from {a} to {b} closes a loop." for a, b in tree.loops)])


def _show_matrices(model: "FeederModel", configuration: str, as_json: bool) -> None:
    from ..grid.analysis.impedance import line_matrices

    found = line_matrices(model, configuration)
    matrices = {
        "resistance_ohm_per_km": found.impedance_ohm_per_km.real.tolist(),
        "reactance_ohm_per_km": found.impedance_ohm_per_km.imag.tolist(),
        "susceptance_us_per_km": found.susceptance_us_per_km.tolist(),
    }
    if as_json:
        print_json(matrices)
        return
    for name, matrix in matrices.items():
        typer.echo(name)
        for row in matrix:
            typer.echo("".join(f"{value:11.5f}" for value in row))
