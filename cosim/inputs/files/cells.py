"""`Table`: a user's table once it is open, with its columns by name and its cells as numbers.

The hard part is reading a figure rightly. Its unit may be in its heading, its row or the *preamble*
(the lines of text around the table), and a number such as 1,234 needs the table's decimal mark.

Headings are compared by *keys*, which are their letters and digits in lower case. A column's
*position* is its index in the header.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, count
from pathlib import Path

from ...errors import InputError, Problem, file_error
from ..values.conventions import Conventions, current_conventions
from ..values.numerals import AmbiguousNumber, ForeignMoney, decimal_marks, read_number
from ..values.stated_units import unit_in_cells, units_in_preamble
from ..values.units import UNITS, conversion_factor, is_price
from .headings import column_key, full_key, is_remarks, keys_of, unit_of
from .oversight import ReadingLog
from .preamble import Preamble

BLANKS = ("", "null", "na", "n/a", "nan", "n/e", "-")  # how measured data mark a missing figure
UNIT_COLUMNS = ("Unit", "Units", "Unit of Measure", "UoM", "Price Unit")
_CURRENCY_COLUMNS = ("Currency", "Currency Code", "Ccy", "Price Currency")
_MARK_OF_SETTING = {"point": ".", "comma": ",", None: None}


@dataclass
class Table:
    """A header and rows of trimmed text, from a file of any format.

    A `column` is asked for by name, whatever case, punctuation or unit its heading has. A `row`
    counts from 0, and may be shorter than the header. Reading a cell marks its column as read in
    `log`, so that the run can tell the user which columns it passed over.
    """

    path: Path
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    # Each row's line in the file, or its number among JSON's records.
    lines: list[int] = field(default_factory=list)
    delimiter: str = ""  # empty in a workbook or JSON
    # Each row's place in words, such as "record 3", where "row 3" would mislead.
    places: list[str] = field(default_factory=list)
    preamble: Preamble = field(default_factory=Preamble)
    conventions: Conventions = field(default_factory=current_conventions)
    log: ReadingLog = field(default_factory=ReadingLog)

    def __post_init__(self) -> None:
        # A table made by `select` keeps every row here, since any may show the decimal mark.
        self._all_rows = self.rows
        self._position_by_name: dict[str, int | None] = {}

    # Columns

    def find(self, *names: str) -> str | None:
        """Return the first of `names` that is a column, or None."""
        for name in names:
            if self._position(name) is not None:
                return name
        return None

    def find_or_first(self, *names: str) -> str:
        """Return the first of `names` that is a column, or else `names[0]`, to read as blank."""
        return self.find(*names) or names[0]

    def heading(self, column: str) -> str:
        """Return a column's heading as the file spells it, or `column` if the file lacks it."""
        position = self._position(column)
        return column if position is None else self.header[position]

    def unit(self, column: str) -> str | None:
        """Return the unit that a column's heading states, if any."""
        return unit_of(self.heading(column))

    def others(self, known: Iterable[str]) -> list[str]:
        """List the headings that are none of `known`, and mark the known columns as read.

        Columns of remarks are left out, as are those with neither a heading nor a cell.
        """
        known_positions = {self._position_for_reading(column) for column in known}
        filled = self.filled_columns()
        headings = []
        for position, heading in enumerate(self.header):
            is_blank = not heading and position not in filled
            if not (position in known_positions or is_blank or is_remarks(heading)):
                headings.append(heading)
        return headings

    def filled_columns(self) -> set[int]:
        """Return the positions of the columns that have a cell which is not blank."""
        filled: set[int] = set()
        for row in self.rows:
            # A row may have thousands of blank cells, so this avoids a Python loop over them.
            filled_positions = compress(count(), row)
            filled.update(filled_positions)
            if len(filled) == len(self.header):
                break
        return filled

    def need_not_read(self, *names: str) -> None:
        """Mark columns as adding nothing to the others, so that no note calls them unread."""
        keys = {column_key(name) for name in names}
        for position, heading in list(self.log.unread.items()):
            if column_key(heading) in keys:
                del self.log.unread[position]

    # Rows and cells

    def select(self, rows: Sequence[int]) -> "Table":
        """Return a table of only these rows. It shares this table's header and log."""
        selection = copy(self)
        selection.rows = [self.rows[row] for row in rows]
        selection.lines = [self.lines[row] for row in rows] if self.lines else []
        selection.places = [self.places[row] for row in rows] if self.places else []
        return selection

    def with_preamble(self, preamble: Preamble) -> "Table":
        """Return this table with other lines of text around it. The rows and log are shared."""
        table = copy(self)
        table.preamble = preamble
        return table

    def text(self, row: int, column: str) -> str:
        """Return a cell's text, which is empty where the table lacks the column."""
        return str(self._cell(row, column))

    def texts(self, column: str) -> list[str]:
        """Return a column's text in every row, which is empty where the table lacks the column."""
        position = self._position_for_reading(column)
        if position is None:
            return [""] * len(self.rows)
        return [str(row[position]) if position < len(row) else "" for row in self.rows]

    def number(self, row: int, column: str, unit: str | None = None) -> float:
        """Read a cell as a finite number, converted from any unit that the file states.

        The result is in `unit`, or else in the unit that ends the name `column`, as in
        `capacity_mw`. Raises InputError for a blank, for text that is not a number, and for a unit
        that cannot be converted.
        """
        value = self._number_as_written(row, column)
        wanted = unit or unit_of(column)
        if not wanted:
            return value
        given = self.stated_unit(row, column, wanted)
        if not given:
            return value
        factor = conversion_factor(given=given, wanted=wanted)
        if factor is None:
            cause = f"its figures are in {given}, not {wanted}"
            remedy = f"Convert them, and write {wanted} wherever the file names their unit."
            raise InputError(self.column_problem(column, cause, remedy))
        return value * factor

    def stated_unit(self, row: int, column: str, wanted: str) -> str | None:
        """Return the unit that the file gives to a figure which the caller wants in `wanted`.

        A foreign currency in the cell's format or in its row comes first. Then come the heading,
        the row's `Unit` and `Currency` cells, and the lines around the table.
        """
        heading = self.heading(column)
        heading_unit = unit_of(heading)
        if wanted not in UNITS:  # It is not a power, an energy or a price.
            return heading_unit
        if not heading_unit and full_key(heading).startswith(wanted.lower()):
            heading_unit = wanted  # as in a column called kWh

        if is_price(wanted):
            cell = self._cell(row, column)
            if isinstance(cell, ForeignMoney):
                return cell.currency
        if self._unit_column or self._currency_column:
            row_unit = self._unit_in_row(row, wanted)
            # A row's unit may be meant for another column, so it overrules the heading only if it
            # names a foreign currency.
            is_other_currency = is_price(wanted) and row_unit not in UNITS
            if row_unit and (is_other_currency or not heading_unit):
                return row_unit
        if heading_unit or not self.preamble.lines:
            return heading_unit
        return self._unit_in_preamble(column, wanted)

    # Messages

    def place(self, row: int) -> str:
        """Say where a row is in the file, as in "row 12" or "record 3"."""
        return self.places[row] if self.places else f"row {self.lines[row]}"

    def problem(self, row: int, column: str, cause: str, remedy: str) -> Problem:
        """Describe a fault in one cell."""
        place = f"{self.place(row)}, column '{self.heading(column)}'"
        return Problem(file=str(self.path), place=place, cause=cause, remedy=remedy)

    def column_problem(self, column: str, cause: str, remedy: str) -> Problem:
        """Describe a fault in a whole column."""
        place = f"column '{self.heading(column)}'"
        return Problem(file=str(self.path), place=place, cause=cause, remedy=remedy)

    # Finding a column

    def _cell(self, row: int, column: str) -> str:
        """Return a cell as it is held, which may be as a `StoredNumber` or `ForeignMoney`."""
        position = self._position_for_reading(column)
        cells = self.rows[row]
        if position is None or position >= len(cells):
            return ""
        return cells[position]

    def _position_for_reading(self, column: str) -> int | None:
        """Return a column's position, and mark the column as read."""
        position = self._position(column)
        if position is not None:
            self.log.unread.pop(position, None)
        return position

    def _position(self, column: str) -> int | None:
        """Return a column's position in the header, or None if there is no such column."""
        if column not in self._position_by_name:
            matches = self._best_matches(column)
            if len(matches) > 1:
                cause = f"{len(matches)} columns are named '{column}'"
                raise file_error(self.path, cause, "Keep only one.", place="header")
            self._position_by_name[column] = matches[0] if matches else None
        return self._position_by_name[column]

    def _best_matches(self, column: str) -> list[int]:
        """List the positions of the headings that fit a name most closely.

        For `Demand`, the heading `demand` beats `Demand (MW)`, which beats `demand_mw`.
        """
        whole_key = full_key(column)
        candidates = self._positions_by_key.get(whole_key, [])
        exact = [
            position for position in candidates if full_key(self.header[position]) == whole_key
        ]
        if exact:
            return exact
        key = column_key(column)
        candidates = self._positions_by_key.get(key, [])
        same_outside_brackets = [
            position for position in candidates if column_key(self.header[position]) == key
        ]
        return same_outside_brackets or candidates

    @cached_property
    def _positions_by_key(self) -> dict[str, list[int]]:
        positions = defaultdict(list)
        for position, heading in enumerate(self.header):
            for key in keys_of(heading):
                positions[key].append(position)
        return dict(positions)

    # Finding a unit

    def _unit_in_row(self, row: int, wanted: str) -> str | None:
        unit_cell = self.text(row, self._unit_column) if self._unit_column else ""
        currency_cell = self.text(row, self._currency_column) if self._currency_column else ""
        return unit_in_cells(unit_cell=unit_cell, currency_cell=currency_cell, wanted=wanted)

    def _unit_in_preamble(self, column: str, wanted: str) -> str | None:
        """Return the one unit that the lines around the table give to a column, or refuse two."""
        heading = self.heading(column)
        units = units_in_preamble(self.preamble, heading, wanted)
        if not units:
            return None
        if len(units) > 1:
            cause = f"the lines around the table name both {units[0]} and {units[1]}"
            remedy = f"Write its unit in its heading, as in '{heading} ({wanted})'."
            raise InputError(self.column_problem(column, cause, remedy))
        (unit,) = units
        if unit != wanted:
            self.log.note_assumption(f"has '{heading}' read in {unit}, as it says")
        return unit

    @cached_property
    def _unit_column(self) -> str | None:
        return self._find_single(UNIT_COLUMNS)

    @cached_property
    def _currency_column(self) -> str | None:
        return self._find_single(_CURRENCY_COLUMNS)

    def _find_single(self, names: Sequence[str]) -> str | None:
        """Return the first of `names` that exactly one column has.

        If several columns are called `Unit`, none of them gives the unit of the whole row.
        """
        for name in names:
            if len(self._positions_by_key.get(column_key(name), [])) == 1:
                return name
        return None

    # Reading a number

    def _number_as_written(self, row: int, column: str) -> float:
        written = self._cell(row, column)
        try:
            return read_number(written, self._choose_decimal_mark)
        except AmbiguousNumber:
            cause = f"'{written}' could be a decimal or a number in thousands"
            remedy = "Set inputs.decimal_mark to point or comma, or save it as a number in .xlsx."
        except ValueError:
            cause = f"'{written}' is not a number" if written else "the cell is empty"
            remedy = "Enter a number."
        raise InputError(self.problem(row, column, cause, remedy))

    def _choose_decimal_mark(self, mark_in_doubt: str) -> str | None:
        """Return the table's decimal mark, for a number such as 1,234. None means unknown.

        What the table's other numbers show comes first, and then `inputs.decimal_mark`.
        """
        marks_shown = self._decimal_marks_shown
        if len(marks_shown) == 1:
            return next(iter(marks_shown))
        mark_in_setting = _MARK_OF_SETTING[self.conventions.decimal_mark]
        if self.delimiter == "," and not marks_shown:
            # A comma-separated file nearly always has decimal points. A setting of `comma` may be
            # meant for another file, so here it decides only a number that has a comma.
            if mark_in_doubt == "," and mark_in_setting == ",":
                self.log.note_assumption("has its commas read as decimal, by inputs.decimal_mark")
                return ","
            return "."
        is_workbook_or_json = not self.delimiter
        if is_workbook_or_json and mark_in_doubt == "." and not mark_in_setting:
            self.log.note_assumption(
                "holds numbers such as 1.234 as text: the point is read as decimal"
            )
            return "."
        return mark_in_setting

    @cached_property
    def _decimal_marks_shown(self) -> set[str]:
        """The decimal marks that the file's numbers leave in no doubt, outside any remarks."""
        is_data = [not is_remarks(heading) for heading in self.header]
        return decimal_marks(cell for row in self._all_rows for cell in compress(row, is_data))
