"""Regression in which every parameter of a distribution has its own linear predictor."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ....core.arrays import Floats
from .families import FAMILIES, NORMAL, Family

Terms = Mapping[str, Floats]  # each [observation, column]
Choice = tuple[tuple[str, ...], ...]  # the terms of mu, sigma and each shape, besides a constant

_MIN_SIGMA, _MAX_SIGMA = 0.01, 1e6
_STEP = 1e-5
# A long run of residuals is fitted as its extremes, and the means of equal groups between them.
_EXTREMES, _GROUPS = 100, 300


class FitError(Exception):
    """The likelihood has no maximum that could be found."""


class Model(NamedTuple):
    family_name: str
    choice: Choice
    coefficients: tuple[Floats, ...]  # by parameter, each with the constant first
    deviance: float

    @property
    def family(self) -> Family:
        return FAMILIES[self.family_name]

    def gaic(self, penalty: float) -> float:
        return self.deviance + penalty * sum(map(len, self.coefficients))

    def predict(self, terms: Terms) -> list[Any]:
        """Mu, sigma and the shapes. One that has no terms is a single number."""
        predictors = [
            each[0] + _columns(terms, names) @ each[1:] if names else each[0]
            for names, each in zip(self.choice, self.coefficients, strict=True)
        ]
        return _parameters(self.family, predictors)


class Mean(NamedTuple):
    """A least-squares fit, which is the normal model with a constant sigma."""

    model: Model
    residuals: Floats


def least_squares(y: Floats, terms: Terms, names: Sequence[str]) -> Mean:
    coefficients, residuals = np.array([y.mean()]), y - y.mean()
    if names:
        centre, centred, whitening = _whitened(_columns(terms, names))
        slopes = whitening @ (whitening.T @ (centred.T @ residuals)) / len(y)
        coefficients = np.concatenate([coefficients - centre @ slopes, slopes])
        residuals = residuals - centred @ slopes
    squares = float(residuals @ residuals)
    sigma = max(math.sqrt(squares / len(y)), _MIN_SIGMA)
    deviance = len(y) * math.log(2 * math.pi * sigma**2) + squares / sigma**2
    model = Model(NORMAL.name, (tuple(names), ()), (coefficients, np.log([sigma])), deviance)
    return Mean(model, residuals)


def fit(family: Family, y: Floats, terms: Terms, choice: Choice, held: Mean | None = None) -> Model:
    """Maximum likelihood, from the least-squares fit. With `held`, mu stays as fitted there.

    `choice` may leave out the last parameters, which are then constants.
    """
    choice = (*choice, *[()] * (2 + len(family.shapes) - len(choice)))
    start = held or least_squares(y, terms, choice[0])
    if family is NORMAL and not choice[1]:
        return start.model
    (mu, log_sigma), residuals = start.model.coefficients, start.residuals
    weights = np.full(len(y), 1 / len(y))
    if held and not any(choice[1:]):
        residuals, weights = _condensed(residuals)
    # Each predictor is its start plus a multiple of orthonormal columns, so all have one scale.
    origins = [0.0, log_sigma.item(), *(shape.start for shape in family.shapes)]
    units = [math.exp(log_sigma.item()), *[1.0] * (len(choice) - 1)]
    free = range(1 if held else 0, len(choice))
    bases = {k: _whitened(_columns(terms, choice[k])) for k in free if choice[k]}
    columns = {k: centred @ whitening for k, (_, centred, whitening) in bases.items()}
    sizes = [1 + (columns[k].shape[1] if k in columns else 0) for k in free]
    cuts = np.cumsum(sizes)[:-1]

    def log_likelihood(predictors: Sequence[Any]) -> Any:
        shift, sigma, *shapes = _parameters(family, predictors)
        return family.log_density((residuals - shift) / sigma, *shapes) - np.log(sigma)

    def objective(x: Floats) -> tuple[float, Floats]:
        predictors: list[Any] = list(origins)
        for k, part in zip(free, np.split(x, cuts), strict=True):
            varying = columns[k] @ part[1:] if k in columns else 0.0
            predictors[k] = origins[k] + units[k] * (part[0] + varying)
        here, gradient = log_likelihood(predictors), []
        for k in free:
            # Towards the start, so that the step never crosses a bound.
            step = np.where(predictors[k] > origins[k], -_STEP, _STEP)
            moved = [*predictors[:k], predictors[k] + units[k] * step, *predictors[k + 1 :]]
            score = weights * (log_likelihood(moved) - here) / step
            gradient += [[score.sum()], *([score @ columns[k]] if k in columns else [])]
        return -float(weights @ here), -np.concatenate(gradient)

    ranges = [(-np.inf, np.inf), (math.log(_MIN_SIGMA), math.log(_MAX_SIGMA))]
    ranges += [(shape.least, shape.most) for shape in family.shapes]
    bounds = []
    for k, size in zip(free, sizes, strict=True):
        bounds += [tuple(end - origins[k] for end in ranges[k]), *[(-np.inf, np.inf)] * (size - 1)]
    with np.errstate(all="ignore"):
        found = minimize(
            objective, np.zeros(sum(sizes)), jac=True, method="L-BFGS-B", bounds=bounds
        )
    # Status 2 is a line search that can gain no more, as at the cusp of a power exponential.
    if found.status == 1 or not np.isfinite([found.fun, *found.x]).all():
        raise FitError(f"{family.name}: {found.message}")
    coefficients = [mu, *(np.array([origin]) for origin in origins[1:])]
    for k, part in zip(free, np.split(found.x, cuts), strict=True):
        change = part
        if k in bases:
            slopes = bases[k][2] @ part[1:]
            change = np.r_[part[0] - bases[k][0] @ slopes, slopes]
        coefficients[k] = units[k] * change + (
            mu if k == 0 else np.eye(len(change))[0] * origins[k]
        )
    return Model(family.name, choice, tuple(coefficients), 2 * len(y) * float(found.fun))


def select(family: Family, y: Floats, terms: Terms, how: str, penalty: float) -> Choice:
    """Add and remove terms one at a time, for as long as GAIC falls.

    `mean` does so for mu by least squares. `each-parameter` goes forwards through the parameters
    and then back again (strategy A). `all-parameters` gives every one the same terms (strategy B).
    """
    count = 2 + len(family.shapes)
    if how == "mean":
        family, count, stages = NORMAL, 2, [[0]]
    elif how == "each-parameter":
        stages = [[k] for k in (*range(count), *range(count - 2, -1, -1))]
    else:
        stages = [list(range(count))]
    scores: dict[Choice, float] = {}

    def gaic(choice: Choice) -> float:
        if choice not in scores:
            try:
                scores[choice] = fit(family, y, terms, choice).gaic(penalty)
            except FitError:
                scores[choice] = math.inf
        return scores[choice]

    def neighbours(choice: Choice, stage: list[int]) -> Iterator[Choice]:
        for name in terms:
            names = tuple(n for n in terms if (n in choice[stage[0]]) != (n == name))
            yield tuple(names if k in stage else own for k, own in enumerate(choice))

    choice: Choice = ((),) * count
    for stage in stages:
        while gaic(best := min(neighbours(choice, stage), key=gaic)) < gaic(choice):
            choice = best
    return choice


def _parameters(family: Family, predictors: Sequence[Any]) -> list[Any]:
    mu, log_sigma, *rest = predictors
    sigma = np.exp(np.clip(log_sigma, math.log(_MIN_SIGMA), math.log(_MAX_SIGMA)))
    return [mu, sigma, *(shape.of(each) for shape, each in zip(family.shapes, rest, strict=True))]


def _columns(terms: Terms, names: Sequence[str]) -> Floats:
    return np.concatenate([terms[name] for name in names], axis=1)


def _whitened(columns: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns' means, the columns less those, and a matrix that makes them orthonormal.

    It leaves out what is constant or a mixture of other columns, such as a price that never moved.
    """
    centre = columns.mean(axis=0)
    centred = columns - centre
    gram = centred.T @ centred / len(columns)
    spread = np.sqrt(gram.diagonal())
    scale = np.divide(1, spread, out=0 * spread, where=spread > 1e-6)
    values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
    kept = values > 1e-9
    return centre, centred, scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])


def _condensed(values: Floats) -> tuple[Floats, Floats]:
    """Few values, with weights, that have nearly the same likelihood as all of them."""
    count = len(values)
    if count <= 2 * (2 * _EXTREMES + _GROUPS):
        return values, np.full(count, 1 / count)
    # Groups are smallest near the ends, where values lie furthest apart.
    middle = (1 - np.cos(np.linspace(0, np.pi, _GROUPS + 1))) / 2 * (count - 2 * _EXTREMES)
    ends = np.arange(_EXTREMES)
    edges = np.unique(np.r_[ends, _EXTREMES + middle.round().astype(int), count - ends])
    sizes = np.diff(edges)
    return np.add.reduceat(np.sort(values), edges[:-1]) / sizes, sizes / count
