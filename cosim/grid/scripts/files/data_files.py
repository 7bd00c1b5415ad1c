"""Reading the numbers, names and bus coordinates in the data files that a script names.

Numbers stay as text, since they go straight into the rewritten script, which names no file.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError, Problem
from ....inputs.files.text import read_bytes
from ..diagnostics import Notes, Place, ScriptError
from ..parsing.decoding import read_lines, words_of
from ..parsing.words import Word, is_yes, split_words
from .finder import FileFinder

# OpenDSS's binary files of single- and double-precision numbers, and NumPy's type for each.
_BINARY_TYPES = {"sngfile": "<f4", "dblfile": "<f8"}

# A value that needs no quote marks in a script: `bus_12`, but not `bus 12` or `a=b`.
_PLAIN_VALUE = re.compile(r"""[^\s,=!@()\[\]{}"']+""")
# A number that OpenDSS takes: `-1.5e3` or `.5`, but not `1_000`, which Python's `float` takes.
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# A column's number, counted from 1: `2` or `02`, but not `0`.
_COLUMN_NUMBER = re.compile(r"0*[1-9][0-9]{0,8}")


class DataFile(NamedTuple):
    """A file of values, as a script names it."""

    form: str  # `file` for text, or else `sngfile` or `dblfile`
    written_path: str
    first_column: int = 1  # counted from 1
    has_header: bool = False


class _DataRow(NamedTuple):
    """One line of a text file, split into its values."""

    place: Place
    values: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(self.values)


class DataFileReader:
    """Reads data files as OpenDSS would. A bad cell raises InputError with its line and column."""

    def __init__(self, finder: FileFinder, notes: Notes) -> None:
        self._finder = finder
        self._notes = notes

    def inline(self, word: Word, *, numeric: bool = False) -> Word:
        """Replace a value such as `(file=a.csv)` with that file's column. Other words stay.

        If the property is `numeric`, a blank row counts as 0. Otherwise it is passed over.
        """
        file = named_data_file(word.value)
        if file is None:
            return word
        if numeric or file.form in _BINARY_TYPES:
            (items,) = self.read_numbers(file)
        else:
            rows = self._read_rows(self._finder.use(file.written_path), file.has_header)
            items = [
                _cell(row, file.first_column, numeric=False) for row in rows if not row.is_blank
            ]
        return Word(word.name, " ".join(items), "[")

    def read_numbers(
        self, file: DataFile, column_count: int = 1, max_rows: int = 0
    ) -> list[list[str]]:
        """Adjacent columns of numbers, as [column][row]. A blank row is a row of zeros.

        Rows after `max_rows` are ignored. If it is 0, all rows are read, except blank ones
        at the end.
        """
        path = self._finder.use(file.written_path)
        if file.form in _BINARY_TYPES:
            return _read_binary(path, file.form, column_count=column_count, max_rows=max_rows)
        rows = list(islice(self._read_rows(path, file.has_header), max_rows or None))
        while rows and rows[-1].is_blank and not max_rows:
            rows.pop()
        for row in rows:
            if row.is_blank:
                remark = "A row with no number counts as 0, as in OpenDSS"
                self._notes.remark(remark, place=row.place)
        columns = []
        for column in range(file.first_column, file.first_column + column_count):
            columns.append(
                ["0" if row.is_blank else _cell(row, column, numeric=True) for row in rows]
            )
        return columns

    def read_coordinates(self, written: str) -> dict[str, tuple[float, float]]:
        """Each bus's x and y. Coordinates only draw pictures, so a fault in them is just a note."""
        try:
            if self._finder.find(written) is None:
                self._notes.add(f"The bus coordinates in '{written}' were not found.")
                return {}
            path = self._finder.use(written)
            rows = [row for row in self._read_rows(path, has_header=False) if not row.is_blank]
        except (ScriptError, InputError) as error:
            problem = self._notes.place.problem(error)
            self._notes.add(f"The bus coordinates in '{written}' were left out. {problem}")
            return {}
        positions = {}
        unread_lines = []
        for row in rows:
            match [value.strip() for value in row.values]:
                case [bus, x, y, *_] if is_number(x) and is_number(y):
                    positions[bus.lower()] = (float(x), float(y))
                case _:
                    unread_lines.append(row.place.line)
        if unread_lines:
            self._notes.add(
                f"{path.name} has no bus, x and y on {len(unread_lines)} of its lines, "
                f"first on line {unread_lines[0]}."
            )
        return positions

    def _read_rows(self, path: Path, has_header: bool) -> Iterator[_DataRow]:
        for number, line in enumerate(read_lines(path), 1):
            if has_header and number == 1:
                continue
            place = Place(path, number)
            stripped = line.strip(" ")
            if _NUMBER.fullmatch(stripped):  # A short cut for most rows of most files.
                yield _DataRow(place, [stripped])
            else:
                yield _DataRow(place, [word.value for word in words_of(line, place, self._notes)])


def named_data_file(value: str) -> DataFile | None:
    """The file that a value such as `file=a.csv col=2` names, or None if it names no file."""
    words = split_words(value) if "=" in value else []
    if not words:
        return None
    path, *options = words
    for form in _BINARY_TYPES:
        if path.name and _abbreviates(path.name, form):
            return DataFile(form, path.value)
    if path.name.lower() != "file":
        return None
    column = 1
    has_header = False
    for option in options:
        if not option.value:
            continue
        # OpenDSS takes a value without a name for both options.
        if _abbreviates(option.name, "column"):
            if not _COLUMN_NUMBER.fullmatch(option.value):
                raise ScriptError(f"'{option}' is not a column", "Count columns from 1.")
            column = int(option.value)
        if _abbreviates(option.name, "header"):
            has_header = is_yes(option.value)
    return DataFile("file", path.value, first_column=column, has_header=has_header)


def is_number(text: str) -> bool:
    """Whether OpenDSS reads the text as a finite number."""
    return bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))


def _abbreviates(written: str, name: str) -> bool:
    """Whether two names agree as far as the shorter one goes, which is all that OpenDSS asks."""
    return name.startswith(written.lower()) or written.lower().startswith(name)


def _read_binary(path: Path, form: str, *, column_count: int, max_rows: int) -> list[list[str]]:
    """The numbers of a binary file that holds one row after another, as [column][row]."""
    try:
        rows = np.frombuffer(read_bytes(path), _BINARY_TYPES[form]).reshape(-1, column_count)
    except ValueError as error:
        cause = f"{path} cannot be read as a {form} ({error})"
        raise ScriptError(cause, "Check the file's format.") from None
    if max_rows:
        rows = rows[:max_rows]
    return [list(map(repr, column)) for column in rows.T.tolist()]


def _cell(row: _DataRow, column: int, *, numeric: bool) -> str:
    """The value in a column, counted from 1. Raises InputError unless it can go into a script."""
    if ";" in "".join(row.values):  # Else 1;40,5 would be read as 1;40 and 5.
        cause = "OpenDSS does not separate columns with semicolons"
        remedy = "Save it with commas between columns and with decimal points."
        raise InputError(row.place.problem(ScriptError(cause, remedy)))
    cell = row.values[column - 1].strip() if column <= len(row.values) else ""
    if numeric:
        if is_number(cell):
            return cell
        cause = f"'{cell}' is not a number"
    else:
        if _PLAIN_VALUE.fullmatch(cell) and "//" not in cell:
            return cell
        cause = f"'{cell}' is not a number or name"
    place = f"line {row.place.line}, column {column}"
    remedy = "Correct it, or add header=yes if it is a heading."
    raise InputError(Problem(str(row.place.path), place, cause, remedy))
