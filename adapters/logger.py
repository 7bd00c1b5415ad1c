"""The simulator that turns other simulators' outputs into half-hourly means for the Recorder."""

import math
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from cosim.core.clock import PERIOD_SECONDS
from cosim.core.messages import Row, TableSpec

from .base import EventTriggeredAdapter, MessagePorts
from .catalogue import EntityModel
from .held import HeldInputs, TimeWeightedMean

# The Recorder files rows by the table's name alone, so its columns need not be given here.
_TABLE = TableSpec("simulators", (), ())


class LoggerSimulator(EventTriggeredAdapter):
    """Sends the Recorder a row of the table `simulators` for each period.

    Each recorded output is connected to a `Column` entity, and the columns are in the order in
    which those were made. The one `Logger` entity sends the rows.
    """

    CATALOGUE = {"Column": EntityModel(params={}, inputs={"value": "Any number."}, outputs={})}
    MESSAGE_MODELS = {"Logger": MessagePorts(inputs=(), outputs=("rows",))}

    def __init__(self) -> None:
        super().__init__()
        self._logger_name = ""
        self._columns: dict[str, HeldInputs] = {}
        self._mean = TimeWeightedMean(np.zeros(0))

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        """Make one entity, whose id is its `name`."""
        name = model_params["name"]
        if model == "Column":
            self._columns[name] = HeldInputs(f"the record of {name}", allow_nan=True)
            self._mean = TimeWeightedMean(np.zeros(len(self._columns)))
        else:
            self._logger_name = name
        return [{"eid": name, "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        """Take in new values. At the start of a period, first send the means of the one before."""
        period, seconds_into_period = divmod(time, PERIOD_SECONDS)
        if seconds_into_period == 0:
            rows = [Row(_TABLE, period - 1, self._mean.close(time))] if period else []
            self._outputs = {self._logger_name: {"rows": rows}}
        for name, held in self._columns.items():
            held.update(time, inputs.get(name, {}))
        values = [held.only_value("value", default=math.nan) for held in self._columns.values()]
        self._mean.hold(time, np.array(values))
        return (period + 1) * PERIOD_SECONDS
