"""Streaming a run's rows to HDF5, a block of periods at a time."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.clock import PERIOD_SECONDS, SETTLEMENT_LAG_PERIODS, Clock
from ..core.messages import Row, TableSpec
from ..grid.survey.layout import Drawing
from .folder import OutputFolder
from .layout import BLOCK_PERIODS, FORMAT, table_path
from .writing import ResultFile, append_rows

_CHUNK_VALUES = 2**15


@dataclass(frozen=True)
class FeederRecord:
    """What is stored of a feeder beside its tables."""

    name: str
    about: Mapping[str, Any]
    low_pu: Floats
    high_pu: Floats
    script: str
    loads: Sequence[tuple[str, str, float]]
    drawing: Drawing


class Recorder:
    """Files each row under its period. A period is written once it has been settled."""

    def __init__(
        self,
        folder: OutputFolder,
        clock: Clock,
        tables: Iterable[TableSpec],
        feeders: Sequence[FeederRecord],
        about: Mapping[str, Any],
    ) -> None:
        self._folder, self._recorded = folder, clock.recorded
        self.on_progress: Callable[[int, int], None] | None = None
        self.follower: Callable[[int, Sequence[Row]], list[Row]] | None = None
        """Sees every model's rows of each step, and adds its own."""
        self._steps = clock.steps
        self._written = 0
        self._settled = 0
        self._complete = False
        self._datasets: dict[tuple[str, str], Any] = {}
        self._blocks: dict[tuple[str, str], Floats] = {}
        self._derive: dict[tuple[str, str], Callable[[Floats], Floats]] = {}
        self._occasional: dict[tuple[str, str], dict[int, Floats]] = {}
        self._output = ResultFile(folder.file)
        self._file = file = self._output.hdf5
        with self._output.transaction():
            file.attrs.update(format=FORMAT, complete=False, periods=0)
            file["scenario"], file["about"] = folder.scenario_yaml, json.dumps(about)
            self._write_calendar(clock)
            group = file.create_group("feeders", track_order=True)
            for feeder in feeders:
                _write_feeder(group.create_group(feeder.name), feeder)
            self._add(tables)

    def add_tables(self, tables: Iterable[TableSpec]) -> None:
        """Only before the first step. An occasional table may instead begin with its first row."""
        with self._output.transaction():
            self._add(tables)

    def _add(self, tables: Iterable[TableSpec]) -> None:
        for table in tables:
            key = table.name, table.feeder
            self._datasets[key] = self._create(table)
            if table.occasional:
                self._occasional[key] = {}
                continue
            # Rows run ahead of settlement, so a block has room to spare.
            width = table.derived.width if table.derived else len(table.columns)
            self._blocks[key] = np.zeros((BLOCK_PERIODS + SETTLEMENT_LAG_PERIODS, width))
            if table.derived:
                self._derive[key] = table.derived.of_block

    def store(self, path: str, value: Any) -> None:
        """Keep a value as JSON, in place of any that is there."""
        with self._output.transaction():
            self._file.pop(path, None)
            self._file[path] = json.dumps(value)

    def step(self, now: int, rows: Sequence[Row]) -> None:
        if self.follower:
            rows = [*rows, *self.follower(now, rows)]
        recorded, first = self._recorded, self._recorded.start + self._written
        for table, period, values in rows:
            if period in recorded and table.occasional:
                if (table.name, table.feeder) not in self._occasional:
                    self.add_tables([table])
                waiting, row = self._occasional[table.name, table.feeder], period - recorded.start
                waiting[row] = np.add(waiting.get(row, 0.0), values)
            elif period in recorded:
                self._blocks[table.name, table.feeder][period - first] += values
        self._settled = max(now - SETTLEMENT_LAG_PERIODS + 1 - recorded.start, 0)
        if self._settled - self._written == BLOCK_PERIODS:
            with self._output.transaction():
                self._write()
        if self.on_progress:
            self.on_progress(now + 1, self._steps)

    def close(self) -> bool:
        """Write what has been settled. Returns whether that is the whole run."""
        if not self._output.closed:
            complete = self._settled == len(self._recorded)
            with self._output.transaction(last=True):
                self._write()
                self._file.attrs.modify("complete", complete)
            if complete:
                self._folder.finish()
            self._complete = complete
        return self._complete

    def _write(self) -> None:
        count = self._settled - self._written
        for key, block in self._blocks.items():
            if count:
                rows = self._derive[key](block[:count]) if key in self._derive else block[:count]
                append_rows(self._datasets[key], rows)
            block[: len(block) - count] = block[count:]
            block[len(block) - count :] = 0
        self._write_occasional()
        self._written = self._settled
        self._file.attrs.modify("periods", self._written)

    def _write_occasional(self) -> None:
        for key, waiting in self._occasional.items():
            if due := sorted(row for row in waiting if row < self._settled):
                values = self._datasets[key]
                rows = np.array([waiting.pop(row) for row in due])
                append_rows(values, rows)
                append_rows(values.parent["periods"], np.array(due))

    def _create(self, table: TableSpec) -> Any:
        group = self._file.create_group(table_path(table.name, table.feeder))
        width = len(table.columns)
        for name, texts in ("columns", table.columns), ("units", table.units):
            group.create_dataset(name, data=_utf8(texts))
        chunk = (min(max(_CHUNK_VALUES // max(width, 1), 1), BLOCK_PERIODS), max(width, 1))
        values = group.create_dataset(
            "values", (0, width), "f8", maxshape=(None, None), chunks=chunk
        )
        values.attrs["unit"] = table.units[0] if len(set(table.units)) == 1 else "by column"
        if table.occasional:
            periods = group.create_dataset("periods", (0,), "i8", maxshape=(None,), chunks=(256,))
            periods.attrs["unit"] = "index"
        return values

    def _write_calendar(self, clock: Clock) -> None:
        periods = np.array(clock.recorded)
        columns = {
            "start_utc": (
                int(clock.epoch.timestamp()) + PERIOD_SECONDS * periods,
                "seconds since 1970-01-01 UTC",
            ),
            "settlement_date": (
                _utf8([day.isoformat() for day in clock.dates])[clock.day[periods]],
                "date",
            ),
            "settlement_period": (clock.settlement_period[periods], "number"),
        }
        for name, (values, unit) in columns.items():
            self._file.create_dataset(f"time/{name}", data=values).attrs["unit"] = unit


def _write_feeder(group: Any, feeder: FeederRecord) -> None:
    group["about"] = json.dumps(feeder.about)
    group["script"], group["loads"] = feeder.script, json.dumps(feeder.loads)
    for name, values in ("low_pu", feeder.low_pu), ("high_pu", feeder.high_pu):
        group.create_dataset(name, data=values).attrs["unit"] = "pu"
    drawing = feeder.drawing
    for name, data, unit in (
        ("name", _utf8(drawing.buses), "text"),
        ("parent", drawing.parent, "index"),
        ("loops", drawing.loops, "index"),
        ("length_km", drawing.length_km, "km"),
        ("position", drawing.position, "schematic" if drawing.schematic else "as in the model"),
    ):
        group.create_dataset(f"buses/{name}", data=data).attrs["unit"] = unit


def _utf8(texts: Sequence[str]) -> Any:
    return np.array([text.encode() for text in texts], dtype="S")
