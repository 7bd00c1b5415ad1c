"""Reading a user's table of line codes and the current that each may carry."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, Problem, file_error
from .files.table import Table, read_table

_CODE_COLUMNS = ("line_code", "code", "configuration", "geometry")
_CURRENT_COLUMNS = (
    *("ampacity_a", "ampacity", "amperes", "amps", "normamps"),
    *("rating_a", "rating", "current_a", "current"),
)
# No line of a distribution network is rated outside this range, so the unit must be wrong.
_MIN_RATING_A = 5
_MAX_RATING_A = 5000
_MAX_PROBLEMS = 10
_OTHER_CURRENT_UNIT = re.compile(r"\b([km]A|kilo ?amp\w*|p\.?u)\b", re.IGNORECASE)  # "(kA)"
_ZERO_BEFORE_FRACTION = re.compile(r"^0?[.,](?=\d+$)")  # the start of "0.0225" or "0,0225"


@dataclass(frozen=True)
class RatingsTable:
    """The ratings in one file, in amperes for each conductor, by `code_key`."""

    path: Path
    amperes_by_code: dict[str, float]
    first_place: str  # where the first code is in the file, such as "row 2"


def code_key(code: str) -> str:
    """Spell a line code in the form in which codes are compared.

    OpenDSS ignores case. Some codes are sizes in square inches, such as `.0225`, which a
    spreadsheet takes for a number and saves as `0.0225`.
    """
    name = code.lower().removeprefix("linecode.")
    return _ZERO_BEFORE_FRACTION.sub(".", name)


def read_ratings(path: Path) -> RatingsTable:
    """Read a table of line codes and amperes. Raises InputError with the faulty rows."""
    if path.is_dir():
        raise file_error(path, "it is a folder", "Give a table of line codes and amperes.")
    table = read_table(path, [_CODE_COLUMNS, _CURRENT_COLUMNS])
    if not table.rows:
        raise file_error(path, "it has no ratings", "Add a row for each line code.")
    code_column = table.find_or_first(*_CODE_COLUMNS)
    current_column = table.find_or_first(*_CURRENT_COLUMNS)
    _check_unit(table, current_column)

    first_row_by_code: dict[str, int] = {}
    amperes_by_code = {}
    problems: list[Problem] = []
    for row in range(len(table.rows)):
        try:
            code = _read_new_code(table, row, code_column, first_row_by_code)
            first_row_by_code[code] = row
            amperes_by_code[code] = _read_amperes(table, row, current_column)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems[:_MAX_PROBLEMS])
    return RatingsTable(path, amperes_by_code, first_place=table.place(0))


def _check_unit(table: Table, column: str) -> None:
    """Refuse a column whose heading gives a unit other than amperes, as `Rating (kVA)` does."""
    if table.unit(column) or _OTHER_CURRENT_UNIT.search(table.heading(column)):
        remedy = "Give the current in each conductor in amperes, under the heading ampacity_a."
        raise InputError(table.column_problem(column, "its figures are not in amperes", remedy))


def _read_new_code(table: Table, row: int, column: str, first_row_by_code: dict[str, int]) -> str:
    """Read a row's line code, which no earlier row may have."""
    written = table.text(row, column)
    code = code_key(written)
    if not code:
        remedy = "Give the line code, or remove the row."
        raise InputError(table.problem(row, column, "it is blank", remedy))
    if code in first_row_by_code:
        cause = f"'{written}' is also in {table.place(first_row_by_code[code])}"
        raise InputError(table.problem(row, column, cause, "Keep one rating for each line code."))
    return code


def _read_amperes(table: Table, row: int, column: str) -> float:
    """Read a row's rating, which must be one that a real line could have."""
    rating_a = table.number(row, column)
    if not _MIN_RATING_A <= rating_a <= _MAX_RATING_A:
        cause = f"{rating_a:g} A cannot be a line's rating"
        remedy = (
            f"Give amperes, from {_MIN_RATING_A} to {_MAX_RATING_A:,}. "
            "To leave a line code unrated, remove its row."
        )
        raise InputError(table.problem(row, column, cause, remedy))
    return rating_a
