"""The one reader of users' tables, in CSV, Excel or JSON files."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress, count, islice
from pathlib import Path

from ..errors import InputError, Problem
from .conventions import Conventions, stated
from .delimited import LINES_ABOVE_HEADER, Line, header_candidates, lines_above, lines_from
from .headings import UNITS, column_key, factor, full_key, is_remarks, keys_of, unit_of
from .json_tables import header_of, is_json, read_response, rows_of
from .numerals import AmbiguousNumber, ForeignMoney, decimal_marks, read_number
from .oversight import Oversight, listed, watch
from .preamble import Preamble
from .text import plain_characters, read_text
from .units import is_price, unit_in_cells, units_in_preamble
from .workbook import is_workbook, read_sheets

__all__ = ["BLANKS", "Table", "column_key", "read_table"]

Columns = Sequence[str | tuple[str, ...]]

BLANKS = ("", "null", "na", "n/a", "nan", "n/e", "-")  # how measured data mark a missing figure
UNIT_COLUMNS = ("Unit", "Units", "Unit of Measure", "UoM", "Price Unit")
_CURRENCY_COLUMNS = ("Currency", "Currency Code", "Ccy", "Price Currency")
_MAX_COLUMNS = 16_384  # as in Excel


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


def read_table(path: Path, required: Columns) -> Table:
    """Read the table whose header has the `required` columns; a tuple lists alternative names.

    Any usual delimiter and encoding will do. Blank rows and lines above the header are skipped.
    """
    try:
        if is_workbook(path):
            table = _from_workbook(path, required)
        elif is_json(text := plain_characters(read_text(path))):
            table = _from_json(path, text, required)
        else:
            table = _from_delimited(path, text, required)
    except MemoryError:
        remedy = "Keep only the rows and columns that the run needs."
        raise InputError(Problem(str(path), "", "it does not fit in memory", remedy)) from None
    # A first column without a heading numbers the rows, as pandas writes them.
    table.oversight.unread = {
        index: table.header[index] or f"column {index + 1}"
        for index in sorted(table.filled_columns())
        if (index or table.header[index]) and not is_remarks(table.header[index])
    }
    table.oversight.file_name = path.name
    watch(table.oversight)
    return table


def top_cells(path: Path) -> list[str]:
    """Whatever might be a heading, for a table whose columns are not known beforehand."""
    if is_workbook(path):
        sheets = read_sheets(path).values()
        tops = [line.cells for lines in sheets for line in lines[:LINES_ABOVE_HEADER]]
    else:
        tops = [candidate.cells for candidate in header_candidates(read_text(path))]
    return [cell.strip() for cells in tops for cell in cells if cell]


def missing_columns(cells: Iterable[str], required: Columns) -> list[str]:
    """The first name of each required column that is not among these headings."""
    headings = set(islice(filter(None, cells), _MAX_COLUMNS))
    keys = {key for heading in headings for key in keys_of(heading.strip())}
    wanted = [(names,) if isinstance(names, str) else names for names in required]
    return [names[0] for names in wanted if keys.isdisjoint(map(column_key, names))]


def wrong_contents(path: Path, header: Sequence[str], required: Columns) -> InputError:
    """For a layout whose columns the user did not name, and which lacks a required one."""
    cause = f"it has no '{missing_columns(header, required)[0]}'"
    remedy = f"It holds {listed(header) or 'no table'}. Is it the right file?"
    return InputError(Problem(str(path), "", cause, remedy))


def _header_among(candidates: list[list[str]], required: Columns) -> int | None:
    """The first that has the required columns. One cell alone is more likely a title."""
    alone = None
    for index, cells in enumerate(candidates):
        if missing_columns(cells, required):
            continue
        if sum(map(bool, cells)) > 1:
            return index
        alone = index if alone is None else alone
    return alone


def _no_header(path: Path, candidates: Iterable[list[str]], required: Columns) -> InputError:
    everything = missing_columns([], required)
    nearest = min(candidates, key=lambda cells: len(missing_columns(cells, required)), default=[])
    missing = missing_columns(nearest, required)
    cause = "no column named " + ", ".join(f"'{name}'" for name in missing)
    remedy = f"The file needs a header row with: {', '.join(everything)}."
    if missing != everything:
        remedy += f" It has {listed([cell.strip() for cell in nearest if cell])}."
    return InputError(Problem(str(path), "header", cause, remedy))


def _from_delimited(path: Path, text: str, required: Columns) -> Table:
    candidates = list(header_candidates(text))
    index = _header_among([each.cells for each in candidates], required)
    if index is None:
        raise _no_header(path, (each.cells for each in candidates), required)
    header = candidates[index]
    table = Table(path, [""] * len(header.cells), [], [], header.delimiter)
    table.preamble = Preamble.from_cells(lines_above(text, header))
    return _filled(table, lines_from(path, text, header))


def _from_workbook(path: Path, required: Columns) -> Table:
    sheets = read_sheets(path)
    headers: dict[str, int] = {}
    for name, lines in sheets.items():
        index = _header_among([line.cells for line in lines[:LINES_ABOVE_HEADER]], required)
        if index is not None:
            headers[name] = index
    if not headers:
        tops = (line.cells for lines in sheets.values() for line in lines[:LINES_ABOVE_HEADER])
        raise _no_header(path, tops, required)
    if len(headers) > 1:
        cause = f"the sheets {' and '.join(map(repr, headers))} could each be the table"
        raise InputError(Problem(str(path), "", cause, "Hide or delete all but one."))
    ((name, index),) = headers.items()
    lines = sheets[name]
    table = Table(path, [""] * max(len(line.cells) for line in lines), [], [], "")
    table.preamble = Preamble.from_cells([line.cells for line in lines[:index]])
    return _filled(table, iter(lines[index:]))


def _from_json(path: Path, text: str, required: Columns) -> Table:
    response = read_response(path, text)
    # Open-Meteo's hourly table is longer than its current and daily ones.
    tables = sorted(response.tables.values(), key=len, reverse=True)
    fitting = [each for each in tables if not missing_columns(header_of(each), required)]
    if not fitting:
        raise wrong_contents(path, header_of(tables[0]) if tables else [], required)
    keys = header_of(fitting[0])
    rows = rows_of(path, fitting[0], keys, response.max_cells)
    header = [f"{key} ({unit})" if (unit := response.units.get(key)) else key for key in keys]
    numbers = list(range(1, len(rows) + 1))
    table = Table(path, header, rows, numbers, "", [f"record {number}" for number in numbers])
    table.preamble = Preamble().with_lines(response.facts)
    return table


def _filled(table: Table, lines: Iterator[Line], is_first: bool = True) -> Table:
    """Give a blank table its header, which is the first of `lines`, and its rows."""
    header = next(lines).cells
    table.header[: len(header)] = map(str, header)
    # Open-Meteo puts one row of current weather above its series, and daily figures below.
    has_more_tables = bool(table.preamble.values("utc_offset_seconds"))
    for number, cells in lines:
        # Files that have been joined end to end repeat their header.
        if not cells or cells == header:
            continue
        if has_more_tables and "time" in cells:
            if len(table.rows) == 1 and is_first:
                series = replace(table, header=[], rows=[], lines=[])
                return _filled(series, chain([Line(number, cells)], lines), is_first=False)
            table.oversight.assume(f"has another table from row {number}, which is passed over")
            break
        if len(cells) > len(table.header):
            cause = f"it has {len(cells)} cells but the header has {len(table.header)}"
            remedy = f"Put quotes around any cell that contains {table.delimiter!r}."
            raise InputError(Problem(str(table.path), f"row {number}", cause, remedy))
        table.rows.append(cells)
        table.lines.append(number)
    del table.header[max([len(header), *map(len, table.rows)]) :]
    if len(table.header) > _MAX_COLUMNS:
        cause = f"it has over {_MAX_COLUMNS:,} columns"
        raise InputError(Problem(str(table.path), "header", cause, "Keep only those needed."))
    return table
