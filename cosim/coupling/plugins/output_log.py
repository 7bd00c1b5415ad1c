"""Recording other simulators' outputs, as the columns of the table `simulators`."""

from typing import Any

import mosaik
from mosaik.async_scenario import Entity

from ...core.messages import TableSpec
from ...errors import InputError, Problem
from ...results.recorder import Recorder
from .units import unit_of


class OutputLog:
    """Connects outputs to the Logger simulator, which sends the Recorder their half-hourly means.

    The Logger is not started until an output is recorded. That may be before or after the Recorder
    starts, so whichever of the two comes second connects them.
    """

    def __init__(self, world: mosaik.World) -> None:
        self._world = world
        self._logger: Any = None
        self._logger_entity: Entity | None = None
        self._recorder_entity: Entity | None = None
        self._unit_by_column: dict[str, str] = {}

    def record(self, entity: Entity, attribute: str, column: str) -> None:
        """Add a column for one output. Raises InputError if it is the grid's, or is repeated."""
        where = f"record of {column}"
        if entity.sid == "Grid":
            cause = "the grid's outputs are a period late, and are recorded already"
            raise InputError(Problem(where, "", cause, "Read the tables outside, taps and feeder."))
        if column in self._unit_by_column:
            raise InputError(Problem(where, "", "it is repeated", "Keep one."))
        if self._logger is None:
            self._logger = self._world.start("Logger", sim_id="Logger")
            self._logger_entity = self._logger.Logger(name="all columns")
            self._connect_if_both_exist()
        self._world.connect(entity, self._logger.Column(name=column), (attribute, "value"))
        self._unit_by_column[column] = unit_of(attribute)

    def send_rows_to(self, recorder_entity: Entity) -> None:
        """Connect the Logger to the Recorder, now or whenever the Logger is started."""
        self._recorder_entity = recorder_entity
        self._connect_if_both_exist()

    def add_to_results(self, recorder: Recorder) -> None:
        """Give the result file the table, once every column is known."""
        if self._unit_by_column:
            recorder.add_tables([TableSpec.of("simulators", self._unit_by_column)])

    def _connect_if_both_exist(self) -> None:
        if self._logger_entity and self._recorder_entity:
            self._world.connect(self._logger_entity, self._recorder_entity, "rows")
