"""Splitting a text file into cells, when neither its delimiter nor its header's line is known."""

import csv
import io
from collections.abc import Iterator
from itertools import compress, count
from pathlib import Path
from typing import NamedTuple

from ...core.limits import MAX_CELLS
from ...errors import file_error

MAX_HEADER_LINE = 50  # The header is looked for on this many lines.
_DELIMITERS = ",;\t|"
_MAX_LINES_IN_HEADER = 5  # A quoted heading may go on to the next line.
# These keep the search for a header quick in a file with enormous lines.
_MAX_HEADER_CHARACTERS = 100_000
_MAX_SEARCHED_CHARACTERS = 1_000_000


class NumberedRow(NamedTuple):
    """A row of a file or sheet. Its cells are trimmed, and the blank ones at its end left off."""

    number: int  # from 1
    cells: list[str]


class HeaderCandidate(NamedTuple):
    """A line that might be the header, as one delimiter splits it."""

    number: int  # from 1
    delimiter: str
    cells: list[str]


def without_blank_end(cells: list[str]) -> list[str]:
    """Drop the blank cells at the end of a row."""
    if cells and cells[-1]:
        return cells
    # A spreadsheet may pad every row to its 16,384th column, so this avoids a Python loop.
    filled_column_numbers = compress(count(start=1), cells)
    return cells[: max(filled_column_numbers, default=0)]


def header_candidates(text: str) -> Iterator[HeaderCandidate]:
    """Yield each of the first lines split by each delimiter, its commonest delimiter first."""
    searched_lines = text[:_MAX_SEARCHED_CHARACTERS].split("\n")
    top_lines = searched_lines[: MAX_HEADER_LINE + _MAX_LINES_IN_HEADER]
    lines = [line[:_MAX_HEADER_CHARACTERS] + "\n" for line in top_lines]
    for index, line in enumerate(lines[:MAX_HEADER_LINE]):
        header_lines = lines[index : index + _MAX_LINES_IN_HEADER]
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            try:
                cells = next(csv.reader(header_lines, delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            yield HeaderCandidate(number=index + 1, delimiter=delimiter, cells=cells)


def rows_above(text: str, header: HeaderCandidate) -> list[list[str]]:
    """List the cells of each line above the header.

    They are split without the `csv` module, since a title may have a quote that is never closed.
    """
    *lines, _rest_of_file = text.split("\n", maxsplit=header.number - 1)
    rows = []
    for line in lines:
        cells = line[:_MAX_HEADER_CHARACTERS].split(header.delimiter)
        rows.append(without_blank_end([cell.strip(' "') for cell in cells]))
    return rows


def rows_from(path: Path, text: str, header: HeaderCandidate) -> Iterator[NumberedRow]:
    """Yield the header, and each row below it that is not blank.

    A quoted cell may hold line breaks, so a row is numbered by the line on which it starts.
    Raises InputError if the file is too large or leaves a quote open.
    """
    if text.count(header.delimiter) + text.count("\n") > MAX_CELLS:
        cause = f"it has over {MAX_CELLS:,} cells"
        raise file_error(path, cause, "Keep only the rows and columns that the run needs.")
    # With a blank line added, the last record is empty unless a quote is left open.
    source = io.StringIO(text.rstrip("\n") + "\n\n")
    lines_skipped = header.number - 1
    for _ in range(lines_skipped):
        source.readline()

    reader = csv.reader(source, delimiter=header.delimiter, skipinitialspace=True)
    first_line = lines_skipped
    last_line = lines_skipped
    record: list[str] = []
    try:
        for record in reader:
            first_line = last_line + 1
            last_line = lines_skipped + reader.line_num
            if any(record):
                cells = [cell.strip() for cell in without_blank_end(record)]
                yield NumberedRow(first_line, without_blank_end(cells))
    except csv.Error as error:
        place = f"row {last_line + 1}"
        raise file_error(path, str(error), "Close every quote.", place=place) from None
    if record:
        cause = "a quote is opened and never closed"
        raise file_error(path, cause, "Close every quote.", place=f"row {first_line}")
