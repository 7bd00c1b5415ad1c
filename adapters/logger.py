"""The simulator that turns other simulators' outputs into half-hourly means for the Recorder."""

import math
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from cosim.core.clock import PERIOD_SECONDS
from cosim.core.messages import Row, TableSpec

from .base import EventTriggeredAdapter
from .catalogue import Model
from .held import Held, Mean

_TABLE = TableSpec("simulators", (), ())  # The Recorder files rows by the table's name.


class LoggerSimulator(EventTriggeredAdapter):
    """The `Logger` entity is made first, then a `Column` for each value in their order."""

    CATALOGUE = {"Column": Model({}, {"value": "Any number."}, {})}
    WIRED = {"Logger": ((), ("rows",))}

    def __init__(self) -> None:
        super().__init__()
        self._columns: dict[str, Held] = {}

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        name = model_params["name"]
        if model == "Column":
            self._columns[name] = Held(f"the record of {name}", allow_nan=True)
            self._mean = Mean(np.zeros(len(self._columns)))
        else:
            self._name = name
        return [{"eid": name, "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        period, second = divmod(time, PERIOD_SECONDS)
        if not second:
            rows = [Row(_TABLE, period - 1, self._mean.close(time))] if time else []
            self._outputs = {self._name: {"rows": rows}}
        for name, held in self._columns.items():
            held.update(time, inputs.get(name, {}))
        values = [held.one("value", math.nan) for held in self._columns.values()]
        self._mean.hold(time, np.array(values))
        return (period + 1) * PERIOD_SECONDS
