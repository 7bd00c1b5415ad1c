"""The one reader of users' tables, in CSV or Excel files."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..errors import InputError, Problem
from ..limits import MOST_CELLS
from .conventions import Conventions, stated
from .headings import column_key, factor, full_key, keys_of, unit_of
from .numerals import AmbiguousNumber, decimal_marks, read_number
from .text import plain_characters, read_text
from .workbook import is_workbook, read_sheets

__all__ = ["BLANKS", "Table", "column_key", "read_table"]

Columns = Sequence[str | tuple[str, ...]]

BLANKS = ("", "null", "na", "n/a", "nan")  # how measured data mark a missing figure
_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 50


@dataclass
class Table:
    """Cells as trimmed text. Rows count from 0; `lines` holds each one's line in the file."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str  # empty where numbers were not written for people, so have decimal points
    places: list[str] = field(default_factory=list)  # by row, where lines do not locate rows
    conventions: Conventions = field(default_factory=stated)

    def find(self, *names: str) -> str | None:
        """The first of `names` that is a column."""
        return next((name for name in names if self._index(name) is not None), None)

    def heading(self, column: str) -> str:
        """A column's header as the file spells it."""
        index = self._index(column)
        return column if index is None else self.header[index]

    def unit(self, column: str) -> str | None:
        """The unit that a column's heading states."""
        return unit_of(self.heading(column))

    def others(self, known: Iterable[str]) -> list[str]:
        """The headings of columns that are none of `known`, but for wholly blank ones."""
        used = set(map(self._index, known))
        return [
            heading
            for index, heading in enumerate(self.header)
            if index not in used and (heading or any(row[index] for row in self.rows))
        ]

    def text(self, row: int, column: str) -> str:
        """A cell; empty where the table lacks the column."""
        index = self._index(column)
        return "" if index is None else self.rows[row][index]

    def texts(self, column: str) -> list[str]:
        index = self._index(column)
        return ["" if index is None else row[index] for row in self.rows]

    def number(self, row: int, column: str, unit: str | None = None) -> float:
        """A cell as a finite number. Anything else, a blank included, is an InputError.

        If the heading states a unit, the number is converted to `unit`, or to the one that ends
        the name `column`.
        """
        written = self.text(row, column)
        try:
            value = read_number(written, lambda: self._decimal_mark)
        except AmbiguousNumber:
            cause = f"'{written}' could be a decimal or a number in thousands"
            remedy = "Set inputs.decimal_mark to point or comma, or save the table as .xlsx."
            raise InputError(self.problem(row, column, cause, remedy)) from None
        except ValueError:
            cause = f"'{written}' is not a number" if written else "the cell is empty"
            raise InputError(self.problem(row, column, cause, "Enter a number.")) from None
        given, wanted = self.unit(column), unit or unit_of(column)
        if not (given and wanted):
            return value
        if (scale := factor(given, wanted)) is None:
            cause = f"its figures are in {given}, not {wanted}"
            remedy = f"Convert them, and write ({wanted}) in the heading."
            place = f"column '{self.heading(column)}'"
            raise InputError(Problem(str(self.path), place, cause, remedy))
        return value * scale

    def place(self, row: int) -> str:
        return self.places[row] if self.places else f"row {self.lines[row]}"

    def problem(self, row: int, column: str, cause: str, remedy: str) -> Problem:
        place = f"{self.place(row)}, column '{self.heading(column)}'"
        return Problem(str(self.path), place, cause, remedy)

    def _index(self, column: str) -> int | None:
        if column not in self._indices:
            key, numbered = column_key(column), list(enumerate(self.header))
            found = (
                [i for i, name in numbered if full_key(name) == full_key(column)]
                or [i for i, name in numbered if column_key(name) == key]
                or [i for i, name in numbered if key in keys_of(name)]
            )
            if len(found) > 1:
                cause = f"{len(found)} columns are named '{column}'"
                raise InputError(Problem(str(self.path), "header", cause, "Keep only one."))
            self._indices[column] = found[0] if found else None
        return self._indices[column]

    @cached_property
    def _indices(self) -> dict[str, int | None]:
        return {}

    @cached_property
    def _decimal_mark(self) -> str | None:
        """What the table's own numbers show comes first, and then what the user has said."""
        if not self.delimiter:
            return "."
        marks = decimal_marks(cell for row in self.rows for cell in row)
        if len(marks) == 1:
            return marks.pop()
        if self.delimiter == "," and not marks:
            return "."
        return {"point": ".", "comma": ",", None: None}[self.conventions.decimal_mark]


