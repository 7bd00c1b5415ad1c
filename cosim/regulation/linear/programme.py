"""A linear programme with thousands of possible rows, of which only a handful ever bind."""

from collections.abc import Callable

import highspy
import numpy as np

from ...core.arrays import Floats, Ints
from ...core.highs import new_highs, run_alone
from ...errors import RunError

# Neighbours have nearly the same row, and adding the worst of them usually satisfies the rest.
_ALIKE = 0.9
_NEGLIGIBLE, _TOLERANCE = 1e-7, 1e-5


class Programme:
    """Minimises `cost` @ x for 0 <= x <= `most` and `rows[:, column] * sign` @ x <= room.

    Several variables may share a column of `rows`. Rows join the model only once they are broken.
    With a `penalty`, a row may be exceeded at that cost per unit.
    """

    def __init__(self) -> None:
        self._highs = new_highs({"presolve": "off"})

    def begin(
        self, cost: Floats, most: Floats, column: Ints, sign: Floats, penalty: float | None = None
    ) -> None:
        highs, count = self._highs, len(cost)
        highs.clearModel()
        highs.addVars(count, np.zeros(count), most)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost)
        self._column, self._sign, self._penalty = column, sign, penalty
        self._x: Floats = np.where(cost < 0, most, 0.0)
        self.added: Ints = np.zeros(0, np.int64)
        """The numbers of the rows in the model."""

    def solve(self, numbers: Ints, rows: Floats, room: Callable[[Ints], Floats]) -> Floats:
        """Solve for the rows with these numbers, which may differ from the last call's."""
        highs = self._highs
        if self.added.size:
            for row, upper in enumerate(room(self.added).tolist()):
                highs.changeRowBounds(row, -np.inf, upper)
            self._run()
        limit, waiting = room(numbers), ~np.isin(numbers, self.added)
        while True:
            by_column = np.bincount(self._column, self._x * self._sign, rows.shape[1])
            excess = (rows @ by_column - limit) * waiting
            broken = np.flatnonzero(excess > _TOLERANCE)
            if not broken.size:
                return self._x
            worst_first = broken[np.argsort(-excess[broken], kind="stable")]
            new = worst_first[_unalike(rows[worst_first])]
            self._add(rows[new][:, self._column] * self._sign, limit[new])
            self.added, waiting[new] = np.append(self.added, numbers[new]), False
            self._run()

    def shadow_prices(self) -> Floats:
        """What one more unit of room in each row of `added` would save."""
        return -np.array(self._highs.getSolution().row_dual[: len(self.added)])

    def _add(self, matrix: Floats, limit: Floats) -> None:
        highs, count = self._highs, len(limit)
        row, column = np.nonzero(np.abs(matrix) > _NEGLIGIBLE)
        starts = np.searchsorted(row, np.arange(count)).astype(np.int32)
        lower, values = np.full(count, -np.inf), matrix[row, column]
        highs.addRows(count, lower, limit, len(values), starts, column.astype(np.int32), values)
        if self._penalty is not None:
            each, ones = np.arange(count, dtype=np.int32), np.ones(count)
            rows = each + np.int32(len(self.added))
            highs.addCols(
                count, self._penalty * ones, 0 * ones, np.inf * ones, count, each, rows, -ones
            )

    def _run(self) -> None:
        highs = self._highs
        if (status := run_alone(highs)) != highspy.HighsModelStatus.kOptimal:
            outcome = highs.modelStatusToString(status)
            raise RunError(f"The network operator's optimisation failed. HiGHS says: {outcome}.")
        self._x = np.maximum(highs.getSolution().col_value[: len(self._x)], 0)


def _unalike(rows: Floats) -> list[int]:
    """The first row, the next that is unlike it, and so on."""
    directions = rows / np.maximum(np.linalg.norm(rows, axis=1), _NEGLIGIBLE)[:, None]
    chosen, left = [], np.ones(len(rows), np.bool_)
    while left.any():
        chosen.append(first := int(left.argmax()))
        left &= directions @ directions[first] < _ALIKE
        left[first] = False
    return chosen
