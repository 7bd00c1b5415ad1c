"""What the six simulators share: half-hourly steps, and entities that wrap ready-made models."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any, ClassVar

import mosaik_api_v3
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from cosim.clock import PERIOD_SECONDS
from cosim.errors import InputError, Problem, suggest
from cosim.plugins.scheduling import mended_scheduler

from .catalogue import Model


class Adapter(mosaik_api_v3.Simulator):
    """`ATTRIBUTES` lists each model's inputs and outputs. An entity's `part` does its work."""

    ATTRIBUTES: ClassVar[Mapping[str, Sequence[str]]]
    CATALOGUE: ClassVar[Mapping[str, Model]] = {}  # of models that have only outputs

    def __init__(self) -> None:
        meta: Meta = {"api_version": "3.0", "type": "time-based", "models": {}}
        for model, attributes in self.ATTRIBUTES.items():
            meta["models"][model] = {
                "public": True,
                "params": ["name", "part"],
                "attrs": [*attributes],
            }
        for model, described in self.CATALOGUE.items():
            meta["models"][model] = described.meta() | {"attrs": [*described.outputs]}
            del meta["models"][model]["non-trigger"]
            meta["models"][model]["params"] += ["name", "part"]
        super().__init__(meta)  # type: ignore[no-untyped-call]
        self.parts: dict[str, Any] = {}
        self._outputs: OutputData = {}

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        self.parts[model_params["name"]] = model_params["part"]
        return [{"eid": model_params["name"], "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        self._outputs = self.advance(time // PERIOD_SECONDS, inputs)
        return time + PERIOD_SECONDS

    def get_data(self, outputs: OutputRequest) -> OutputData:
        return self._outputs

    @abstractmethod
    def advance(self, period: int, inputs: InputData) -> OutputData:
        """Step the models, and return their outputs by entity and attribute."""


class WakefulAdapter(mosaik_api_v3.Simulator):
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


def only(senders: Mapping[str, Any]) -> Any:
    """The value of an input that has one sender, or None before the first is sent."""
    (value,) = senders.values()
    # False stands for no message, because mosaik does not accept None as initial data.
    return None if value is False else value
