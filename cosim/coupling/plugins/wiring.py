"""Carrying out a scenario's `simulators` block."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Protocol

import mosaik
from mosaik.async_scenario import Entity
from mosaik.exceptions import ScenarioError
from mosaik.scenario import ModelFactory

from ...errors import InputError, Problem, RunError, suggest
from ...scenario.schema import Scenario
from ...scenario.simulators import OURS, ConnectionSettings
from .units import conversion, unit_of


class OpenWorld(Protocol):
    """What wiring needs of a `CoupledWorld`."""

    world: mosaik.World
    epoch: datetime

    def start(self, name: str, **how: Any) -> ModelFactory: ...

    def create(self, model: str, name: str, **params: Any) -> Entity: ...

    def record(self, entity: Entity, attribute: str, column: str | None = None) -> None: ...


def wire(coupled: OpenWorld, scenario: Scenario) -> None:
    """Raises InputError with the problems of the first stage that has any."""
    block, problems = scenario.simulators, list[Problem]()
    epoch = f"{coupled.epoch:%Y-%m-%d %H:%M:%S}"

    @contextmanager
    def at(key: str) -> Iterator[None]:
        where = f"scenario {scenario.name}", f"key 'simulators.{key}'"
        try:
            yield
        except InputError as error:
            problems.extend(Problem(*where, each.cause, each.remedy) for each in error.problems)
        except (RunError, ScenarioError) as error:
            problems.append(Problem(*where, str(error), "Check it against the simulator's manual."))

    def stop_if_wrong() -> None:
        if problems:
            raise InputError(*problems)

    started, entities = {}, {}
    for name, start in block.start.items():
        with at(f"start.{name}"):
            started[name] = coupled.start(name, **_with_epoch(start.model_dump(), epoch))
    stop_if_wrong()
    for name, entity in block.entities.items():
        with at(f"entities.{name}"):
            simulator, _, model = entity.model.partition(".")
            params = _with_epoch(entity.params, epoch)
            if simulator == OURS:
                entities[name] = coupled.create(model, name, **params)
            else:
                entities[name] = _create(started[simulator], model, params)
    stop_if_wrong()
    made = set()
    for number, connection in enumerate(block.connections):
        with at(f"connections.{number}"):
            if (ends := (connection.source, connection.target)) in made:
                raise _refuse("it repeats an earlier connection", "Keep one.")
            made.add(ends)
            _connect(coupled, entities, connection)
    for number, written in enumerate(block.record):
        with at(f"record.{number}"):
            coupled.record(*_find(entities, written, "output"), column=written)
    stop_if_wrong()


def _create(simulator: Any, model: str, params: dict[str, Any]) -> Entity:
    models = {
        name: each for name, each in simulator.meta["models"].items() if each.get("public", True)
    }
    if model not in models:
        raise _refuse(f"its simulator has no model '{model}'", suggest(model, models))
    known = models[model].get("params", [])
    for name in params:
        if name not in known:
            remedy = suggest(name, known) if known else "It takes none."
            raise _refuse(f"{model} has no parameter '{name}'", remedy)
    entity: Entity = getattr(simulator, model)(**params)
    return entity


def _find(entities: dict[str, Entity], written: str, side: str) -> tuple[Entity, str]:
    """The entity with this attribute: the one named, or else the one child that has it."""
    name, _, attribute = written.partition(".")
    entity, known = entities[name], list[str]()
    for family in [entity], entity.children:
        offered = [getattr(each.model_mock, f"{side}_attrs") for each in family]
        found = [each for each, attrs in zip(family, offered, strict=True) if attribute in attrs]
        if len(found) == 1:
            return found[0], attribute
        if found:
            cause = f"{len(found)} children of {name} have '{attribute}'"
            raise _refuse(cause, "Choose among them in Python, with cosim.build_world.")
        known += sorted(
            {each for attrs in offered if isinstance(attrs, frozenset) for each in attrs}
        )
    remedy = suggest(attribute, known) if known else "It has none."
    raise _refuse(f"{name} has no {side} '{attribute}'", remedy)


def _connect(coupled: OpenWorld, entities: dict[str, Entity], how: ConnectionSettings) -> None:
    source, output = _find(entities, how.source, "output")
    target, input_ = _find(entities, how.target, "input")
    if target.sid in ("Market", "Aggregators"):
        raise _refuse(f"'{input_}' is an output", "Swap `source` and `target`.")
    factor = conversion(output, input_)
    scale = factor if how.scale is None else how.scale * (factor or 1)
    if scale is None:
        cause = f"{unit_of(output)} cannot be converted to {unit_of(input_)}"
        raise _refuse(cause, "Give a `scale`, which may be 1.")
    if how.time_shift_s and how.initial is None and not target.triggered_by(input_):
        raise _refuse("the target has no value before the first arrives", "Give an `initial`.")

    def convert(value: Any) -> Any:
        if value is None:
            return None
        try:
            return value * scale + how.offset
        except TypeError:
            raise RunError(f"{how.source} sent {value!r:.60}, which cannot be scaled.") from None

    options: dict[str, Any] = {} if (scale, how.offset) == (1, 0) else {"transform": convert}
    if how.initial is not None:
        options["initial_data"] = {output: how.initial}
    with warnings.catch_warnings(), _cached(coupled, not how.time_shift_s):
        warnings.filterwarnings("ignore", "Gave initial data")  # It is used all the same.
        coupled.world.connect(
            source, target, (output, input_), time_shifted=how.time_shift_s, **options
        )


@contextmanager
def _cached(coupled: OpenWorld, wanted: bool) -> Iterator[None]:
    """mosaik's cache forgets values that a shifted connection still needs, so those go without.

    Its public switch is for a whole world, and would make other simulators' events repeat.
    """
    world = coupled.world._async_world
    world.use_cache = wanted
    try:
        yield
    finally:
        world.use_cache = True


def _with_epoch(value: Any, epoch: str) -> Any:
    if isinstance(value, dict):
        return {key: _with_epoch(item, epoch) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_epoch(item, epoch) for item in value]
    return value.replace("{epoch}", epoch) if isinstance(value, str) else value


def _refuse(cause: str, remedy: str) -> InputError:
    return InputError(Problem("", "", cause, remedy))
