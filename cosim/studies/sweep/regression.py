"""Which of a sweep's parameters drive each output, by least squares.

Each output is fitted to all the parameters at once. The output and every column of the fit are
first standardised, to a mean of 0 and a standard deviation of 1, so there is no intercept.

A parameter is a number, or a *choice* such as a policy, whose possible values are its *levels*.
Its *importance* is its share of the summed sizes of all the parameters' standardised effects.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from .keys import is_number

_RANK_TOLERANCE_PER_RUN = 1e-8
# This floor keeps the rounding errors of an exact fit from looking significant.
_MIN_UNEXPLAINED = 1e-20
_MIN_TOTAL_EFFECT = 1e-9  # Below this, shares of the total would be rounding errors.


class _Term(NamedTuple):
    """One column of the fit: a numeric parameter, or one level of a choice such as a policy."""

    parameter: str
    level: str | None  # None for a number
    values: Floats  # by run; for a level, 1 where it was chosen and else 0


class _RegressionRow(NamedTuple):
    """One row of regression.csv. docs/sweeps.md describes the columns."""

    output: str
    parameter: str
    level: str
    coefficient: float
    standardised: float
    importance: float
    p_value: float
    r_squared: float
    adjusted_r_squared: float
    runs: int


def regression(
    runs: Sequence[Mapping[str, Any]],
    parameters: list[str],
    outputs: list[str],
    notes: list[str],
    significance: float | None = None,
) -> pd.DataFrame:
    """Fit each output that varies, and append to `notes` the reason for any fit left out.

    With `significance`, the least significant parameter is dropped until all that remain meet it.
    """
    rows = []
    for output in outputs:
        usable = [run for run in runs if run[output] is not None]
        observed = np.array([run[output] for run in usable], float)
        terms = []
        for name in parameters:
            terms += _terms(name, [run[name] for run in usable])
        if not terms or not varies(observed):
            continue
        if not _can_be_separated(terms, run_count=len(observed)):
            notes.append(
                "A regression is left out: there are too few runs, or parameters that always "
                "change together."
            )
            continue
        if significance:
            terms = _significant_terms(observed, terms, significance)
        if terms:
            rows += _fit(output, observed, terms)
        else:
            notes.append(f"No parameter has a significant effect on {output}.")
    return pd.DataFrame(rows, columns=list(_RegressionRow._fields))


def varies(values: Floats) -> bool:
    """Say whether some values differ by more than rounding errors."""
    return bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def _terms(name: str, values: list[Any]) -> list[_Term]:
    """Make one term for a number, or one for each level of a choice but its first."""
    levels = list(dict.fromkeys(values))
    if len(levels) > 1 and all(map(is_number, levels)):
        return [_Term(name, None, np.array(values, float))]
    terms = []
    for level in levels[1:]:  # The first level is the base that the others are measured against.
        chosen = np.array([value == level for value in values], float)
        terms.append(_Term(name, f"{level} against {levels[0]}", chosen))
    return terms


def _can_be_separated(terms: Sequence[_Term], run_count: int) -> bool:
    """Say whether there are enough runs for a test, and no term is a blend of the others."""
    if run_count < len(terms) + 2:
        return False
    rank = np.linalg.matrix_rank(_design_matrix(terms), tol=_RANK_TOLERANCE_PER_RUN * run_count)
    return bool(rank == len(terms))


def _significant_terms(observed: Floats, terms: list[_Term], significance: float) -> list[_Term]:
    """Drop the parameter with the highest p-value, and refit, until all meet `significance`."""
    while terms:
        p_values = _p_values(observed, terms)
        weakest = max(p_values, key=lambda name: p_values[name])
        if p_values[weakest] <= significance:
            break
        terms = [term for term in terms if term.parameter != weakest]
    return terms


def _design_matrix(terms: Sequence[_Term]) -> Floats:
    """Stack the standardised terms, by run and term."""
    return np.column_stack([_standardised(term.values) for term in terms])


def _standardised(values: Floats) -> Floats:
    scaled: Floats = (values - values.mean()) / values.std()
    return scaled


def _standardised_coefficients(observed: Floats, design: Floats) -> Floats:
    coefficients, *_ = np.linalg.lstsq(design, _standardised(observed))
    return np.asarray(coefficients, dtype=float)


def _unexplained(observed: Floats, terms: Sequence[_Term]) -> float:
    """Give the share of the output's variance that a fit to `terms` leaves, which is 1 - R²."""
    if not terms:
        return 1.0
    design = _design_matrix(terms)
    fitted = design @ _standardised_coefficients(observed, design)
    return float(np.var(_standardised(observed) - fitted))


def _p_values(observed: Floats, terms: Sequence[_Term]) -> dict[str, float]:
    """Give each parameter's p-value, from the F test for leaving out all its terms.

    F is the rise in unexplained variance for each term left out, over the full fit's unexplained
    variance for each of its degrees of freedom.
    """
    from scipy.special import fdtrc

    unexplained = max(_unexplained(observed, terms), _MIN_UNEXPLAINED)
    degrees_of_freedom = len(observed) - len(terms) - 1
    p_values = {}
    for name in dict.fromkeys(term.parameter for term in terms):
        other_terms = [term for term in terms if term.parameter != name]
        left_out_count = len(terms) - len(other_terms)
        rise = max(_unexplained(observed, other_terms) - unexplained, 0)
        f_statistic = rise / left_out_count / (unexplained / degrees_of_freedom)
        p_values[name] = float(fdtrc(left_out_count, degrees_of_freedom, f_statistic))
    return p_values


def _fit(output: str, observed: Floats, terms: Sequence[_Term]) -> list[_RegressionRow]:
    """Fit one output. A number gets one row. A choice gets one, and then one for each level."""
    design = _design_matrix(terms)
    standardised = _standardised_coefficients(observed, design)
    coefficients = standardised * observed.std() / [term.values.std() for term in terms]
    unexplained = _unexplained(observed, terms)
    p_values = _p_values(observed, terms)
    run_count = len(observed)

    columns_of: dict[str, list[int]] = {}
    for column, term in enumerate(terms):
        columns_of.setdefault(term.parameter, []).append(column)
    # For a number this is its coefficient's size. For a choice it covers all the levels.
    effects = {
        name: float(np.std(design[:, columns] @ standardised[columns]))
        for name, columns in columns_of.items()
    }
    total_effect = sum(effects.values())

    blank = _RegressionRow(
        output=output,
        parameter="",
        level="",
        coefficient=np.nan,
        standardised=np.nan,
        importance=np.nan,
        p_value=np.nan,
        r_squared=1 - unexplained,
        adjusted_r_squared=1 - unexplained * (run_count - 1) / (run_count - len(terms) - 1),
        runs=run_count,
    )
    rows = []
    for name, columns in columns_of.items():
        importance = effects[name] / total_effect if total_effect > _MIN_TOTAL_EFFECT else np.nan
        term_rows = [
            blank._replace(
                parameter=name,
                level=terms[column].level or "",
                coefficient=coefficients[column],
                standardised=standardised[column],
            )
            for column in columns
        ]
        is_choice = bool(term_rows[0].level)
        if is_choice:
            heading_row = blank._replace(parameter=name, standardised=effects[name])
        else:
            heading_row = term_rows.pop()  # A number's only term is its whole effect.
        rows.append(heading_row._replace(importance=importance, p_value=p_values[name]))
        rows += term_rows
    return rows
