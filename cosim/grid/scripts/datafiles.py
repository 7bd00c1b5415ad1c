"""The files that an OpenDSS script names: finding them, and reading the arrays they hold."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError, Problem
from ...inputs.files.text import read_bytes
from .isolation import Watchdog
from .lines import read_lines, words_of
from .notes import Notes, Place
from .syntax import ScriptError, is_yes, split

_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}
_ABSOLUTE = re.compile(r"[A-Za-z]:|/")
_PLAIN = re.compile(r"""[^\s,=!@()\[\]{}"']+""")
# Python's `float` also takes 1_000 and the digits of other scripts, which OpenDSS does not.
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class DataFile(NamedTuple):
    """A file of values as a script names it. `form` is `file` for text, or else a binary form."""

    form: str
    written: str
    first_column: int = 1
    header: bool = False


class _Row(NamedTuple):
    place: Place
    values: list[str]

    @property
    def blank(self) -> bool:
        return not any(self.values)


class Files:
    """Finds files as Windows would, from `folder`, and remembers which were read."""

    def __init__(self, entry: Path, notes: Notes, watchdog: Watchdog) -> None:
        self.folder = entry.parent
        self.read: dict[Path, None] = {}
        self.bytes_read = 0
        self._home = entry.parent
        self._notes = notes
        self._watchdog = watchdog
        self._record(entry)

    def find(self, written: str, *, folder: bool = False) -> Path | None:
        name = written.strip().replace("\\", "/")
        parts = [part for part in name.split("/") if part]
        if not _ABSOLUTE.match(name):
            return _descend(self.folder, parts, folder)
        root = Path(Path(name).anchor)
        if root.is_absolute() and (found := _descend(root, list(Path(name).parts[1:]), folder)):
            return found
        # A path on its author's machine. The longest tail of it that exists here is the file,
        # looked for in the model's folder and in those above it that the path also names.
        here = self._home.resolve()
        for first in range(1, len(parts)):
            above = [up for up in here.parents if up.name.lower() == parts[first - 1].lower()]
            for start in (self.folder, self._home, *above):
                if found := _descend(start, parts[first:], folder):
                    self._notes.add(f"'{written}' does not exist, so {found} stands in for it.")
                    return found
        return None

    def require(self, *spellings: str) -> Path:
        """The first of `spellings` that is a file."""
        for written in spellings:
            if path := self.find(written):
                self._record(path)
                return path
        cause = f"there is no file '{spellings[0]}' in {self.folder}"
        raise ScriptError(cause, "Put the file there, or correct the path.")

    def items(self, file: DataFile) -> list[str]:
        """The names or numbers in one column, without its blank rows."""
        if file.form in _BINARY:
            return self.numbers(file)[0]
        rows = self._rows(self.require(file.written), file.header)
        return [_cell(row, file.first_column, numeric=False) for row in rows if not row.blank]

    def numbers(self, file: DataFile, columns: int = 1, max_rows: int = 0) -> list[list[str]]:
        """Adjacent columns of numbers. As in OpenDSS, a blank row is a row of zeros.

        Rows after `max_rows` are not looked at. Without it, the last row is the last with a value.
        """
        path = self.require(file.written)
        if file.form in _BINARY:
            return _binary_columns(path, file.form, columns, max_rows)
        rows = list(islice(self._rows(path, file.header), max_rows or None))
        while rows and rows[-1].blank and not max_rows:
            rows.pop()
        for row in rows:
            if row.blank:
                remark = "A row with no number counts as 0, as in OpenDSS"
                self._notes.remark(remark, place=row.place)
        return [
            ["0" if row.blank else _cell(row, column, numeric=True) for row in rows]
            for column in range(file.first_column, file.first_column + columns)
        ]

    def coordinates(self, written: str) -> dict[str, tuple[float, float]]:
        """Each bus's position. Coordinates only draw pictures, so a fault in them is a note."""
        try:
            if self.find(written) is None:
                self._notes.add(f"The bus coordinates in '{written}' were not found.")
                return {}
            path = self.require(written)
            rows = [row for row in self._rows(path, header=False) if not row.blank]
        except (ScriptError, InputError) as fault:
            problem = self._notes.place.problem(fault)
            self._notes.add(f"The bus coordinates in '{written}' were left out. {problem}")
            return {}
        positions = {}
        unread = []
        for row in rows:
            match [value.strip() for value in row.values]:
                case [bus, x, y, *_] if is_number(x) and is_number(y):
                    positions[bus.lower()] = float(x), float(y)
                case _:
                    unread.append(row.place.line)
        if unread:
            self._notes.add(
                f"{path.name} has no bus, x and y on {len(unread)} of its lines, "
                f"first on line {unread[0]}."
            )
        return positions

    def _record(self, path: Path) -> None:
        size = path.stat().st_size
        self.read[path.resolve()] = None
        self.bytes_read += size
        self._watchdog.allow_for(size)

    def _rows(self, path: Path, header: bool) -> Iterator[_Row]:
        for number, line in enumerate(read_lines(path), 1):
            if number > 1 or not header:
                place = Place(path, number)
                if _NUMBER.fullmatch(bare := line.strip(" ")):  # most rows of most files
                    yield _Row(place, [bare])
                else:
                    yield _Row(place, [word.value for word in words_of(line, place, self._notes)])


