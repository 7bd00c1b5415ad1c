"""The two base classes of our mosaik simulators.

The *loop* is one period's sequence of *stages*: the market, the aggregators, the grid and so on.
Each stage is one simulator. A *role* is one type of mosaik entity within a stage, and the entities
send each other *messages*, which are Python objects, as mosaik attributes.

An `Adapter` steps every half-hour, and passes mosaik's inputs to one stage of the loop. An
`EventTriggeredAdapter` also steps whenever another simulator sends it a value.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any, ClassVar, NamedTuple

import mosaik_api_v3
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from cosim.core.clock import PERIOD_SECONDS
from cosim.coupling.edges import GATHERED, Role, messages_of
from cosim.coupling.loop import Loop
from cosim.coupling.plugins.scheduling import patched_scheduler
from cosim.errors import InputError, Problem, suggest

from .catalogue import EntityModel

# The parameters that a run adds when it creates an entity. `name` becomes the entity's id. `part`
# is the model object that the entity needs, such as a bus's `Feeder` or a device's `Contract`.
_RUN_PARAMS = ("name", "part")


class Adapter(mosaik_api_v3.Simulator):
    """A simulator that steps one `stage` of the loop every half-hour.

    Its name in mosaik is the stage's name. A subclass only has to declare its mosaik models:

    Attributes:
        ROLES: The roles in the loop that it plays. Each is a model, whose attributes are messages.
        FURTHER_ATTRIBUTES: By model, the attributes besides the loop's own messages.
        CATALOGUE: Models for other simulators to read from, by name. They have no inputs.
    """

    ROLES: ClassVar[Sequence[Role]]
    FURTHER_ATTRIBUTES: ClassVar[Mapping[str, Sequence[str]]] = {}
    CATALOGUE: ClassVar[Mapping[str, EntityModel]] = {}

    def __init__(self) -> None:
        attributes_by_model = {role.model: messages_of(role) for role in self.ROLES}
        for name, further in self.FURTHER_ATTRIBUTES.items():
            attributes_by_model.setdefault(name, []).extend(further)
        meta: Meta = {"api_version": "3.0", "type": "time-based", "models": {}}
        for name, attributes in attributes_by_model.items():
            meta["models"][name] = {"public": True, "params": ["name"], "attrs": attributes}
        for name, model in self.CATALOGUE.items():
            meta["models"][name] = model.time_based_meta(_RUN_PARAMS)
        super().__init__(meta)  # type: ignore[no-untyped-call]
        self._outputs: OutputData = {}

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Meta:
        """Take up the stage called `sid` of the run's `loop`."""
        self._loop: Loop = sim_params["loop"]
        self._stage_name = sid
        self.stage: Any = self._loop.stages[sid]
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        """Make one entity, whose id is its `name`."""
        return [{"eid": model_params["name"], "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        """Have the stage act for the period that starts at `time`, and return the next start."""
        inbox = {entity: messages(received) for entity, received in inputs.items()}
        period = self._loop.first_period + time // PERIOD_SECONDS
        self._outputs = self._loop.act(self._stage_name, period, inbox)
        return time + PERIOD_SECONDS

    def get_data(self, outputs: OutputRequest) -> OutputData:
        """All the last step's outputs. mosaik picks out those that it wants."""
        return self._outputs


class MessagePorts(NamedTuple):
    """The names of the messages that a mosaik model receives and sends.

    Unlike another simulator's values, a message does not wake an `EventTriggeredAdapter`. It
    waits for the adapter's next step.
    """

    inputs: Sequence[str]
    outputs: Sequence[str]


class EventTriggeredAdapter(mosaik_api_v3.Simulator):
    """A hybrid simulator, which is woken by each value that another simulator sends it.

    Attributes:
        CATALOGUE: The models to which other simulators connect, by name.
        MESSAGE_MODELS: The models that carry our own messages, by name. Only a simulator that is
            part of a run has any.
    """

    CATALOGUE: ClassVar[Mapping[str, EntityModel]] = {}
    MESSAGE_MODELS: ClassVar[Mapping[str, MessagePorts]] = {}

    def __init__(self) -> None:
        run_params = _RUN_PARAMS if self.MESSAGE_MODELS else ()
        models = {name: model.hybrid_meta(run_params) for name, model in self.CATALOGUE.items()}
        for name, ports in self.MESSAGE_MODELS.items():
            model = EntityModel(params={}, inputs={}, outputs=dict.fromkeys(ports.outputs, ""))
            models[name] = model.hybrid_meta(run_params) | {"non-trigger": list(ports.inputs)}
        meta: Meta = {"api_version": "3.0", "type": "hybrid", "models": models}
        super().__init__(meta)  # type: ignore[no-untyped-call]
        self._outputs: OutputData = {}
        self._while_running = ExitStack()

    def setup_done(self) -> None:
        """Patch mosaik 3.6 until `finalize`, since it schedules simulators of this kind wrongly."""
        self._while_running.enter_context(patched_scheduler())

    def get_data(self, outputs: OutputRequest) -> OutputData:
        """All the latest outputs. mosaik picks out those that it wants."""
        return self._outputs

    def finalize(self) -> None:
        """Leave mosaik as it was."""
        self._while_running.close()


def with_defaults(
    sid: str, given: Mapping[str, Any], defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """All a simulator's parameters. Raises InputError if one was given that has no default."""
    for name in given:
        if name not in defaults:
            cause = f"there is no parameter '{name}'"
            raise InputError(Problem(f"simulator {sid}", "", cause, suggest(name, defaults)))
    return {**defaults, **given}


def messages(received: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """One entity's inputs as a stage takes them: by message, without their senders' names.

    A message that has several senders becomes a list, in the order of their names.
    """
    by_message: dict[str, Any] = {}
    for message, by_sender in received.items():
        if message in GATHERED:
            by_message[message] = [value for _, value in sorted(by_sender.items()) if value]
        else:
            (value,) = by_sender.values()
            # False stands for no message, because mosaik does not accept None as initial data.
            by_message[message] = None if value is False else value
    return by_message
