"""The one reader of users' tables, in CSV, Excel or JSON files."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from ...errors import InputError, Problem
from .cells import BLANKS, Table
from .delimited import LINES_ABOVE_HEADER, Line, header_candidates, lines_above, lines_from
from .headings import column_key, is_remarks, keys_of
from .json_tables import header_of, is_json, read_response, rows_of
from .oversight import listed, watch
from .preamble import Preamble
from .text import plain_characters, read_text
from .workbook import is_workbook, read_sheets

__all__ = ["BLANKS", "Table", "column_key", "read_table"]

Columns = Sequence[str | tuple[str, ...]]

_MAX_COLUMNS = 16_384  # as in Excel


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
