"""Arrays from an open result file, without pandas."""

import json
from collections.abc import Iterator
from typing import Any

from ..core.arrays import Floats
from ..errors import InputError, Problem, suggest
from .layout import BLOCK_PERIODS, table_path


def texts(dataset: Any) -> list[str]:
    return [text.decode() for text in dataset[()].tolist()]


class Store:
    def __init__(self, file: Any, about: dict[str, Any]) -> None:
        self.file, self.about = file, about
        self.periods = int(file.attrs["periods"])
        self.complete = bool(file.attrs["complete"])
        self.feeders: list[str] = list(file["feeders"])

    def table_names(self) -> list[str]:
        groups = ["tables", *(f"feeders/{feeder}/tables" for feeder in self.feeders)]
        return list(dict.fromkeys(name for group in groups for name in self.file[group]))

    def has(self, table: str, feeder: str = "") -> bool:
        return table_path(table, feeder) in self.file

    def columns(self, table: str, feeder: str = "") -> list[str]:
        return texts(self.file[table_path(table, feeder)]["columns"])

    def by_column(self, table: str, feeder: str = "") -> dict[str, Floats]:
        """A whole table. For a wide one, use `blocks`."""
        values = self.file[table_path(table, feeder)]["values"][: self.periods]
        return dict(zip(self.columns(table, feeder), values.T, strict=True))

    def periods_of(self, table: str, feeder: str = "") -> list[int]:
        """The period of each row of a daily, weekly, monthly or yearly table."""
        periods: list[int] = self.file[table_path(table, feeder)]["periods"][()].tolist()
        return periods

    def row(self, table: str, feeder: str, period: int) -> dict[str, float]:
        values = self.file[table_path(table, feeder)]["values"][period]
        return dict(zip(self.columns(table, feeder), values.tolist(), strict=True))

    def blocks(self, table: str, feeder: str) -> Iterator[Floats]:
        values = self.file[table_path(table, feeder)]["values"]
        for start in range(0, self.periods, BLOCK_PERIODS):
            yield values[start : min(start + BLOCK_PERIODS, self.periods)]

    def of_feeder(self, feeder: str, name: str) -> Any:
        """One of the datasets stored beside a feeder's tables."""
        stored = self.file[f"feeders/{feeder}/{name}"][()]
        if name in ("about", "loads"):
            return json.loads(stored)
        return stored.decode() if isinstance(stored, bytes) else stored

    def label(self, period: int) -> str:
        time = self.file["time"]
        return (
            f"{time['settlement_date'][period].decode()} period {time['settlement_period'][period]}"
        )

    def choose_feeder(self, feeder: str | None) -> str:
        if feeder is None and len(self.feeders) == 1:
            return self.feeders[0]
        if feeder in self.feeders:
            return feeder
        cause = f"there is no feeder '{feeder}'" if feeder else "say which feeder"
        remedy = suggest(feeder or "", self.feeders)
        if not self.feeders:
            cause, remedy = "this run has no feeder", "Run a scenario that has one."
        raise InputError(Problem(self.file.filename, "", cause, remedy))
