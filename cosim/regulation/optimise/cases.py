"""Finding the best taps, capacitors and reactive power for one loading, in five cases.

Each case frees more of the feeder's equipment, as in Pakka and Rylatt (2016). DG is distributed
generation. In each case the genetic algorithm NSGA-II finds the *front*: the settings that no
other beats on both losses and voltage unbalance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.randomness import stream
from ...errors import RunError
from ...grid.model import FeederModel
from ...grid.opendss.engine import Engine
from ...grid.opendss.generation import output
from ...grid.settings import LimitSettings
from .dg import dg_groups, non_household_dg, with_dg
from .problem import (
    ControlVector,
    Point,
    PointWithProfile,
    VoltVarProblem,
    solve_with_own_controls,
)
from .search import pareto_front, search

# The DG to add to the IEEE 123-bus feeder, by bus. The buses are the paper's, and the kW are ours.
IEEE123_DG_KW = {"8": 300.0, "44": 300.0, "81": 300.0}
POPULATION = 60
GENERATIONS = 80
_MIN_OBJECTIVE = 1e-9  # so that an objective of zero can still be divided by


class _CaseDefinition(NamedTuple):
    """Which controls a case may move, and whether the DG is connected."""

    name: str
    taps: bool = False
    capacitors: bool = False
    dg_connected: bool = False
    dg_kvar: bool = False


_CASES = (
    _CaseDefinition("no_regulation"),
    _CaseDefinition("taps", taps=True),
    _CaseDefinition("taps_capacitors", taps=True, capacitors=True),
    _CaseDefinition("dg_unity_pf", taps=True, capacitors=True, dg_connected=True),
    _CaseDefinition("dg_reactive", taps=True, capacitors=True, dg_connected=True, dg_kvar=True),
)


class _SearchSpace(NamedTuple):
    """The settings that a case may try on one feeder. Equal spaces make the same search."""

    lowest: list[int]  # by control
    highest: list[int]
    disconnected: list[str]  # DG units' labels


@dataclass(frozen=True)
class OptimisedCase:
    """The result of one of the five cases, which are numbered from 1."""

    number: int
    name: str
    chosen: Point  # the front's best compromise
    voltage_pu: dict[str, float]  # by node, at `chosen`
    front: list[Point]  # by rising losses
    evaluations: int


@dataclass(frozen=True)
class Study:
    """The result of optimising one feeder at one loading."""

    cases: list[OptimisedCase]
    own_controls: PointWithProfile | None  # None if the automatic controls find no solution
    dg_kw: dict[str, float]  # each DG group's output
    notes: list[str]


def optimise(
    model: FeederModel,
    added_dg_kw: Mapping[str, float],
    limits: LimitSettings,
    seed: int = 1,
    population: int = POPULATION,
    generations: int = GENERATIONS,
) -> Study:
    """Optimise each case in turn, with DG of `added_dg_kw` added at the buses that it names.

    A case that would repeat the one before it, for want of equipment, is left out with a note.
    So is one in which no power flow is solved. Raises RunError if that leaves no case.
    """
    model = with_dg(model, added_dg_kw)
    notes = list(model.notes)
    with Engine(model) as engine:
        groups = dg_groups(engine)
        dg_kw = {}
        for name, labels in groups.items():
            dg_kw[name] = sum(output(engine.dss, label).kw for label in labels)
        switchable_dg = non_household_dg(engine)
        try:
            own_controls = solve_with_own_controls(engine, limits, groups)
        except RunError as error:
            own_controls = None
            notes.append(f"Under the feeder's own controls: {error}")

    cases = []
    front: list[ControlVector] = []
    last_space = None
    for number, case in enumerate(_CASES, start=1):
        disconnected = [] if case.dg_connected else switchable_dg
        with VoltVarProblem(model, limits, groups, disconnected) as problem:
            notes += problem.meter.notes
            space = _search_space(problem, case, disconnected)
            if space == last_space:
                notes.append(f"Case {number} is left out: this feeder has nothing for it to add.")
                continue
            last_space = space
            # Starting from the last front makes a case that only adds freedom no worse than it.
            starts = [*front, *_obvious_starts(problem, own_controls)]
            scores = search(
                problem.evaluate,
                lowest=np.array(space.lowest, np.int64),
                highest=np.array(space.highest, np.int64),
                starts=_distinct_within(space, starts),
                population=population,
                generations=generations,
                random=stream(seed, f"optimise/{case.name}"),
            )
            front = pareto_front(scores)
            if not front:
                notes.append(f"Case {number} is left out: no power flow in it found a solution.")
                continue
            cases.append(
                _describe(problem, front, number=number, name=case.name, evaluations=len(scores))
            )
    if not cases:
        raise RunError(
            f"The power flow of {model.name} found no solution at any setting that was tried. "
            "Check that the loads and impedances are in scale."
        )
    distinct_notes = list(dict.fromkeys(notes))
    return Study(cases=cases, own_controls=own_controls, dg_kw=dg_kw, notes=distinct_notes)


def _search_space(
    problem: VoltVarProblem, case: _CaseDefinition, disconnected: list[str]
) -> _SearchSpace:
    """Give each control that the case may move its whole range, and hold the others at zero."""
    lowest = []
    highest = []
    for controls, may_move in (
        (problem.regulators, case.taps),
        (problem.capacitors, case.capacitors),
        (problem.dg_groups, case.dg_kvar),
    ):
        for control in controls:
            lowest.append(control.lowest if may_move else 0)
            highest.append(control.highest if may_move else 0)
    return _SearchSpace(lowest=lowest, highest=highest, disconnected=disconnected)


def _obvious_starts(
    problem: VoltVarProblem, own_controls: PointWithProfile | None
) -> list[ControlVector]:
    """Two settings to start from: all zeros, and where the feeder's own controls settle."""
    starts = [(0,) * len(problem.ranges)]
    if own_controls:
        settled = own_controls.point
        taps = [settled.taps[regulator.name] for regulator in problem.regulators]
        steps_on = [settled.capacitors.get(bank.name, 0) for bank in problem.capacitors]
        unity_power_factor = [0] * len(problem.dg_groups)
        starts.append((*taps, *steps_on, *unity_power_factor))
    return starts


def _distinct_within(space: _SearchSpace, starts: list[ControlVector]) -> list[ControlVector]:
    """Clip each start to the space, and drop repeats while keeping the order."""
    clipped = np.clip(starts, space.lowest, space.highest).tolist()
    return list(dict.fromkeys(tuple(start) for start in clipped))


def _describe(
    problem: VoltVarProblem, front: list[ControlVector], *, number: int, name: str, evaluations: int
) -> OptimisedCase:
    """Solve each setting on a case's front again, to describe it in full."""
    points = [problem.describe(controls).point for controls in front]
    chosen = problem.describe(front[_best_compromise(points)])
    return OptimisedCase(
        number=number,
        name=name,
        chosen=chosen.point,
        voltage_pu=chosen.voltage_pu,
        front=points,
        evaluations=evaluations,
    )


def _best_compromise(front: Sequence[Point]) -> int:
    """The index of the point that best balances losses against unbalance.

    Each point's two objectives are some per cent above the best on the front. The point is chosen
    whose larger percentage is least.
    """
    objectives = np.array([[point.losses_kw, point.unbalance] for point in front])
    best = objectives.min(axis=0)
    relative_gap = (objectives - best) / np.maximum(best, _MIN_OBJECTIVE)
    return int(relative_gap.max(axis=1).argmin())
