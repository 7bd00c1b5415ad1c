"""The one reader of users' CSV tables."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..errors import InputError, Problem
from .text import read_text

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A mark before exactly three digits may separate thousands; any other is a decimal mark.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_WITH_MARK = re.compile(r"[+-]?[\d.,]*[.,]\d+([eE][+-]?\d+)?")
_NOISE = str.maketrans({"£": None, " ": None, "\xa0": None, "\u202f": None, "\u2212": "-"})


def column_key(header: str) -> str:
    """A header without its case, spaces, punctuation and bracketed unit."""
    return re.sub(r"[^a-z0-9]", "", re.sub(r"\(.*?\)|\[.*?\]", "", header).lower())


@dataclass
class Table:
    """Cells as trimmed text. Rows count from 0; `lines` holds each one's line in the file."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    places: list[str] = field(default_factory=list)  # by row, where lines do not locate rows

    def find(self, *names: str) -> str | None:
        """The first of `names` that is a column."""
        return next((name for name in names if self._index(name) is not None), None)

    def heading(self, column: str) -> str:
        """A column's header as the file spells it."""
        index = self._index(column)
        return column if index is None else self.header[index]

    def text(self, row: int, column: str) -> str:
        """A cell; empty where the table lacks the column."""
        index = self._index(column)
        return "" if index is None else self.rows[row][index]

    def texts(self, column: str) -> list[str]:
        index = self._index(column)
        return ["" if index is None else row[index] for row in self.rows]

    def number(self, row: int, column: str) -> float:
        """A cell as a finite number. Anything else, a blank included, is an InputError."""
        written = self.text(row, column)
        cell = written.translate(_NOISE)
        if "," in cell or ("." in cell and self.delimiter != ","):
            cell = self._with_decimal_point(cell, row, column)
        if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell)):
            cause = f"'{written}' is not a number" if written else "the cell is empty"
            raise InputError(self.problem(row, column, cause, "Enter a number."))
        return float(cell)

    def place(self, row: int) -> str:
        return self.places[row] if self.places else f"row {self.lines[row]}"

    def problem(self, row: int, column: str, cause: str, remedy: str) -> Problem:
        place = f"{self.place(row)}, column '{self.heading(column)}'"
        return Problem(str(self.path), place, cause, remedy)

    def _index(self, column: str) -> int | None:
        if column not in self._indices:
            key = column_key(column)
            found = [i for i, name in enumerate(self.header) if column_key(name) == key]
            if len(found) > 1:
                cause = f"{len(found)} columns are named '{column}'"
                raise InputError(Problem(str(self.path), "header", cause, "Keep only one."))
            self._indices[column] = found[0] if found else None
        return self._indices[column]

    @cached_property
    def _indices(self) -> dict[str, int | None]:
        return {}

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell can only be using as its decimal mark."""
        cells = (cell.translate(_NOISE) for row in self.rows for cell in row)
        marks = set()
        for cell in cells:
            if _WITH_MARK.fullmatch(cell):
                mark = cell[max(cell.rfind(","), cell.rfind("."))]
                if cell.count(mark) == 1 and not _GROUPED[mark].fullmatch(cell):
                    marks.add(mark)
        return marks

    def _with_decimal_point(self, cell: str, row: int, column: str) -> str:
        mark = cell[max(cell.rfind(","), cell.rfind("."))]
        if _GROUPED[mark].fullmatch(cell):
            marks = self._decimal_marks or ({"."} if self.delimiter != ";" else set())
            if cell.count(mark) == 1 and len(marks) != 1:
                cause = f"'{cell}' could be a decimal or a number in thousands"
                remedy = "Save the file with commas between cells and no thousands separators."
                raise InputError(self.problem(row, column, cause, remedy))
            if cell.count(mark) > 1 or mark not in marks:
                return cell.replace(mark, "")
        whole, _, fraction = cell.rpartition(mark)
        other = "," if mark == "." else "."
        if _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        return f"{whole}.{fraction}"


def read_table(path: Path, required: Sequence[str | tuple[str, ...]]) -> Table:
    """Read the table whose header has the `required` columns; a tuple lists alternative names.

    Any usual delimiter and encoding will do. Blank rows and lines above the header are skipped.
    """
    text = read_text(path)
    wanted = [(names,) if isinstance(names, str) else names for names in required]
    header_line, delimiter = _find_header(path, text, wanted)
    source = io.StringIO(text)
    for _ in range(header_line):
        source.readline()
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=False)
    table = Table(path, [cell.strip() for cell in next(reader)], [], [], delimiter)
    width = len(table.header)
    try:
        for cells in reader:
            row = [cell.strip() for cell in cells]
            if not any(row):
                continue
            if any(row[width:]):
                raise csv.Error(f"it has {len(row)} cells but the header has {width}")
            table.rows.append(row + [""] * (width - len(row)))
            table.lines.append(header_line + reader.line_num)
    except csv.Error as error:
        place = f"row {header_line + reader.line_num}"
        remedy = f"Put quotes around any cell that contains {delimiter!r}, and close every quote."
        raise InputError(Problem(str(path), place, str(error), remedy)) from None
    return table


def _find_header(path: Path, text: str, wanted: list[tuple[str, ...]]) -> tuple[int, str]:
    fewest_missing = wanted
    for number, line in enumerate(text.split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:100_000]], delimiter=delimiter), [])
            keys = set(map(column_key, cells))
            missing = [names for names in wanted if keys.isdisjoint(map(column_key, names))]
            if not missing:
                return number, delimiter
            fewest_missing = min(fewest_missing, missing, key=len)
    cause = "no column named " + ", ".join(f"'{names[0]}'" for names in fewest_missing)
    remedy = "The file needs a header row with: " + ", ".join(names[0] for names in wanted) + "."
    raise InputError(Problem(str(path), "header", cause, remedy))
