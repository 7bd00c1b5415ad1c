"""A table once it is open: its columns by name, and its cells as text or as numbers in a unit."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, count
from pathlib import Path

from ...errors import InputError, Problem
from ..values.conventions import Conventions, stated
from ..values.numerals import AmbiguousNumber, ForeignMoney, decimal_marks, read_number
from ..values.units import is_price, unit_in_cells, units_in_preamble
from .headings import UNITS, column_key, factor, full_key, is_remarks, keys_of, unit_of
from .oversight import Oversight
from .preamble import Preamble

BLANKS = ("", "null", "na", "n/a", "nan", "n/e", "-")  # how measured data mark a missing figure
UNIT_COLUMNS = ("Unit", "Units", "Unit of Measure", "UoM", "Price Unit")
_CURRENCY_COLUMNS = ("Currency", "Currency Code", "Ccy", "Price Currency")


@dataclass
class Table:
    """A header and rows of trimmed text. Rows count from 0, and may be shorter than the header."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # each row's line in the file, or its number among JSON's records
    delimiter: str  # empty in a workbook or JSON
    places: list[str] = field(default_factory=list)  # by row, where lines do not locate rows
    preamble: Preamble = field(default_factory=Preamble)
    conventions: Conventions = field(default_factory=stated)
    oversight: Oversight = field(default_factory=Oversight)

    def __post_init__(self) -> None:
        self._all_rows = self.rows
        self._indices: dict[str, int | None] = {}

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
        """The headings of columns that are none of `known`, but for remarks and blank columns."""
        used = set(map(self._read_index, known))
        filled = self.filled_columns()
        return [
            heading
            for index, heading in enumerate(self.header)
            if index not in used and (heading or index in filled) and not is_remarks(heading)
        ]

    def filled_columns(self) -> set[int]:
        filled: set[int] = set()
        for row in self.rows:
            filled.update(compress(count(), row))
            if len(filled) == len(self.header):
                break
        return filled

    def need_not_read(self, *names: str) -> None:
        """These columns add nothing to the others, so no note is to say that they are unread."""
        keys = set(map(column_key, names))
        for index, heading in list(self.oversight.unread.items()):
            if column_key(heading) in keys:
                del self.oversight.unread[index]

    def select(self, rows: Sequence[int]) -> "Table":
        """A table of only these rows."""
        part = copy(self)
        part.rows = [self.rows[row] for row in rows]
        part.lines = [self.lines[row] for row in rows] if self.lines else []
        part.places = [self.places[row] for row in rows] if self.places else []
        return part

    def text(self, row: int, column: str) -> str:
        """A cell; empty where the table lacks the column."""
        return str(self._cell(row, column))

    def texts(self, column: str) -> list[str]:
        index = self._read_index(column)
        if index is None:
            return [""] * len(self.rows)
        return [str(row[index]) if index < len(row) else "" for row in self.rows]

    def number(self, row: int, column: str, unit: str | None = None) -> float:
        """A cell as a finite number. Anything else, a blank included, is an InputError.

        If the file states a unit, the number is converted to `unit`, or to the one that ends
        the name `column`.
        """
        written = self._cell(row, column)
        try:
            value = read_number(written, self._decimal_mark)
        except AmbiguousNumber:
            cause = f"'{written}' could be a decimal or a number in thousands"
            remedy = "Set inputs.decimal_mark to point or comma, or save it as a number in .xlsx."
            raise InputError(self.problem(row, column, cause, remedy)) from None
        except ValueError:
            cause = f"'{written}' is not a number" if written else "the cell is empty"
            raise InputError(self.problem(row, column, cause, "Enter a number.")) from None
        wanted = unit or unit_of(column)
        given = self.stated_unit(row, column, wanted) if wanted else None
        if not (given and wanted):
            return value
        if (scale := factor(given, wanted)) is None:
            cause = f"its figures are in {given}, not {wanted}"
            remedy = f"Convert them, and write {wanted} wherever the file names their unit."
            raise InputError(self.column_problem(column, cause, remedy))
        return value * scale

    def stated_unit(self, row: int, column: str, wanted: str) -> str | None:
        """A figure's unit, from its heading, its own row or else the lines around the table."""
        heading = self.heading(column)
        in_heading = unit_of(heading)
        if wanted not in UNITS:
            return in_heading
        if not in_heading and full_key(heading).startswith(wanted.lower()):
            in_heading = wanted  # as in a column called kWh
        if is_price(wanted) and isinstance(cell := self._cell(row, column), ForeignMoney):
            return cell.currency
        if self._unit_column or self._currency_column:
            unit = self.text(row, self._unit_column) if self._unit_column else ""
            currency = self.text(row, self._currency_column) if self._currency_column else ""
            in_row = unit_in_cells(unit, currency, wanted)
            # Another currency overrules the heading. A unit may be some other column's.
            if in_row and (not in_heading or (is_price(wanted) and in_row not in UNITS)):
                return in_row
        if in_heading or not self.preamble.lines:
            return in_heading
        return self._unit_in_preamble(column, wanted)

    def place(self, row: int) -> str:
        return self.places[row] if self.places else f"row {self.lines[row]}"

    def problem(self, row: int, column: str, cause: str, remedy: str) -> Problem:
        place = f"{self.place(row)}, column '{self.heading(column)}'"
        return Problem(str(self.path), place, cause, remedy)

    def column_problem(self, column: str, cause: str, remedy: str) -> Problem:
        return Problem(str(self.path), f"column '{self.heading(column)}'", cause, remedy)

    def _unit_in_preamble(self, column: str, wanted: str) -> str | None:
        units = units_in_preamble(self.preamble, self.heading(column), wanted)
        if len(units) > 1:
            cause = f"the lines around the table name both {units[0]} and {units[1]}"
            remedy = f"Write its unit in its heading, as in '{self.heading(column)} ({wanted})'."
            raise InputError(self.column_problem(column, cause, remedy))
        if units and units[0] != wanted:
            self.oversight.assume(f"has '{self.heading(column)}' read in {units[0]}, as it says")
        return units[0] if units else None

    def _cell(self, row: int, column: str) -> str:
        index = self._read_index(column)
        cells = self.rows[row]
        return cells[index] if index is not None and index < len(cells) else ""

    def _read_index(self, column: str) -> int | None:
        index = self._index(column)
        if index is not None:
            self.oversight.unread.pop(index, None)
        return index

    def _index(self, column: str) -> int | None:
        if column not in self._indices:
            key = column_key(column)
            answering = self._positions.get(key, [])
            exact = self._positions.get(full_key(column), [])
            found = (
                [index for index in exact if full_key(self.header[index]) == full_key(column)]
                or [index for index in answering if column_key(self.header[index]) == key]
                or answering
            )
            if len(found) > 1:
                cause = f"{len(found)} columns are named '{column}'"
                raise InputError(Problem(str(self.path), "header", cause, "Keep only one."))
            self._indices[column] = found[0] if found else None
        return self._indices[column]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """By each name that a column answers to."""
        positions = defaultdict(list)
        for index, heading in enumerate(self.header):
            for key in keys_of(heading):
                positions[key].append(index)
        return dict(positions)

    @cached_property
    def _unit_column(self) -> str | None:
        return self._only_one(UNIT_COLUMNS)

    @cached_property
    def _currency_column(self) -> str | None:
        return self._only_one(_CURRENCY_COLUMNS)

    def _only_one(self, names: Sequence[str]) -> str | None:
        """The first of `names` that a single column has. Several would each go with a figure."""
        single = (name for name in names if len(self._positions.get(column_key(name), [])) == 1)
        return next(single, None)

    @cached_property
    def _marks_shown(self) -> set[str]:
        counts = [not is_remarks(heading) for heading in self.header]
        return decimal_marks(cell for row in self._all_rows for cell in compress(row, counts))

    def _decimal_mark(self, in_doubt: str) -> str | None:
        """What the table's own numbers show comes first, and then what the user has said."""
        shown = self._marks_shown
        said = {"point": ".", "comma": ",", None: None}[self.conventions.decimal_mark]
        if len(shown) == 1:
            return next(iter(shown))
        if self.delimiter == "," and not shown:
            # The setting may be meant for another table, and this one's points are decimal.
            if in_doubt == said == ",":
                self.oversight.assume("has its commas read as decimal, by inputs.decimal_mark")
                return ","
            return "."
        if not self.delimiter and in_doubt == "." and not said:
            self.oversight.assume(
                "holds numbers such as 1.234 as text: the point is read as decimal"
            )
            return "."
        return said
