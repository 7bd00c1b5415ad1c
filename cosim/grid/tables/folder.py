"""Opening a feeder's folder of tables, and gathering the faults in many rows before giving up."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from ...core.limits import MAX_PROBLEMS
from ...errors import InputError, Problem, suggest
from ...inputs.files.headings import full_key
from ...inputs.files.table import Table, read_table
from ...inputs.files.workbook import WORKBOOKS
from .rows import TableRow
from .schema import SCHEMA, UNITS, Columns, spellings

T = TypeVar("T")

_HIDDEN_PREFIXES = (".", "~")  # A spreadsheet program keeps a `~` file beside each open one.


class TableFolder:
    """A feeder's tables. Faults in them gather until `raise_problems` reports them together.

    Making one raises InputError if any file or header is not one of a feeder's, since a misspelt
    table or column would otherwise drop equipment without a word.
    """

    def __init__(self, path: Path) -> None:
        self.notes: list[str] = []
        self._problems: list[Problem] = []
        self._tables: dict[str, Table] = {}
        for file in _table_files(path):
            with self.gathering_problems():
                self._open(file)
        self.raise_problems()

    @property
    def files(self) -> tuple[Path, ...]:
        """Every table's file."""
        return tuple(table.path for table in self._tables.values())

    def file_of(self, table_name: str) -> Path:
        """The file that holds one table."""
        return self._tables[table_name].path

    def rows(self, table_name: str) -> list[TableRow]:
        """A table's rows, or none if the folder has no such table."""
        if table_name not in self._tables:
            return []
        table = self._tables[table_name]
        id_column = SCHEMA[table_name].id_column
        return [TableRow(table, row_index, id_column) for row_index in range(len(table.rows))]

    def read(self, table_name: str, read_row: Callable[[TableRow], T]) -> dict[str, T]:
        """What `read_row` makes of each sound row, by the row's name. Faulty rows are gathered."""
        results: dict[str, T] = {}
        for row in self.rows(table_name):
            if len(self._problems) >= MAX_PROBLEMS:
                self.raise_problems()
            with self.gathering_problems():
                if row.id in results:
                    cause = f"'{row.id}' is used twice"
                    row.fail(row.id_column, cause, "Give each row its own name.")
                results[row.id] = read_row(row)
        return results

    @contextmanager
    def gathering_problems(self) -> Iterator[None]:
        """If the block raises InputError, keep its problems for later and carry on."""
        try:
            yield
        except InputError as error:
            self._problems += error.problems

    def raise_problems(self) -> None:
        """Raise InputError with the problems gathered so far, if there are any."""
        if self._problems:
            raise InputError(*dict.fromkeys(self._problems))

    def _open(self, file: Path) -> None:
        name = file.stem.lower()
        if name in self._tables:
            cause = f"{self._tables[name].path.name} is the same table"
            raise InputError(Problem(str(file), "", cause, "Move one of them elsewhere."))
        if name not in SCHEMA:
            remedy = f"Rename it or move it elsewhere. {suggest(name, SCHEMA)}"
            raise InputError(Problem(str(file), "", "is not one of a feeder's tables", remedy))
        columns = SCHEMA[name]
        table = read_table(file, [spellings(column) for column in columns.required])
        for cause, remedy in _header_faults(table, columns):
            self._problems.append(Problem(str(file), "header", cause, remedy))
        if not table.rows:
            self.notes.append(f"{file.name} has a header but no rows.")
        self._tables[name] = table


def _table_files(path: Path) -> list[Path]:
    """The CSV files and workbooks in a folder. Raises InputError if `source` is not among them."""
    files = sorted(file for file in path.iterdir() if not file.name.startswith(_HIDDEN_PREFIXES))
    tables = [file for file in files if file.suffix.lower() in (".csv", *WORKBOOKS)]
    if any(file.stem.lower() == "source" for file in tables):
        return tables
    scripts = [file.name for file in files if file.suffix.lower() == ".dss"]
    if scripts:
        remedy = f"For an OpenDSS model, give its master file. {suggest('Master.dss', scripts)}"
    else:
        remedy = "A feeder's tables begin with source.csv."
    raise InputError(Problem(str(path), "", "the folder has no source.csv", remedy))


def _header_faults(table: Table, columns: Columns) -> Iterator[tuple[str, str]]:
    """The cause and remedy for each header that is unknown, adds a unit, or repeats a quantity."""
    allowed: list[str] = []
    for column in (*columns.required, *columns.optional):
        allowed += spellings(column)
    for written in table.others(allowed)[:MAX_PROBLEMS]:
        cause = f"there is no such column as '{written}'"
        yield cause, f"{suggest(written, allowed)} Remarks go in a column named 'note'."
    for header in allowed:
        written = table.heading(header)
        if full_key(written) != full_key(header):  # such as `kw (MW)`, which matches `kw`
            cause = f"'{written}' may hold a unit, which would be ignored"
            yield cause, f"Name the column '{header}', and give its figures as the manual says."
    for column in UNITS:
        given = [header for header in spellings(column) if table.find(header)]
        if len(given) > 1:
            yield f"{' and '.join(given)} give the same quantity", "Keep only one."
