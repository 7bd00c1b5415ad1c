"""Coordinated voltage regulation of one loading, in the five cases of Pakka and Rylatt (2016)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.randomness import stream
from ...errors import InputError, Problem, RunError, suggest
from ...grid.model import FeederModel
from ...grid.opendss.elements import elements, quoted
from ...grid.opendss.engine import Engine
from ...grid.opendss.generation import output, steerable
from ...grid.opendss.rounding import soften_links
from ...grid.run.connections import VOLTAGE_RANGE
from ...grid.settings import LimitSettings
from ...grid.survey.nodes import survey
from .problem import Decision, Point, VoltVarProblem, as_written
from .search import pareto_front, search

# The paper's buses. It gives no ratings.
IEEE123_DG_KW = {"8": 300.0, "44": 300.0, "81": 300.0}
POPULATION, GENERATIONS = 60, 80
_HOUSEHOLD_EXPORT = "generator.cosim_"


class _Recipe(NamedTuple):
    name: str
    taps: bool = True
    capacitors: bool = True
    dg: bool = True
    kvar: bool = False


_RECIPES = (
    _Recipe("no_regulation", taps=False, capacitors=False, dg=False),
    _Recipe("taps", capacitors=False, dg=False),
    _Recipe("taps_capacitors", dg=False),
    _Recipe("dg_unity_pf"),
    _Recipe("dg_reactive", kvar=True),
)


@dataclass(frozen=True)
class Case:
    """`chosen` is the front's best compromise, and `voltage_pu` its profile."""

    number: int
    name: str
    chosen: Point
    voltage_pu: dict[str, float]
    front: list[Point]
    evaluations: int


@dataclass(frozen=True)
class Study:
    cases: list[Case]
    own_controls: tuple[Point, dict[str, float]] | None
    dg_kw: dict[str, float]
    notes: list[str]


def optimise(
    model: FeederModel,
    added_dg_kw: Mapping[str, float],
    limits: LimitSettings,
    seed: int = 1,
    population: int = POPULATION,
    generations: int = GENERATIONS,
) -> Study:
    """A case that would repeat the one before it, for want of equipment, is left out."""
    model = with_dg(model, added_dg_kw)
    notes, own_controls = [*model.notes], None
    with Engine(model) as engine:
        groups = dg_groups(engine)
        dg_kw = {
            name: sum(output(engine.dss, label).kw for label in labels)
            for name, labels in groups.items()
        }
        parts = elements(engine.dss, "generator", "pvsystem")
        plant = [part.label for part in parts if not part.label.startswith(_HOUSEHOLD_EXPORT)]
        try:
            own_controls = as_written(engine, limits, groups)
        except RunError as error:
            notes.append(f"Under the feeder's own controls: {error}")

    cases: list[Case] = []
    front: list[Decision] = []
    last: object = None
    for number, recipe in enumerate(_RECIPES, 1):
        off = [] if recipe.dg else plant
        with VoltVarProblem(model, limits, groups, off) as problem:
            notes += problem.gauge.notes
            lowest, highest = _bounds(problem, recipe)
            if last == (last := (lowest, highest, off)):
                notes.append(f"Case {number} is left out: this feeder has nothing for it to add.")
                continue
            # Starting from the case before makes a case that only adds freedom no worse than it.
            starts = [*front, *_obvious_starts(problem, own_controls)]
            starts = list(dict.fromkeys(map(tuple, np.clip(starts, lowest, highest).tolist())))
            bounds = np.array(lowest, np.int64), np.array(highest, np.int64)
            random = stream(seed, f"optimise/{recipe.name}")
            tried = search(problem.evaluate, *bounds, starts, population, generations, random)
            front = pareto_front(tried)
            if not front:
                notes.append(f"Case {number} is left out: no power flow in it found a solution.")
                continue
            points = [problem.describe(decision)[0] for decision in front]
            chosen = problem.describe(front[_compromise(points)])
            cases.append(Case(number, recipe.name, *chosen, points, len(tried)))
    if not cases:
        raise RunError(
            f"The power flow of {model.name} found no solution at any setting that was tried. "
            "Check that the loads and impedances are in scale."
        )
    return Study(cases, own_controls, dg_kw, list(dict.fromkeys(notes)))


