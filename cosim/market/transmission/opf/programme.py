"""A separable quadratic programme with few rows, solved with HiGHS.

HiGHS's active-set method is quick, but can cycle where many flat offers tie. So its answer is
checked, and failing that the simplex method closes in on the optimum through ever finer chords.
"""

from typing import NamedTuple

import highspy
import numpy as np

from ....core.arrays import Floats, Ints
from ....core.highs import new_highs, run_alone
from ....errors import RunError

_OPTIMAL = highspy.HighsModelStatus.kOptimal
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible
# HiGHS's codes for the layout of a model.
_MATRIX_BY_COLUMN = 1
_TRIANGULAR_HESSIAN = 1
_MINIMISE = 1

_OPTIONS: dict[str, bool | float | str] = {
    "presolve": "off",
    "solver": "choose",
    # It is added to the Hessian's diagonal, and so moves a price by as much for each MW.
    "qp_regularization_value": 1e-9,
}
_SLOWER_BUT_SURER = {"presolve": "on", "solver": "ipm"}
# Enough iterations for any solve that is not cycling.
_BASE_ITERATIONS = 100
_ITERATIONS_PER_ROW_OR_COLUMN = 4

# A column this near to a bound counts as at it.
_AT_BOUND = 1e-6
# The largest `price_error` that is accepted from the active-set method, and from chords.
_ACCEPTED_PRICE_ERROR = 1e-3
_CHORD_PRICE_ERROR = 1e-6
# The chords' ends, as multiples of a width on each side of the latest solution.
_KNOTS = np.array([-np.inf, -1, -1 / 4, -1 / 16, 0, 1 / 16, 1 / 4, 1, np.inf])
_MAX_ROUNDS = 100


class QuadraticProgramme(NamedTuple):
    """Minimise `linear` x + `square` x², with x and `matrix` x each between two bounds."""

    linear: Floats
    square: Floats
    low: Floats
    high: Floats
    matrix: Floats  # [row, column]
    row_low: Floats
    row_high: Floats

    def price_error(self, x: Floats, duals: Floats) -> float:
        """The most that any column could gain at the margin by moving. It is 0 at the optimum."""
        gain = duals @ self.matrix - self.linear - 2 * self.square * x
        gain_upwards = gain * (x < self.high - _AT_BOUND)
        gain_downwards = -gain * (x > self.low + _AT_BOUND)
        return float(np.maximum(gain_upwards, gain_downwards).max())


class ProgrammeSolution(NamedTuple):
    """A programme's optimum."""

    x: Floats  # by column
    duals: Floats  # by row


class _Attempt(NamedTuple):
    """One run of HiGHS. The arrays mean nothing unless the status is optimal."""

    status: highspy.HighsModelStatus
    x: Floats
    duals: Floats


