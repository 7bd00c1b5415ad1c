"""What our simulators share: each passes mosaik's inputs to one stage of the loop."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any, ClassVar

import mosaik_api_v3
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from cosim.core.clock import PERIOD_SECONDS
from cosim.coupling.edges import GATHERED, Role, messages_of
from cosim.coupling.loop import Loop
from cosim.coupling.plugins.scheduling import mended_scheduler
from cosim.errors import InputError, Problem, suggest

from .catalogue import Model


class Adapter(mosaik_api_v3.Simulator):
    """A simulator that steps its `stage` every half-hour. It has a model for each of `ROLES`."""

    ROLES: ClassVar[Sequence[Role]]
    FURTHER_ATTRIBUTES: ClassVar[Mapping[str, Sequence[str]]] = {}  # for other simulators, by model
    CATALOGUE: ClassVar[Mapping[str, Model]] = {}  # of models that have only outputs

    def __init__(self) -> None:
        attributes = {role.model: messages_of(role) for role in self.ROLES}
        for model, further in self.FURTHER_ATTRIBUTES.items():
            attributes.setdefault(model, []).extend(further)
        meta: Meta = {"api_version": "3.0", "type": "time-based", "models": {}}
        for model, names in attributes.items():
            meta["models"][model] = {"public": True, "params": ["name"], "attrs": names}
        for model, described in self.CATALOGUE.items():
            meta["models"][model] = described.meta() | {"attrs": [*described.outputs]}
            del meta["models"][model]["non-trigger"]
            meta["models"][model]["params"] += ["name", "part"]
        super().__init__(meta)  # type: ignore[no-untyped-call]
        self._outputs: OutputData = {}

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Meta:
        self._loop: Loop = sim_params["loop"]
        self._stage_name = sid
        self.stage: Any = self._loop.stages[sid]
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        return [{"eid": model_params["name"], "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        inbox = {entity: messages(received) for entity, received in inputs.items()}
        period = self._loop.first_period + time // PERIOD_SECONDS
        self._outputs = self._loop.act(self._stage_name, period, inbox)
        return time + PERIOD_SECONDS

    def get_data(self, outputs: OutputRequest) -> OutputData:
        return self._outputs


class EventTriggeredAdapter(mosaik_api_v3.Simulator):
    """A simulator with entities from the catalogue, whose every input wakes it.

    `WIRED` lists the inputs and the outputs of the models that carry our own messages.
    """

    CATALOGUE: ClassVar[Mapping[str, Model]] = {}
    WIRED: ClassVar[Mapping[str, tuple[Sequence[str], Sequence[str]]]] = {}

    def __init__(self) -> None:
        models = {name: model.meta() for name, model in self.CATALOGUE.items()}
        for name, (inputs, outputs) in self.WIRED.items():
            models[name] = Model({}, {}, dict.fromkeys(outputs, "")).meta()
            models[name]["non-trigger"] = [*inputs]
        for model in models.values():
            model["params"] += ["name", "part"] if self.WIRED else []
        meta: Meta = {"api_version": "3.0", "type": "hybrid", "models": models}
        super().__init__(meta)  # type: ignore[no-untyped-call]
        self._outputs: OutputData = {}
        self._while_running = ExitStack()

    def setup_done(self) -> None:
        # It is simulators like this one that mosaik 3.6 schedules wrongly.
        self._while_running.enter_context(mended_scheduler())

    def get_data(self, outputs: OutputRequest) -> OutputData:
        return self._outputs

    def finalize(self) -> None:
        self._while_running.close()


def parameters(sid: str, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> list[Any]:
    """A simulator's parameters, in the order of their defaults."""
    for name in given:
        if name not in defaults:
            cause = f"there is no parameter '{name}'"
            raise InputError(Problem(f"simulator {sid}", "", cause, suggest(name, defaults)))
    return [given.get(name, default) for name, default in defaults.items()]


def messages(received: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """One entity's inputs as a stage takes them, without their senders' names."""
    found: dict[str, Any] = {}
    for message, senders in received.items():
        if message in GATHERED:
            found[message] = [value for _, value in sorted(senders.items()) if value]
        else:
            (value,) = senders.values()
            # False stands for no message, because mosaik does not accept None as initial data.
            found[message] = None if value is False else value
    return found
