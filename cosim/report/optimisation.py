"""The report of an optimisation: each case's Pareto front, settings and voltages.

Each *case* lets the search move a different set of equipment. Its *front* holds the settings that
no other beats on both losses and unbalance. A `style` is a number that picks a colour and a marker.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, Problem
from ..regulation.optimise.cases import Study
from ..regulation.optimise.problem import Point
from ..results.folder import check_free, choose_folder
from ..results.layout import REPORT_FILE, RESULTS_FILE
from ..results.plots.drawing import Figure, Trace, axis, colour, escaped, figure, marker
from ..results.summary.words import KeyFigure
from ..scenario.schema import name_from
from .document import Block, ReportPage, Section


class _DrawnCase(NamedTuple):
    """An optimised case, or the feeder's own controls as a case with a single point."""

    label: str
    front: list[Point]
    chosen: Point  # the front's best compromise
    voltage_pu: dict[str, float]  # by node, at the chosen point


def report_path(out: Path | None, feeder: str, force: bool) -> Path:
    """Choose where the report will go, so that a bad folder is refused before the search starts.

    Raises:
        InputError: If the folder holds a run, or holds a report and `force` is false.
    """
    folder = choose_folder(out, f"{name_from(feeder)}-optimise", force)
    if (folder / RESULTS_FILE).exists():
        raise InputError(Problem(str(folder), "", "it holds a run", "Choose another folder."))
    check_free(folder, force)
    return folder / REPORT_FILE


def write_optimisation(path: Path, name: str, study: Study, table: Sequence[Sequence[str]]) -> Path:
    """Write the report of feeder `name`. `table` is what the command prints, header first."""
    cases = [
        _DrawnCase(f"{case.number} {case.name}", case.front, case.chosen, case.voltage_pu)
        for case in study.cases
    ]
    if study.own_controls:
        point, voltage_pu = study.own_controls
        cases.append(_DrawnCase("own_controls", [point], point, voltage_pu))
    header, *rows = table
    compromises = [
        Block(header=header, rows=rows),
        Block(title="Voltage at every node", figure=_ranked_voltages(cases)),
    ]
    document = ReportPage(
        title=f"{name}: taps, capacitors and reactive power optimised",
        answer=_answer(study),
        key_figures=[_losses(case) for case in cases],
        sections=[
            Section("Pareto fronts", _front_blocks(cases)),
            Section("Each case's best compromise", compromises),
        ],
        notes=study.notes,
    )
    return document.write(path)


def _losses(case: _DrawnCase) -> KeyFigure:
    verdict = "" if case.chosen.feasible else ", outside limits"
    return KeyFigure(f"{case.chosen.losses_kw:,.1f} kW", f"losses: {case.label}{verdict}")


def _front_blocks(cases: Sequence[_DrawnCase]) -> list[Block]:
    """Draw all the fronts together, and then each one that has several points by itself."""
    axes = {"xaxis": axis("Losses (kW)"), "yaxis": axis("Unbalance (sum of %)")}
    all_traces = []
    separate = []
    for style, case in enumerate(cases):
        traces = _front_traces(case, style)
        all_traces += traces
        if len(case.front) > 1:
            front = figure(traces, height=280, showlegend=False, **axes)
            separate.append(Block(title=f"Case {case.label}", figure=front, half_width=True))
    caption = "Lower left is better. A ring marks the best compromise. Hollow points break a limit."
    together = figure(all_traces, height=440, showlegend=True, **axes)
    return [Block(title="All cases", caption=caption, figure=together), *separate]


def _front_traces(case: _DrawnCase, style: int) -> list[Trace]:
    """Draw a front's points, and a ring around its best compromise."""
    front = sorted(case.front, key=lambda point: point.losses_kw)
    solid = marker(style, size=8)
    symbols = [solid["symbol"] if point.feasible else f"{solid['symbol']}-open" for point in front]
    shared = {"name": escaped(case.label), "legendgroup": str(style), "mode": "markers"}
    points = {
        "x": [point.losses_kw for point in front],
        "y": [point.unbalance for point in front],
        "text": [f"{point.v_min_pu:.3f} to {point.v_max_pu:.3f} pu" for point in front],
        "marker": solid | {"symbol": symbols},
        **shared,
    }
    ring = {
        "x": [case.chosen.losses_kw],
        "y": [case.chosen.unbalance],
        "marker": {"symbol": "circle-open", "size": 18, "color": colour(style)},
        "showlegend": False,
        "hoverinfo": "skip",
        **shared,
    }
    return [points, ring]


def _ranked_voltages(cases: Sequence[_DrawnCase]) -> Figure:
    """Draw each case's node voltages from the lowest to the highest."""
    traces = []
    for style, case in enumerate(cases):
        nodes = sorted(case.voltage_pu, key=case.voltage_pu.__getitem__)
        traces.append(
            {
                "name": escaped(case.label),
                "y": np.array([case.voltage_pu[node] for node in nodes]),
                "x0": 0,
                "dx": 100 / max(len(nodes) - 1, 1),
                "text": [escaped(node) for node in nodes],
                "mode": "lines",
                "line": {"color": colour(style)},
                "hovertemplate": "%{text}: %{y:.4f} pu",
            }
        )
    xaxis = axis("Nodes, from the lowest voltage up (%)")
    return figure(traces, height=380, xaxis=xaxis, yaxis=axis("Voltage (pu)"))


def _answer(study: Study) -> list[str]:
    """Say which case within the limits loses least, and how the feeder's own controls compare."""
    feasible = [case for case in study.cases if case.chosen.feasible]
    if feasible:
        best = min(feasible, key=lambda case: case.chosen.losses_kw)
        sentences = [
            f"Voltages stay within limits in {len(feasible)} of {len(study.cases)} cases.",
            f"Of their best compromises, case {best.number} ({best.name}) loses least: "
            f"{_in_words(best.chosen)}.",
        ]
    else:
        sentences = ["No setting that was tried keeps every voltage within its limits."]
    if study.own_controls:
        point, _ = study.own_controls
        verdict = "" if point.feasible else ", which is outside the limits"
        sentences.append(f"The feeder's own controls give {_in_words(point)}{verdict}.")
    return sentences


def _in_words(point: Point) -> str:
    return (
        f"{point.losses_kw:,.1f} kW of losses and an unbalance of {point.unbalance:,.1f}, "
        f"at {point.v_min_pu:.3f} to {point.v_max_pu:.3f} pu"
    )
