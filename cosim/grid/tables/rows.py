"""Reading and checking the cells in one row of a feeder's table."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NoReturn, TypeVar

from ...errors import InputError, suggest
from ...inputs.files.headings import column_key
from ...inputs.files.table import Table
from .schema import UNITS, spellings

T = TypeVar("T")

# A name that OpenDSS can take: `632`, `sub_1` or `lv-2`.
_NAME = re.compile(r"[\w-]+", re.ASCII)
# A whole number to which a spreadsheet has given decimals: `632.0` or `632,00`.
_NUMBER_WITH_ZERO_DECIMALS = re.compile(r"^(?P<whole>\d+)[.,]0{1,2}$")
# What may come between phase letters: the comma, space and hyphen in `A, B-C`.
_PHASE_SEPARATOR = re.compile(r"[\s,-]")


@dataclass(frozen=True)
class TableRow:
    """One row of a table. Each method reads a cell, or raises InputError that says where it is.

    A `column` is named without its unit, as `length` is for the header `length_ft`.
    A `default` stands for an empty cell. Without one, the cell must be filled.
    """

    table: Table
    row_index: int
    id_column: str  # the column that names the row

    @property
    def id(self) -> str:
        """The row's name, in lower case."""
        return self.name(self.id_column)

    def text(self, column: str) -> str:
        """The cell as written, which is empty if the table has no such column."""
        return self.table.text(self.row_index, self._header(column))

    def fail(self, column: str, cause: str, remedy: str) -> NoReturn:
        """Raise InputError for a fault in this cell."""
        raise InputError(self.table.problem(self.row_index, self._header(column), cause, remedy))

    def name(self, column: str) -> str:
        """A name that OpenDSS can take, in lower case."""
        text = _NUMBER_WITH_ZERO_DECIMALS.sub(r"\g<whole>", self.text(column))
        if not _NAME.fullmatch(text):
            cause = f"'{text}' cannot be a name" if text else "the cell is empty"
            self.fail(column, cause, "Enter a name made of letters, digits, _ and -.")
        return text.lower()

    def number(self, column: str, default: float | None = None) -> float:
        """A number, converted to metres or ohms per metre if its header names a unit of those."""
        if default is not None and not self.text(column):
            return default
        header = self._header(column)
        scale = 1.0
        if column in UNITS:
            unit = header.removeprefix(f"{column}_")
            scale = UNITS[column][unit]
        return scale * self.table.number(self.row_index, header)

    def positive(self, column: str, default: float | None = None) -> float:
        """A number above zero. The default may be zero, to stand for "not stated"."""
        value = self.number(column, default)
        if value <= 0 and self.text(column):
            self.fail(column, f"{self.text(column)} is not above zero", "Enter a positive number.")
        return value

    def not_negative(self, column: str, default: float | None = None) -> float:
        """A number that is zero or more."""
        value = self.number(column, default)
        if value < 0:
            self.fail(column, f"{self.text(column)} is negative", "Enter zero or more.")
        return value

    def count(self, column: str, default: int | None = None) -> int:
        """A whole number above zero."""
        value = self.positive(column, default)
        if value % 1:
            self.fail(column, f"{value:g} is not a whole number", "Enter a whole number.")
        return int(value)

    def choice(self, column: str, choices: Collection[str], default: str = "") -> str:
        """Whichever of `choices` the cell holds, compared as loosely as headers are."""
        text = self.text(column) or default
        for choice in choices:
            if column_key(choice) == column_key(text):
                return choice
        self.fail(column, f"'{text}' is not a choice here", f"Use one of: {', '.join(choices)}.")

    def lookup(self, column: str, by_name: Mapping[str, T], defined_in: str) -> T:
        """The item that the cell names. `defined_in` is the items' own table, for the message."""
        name = self.name(column)
        if name not in by_name:
            remedy = suggest(name, by_name) if by_name else "Add it there."
            self.fail(column, f"'{self.text(column)}' is not in {defined_in}", remedy)
        return by_name[name]

    def phase_letters(self, column: str, allowed: str = "ABC", default: str = "") -> str:
        """Phase letters in the order written, such as `BAC` for `b, a, c`. N is the neutral."""
        letters = _PHASE_SEPARATOR.sub("", self.text(column).upper()) or default
        has_a_phase = bool(letters.strip("N"))
        all_allowed = set(letters) <= set(allowed)
        all_different = len(set(letters)) == len(letters)
        if not (has_a_phase and all_allowed and all_different):
            remedy = f"Use the letters {', '.join(allowed)}, each at most once."
            self.fail(column, f"'{self.text(column)}' does not list phases", remedy)
        return letters

    def _header(self, column: str) -> str:
        """The column's header in this table, or its usual one if the table lacks it."""
        headers = spellings(column)
        return self.table.find(*headers) or headers[0]
