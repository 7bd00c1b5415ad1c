"""The report of an optimisation: each case's Pareto front, settings and voltages."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, Problem
from ..regulation.optimise.cases import Study
from ..regulation.optimise.problem import Point
from ..results.folder import check_free, choose_folder
from ..results.layout import REPORT_FILE, RESULTS_FILE
from ..scenario.schema import name_from
from .document import Block, Document, Section
from .figures import Figure, axis, colour, figure, marker, packed, plain

_OWN = "own_controls"


def report_path(out: Path | None, feeder: str, force: bool) -> Path:
    """Where the report will go, checked before the search starts."""
    folder = choose_folder(out, f"{name_from(feeder)}-optimise", force)
    if (folder / RESULTS_FILE).exists():
        raise InputError(Problem(str(folder), "", "it holds a run", "Choose another folder."))
    check_free(folder, force)
    return folder / REPORT_FILE


def write_optimisation(path: Path, name: str, study: Study, table: Sequence[Sequence[str]]) -> Path:
    """`table` is the one that the command prints, with its header first."""
    fronts = {f"{case.number} {case.name}": (case.front, case.chosen) for case in study.cases}
    profiles = {f"{case.number} {case.name}": case.voltage_pu for case in study.cases}
    if study.own_controls:
        point, profiles[_OWN] = study.own_controls
        fronts[_OWN] = [point], point
    caption = "Lower left is better. A ring marks the best compromise. Hollow points break a limit."
    together = [trace for n, each in enumerate(fronts.items()) for trace in _front(n, *each)]
    blocks = [Block("All cases", caption, _plane(together, 440))]
    blocks += [
        Block(f"Case {label}", figure=_plane(_front(number, label, each), 280, False), half=True)
        for number, (label, each) in enumerate(fronts.items())
        if len(each[0]) > 1
    ]
    ranked = [
        {
            "name": plain(label),
            "y": packed([voltage_pu[node] for node in nodes]),
            "x0": 0,
            "dx": 100 / max(len(nodes) - 1, 1),
            "text": [plain(node) for node in nodes],
            "mode": "lines",
            "line": {"color": colour(number)},
            "hovertemplate": "%{text}: %{y:.4f} pu",
        }
        for number, (label, voltage_pu) in enumerate(profiles.items())
        for nodes in [sorted(voltage_pu, key=voltage_pu.__getitem__)]
    ]
    axes = {"xaxis": axis("Nodes, from the lowest voltage up (%)"), "yaxis": axis("Voltage (pu)")}
    chosen = [
        Block(header=table[0], rows=table[1:]),
        Block("Voltage at every node", figure=figure(ranked, 380, **axes)),
    ]
    return Document(
        f"{name}: taps, capacitors and reactive power optimised",
        _answer(study),
        [
            (
                f"{point.losses_kw:,.1f} kW",
                f"losses: {label}{'' if point.feasible else ', outside limits'}",
            )
            for label, (_, point) in fronts.items()
        ],
        [Section("Pareto fronts", blocks), Section("Each case's best compromise", chosen)],
        notes=study.notes,
    ).write(path)


def _front(number: int, label: str, points: tuple[list[Point], Point]) -> list[Figure]:
    front, chosen = sorted(points[0], key=lambda point: point.losses_kw), points[1]
    style = marker(number, 8)
    symbols = [style["symbol"] + ("" if point.feasible else "-open") for point in front]
    ring = {"symbol": "circle-open", "size": 18, "color": colour(number)}
    shared = {"name": plain(label), "legendgroup": str(number), "mode": "markers"}
    return [
        {
            "x": [point.losses_kw for point in front],
            "y": [point.unbalance for point in front],
            "text": [f"{point.v_min_pu:.3f} to {point.v_max_pu:.3f} pu" for point in front],
            "marker": style | {"symbol": symbols},
            **shared,
        },
        {"x": [chosen.losses_kw], "y": [chosen.unbalance], "marker": ring, **shared}
        | {"showlegend": False, "hoverinfo": "skip"},
    ]


def _plane(traces: Sequence[Figure], height: int, legend: bool = True) -> Figure:
    axes = {"xaxis": axis("Losses (kW)"), "yaxis": axis("Unbalance (sum of %)")}
    return figure(traces, height, showlegend=legend, **axes)


def _answer(study: Study) -> list[str]:
    def describe(point: Point) -> str:
        return (
            f"{point.losses_kw:,.1f} kW of losses and an unbalance of {point.unbalance:,.1f}, "
            f"at {point.v_min_pu:.3f} to {point.v_max_pu:.3f} pu"
        )

    feasible = [case for case in study.cases if case.chosen.feasible]
    sentences = ["No setting that was tried keeps every voltage within its limits."]
    if feasible:
        best = min(feasible, key=lambda case: case.chosen.losses_kw)
        sentences = [
            f"Voltages stay within limits in {len(feasible)} of {len(study.cases)} cases.",
            f"Of their best compromises, case {best.number} ({best.name}) loses least: "
            f"{describe(best.chosen)}.",
        ]
    if study.own_controls:
        own = study.own_controls[0]
        verdict = "" if own.feasible else ", which is outside the limits"
        sentences.append(f"The feeder's own controls give {describe(own)}{verdict}.")
    return sentences