def data_file(value: str) -> DataFile | None:
    """The file that a value such as `file=a.csv col=2` names, if it names one."""
    words = split(value) if "=" in value else []
    if not words or not (form := _form(words[0].name)):
        return None
    column = 1
    header = False
    for word in words[1:] if form == "file" else []:
        if not word.value:
            continue
        # OpenDSS takes a value without a name for both options.
        if _abbreviates(word.name, "column"):
            if not re.fullmatch(r"0*[1-9][0-9]{0,8}", word.value):
                raise ScriptError(f"'{word}' is not a column", "Count columns from 1.")
            column = int(word.value)
        if _abbreviates(word.name, "header"):
            header = is_yes(word.value)
    return DataFile(form, words[0].value, column, header)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))


def _abbreviates(written: str, name: str) -> bool:
    """OpenDSS compares these names only as far as the shorter one goes."""
    return name.startswith(written.lower()) or written.lower().startswith(name)


def _form(name: str) -> str:
    for binary in _BINARY:
        if name and _abbreviates(name, binary):
            return binary
    return "file" if name.lower() == "file" else ""


def _descend(start: Path, parts: list[str], folder: bool) -> Path | None:
    """The file or folder at `parts` below `start`, in any letter case."""
    path = start
    try:
        for part in parts:
            if (path / part).exists():
                path /= part
                continue
            alike = sorted(entry for entry in path.iterdir() if entry.name.lower() == part.lower())
            if len(alike) > 1:
                cause = f"'{part}' could be {' or '.join(entry.name for entry in alike)}"
                raise ScriptError(cause, "Match the letter case of the one you mean.")
            if not alike:
                return None
            path = alike[0]
        return path if (path.is_dir() if folder else path.is_file()) else None
    except OSError:
        return None


def _binary_columns(path: Path, form: str, columns: int, max_rows: int) -> list[list[str]]:
    try:
        values = np.frombuffer(read_bytes(path), _BINARY[form]).reshape(-1, columns)
    except ValueError as error:
        cause = f"{path} cannot be read as a {form} ({error})"
        raise ScriptError(cause, "Check the file's format.") from None
    return [list(map(repr, column)) for column in values[: max_rows or None].T.tolist()]


def _cell(row: _Row, column: int, *, numeric: bool) -> str:
    if ";" in "".join(row.values):  # Else 1;40,5 would be read as 1;40 and 5.
        cause = "OpenDSS does not separate columns with semicolons"
        remedy = "Save it with commas between columns and with decimal points."
        raise InputError(row.place.problem(ScriptError(cause, remedy)))
    cell = row.values[column - 1].strip() if column <= len(row.values) else ""
    if is_number(cell) if numeric else _PLAIN.fullmatch(cell) and "//" not in cell:
        return cell
    place = f"line {row.place.line}, column {column}"
    cause = f"'{cell}' is not a {'number' if numeric else 'number or name'}"
    remedy = "Correct it, or add header=yes if it is a heading."
    raise InputError(Problem(str(row.place.path), place, cause, remedy))
