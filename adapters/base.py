"""What the six simulators share: half-hourly steps, and entities that wrap ready-made models."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import mosaik_api_v3
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from cosim.clock import PERIOD_SECONDS


class Adapter(mosaik_api_v3.Simulator):
    """`ATTRIBUTES` lists each model's inputs and outputs. An entity's `part` does its work."""

    ATTRIBUTES: ClassVar[Mapping[str, Sequence[str]]]

    def __init__(self) -> None:
        meta: Meta = {"api_version": "3.0", "type": "time-based", "models": {}}
        for model, attributes in self.ATTRIBUTES.items():
            meta["models"][model] = {
                "public": True,
                "params": ["name", "part"],
                "attrs": [*attributes],
            }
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


def only(senders: Mapping[str, Any]) -> Any:
    """The value of an input that has one sender, or None before the first is sent."""
    (value,) = senders.values()
    # False stands for no message, because mosaik does not accept None as initial data.
    return None if value is False else value