def read_table(path: Path, required: Columns) -> Table:
    """Read the table whose header has the `required` columns; a tuple lists alternative names.

    Any usual delimiter and encoding will do. Blank rows and lines above the header are skipped.
    """
    if is_workbook(path):
        return _from_workbook(path, required)
    text = plain_characters(read_text(path))
    number, delimiter = _header(path, _csv_tops(text), required)
    if sum(map(text.count, (delimiter, "\n"))) > MOST_CELLS:
        remedy = "Keep only the rows and columns that the run needs."
        raise InputError(Problem(str(path), "", f"it has over {MOST_CELLS:,} cells", remedy))
    source = io.StringIO(text + "\n\n")  # The last record is empty, unless a quote is left open.
    for _ in range(number):
        source.readline()
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)

    def records() -> Iterator[tuple[int, list[str]]]:
        start = end = number
        try:
            for row in reader:
                start, end = end + 1, number + reader.line_num
                yield start, row
            cause = "a quote is opened and never closed" if row else ""
        except csv.Error as error:
            start, cause = end + 1, str(error)
        if cause:
            raise InputError(Problem(str(path), f"row {start}", cause, "Close every quote."))

    return _filled(path, records(), delimiter)


def top_cells(path: Path) -> list[str]:
    """Whatever might be a heading, for a table whose columns are not known beforehand."""
    tops = _sheet_tops(read_sheets(path)) if is_workbook(path) else _csv_tops(read_text(path))
    return [cell.strip() for _, _, cells in tops for cell in cells]


# A line's number from 0, the delimiter or sheet that it was read with, and its cells.
_Top = tuple[int, str, list[str]]


def _csv_tops(text: str) -> Iterator[_Top]:
    lines = text[:1_000_000].split("\n")[: _LINES_ABOVE_HEADER + 5]
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        # A quoted heading may go on to the next line.
        spanned = [each[:100_000] + "\n" for each in lines[number : number + 5]]
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            try:
                cells = next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            yield number, delimiter, cells


def _sheet_tops(sheets: dict[str, list[list[str]]]) -> Iterator[_Top]:
    for name, rows in sheets.items():
        yield from zip(itertools.count(), itertools.repeat(name), rows[:_LINES_ABOVE_HEADER])


def _missing(cells: list[str], required: Columns) -> list[str]:
    keys = {key for cell in cells for key in keys_of(cell.strip()[:200])}
    wanted = [(names,) if isinstance(names, str) else names for names in required]
    return [names[0] for names in wanted if keys.isdisjoint(map(column_key, names))]


def _header(path: Path, tops: Iterable[_Top], required: Columns) -> tuple[int, str]:
    fewest = everything = _missing([], required)
    for number, how, cells in tops:
        if not (missing := _missing(cells, required)):
            return number, how
        fewest = min(fewest, missing, key=len)
    cause = "no column named " + ", ".join(f"'{name}'" for name in fewest)
    remedy = f"The file needs a header row with: {', '.join(everything)}."
    raise InputError(Problem(str(path), "header", cause, remedy))


def _from_workbook(path: Path, required: Columns) -> Table:
    sheets = read_sheets(path)
    number, name = _header(path, _sheet_tops(sheets), required)
    fitting = {sheet: None for _, sheet, row in _sheet_tops(sheets) if not _missing(row, required)}
    if len(fitting) > 1:
        cause = f"the sheets {' and '.join(map(repr, fitting))} could each be the table"
        raise InputError(Problem(str(path), "", cause, "Hide or delete all but one."))
    width = max(map(len, sheets[name]))
    rows = [row + [""] * (width - len(row)) for row in sheets[name][number:]]
    return _filled(path, enumerate(rows, number + 1), "")


def _filled(path: Path, numbered: Iterator[tuple[int, list[str]]], delimiter: str) -> Table:
    table = Table(path, [cell.strip() for cell in next(numbered)[1]], [], [], delimiter)
    width = len(table.header)
    for line, cells in numbered:
        row = [cell.strip() for cell in cells]
        # Files that have been joined end to end repeat their header.
        if not any(row) or row == table.header:
            continue
        if any(row[width:]):
            cause = f"it has {len(row)} cells but the header has {width}"
            remedy = f"Put quotes around any cell that contains {delimiter!r}."
            raise InputError(Problem(str(path), f"row {line}", cause, remedy))
        table.rows.append(row[:width] + [""] * (width - len(row)))
        table.lines.append(line)
    return table
