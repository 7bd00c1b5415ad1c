"""Reading a feeder's tables row by row, gathering every fault before giving up."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeVar

from ...core.limits import MAX_PROBLEMS
from ...errors import InputError, Problem, suggest
from ...inputs.files.headings import column_key, full_key
from ...inputs.files.table import Table, read_table
from ...inputs.files.workbook import WORKBOOKS
from .schema import SCHEMA, UNITS, spellings

T = TypeVar("T")

_NAME = re.compile(r"[\w-]+", re.ASCII)


@dataclass(frozen=True)
class Row:
    """One row. Each method reads a cell, or raises InputError naming table, row and column."""

    table: Table
    number_in_table: int
    key: str

    @property
    def id(self) -> str:
        return self.name(self.key)

    def text(self, column: str) -> str:
        return self.table.text(self.number_in_table, self._spelling(column))

    def problem(self, column: str, cause: str, remedy: str) -> Problem:
        return self.table.problem(self.number_in_table, self._spelling(column), cause, remedy)

    def fail(self, column: str, cause: str, remedy: str) -> NoReturn:
        raise InputError(self.problem(column, cause, remedy))

    def name(self, column: str) -> str:
        """A name that OpenDSS can take, in lower case."""
        # A spreadsheet may give the bus 632 decimals.
        text = re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", self.text(column))
        if not _NAME.fullmatch(text):
            cause = f"'{text}' cannot be a name" if text else "the cell is empty"
            self.fail(column, cause, "Enter a name made of letters, digits, _ and -.")
        return text.lower()

    def number(self, column: str, default: float | None = None) -> float:
        """A number, converted to metres or ohms per metre if its column names a unit of those."""
        if default is not None and not self.text(column):
            return default
        spelling = self._spelling(column)
        scale = UNITS[column][spelling.removeprefix(f"{column}_")] if column in UNITS else 1.0
        return scale * self.table.number(self.number_in_table, spelling)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value <= 0 and self.text(column):
            self.fail(column, f"{self.text(column)} is not above zero", "Enter a positive number.")
        return value

    def not_negative(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value < 0:
            self.fail(column, f"{self.text(column)} is negative", "Enter zero or more.")
        return value

    def count(self, column: str, default: int | None = None) -> int:
        value = self.positive(column, default)
        if value % 1:
            self.fail(column, f"{value:g} is not a whole number", "Enter a whole number.")
        return int(value)

    def choice(self, column: str, choices: Collection[str], default: str = "") -> str:
        text = self.text(column) or default
        for choice in choices:
            if column_key(choice) == column_key(text):
                return choice
        self.fail(column, f"'{text}' is not a choice here", f"Use one of: {', '.join(choices)}.")

    def lookup(self, column: str, known: Mapping[str, T], where: str) -> T:
        name = self.name(column)
        if name not in known:
            remedy = suggest(name, known) if known else "Add it there."
            self.fail(column, f"'{self.text(column)}' is not in {where}", remedy)
        return known[name]

    def letters(self, column: str, allowed: str, default: str = "") -> str:
        """Phase letters in the order written, with or without spaces between them."""
        text = re.sub(r"[\s,-]", "", self.text(column).upper()) or default
        if not text.strip("N") or set(text) - set(allowed) or len(set(text)) < len(text):
            remedy = f"Use the letters {', '.join(allowed)}, each at most once."
            self.fail(column, f"'{self.text(column)}' does not list phases", remedy)
        return text

    def _spelling(self, column: str) -> str:
        return self.table.find(*spellings(column)) or spellings(column)[0]


class Folder:
    """A feeder's tables. Faults gather in `problems` until `check` raises them together."""

    def __init__(self, path: Path) -> None:
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self._tables: dict[str, Table] = {}
        found = sorted(file for file in path.iterdir() if not file.name.startswith((".", "~")))
        tables = [file for file in found if file.suffix.lower() in (".csv", *WORKBOOKS)]
        if not any(file.stem.lower() == "source" for file in tables):
            scripts = [file.name for file in found if file.suffix.lower() == ".dss"]
            remedy = "A feeder's tables begin with source.csv."
            if scripts:
                remedy = (
                    f"For an OpenDSS model, give its master file. {suggest('Master.dss', scripts)}"
                )
            raise InputError(Problem(str(path), "", "the folder has no source.csv", remedy))
        for file in tables:
            try:
                self._open(file)
            except InputError as error:
                self.problems += error.problems
        self.check()

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(table.path for table in self._tables.values())

    def rows(self, name: str) -> list[Row]:
        if name not in self._tables:
            return []
        table = self._tables[name]
        return [Row(table, i, SCHEMA[name].required[0]) for i in range(len(table.rows))]

    def read(self, name: str, reader: Callable[[Row], T]) -> dict[str, T]:
        """What `reader` makes of each sound row of a table, by the row's name."""
        results: dict[str, T] = {}
        for row in self.rows(name):
            if len(self.problems) >= MAX_PROBLEMS:
                self.check()
            try:
                if row.id in results:
                    row.fail(row.key, f"'{row.id}' is used twice", "Give each row its own name.")
                results[row.id] = reader(row)
            except InputError as error:
                self.problems += error.problems
        return results

    def check(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))

    def _open(self, file: Path) -> None:
        name = file.stem.lower()
        # A misspelt table or column would otherwise drop equipment without a word.
        if name in self._tables:
            cause = f"{self._tables[name].path.name} is the same table"
            raise InputError(Problem(str(file), "", cause, "Move one of them elsewhere."))
        if name not in SCHEMA:
            remedy = f"Rename it or move it elsewhere. {suggest(name, SCHEMA)}"
            raise InputError(Problem(str(file), "", "is not one of a feeder's tables", remedy))
        columns = SCHEMA[name]
        table = read_table(file, [spellings(column) for column in columns.required])
        known = [s for c in (*columns.required, *columns.optional) for s in spellings(c)]
        for heading in table.others(known)[:MAX_PROBLEMS]:
            cause = f"there is no such column as '{heading}'"
            remedy = f"{suggest(heading, known)} Remarks go in a column named 'note'."
            self.problems.append(Problem(str(file), "header", cause, remedy))
        for column in known:
            if full_key(heading := table.heading(column)) != full_key(column):
                cause = f"'{heading}' may hold a unit, which would be ignored"
                remedy = f"Name the column '{column}', and give its figures as the manual says."
                self.problems.append(Problem(str(file), "header", cause, remedy))
        for column in UNITS:
            if len(given := [s for s in spellings(column) if table.find(s)]) > 1:
                cause = f"{' and '.join(given)} give the same quantity"
                self.problems.append(Problem(str(file), "header", cause, "Keep only one."))
        if not table.rows:
            self.notes.append(f"{file.name} has a header but no rows.")
        self._tables[name] = table
