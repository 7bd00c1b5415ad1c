"""Reading a user's table of which households know each other: the edges of a social network."""

from pathlib import Path

import numpy as np

from ...core.arrays import Ints
from ...errors import InputError, file_error
from ..files.table import Table, read_table

_FROM_COLUMNS = ("from", "source")
_TO_COLUMNS = ("to", "target")


def read_edges(path: Path, households: int) -> Ints:
    """Read the numbers of the two households in each link, as an array [link, end].

    `households` is how many the scenario has. Raises InputError unless the file numbers them
    from 0 to `households - 1`.
    """
    table = read_table(path, [_FROM_COLUMNS, _TO_COLUMNS])
    if not table.rows:
        remedy = "Add some, or use `network: none` without a file."
        raise file_error(path, "it has no links", remedy)
    sources = _read_households(table, table.find_or_first(*_FROM_COLUMNS), households)
    targets = _read_households(table, table.find_or_first(*_TO_COLUMNS), households)
    return np.column_stack([sources, targets])


def _read_households(table: Table, column: str, household_count: int) -> Ints:
    """Read the household at one end of each link."""
    numbers = np.zeros(len(table.rows), dtype=np.int64)
    for row, text in enumerate(table.texts(column)):
        # There may be millions of links, so plain digits skip the general reader.
        number = float(text) if text.isdecimal() else table.number(row, column)
        if not (number.is_integer() and 0 <= number < household_count):
            cause = f"there is no household {text}"
            remedy = f"Number the scenario's households from 0 to {household_count - 1}."
            raise InputError(table.problem(row, column, cause, remedy))
        numbers[row] = number
    return numbers
