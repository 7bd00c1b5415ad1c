"""A separable quadratic programme with few rows, on HiGHS.

HiGHS's active-set method is quick, but can cycle where many flat offers tie. So its answer is
checked, and failing that the simplex method closes in on the optimum through ever finer chords.
"""

from typing import NamedTuple

import highspy
import numpy as np

from ...core.arrays import Floats
from ...core.highs import new_highs, run_alone
from ...errors import RunError

_OPTIMAL, _INFEASIBLE = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible
_BY_COLUMN, _MINIMISE = 1, 1
_OPTIONS: dict[str, bool | float | str] = {
    "presolve": "off",
    "solver": "choose",
    # It is added to the Hessian's diagonal, and so moves a price by as much for each MW.
    "qp_regularization_value": 1e-9,
}
_SLOWER_BUT_SURER = {"presolve": "on", "solver": "ipm"}
_AT_BOUND, _ACCEPTED_PRICE_ERROR, _CHORD_PRICE_ERROR = 1e-6, 1e-3, 1e-6
_KNOTS = np.array([-np.inf, -1, -1 / 4, -1 / 16, 0, 1 / 16, 1 / 4, 1, np.inf])
_MAX_ROUNDS = 100


class Programme(NamedTuple):
    """Minimise `linear` x + `square` x², with x and `matrix` x each between two bounds."""

    linear: Floats
    square: Floats
    low: Floats
    high: Floats
    matrix: Floats
    row_low: Floats
    row_high: Floats

    def price_error(self, x: Floats, duals: Floats) -> float:
        """The most that any column could gain at the margin by moving. It is 0 at the optimum."""
        gain = duals @ self.matrix - self.linear - 2 * self.square * x
        up, down = gain * (x < self.high - _AT_BOUND), -gain * (x > self.low + _AT_BOUND)
        return float(np.maximum(up, down).max())


class Solver:
    # Passing a model to HiGHS clears its basis, and each solve leaves the options as they were.
    NOT_STATE = ("_highs",)

    def __init__(self) -> None:
        self._highs = new_highs(_OPTIONS)

    def solve(self, problem: Programme) -> tuple[Floats, Floats] | None:
        """The optimum and the rows' duals, or None if nothing is feasible."""
        status, x, duals = self._run(problem)
        if status == _INFEASIBLE:
            return None
        if status == _OPTIMAL and problem.price_error(x, duals) < _ACCEPTED_PRICE_ERROR:
            return x, duals
        return self.by_chords(problem)

    def by_chords(self, problem: Programme) -> tuple[Floats, Floats] | None:
        linear, square, low, high, matrix, row_low, row_high = problem
        x, width, sloped = (low + high) / 2, (high - low) / 2 + _AT_BOUND, square > 0
        used, each = matrix @ low, np.arange(len(x)).repeat(len(_KNOTS) - 1)
        for _ in range(_MAX_ROUNDS):
            offsets = np.where(
                sloped[:, None], width[:, None] * _KNOTS, np.copysign(np.inf, _KNOTS)
            )
            knots = np.clip(x[:, None] + offsets, low[:, None], high[:, None])
            cost = (linear[:, None] + square[:, None] * (knots[:, 1:] + knots[:, :-1])).ravel()
            length = np.diff(knots).ravel()
            kept = length > 0
            none, rows = 0 * length[kept], (row_low - used, row_high - used)
            chords = Programme(cost[kept], none, none, length[kept], matrix[:, each[kept]], *rows)
            status, taken, duals = self._run_linear(chords)
            if status == _INFEASIBLE:
                return None
            if status != _OPTIMAL:
                break
            before, x = x, np.minimum(low + np.bincount(each[kept], taken, len(x)), high)
            if problem.price_error(x, duals) < _CHORD_PRICE_ERROR:
                return x, duals
            width = np.maximum(width / 4, 2 * abs(x - before) + _AT_BOUND)
        raise RunError(
            "HiGHS could not clear the transmission network "
            f"({self._highs.modelStatusToString(status)} at its last attempt)."
        )

    def _run_linear(self, problem: Programme) -> tuple[highspy.HighsModelStatus, Floats, Floats]:
        """The dual simplex method can give up on chords that are very short or nearly tie."""
        answer = self._run(problem)
        for option, value in _SLOWER_BUT_SURER.items():
            if answer[0] in (_OPTIMAL, _INFEASIBLE):
                break
            self._highs.setOptionValue(option, value)
            answer = self._run(problem)
            self._highs.setOptionValue(option, _OPTIONS[option])
        return answer

    def _run(self, problem: Programme) -> tuple[highspy.HighsModelStatus, Floats, Floats]:
        linear, square, low, high, matrix, row_low, row_high = problem
        highs, count = self._highs, len(linear)
        column, row = np.nonzero(matrix.T)
        index = np.arange(count + 1, dtype=np.int32)
        highs.setOptionValue("qp_iteration_limit", 100 + 4 * (count + len(matrix)))
        highs.passModel(
            *(count, len(matrix), len(row), count * bool(square.any()), _BY_COLUMN, 1, _MINIMISE),
            *(0.0, linear, low, high, row_low, row_high),
            *(column.searchsorted(index).astype(np.int32), row.astype(np.int32)),
            matrix[row, column],
            index,
            index[:-1],
            2 * square,
            np.zeros(count, dtype=np.int32),
        )
        if (status := run_alone(highs)) != _OPTIMAL:
            return status, low, row_low
        solution = highs.getSolution()
        return status, np.clip(solution.col_value, low, high), np.array(solution.row_dual)