class ProgrammeSolver:
    """Solves programmes one after another, each from a cold start."""

    # Passing a model to HiGHS clears its last solution, and each solve restores the options.
    NOT_STATE = ("_highs",)

    def __init__(self) -> None:
        self._highs = new_highs(_OPTIONS)

    def solve(self, problem: QuadraticProgramme) -> ProgrammeSolution | None:
        """The optimum, or None if nothing is feasible. Raises RunError if every method fails."""
        status, x, duals = self._run(problem)
        if status == _INFEASIBLE:
            return None
        if status == _OPTIMAL and problem.price_error(x, duals) < _ACCEPTED_PRICE_ERROR:
            return ProgrammeSolution(x, duals)
        return self.by_chords(problem)

    def by_chords(self, problem: QuadraticProgramme) -> ProgrammeSolution | None:
        """Solve as a series of linear programmes, in which chords replace each parabola.

        Each round centres the chords on the last solution. They shorten fourfold, unless that
        solution is still moving by more.
        """
        x = (problem.low + problem.high) / 2
        width = (problem.high - problem.low) / 2 + _AT_BOUND
        for _ in range(_MAX_ROUNDS):
            chords, column_of_chord = _linearised(problem, x, width)
            status, along_chord, duals = self._run_linear(chords)
            if status == _INFEASIBLE:
                return None
            if status != _OPTIMAL:
                break
            last_x = x
            above_low = np.bincount(column_of_chord, along_chord, len(x))
            x = np.minimum(problem.low + above_low, problem.high)
            if problem.price_error(x, duals) < _CHORD_PRICE_ERROR:
                return ProgrammeSolution(x, duals)
            width = np.maximum(width / 4, 2 * abs(x - last_x) + _AT_BOUND)
        raise RunError(
            "HiGHS could not clear the transmission network "
            f"({self._highs.modelStatusToString(status)} at its last attempt)."
        )

    def _run_linear(self, problem: QuadraticProgramme) -> _Attempt:
        """Run a linear programme, and if the dual simplex method gives up, try surer methods.

        It can give up on chords that are very short or nearly tie.
        """
        attempt = self._run(problem)
        for option, value in _SLOWER_BUT_SURER.items():
            if attempt.status in (_OPTIMAL, _INFEASIBLE):
                break
            self._highs.setOptionValue(option, value)
            attempt = self._run(problem)
            self._highs.setOptionValue(option, _OPTIONS[option])
        return attempt

    def _run(self, problem: QuadraticProgramme) -> _Attempt:
        row_count, column_count = problem.matrix.shape
        entry_column, entry_row = np.nonzero(problem.matrix.T)
        counting = np.arange(column_count + 1, dtype=np.int32)
        size = column_count + row_count
        max_iterations = _BASE_ITERATIONS + _ITERATIONS_PER_ROW_OR_COLUMN * size
        self._highs.setOptionValue("qp_iteration_limit", max_iterations)
        # This method takes no keywords.
        self._highs.passModel(
            column_count,
            row_count,
            len(entry_row),  # the matrix's entries
            column_count if problem.square.any() else 0,  # the Hessian's entries
            _MATRIX_BY_COLUMN,
            _TRIANGULAR_HESSIAN,
            _MINIMISE,
            0.0,  # the objective's constant
            problem.linear,
            problem.low,
            problem.high,
            problem.row_low,
            problem.row_high,
            entry_column.searchsorted(counting).astype(np.int32),  # where each column starts
            entry_row.astype(np.int32),
            problem.matrix[entry_row, entry_column],
            counting,  # the Hessian is diagonal: its columns' starts, its rows and its values
            counting[:-1],
            2 * problem.square,
            np.zeros(column_count, dtype=np.int32),  # no column is an integer
        )
        status = run_alone(self._highs)
        if status != _OPTIMAL:
            return _Attempt(status, x=np.zeros(0), duals=np.zeros(0))
        solution = self._highs.getSolution()
        x = np.clip(solution.col_value, problem.low, problem.high)
        return _Attempt(status, x, duals=np.array(solution.row_dual))


def _linearised(
    problem: QuadraticProgramme, x: Floats, width: Floats
) -> tuple[QuadraticProgramme, Ints]:
    """A linear programme whose columns are chords around `x`, and each chord's original column.

    The chords of a column run end to end from its lower bound to its upper. A column whose cost
    is already linear needs only one.
    """
    is_curved = problem.square[:, None] > 0
    offsets = np.where(is_curved, width[:, None] * _KNOTS, np.copysign(np.inf, _KNOTS))
    knots = np.clip(x[:, None] + offsets, problem.low[:, None], problem.high[:, None])
    gradient = problem.linear[:, None] + problem.square[:, None] * (knots[:, 1:] + knots[:, :-1])
    length = np.diff(knots)
    has_length = length > 0
    column_of_chord, _ = np.nonzero(has_length)
    zeros = np.zeros(len(column_of_chord))
    rows_at_low = problem.matrix @ problem.low
    chords = QuadraticProgramme(
        linear=gradient[has_length],
        square=zeros,
        low=zeros,
        high=length[has_length],
        matrix=problem.matrix[:, column_of_chord],
        row_low=problem.row_low - rows_at_low,
        row_high=problem.row_high - rows_at_low,
    )
    return chords, column_of_chord
