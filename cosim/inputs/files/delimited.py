"""The cells of a text file that has commas or another delimiter between them."""

import csv
import io
from collections.abc import Iterator
from itertools import compress, count
from pathlib import Path
from typing import NamedTuple

from ...core.limits import MAX_CELLS
from ...errors import InputError, Problem

LINES_ABOVE_HEADER = 50
_DELIMITERS = ",;\t|"
_MAX_HEADER_LINES = 5  # A quoted heading may go on to the next line.
_MAX_HEADER_CHARACTERS = 100_000


class Line(NamedTuple):
    """A row of a file or sheet. Its cells are trimmed, and the blank ones at its end left off."""

    number: int  # from 1
    cells: list[str]


class Candidate(NamedTuple):
    """A line that might be the header, as one delimiter splits it."""

    number: int  # from 1
    delimiter: str
    cells: list[str]


def without_blank_end(cells: list[str]) -> list[str]:
    """A spreadsheet pads every row to its last formatted column, which may be the 16,384th."""
    if cells and cells[-1]:
        return cells
    return cells[: max(compress(count(1), cells), default=0)]


def header_candidates(text: str) -> Iterator[Candidate]:
    """Each of the first lines with each delimiter, the likeliest first."""
    lines = text[:1_000_000].split("\n")[: LINES_ABOVE_HEADER + _MAX_HEADER_LINES]
    lines = [line[:_MAX_HEADER_CHARACTERS] + "\n" for line in lines]
    for index, line in enumerate(lines[:LINES_ABOVE_HEADER]):
        spanned = lines[index : index + _MAX_HEADER_LINES]
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            try:
                cells = next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            yield Candidate(index + 1, delimiter, cells)


def lines_above(text: str, header: Candidate) -> list[list[str]]:
    """The cells of each line above the header. A title's quotes need not be in pairs."""
    above = []
    for line in text.split("\n", header.number - 1)[:-1]:
        cells = line[:_MAX_HEADER_CHARACTERS].split(header.delimiter)
        above.append(without_blank_end([cell.strip(' "') for cell in cells]))
    return above


def lines_from(path: Path, text: str, header: Candidate) -> Iterator[Line]:
    """The header, and each line below it that is not blank."""
    if text.count(header.delimiter) + text.count("\n") > MAX_CELLS:
        remedy = "Keep only the rows and columns that the run needs."
        raise InputError(Problem(str(path), "", f"it has over {MAX_CELLS:,} cells", remedy))
    # The last record is then empty, unless a quote is left open.
    source = io.StringIO(text.rstrip("\n") + "\n\n")
    skipped = header.number - 1
    for _ in range(skipped):
        source.readline()
    reader = csv.reader(source, delimiter=header.delimiter, skipinitialspace=True)
    first_line = last_line = skipped
    record: list[str] = []
    try:
        for record in reader:
            first_line = last_line + 1
            last_line = skipped + reader.line_num
            if any(record):
                cells = [cell.strip() for cell in without_blank_end(record)]
                yield Line(first_line, without_blank_end(cells))
    except csv.Error as error:
        place = f"row {last_line + 1}"
        raise InputError(Problem(str(path), place, str(error), "Close every quote.")) from None
    if record:
        cause = "a quote is opened and never closed"
        raise InputError(Problem(str(path), f"row {first_line}", cause, "Close every quote."))
