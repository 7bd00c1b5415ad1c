"""Which of a sweep's parameters drive each output, by least squares."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from .keys import is_number

_COLUMNS = [
    *("output", "parameter", "level", "coefficient", "standardised", "importance", "p_value"),
    *("r_squared", "adjusted_r_squared", "runs"),
]


class _Term(NamedTuple):
    parameter: str
    level: str | None
    values: Floats


def regression(
    runs: Sequence[Mapping[str, Any]],
    parameters: list[str],
    outputs: list[str],
    notes: list[str],
    significance: float | None = None,
) -> pd.DataFrame:
    """`notes` is told what cannot be fitted.

    With `significance`, the least significant parameter is dropped until all that remain meet it.
    """
    rows = []
    for output in outputs:
        known = [run for run in runs if run[output] is not None]
        y = np.array([run[output] for run in known], float)
        terms = [term for name in parameters for term in _terms(name, [r[name] for r in known])]
        if not terms or np.ptp(y) <= 1e-12 * np.abs(y).max():
            continue
        if len(y) < len(terms) + 2 or np.linalg.matrix_rank(_z(terms), 1e-8 * len(y)) < len(terms):
            notes.append(
                "A regression is left out: there are too few runs, or parameters that always "
                "change together."
            )
            continue
        p_values = _p_values(y, terms)
        while significance and terms and max(p_values.values()) > significance:
            weakest = max(p_values, key=p_values.__getitem__)
            terms = [term for term in terms if term.parameter != weakest]
            p_values = _p_values(y, terms)
        if terms:
            rows += [[output, *row] for row in _fit(y, terms, p_values)]
        else:
            notes.append(f"No parameter has a significant effect on {output}.")
    return pd.DataFrame(rows, columns=_COLUMNS)


def _terms(name: str, values: list[Any]) -> list[_Term]:
    """A number is one term. A choice has one for each level but its first."""
    levels = list(dict.fromkeys(values))
    if len(levels) > 1 and all(map(is_number, levels)):
        return [_Term(name, None, np.array(values, float))]
    return [
        _Term(name, f"{level} against {levels[0]}", np.array([v == level for v in values], float))
        for level in levels[1:]
    ]


def _z(terms: Sequence[_Term]) -> Floats:
    return np.column_stack([_standardised(term.values) for term in terms])


def _standardised(values: Floats) -> Floats:
    scaled: Floats = (values - values.mean()) / values.std()
    return scaled


def _unexplained(y: Floats, terms: Sequence[_Term]) -> float:
    if not terms:
        return 1.0
    z, scaled = _z(terms), _standardised(y)
    return float(np.var(scaled - z @ np.linalg.lstsq(z, scaled)[0]))


def _p_values(y: Floats, terms: Sequence[_Term]) -> dict[str, float]:
    """Of the F test for leaving out each parameter, with all its levels."""
    from scipy.special import fdtrc

    # The floor keeps the rounding errors of an exact fit from looking significant.
    full, freedom, found = max(_unexplained(y, terms), 1e-20), len(y) - len(terms) - 1, {}
    for name in dict.fromkeys(term.parameter for term in terms):
        rest = [term for term in terms if term.parameter != name]
        dropped, loss = len(terms) - len(rest), max(_unexplained(y, rest) - full, 0)
        found[name] = float(fdtrc(dropped, freedom, loss / dropped / (full / freedom)))
    return found


def _fit(y: Floats, terms: Sequence[_Term], p_values: Mapping[str, float]) -> list[list[Any]]:
    z, unexplained = _z(terms), _unexplained(y, terms)
    beta = np.linalg.lstsq(z, _standardised(y))[0]
    slopes = beta * y.std() / [term.values.std() for term in terms]
    fit = 1 - unexplained, 1 - unexplained * (len(y) - 1) / (len(y) - len(terms) - 1), len(y)
    places: dict[str, list[int]] = {}
    for place, term in enumerate(terms):
        places.setdefault(term.parameter, []).append(place)
    # For a number this is its coefficient's size. For a choice it covers all the levels.
    sizes = {name: float(np.std(z[:, at] @ beta[at])) for name, at in places.items()}
    total, rows = sum(sizes.values()), []
    for name, at in places.items():
        weight = sizes[name] / total if total > 1e-9 else np.nan, p_values[name]
        if terms[at[0]].level is None:
            rows.append([name, "", slopes[at[0]], beta[at[0]], *weight, *fit])
        else:
            rows.append([name, "", np.nan, sizes[name], *weight, *fit])
            rows += [[name, terms[i].level, slopes[i], beta[i], np.nan, np.nan, *fit] for i in at]
    return rows
