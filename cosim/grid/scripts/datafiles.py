"""The files that an OpenDSS script names: finding them, and reading the arrays they hold."""

import math
import re
from pathlib import Path

import numpy as np

from ...errors import InputError, Problem
from ...inputs.text import read_text
from .syntax import ScriptError, Word, split

_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}
_ABSOLUTE = re.compile(r"[A-Za-z]:|/")
_PLAIN = re.compile(r"""[^\s,=!@()\[\]{}"']+""")


class Files:
    """Finds files as Windows would, from `folder`, and remembers which were read."""

    def __init__(self, entry: Path) -> None:
        self.folder = self.home = entry.parent
        self.read: dict[Path, None] = {}
        self.notes: list[str] = []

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
        here = self.home.resolve()
        for first in range(1, len(parts)):
            above = [up for up in here.parents if up.name.lower() == parts[first - 1].lower()]
            for start in (self.folder, self.home, *above):
                if found := _descend(start, parts[first:], folder):
                    self.notes.append(f"'{written}' does not exist, so {found} stands in for it.")
                    return found
        return None

    def require(self, *spellings: str) -> Path:
        """The first of `spellings` that is a file."""
        for written in spellings:
            if path := self.find(written):
                self.read[path.resolve()] = None
                return path
        cause = f"there is no file '{spellings[0]}' in {self.folder}"
        raise ScriptError(cause, "Put the file there, or correct the path.")

    def array(self, value: str, *, numeric: bool) -> list[str]:
        """The items that a value such as `file=a.csv col=2` stands for."""
        words = split(value)
        if (form := _form(words[0].name)) != "file":
            return self.columns(form, words[0].value, 1)[0]
        column, header = 1, False
        for word in words[1:]:
            if word.name and "column".startswith(word.name.lower()):
                if not word.value.isdecimal() or int(word.value) < 1:
                    raise ScriptError(f"'{word}' is not a column", "Count columns from 1.")
                column = int(word.value)
            elif word.name and "header".startswith(word.name.lower()):
                header = word.value.lower().startswith(("y", "t"))
        path = self.require(words[0].value)
        return [_cell(path, row, column, numeric) for row in _rows(path, header)]

    def columns(self, form: str, written: str, count: int) -> list[list[str]]:
        """The first `count` columns of numbers in a text or binary file."""
        path = self.require(written)
        if form not in _BINARY:
            rows = _rows(path, header=False)
            return [[_cell(path, row, i + 1, True) for row in rows] for i in range(count)]
        try:
            values = np.frombuffer(path.read_bytes(), _BINARY[form]).reshape(-1, count)
        except (OSError, ValueError) as error:
            cause = f"{path} cannot be read as a {form} ({error})"
            raise ScriptError(cause, "Check the file's format.") from None
        return [list(map(repr, column)) for column in values.T.tolist()]

    def coordinates(self, written: str) -> dict[str, tuple[float, float]]:
        """Each bus's position. Coordinates only draw pictures, so a fault in them is a note."""
        if self.find(written) is None:
            self.notes.append(f"The bus coordinates in '{written}' were not found.")
            return {}
        path = self.require(written)
        found, unread = {}, []
        for number, words in _rows(path, header=False):
            if len(words) >= 3 and _is_number(words[1].value) and _is_number(words[2].value):
                found[words[0].value.lower()] = float(words[1].value), float(words[2].value)
            else:
                unread.append(number)
        if unread:
            self.notes.append(
                f"{path.name} has no bus, x and y on {len(unread)} of its lines, "
                f"first on line {unread[0]}."
            )
        return found


def names_file(value: str) -> bool:
    """Whether OpenDSS would read this array from a file."""
    words = split(value) if "=" in value else []
    return bool(words and _form(words[0].name))


def _form(name: str) -> str:
    name = name.lower()
    for binary in _BINARY:
        if name and (binary.startswith(name) or name.startswith(binary)):
            return binary
    return name if name == "file" else ""


def _descend(start: Path, parts: list[str], folder: bool) -> Path | None:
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


def _rows(path: Path, header: bool) -> list[tuple[int, list[Word]]]:
    lines = list(enumerate(read_text(path).split("\n"), 1))[header:]
    rows = [(number, split(line)) for number, line in lines]
    return [(number, words) for number, words in rows if any(word.value for word in words)]


def _cell(path: Path, row: tuple[int, list[Word]], column: int, numeric: bool) -> str:
    number, words = row
    if any(";" in word.value for word in words):  # Else 1;40,5 would be read as 1;40 and 5.
        cause = "OpenDSS does not separate columns with semicolons"
        remedy = "Save it with commas between columns and with decimal points."
        raise InputError(Problem(str(path), f"line {number}", cause, remedy))
    cell = words[column - 1].value.strip() if column <= len(words) else ""
    if _is_number(cell) if numeric else _PLAIN.fullmatch(cell) and "//" not in cell:
        return cell
    cause = f"'{cell}' is not a {'number' if numeric else 'number or name'}"
    remedy = "Correct it, or add header=yes if it is a heading."
    raise InputError(Problem(str(path), f"line {number}, column {column}", cause, remedy))


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
