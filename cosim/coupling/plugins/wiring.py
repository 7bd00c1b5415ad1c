"""Carrying out a scenario's `simulators` block: starting, making, connecting and recording."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Literal, Protocol

import mosaik
from mosaik.async_scenario import Entity
from mosaik.exceptions import ScenarioError
from mosaik.scenario import ModelFactory

from ...errors import InputError, Problem, RunError, suggest
from ...scenario.schema import Scenario
from ...scenario.simulators import OURS, ConnectionSettings
from .units import conversion_factor, unit_of


class OpenWorld(Protocol):
    """What wiring needs of a `CoupledWorld`."""

    world: mosaik.World
    epoch: datetime

    def start(self, name: str, **how: Any) -> ModelFactory:
        """Start another simulator."""

    def create(self, model: str, name: str, **params: Any) -> Entity:
        """Make one of our entities."""

    def record(self, entity: Entity, attribute: str, column: str | None = None) -> None:
        """Keep an output in the results."""


def wire(coupled: OpenWorld, scenario: Scenario) -> None:
    """Add to a world all that the scenario's `simulators` block asks for.

    Simulators come first, then entities, then connections and records.

    Raises:
        InputError: With every problem of the first of those three stages that has any.
    """
    wiring = _Wiring(coupled, scenario)
    wiring.start_simulators()
    wiring.raise_problems()
    wiring.create_entities()
    wiring.raise_problems()
    wiring.connect_entities()
    wiring.record_outputs()
    wiring.raise_problems()


class _Wiring:
    """The stages of `wire`. Each goes on after a problem, so that all can be reported at once."""

    def __init__(self, coupled: OpenWorld, scenario: Scenario) -> None:
        self._coupled = coupled
        self._block = scenario.simulators
        self._scenario_name = scenario.name
        self._epoch = f"{coupled.epoch:%Y-%m-%d %H:%M:%S}"
        self._simulators: dict[str, ModelFactory] = {}
        self._entities: dict[str, Entity] = {}
        self._problems: list[Problem] = []

    def start_simulators(self) -> None:
        for name, start in self._block.start.items():
            with self._noting_problems(f"start.{name}"):
                settings = _with_epoch(start.model_dump(), self._epoch)
                self._simulators[name] = self._coupled.start(name, **settings)

    def create_entities(self) -> None:
        for name, entity in self._block.entities.items():
            with self._noting_problems(f"entities.{name}"):
                simulator, _, model = entity.model.partition(".")
                params = _with_epoch(entity.params, self._epoch)
                if simulator == OURS:
                    self._entities[name] = self._coupled.create(model, name, **params)
                else:
                    self._entities[name] = _create(self._simulators[simulator], model, params)

    def connect_entities(self) -> None:
        connected = set()
        for number, connection in enumerate(self._block.connections):
            with self._noting_problems(f"connections.{number}"):
                ends = (connection.source, connection.target)
                if ends in connected:
                    raise _refusal("it repeats an earlier connection", "Keep one.")
                connected.add(ends)
                _connect(self._coupled.world, self._entities, connection)

    def record_outputs(self) -> None:
        for number, reference in enumerate(self._block.record):
            with self._noting_problems(f"record.{number}"):
                entity, attribute = _find_attribute(self._entities, reference, "output")
                self._coupled.record(entity, attribute, column=reference)

    def raise_problems(self) -> None:
        if self._problems:
            raise InputError(*self._problems)

    @contextmanager
    def _noting_problems(self, key: str) -> Iterator[None]:
        """Catch a failure in the `with` block, and keep it as a problem at this key."""
        source = f"scenario {self._scenario_name}"
        place = f"key 'simulators.{key}'"
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self._problems.append(Problem(source, place, problem.cause, problem.remedy))
        except (RunError, ScenarioError) as error:
            remedy = "Check it against the simulator's manual."
            self._problems.append(Problem(source, place, str(error), remedy))


def _create(simulator: Any, model: str, params: dict[str, Any]) -> Entity:
    """Make an entity of another simulator, once its metadata shows the model and parameters."""
    public_models = {
        name: meta for name, meta in simulator.meta["models"].items() if meta.get("public", True)
    }
    if model not in public_models:
        raise _refusal(f"its simulator has no model '{model}'", suggest(model, public_models))
    known = public_models[model].get("params", [])
    for name in params:
        if name not in known:
            remedy = suggest(name, known) if known else "It takes none."
            raise _refusal(f"{model} has no parameter '{name}'", remedy)
    entity: Entity = getattr(simulator, model)(**params)
    return entity


def _find_attribute(
    entities: dict[str, Entity], reference: str, side: Literal["input", "output"]
) -> tuple[Entity, str]:
    """The entity and attribute that `ENTITY.ATTRIBUTE` refers to.

    The entity is the one named if that has the attribute, or else its one child that does.
    """
    name, _, attribute = reference.partition(".")
    entity = entities[name]
    if attribute in _attributes(entity, side):
        return entity, attribute
    holders = [child for child in entity.children if attribute in _attributes(child, side)]
    if len(holders) == 1:
        return holders[0], attribute
    if holders:
        cause = f"{len(holders)} children of {name} have '{attribute}'"
        raise _refusal(cause, "Choose among them in Python, with cosim.build_world.")
    known = _listed_attributes([entity], side) + _listed_attributes(entity.children, side)
    remedy = suggest(attribute, known) if known else "It has none."
    raise _refusal(f"{name} has no {side} '{attribute}'", remedy)


def _attributes(entity: Entity, side: str) -> Any:
    """An entity's inputs or outputs: a frozenset, or mosaik's set of all names but a few."""
    model = entity.model_mock
    return model.input_attrs if side == "input" else model.output_attrs


def _listed_attributes(entities: list[Entity], side: str) -> list[str]:
    """The inputs or outputs that these entities list by name, in order."""
    names: set[str] = set()
    for entity in entities:
        attributes = _attributes(entity, side)
        if isinstance(attributes, frozenset):
            names |= attributes
    return sorted(names)


def _connect(
    world: mosaik.World, entities: dict[str, Entity], connection: ConnectionSettings
) -> None:
    """Make one connection, converting its units."""
    source, output_name = _find_attribute(entities, connection.source, "output")
    target, input_name = _find_attribute(entities, connection.target, "input")
    # mosaik lets any attribute of a time-based simulator be an input. These two have only outputs.
    if target.sid in ("Market", "Aggregators"):
        raise _refusal(f"'{input_name}' is an output", "Swap `source` and `target`.")
    scale = _total_scale(connection, output_name=output_name, input_name=input_name)
    shift_s = connection.time_shift_s
    if shift_s and connection.initial is None and not target.triggered_by(input_name):
        raise _refusal("the target has no value before the first arrives", "Give an `initial`.")

    options: dict[str, Any] = {"time_shifted": shift_s}
    if scale != 1 or connection.offset != 0:
        options["transform"] = _converter(connection, scale)
    if connection.initial is not None:
        options["initial_data"] = {output_name: connection.initial}
    with warnings.catch_warnings(), _using_cache(world, use_cache=not shift_s):
        warnings.filterwarnings("ignore", "Gave initial data")  # It is used all the same.
        world.connect(source, target, (output_name, input_name), **options)


def _total_scale(connection: ConnectionSettings, output_name: str, input_name: str) -> float:
    """The factor between the two attributes' units, times the connection's own `scale`."""
    unit_factor = conversion_factor(source=output_name, target=input_name)
    if connection.scale is not None:
        # Where the units cannot be converted, the user's scale is taken to convert them.
        return connection.scale * (unit_factor or 1)
    if unit_factor is None:
        cause = f"{unit_of(output_name)} cannot be converted to {unit_of(input_name)}"
        raise _refusal(cause, "Give a `scale`, which may be 1.")
    return unit_factor


def _converter(connection: ConnectionSettings, scale: float) -> Callable[[Any], Any]:
    """The function that mosaik is to apply to each value that the connection carries."""

    def convert(value: Any) -> Any:
        if value is None:  # mosaik's word for nothing new
            return None
        try:
            return value * scale + connection.offset
        except TypeError:
            message = f"{connection.source} sent {value!r:.60}, which cannot be scaled."
            raise RunError(message) from None

    return convert


@contextmanager
def _using_cache(world: mosaik.World, use_cache: bool) -> Iterator[None]:
    """Say whether the connections that are made in the block use mosaik's cache of outputs.

    The cache forgets values that a time-shifted connection still needs, so such connections must
    not use it. mosaik's public switch turns it off for a whole world, which would make other
    simulators' events repeat, so a private attribute is set for one connection at a time.
    """
    world._async_world.use_cache = use_cache
    try:
        yield
    finally:
        world._async_world.use_cache = True


def _with_epoch(value: Any, epoch: str) -> Any:
    """Copy `value`, with `{epoch}` in any nested text replaced by the date of mosaik's time 0."""
    if isinstance(value, dict):
        return {key: _with_epoch(item, epoch) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_epoch(item, epoch) for item in value]
    return value.replace("{epoch}", epoch) if isinstance(value, str) else value


def _refusal(cause: str, remedy: str) -> InputError:
    """An error without a file or key, which `_Wiring._noting_problems` adds."""
    return InputError(Problem("", "", cause, remedy))
