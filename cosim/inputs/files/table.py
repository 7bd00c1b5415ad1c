"""Opening a user's table, whether it is a CSV, Excel or JSON file.

The caller names the columns that it needs. They show which line is the header, and which sheet of
a workbook or part of a JSON response is the table. Any text above the header is kept as the
table's *preamble*, since it may state a unit or a time zone.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from ...errors import InputError, file_error
from .cells import BLANKS, Table
from .delimited import MAX_HEADER_LINE, NumberedRow, header_candidates, rows_above, rows_from
from .headings import column_key, is_remarks, keys_of
from .json_tables import JsonContents, header_of, is_json
from .oversight import listed
from .preamble import Preamble
from .text import plain_characters, read_text
from .workbook import is_workbook, read_sheets

__all__ = [
    "BLANKS",
    "RequiredColumns",
    "Table",
    "missing_columns",
    "read_table",
    "top_cells",
    "wrong_contents_error",
]

# Each item is a column's name, or a tuple of the names that the column may have.
RequiredColumns = Sequence[str | tuple[str, ...]]

_MAX_COLUMNS = 16_384  # as in Excel


def read_table(path: Path, required: RequiredColumns) -> Table:
    """Read the table whose header has the `required` columns, or raise InputError.

    Any usual delimiter and encoding will do. Blank rows are skipped, and lines above the header
    become the table's preamble.
    """
    try:
        table = _read_any_format(path, required)
    except MemoryError:
        remedy = "Keep only the rows and columns that the run needs."
        raise file_error(path, "it does not fit in memory", remedy) from None
    table.log.start(file_name=path.name, unread=_data_columns(table))
    return table


def top_cells(path: Path) -> list[str]:
    """List whatever might be a heading, for a table whose columns are not known beforehand."""
    rows = []
    if is_workbook(path):
        for sheet in read_sheets(path).values():
            rows += _top_rows(sheet)
    else:
        rows = [candidate.cells for candidate in header_candidates(read_text(path))]
    return [cell.strip() for cells in rows for cell in cells if cell]


def missing_columns(headings: Iterable[str], required: RequiredColumns) -> list[str]:
    """List the first name of each required column that is not among the headings."""
    keys: set[str] = set()
    for heading in set(islice(filter(None, headings), _MAX_COLUMNS)):
        keys |= keys_of(heading.strip())
    missing = []
    for column in required:
        names = (column,) if isinstance(column, str) else column
        if keys.isdisjoint(map(column_key, names)):
            missing.append(names[0])
    return missing


def wrong_contents_error(
    path: Path, header: Sequence[str], required: RequiredColumns
) -> InputError:
    """Make the error for a download that lacks a column, in a format with no header row to edit."""
    cause = f"it has no '{missing_columns(header, required)[0]}'"
    remedy = f"It holds {listed(header) or 'no table'}. Is it the right file?"
    return file_error(path, cause, remedy)


def _read_any_format(path: Path, required: RequiredColumns) -> Table:
    if is_workbook(path):
        return _read_workbook(path, required)
    text = plain_characters(read_text(path))
    if is_json(text):
        return _read_json(path, text, required)
    return _read_delimited(path, text, required)


def _data_columns(table: Table) -> dict[int, str]:
    """Name the columns that the user would expect to be read, by their index in the header."""
    names = {}
    for position in sorted(table.filled_columns()):
        heading = table.header[position]
        is_row_numbers = position == 0 and not heading  # as pandas writes them
        if not (is_row_numbers or is_remarks(heading)):
            names[position] = heading or f"column {position + 1}"
    return names


def _read_delimited(path: Path, text: str, required: RequiredColumns) -> Table:
    candidates = list(header_candidates(text))
    candidate_cells = [candidate.cells for candidate in candidates]
    index = _find_header(candidate_cells, required)
    if index is None:
        raise _no_header_error(path, candidate_cells, required)
    header = candidates[index]
    blank_table = Table(
        path,
        header=[""] * len(header.cells),
        delimiter=header.delimiter,
        preamble=Preamble.from_cells(rows_above(text, header)),
    )
    return _fill(blank_table, rows_from(path, text, header))


def _read_workbook(path: Path, required: RequiredColumns) -> Table:
    """Read the one visible sheet that has the required columns."""
    sheets = read_sheets(path)
    header_index_by_sheet: dict[str, int] = {}
    for name, sheet in sheets.items():
        index = _find_header(_top_rows(sheet), required)
        if index is not None:
            header_index_by_sheet[name] = index
    if not header_index_by_sheet:
        candidates = chain.from_iterable(_top_rows(sheet) for sheet in sheets.values())
        raise _no_header_error(path, candidates, required)
    if len(header_index_by_sheet) > 1:
        names = " and ".join(map(repr, header_index_by_sheet))
        cause = f"the sheets {names} could each be the table"
        raise file_error(path, cause, "Hide or delete all but one.")

    name, header_index = header_index_by_sheet.popitem()
    sheet = sheets[name]
    blank_table = Table(
        path,
        header=[""] * max(len(row.cells) for row in sheet),
        preamble=Preamble.from_cells([row.cells for row in sheet[:header_index]]),
    )
    return _fill(blank_table, iter(sheet[header_index:]))


def _read_json(path: Path, text: str, required: RequiredColumns) -> Table:
    """Read the longest table in the JSON that has the required columns."""
    contents = JsonContents(path, text)
    # Open-Meteo's hourly table is longer than its current and daily ones.
    longest_first = sorted(contents.tables.values(), key=len, reverse=True)
    for records in longest_first:
        keys = header_of(records)
        if missing_columns(keys, required):
            continue
        units = contents.units
        record_numbers = list(range(1, len(records) + 1))
        return Table(
            path,
            header=[f"{key} ({units[key]})" if units.get(key) else key for key in keys],
            rows=contents.rows_of(records, keys),
            lines=record_numbers,
            places=[f"record {number}" for number in record_numbers],
            preamble=Preamble().with_lines(contents.facts),
        )
    longest_header = header_of(longest_first[0]) if longest_first else []
    raise wrong_contents_error(path, longest_header, required)


def _top_rows(sheet: list[NumberedRow]) -> list[list[str]]:
    """List the cells of each row of a sheet that is high enough to be the header."""
    return [row.cells for row in sheet[:MAX_HEADER_LINE]]


def _find_header(candidates: list[list[str]], required: RequiredColumns) -> int | None:
    """Return the index of the first candidate that has the required columns.

    A row of one cell is more likely a title, so it is chosen only if no wider row will do.
    """
    first_of_one_cell = None
    for index, cells in enumerate(candidates):
        if missing_columns(cells, required):
            continue
        if sum(map(bool, cells)) > 1:
            return index
        if first_of_one_cell is None:
            first_of_one_cell = index
    return first_of_one_cell


def _no_header_error(
    path: Path, candidates: Iterable[list[str]], required: RequiredColumns
) -> InputError:
    """Make the error that says what the row most like a header lacks."""
    all_names = missing_columns(headings=[], required=required)
    nearest = min(candidates, key=lambda cells: len(missing_columns(cells, required)), default=[])
    missing = missing_columns(nearest, required)
    cause = "no column named " + ", ".join(f"'{name}'" for name in missing)
    remedy = f"The file needs a header row with: {', '.join(all_names)}."
    if missing != all_names:
        remedy += f" It has {listed([cell.strip() for cell in nearest if cell])}."
    return file_error(path, cause, remedy, place="header")


def _fill(table: Table, rows: Iterator[NumberedRow], *, may_restart: bool = True) -> Table:
    """Fill a blank table from `rows`, of which the first is the header, and return the table.

    The blank table's header is as wide as a row may be. Open-Meteo's files hold up to three
    tables: one row of current weather, the series, and daily figures. Only the series is kept: if
    a second header follows a single row, the filling starts again there, once (`may_restart`).
    """
    header = next(rows).cells
    table.header[: len(header)] = [str(heading) for heading in header]
    is_open_meteo = bool(table.preamble.values("utc_offset_seconds"))
    for row in rows:
        # Files that have been joined end to end repeat their header.
        if not row.cells or row.cells == header:
            continue
        starts_another_table = is_open_meteo and "time" in row.cells
        if starts_another_table:
            was_current_weather = may_restart and len(table.rows) == 1
            if was_current_weather:
                blank_table = replace(table, header=[], rows=[], lines=[])
                return _fill(blank_table, chain([row], rows), may_restart=False)
            clause = f"has another table from row {row.number}, which is passed over"
            table.log.note_assumption(clause)
            break
        if len(row.cells) > len(table.header):
            cause = f"it has {len(row.cells)} cells but the header has {len(table.header)}"
            remedy = f"Put quotes around any cell that contains {table.delimiter!r}."
            raise file_error(table.path, cause, remedy, place=f"row {row.number}")
        table.rows.append(row.cells)
        table.lines.append(row.number)

    # Drop the blank headings at the right, under which no row has a cell.
    max_row_width = max(map(len, table.rows), default=0)
    column_count = max(len(header), max_row_width)
    del table.header[column_count:]
    if len(table.header) > _MAX_COLUMNS:
        cause = f"it has over {_MAX_COLUMNS:,} columns"
        raise file_error(table.path, cause, "Keep only those needed.", place="header")
    return table
