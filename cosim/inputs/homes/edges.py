"""A user's list of which households know each other."""

from pathlib import Path

import numpy as np

from ...core.arrays import Ints
from ...errors import InputError, Problem
from ..files.table import read_table

_ENDS = (("from", "source"), ("to", "target"))


def read_edges(path: Path, households: int) -> Ints:
    """[link, 2], with households numbered from 0."""
    table = read_table(path, _ENDS)
    if not table.rows:
        remedy = "Add some, or use `network: none` without a file."
        raise InputError(Problem(str(path), "", "it has no links", remedy))
    edges = np.zeros((len(table.rows), 2), dtype=np.int64)
    for end, names in enumerate(_ENDS):
        column = table.find(*names) or names[0]
        for row, text in enumerate(table.texts(column)):
            number = float(text) if text.isdecimal() else table.number(row, column)
            if not (number.is_integer() and 0 <= number < households):
                cause = f"there is no household {text}"
                remedy = f"Number the scenario's households from 0 to {households - 1}."
                raise InputError(table.problem(row, column, cause, remedy))
            edges[row, end] = number
    return edges