def with_dg(model: FeederModel, dg_kw: Mapping[str, float]) -> FeederModel:
    """Add a unit at each of these buses, on all of its phases, rated for power factor 0.95."""
    commands, problems = [], []
    with Engine(model) as engine:
        nodes, existing = survey(engine), engine.dss.Generators.AllNames()
        links = soften_links(engine, nodes)
    for bus, kw in dg_kw.items():
        members = nodes.phases_by_bus.get(bus)
        if not members or f"dg_{bus}" in existing:
            cause, remedy = "there is no such live bus", suggest(bus, nodes.phases_by_bus)
            if members:
                cause, remedy = f"the model already has generator.dg_{bus}", "Rename that one."
            problems.append(Problem(model.name, f"DG at {bus}", cause, remedy))
            continue
        wires = [nodes.names[i].rpartition(".")[2] for i in members]
        phases, delta = len(wires), bool(nodes.floating[members].any())
        kv = float(nodes.base_v[members].min()) / 1000 * (math.sqrt(3) if phases > 1 else 1)
        if not delta and (neutral := nodes.against[members[0]]):
            wires.append(nodes.names[nodes.index.tolist().index(neutral)].rpartition(".")[2])
        commands.append(
            f"New {quoted('generator.dg_' + bus)} bus1={quoted('.'.join([bus, *wires]))} "
            f"phases={1 if delta and phases == 2 else phases} conn={'delta' if delta else 'wye'} "
            f"kv={kv!r} kw={kw!r} kvar=0 kva={kw / 0.95!r} model=1 status=fixed {VOLTAGE_RANGE}"
        )
    if problems:
        raise InputError(*problems)
    # At OpenDSS's own tolerance, losses are uncertain by more than a front's points differ.
    script = "\n".join([model.script, *links.commands, *commands, "Set tolerance=1e-6"])
    return replace(model, script=script, notes=(*model.notes, *links.notes))


def dg_groups(engine: Engine) -> dict[str, list[str]]:
    """Each DG unit alone, but a run's households together, phase by phase."""
    dss = engine.dss
    groups: dict[str, list[str]] = {}
    for label in steerable(dss):
        name = label
        if label.startswith(_HOUSEHOLD_EXPORT):
            dss.Circuit.SetActiveElement(label)
            name = f"households.{dss.CktElement.NodeOrder()[0]}"
        groups.setdefault(name, []).append(label)
    return groups


def _bounds(problem: VoltVarProblem, recipe: _Recipe) -> tuple[list[int], list[int]]:
    free = [recipe.taps] * len(problem.regulators) + [recipe.capacitors] * len(problem.capacitors)
    free += [recipe.kvar] * (len(problem.ranges) - len(free))
    pairs = list(zip(problem.ranges, free, strict=True))
    return [each.lowest * on for each, on in pairs], [each.highest * on for each, on in pairs]


def _obvious_starts(
    problem: VoltVarProblem, own_controls: tuple[Point, object] | None
) -> list[Decision]:
    """Everything at zero, and where the feeder's own controls settle."""
    starts = [(0,) * len(problem.ranges)]
    if own_controls:
        own = own_controls[0]
        positions = [own.taps[each.name] for each in problem.regulators]
        positions += [own.capacitors.get(each.name, 0) for each in problem.capacitors]
        starts.append((*positions, *starts[0][len(positions) :]))
    return starts


def _compromise(front: Sequence[Point]) -> int:
    """The point that is least far, in per cent, from the front's best on its worse objective."""
    objectives = np.array([[point.losses_kw, point.unbalance] for point in front])
    best = objectives.min(axis=0)
    return int(((objectives - best) / np.maximum(best, 1e-9)).max(axis=1).argmin())
