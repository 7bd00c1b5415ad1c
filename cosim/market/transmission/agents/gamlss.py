"""GAMLSS: regression in which every parameter of a distribution has its own linear predictor.

GAMLSS stands for generalised additive models for location, scale and shape. A *family* is a type
of distribution. Its parameters are numbered: the mean mu, the spread sigma, and then any shapes.
Each has a *predictor*, which is a constant plus a weighted sum of *terms* (explanatory variables).
Mu equals its predictor, log sigma equals its predictor, and each shape has a rule of its own.

A fit starts from least squares, and `_LikelihoodSearch` then maximises the likelihood.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ....core.arrays import Floats
from .families import FAMILIES, NORMAL, Family

Terms = Mapping[str, Floats]  # by name, each [observation, column]
Formula = tuple[tuple[str, ...], ...]  # by parameter, the names of its terms

MU, SIGMA = range(2)
# One parameter's coefficients are a constant, and then a slope for each column of its terms.
_CONSTANT = 0
_SLOPES = slice(1, None)

_MIN_SIGMA = 0.01
_MAX_SIGMA = 1e6
_LOG_SIGMA_RANGE = (math.log(_MIN_SIGMA), math.log(_MAX_SIGMA))
_UNBOUNDED = (-np.inf, np.inf)
_FINITE_DIFFERENCE = 1e-5
_OUT_OF_ITERATIONS = 1  # L-BFGS-B's status
# Below these, a column counts as constant, and a direction as a mixture of other columns.
_MIN_SPREAD = 1e-6
_MIN_EIGENVALUE = 1e-9
# A long run of residuals is fitted as its extremes, and the means of groups between them.
_EXTREMES = 100  # at each end
_GROUPS = 300


class FitError(Exception):
    """The likelihood has no maximum that could be found."""


class FittedModel(NamedTuple):
    """A regression with its coefficients."""

    family_name: str  # not the family itself, whose functions could not be saved
    formula: Formula
    coefficients: tuple[Floats, ...]  # by parameter, each with the constant first
    deviance: float  # minus twice the log-likelihood

    @property
    def family(self) -> Family:
        """The distribution that was fitted."""
        return FAMILIES[self.family_name]

    def gaic(self, penalty: float) -> float:
        """The generalised Akaike criterion: the deviance plus a penalty for each coefficient."""
        return self.deviance + penalty * sum(map(len, self.coefficients))

    def predict(self, terms: Terms) -> list[Any]:
        """Mu, sigma and the shapes, by observation. One that has no terms is a single number."""
        predictors = []
        for names, coefficients in zip(self.formula, self.coefficients, strict=True):
            predictor = coefficients[_CONSTANT]
            if names:
                predictor = predictor + _columns(terms, names) @ coefficients[_SLOPES]
            predictors.append(predictor)
        return _parameters(self.family, predictors)


class LeastSquaresFit(NamedTuple):
    """A least-squares fit, which is the normal model with a constant sigma."""

    model: FittedModel
    residuals: Floats


def parameter_count(family: Family) -> int:
    """How many parameters a family has: mu, sigma and its shapes."""
    return 2 + len(family.shapes)


def least_squares(y: Floats, terms: Terms, names: Sequence[str]) -> LeastSquaresFit:
    """Regress `y` on a constant and the named terms."""
    coefficients = np.array([y.mean()])
    residuals = y - y.mean()
    if names:
        means, centred, whitening = _whiten(_columns(terms, names))
        slopes = whitening @ (whitening.T @ (centred.T @ residuals)) / len(y)
        coefficients = np.concatenate([coefficients - means @ slopes, slopes])
        residuals = residuals - centred @ slopes
    sum_of_squares = float(residuals @ residuals)
    sigma = max(math.sqrt(sum_of_squares / len(y)), _MIN_SIGMA)
    model = FittedModel(
        family_name=NORMAL.name,
        formula=(tuple(names), ()),
        coefficients=(coefficients, np.log([sigma])),
        deviance=len(y) * math.log(2 * math.pi * sigma**2) + sum_of_squares / sigma**2,
    )
    return LeastSquaresFit(model, residuals)


def fit(
    family: Family,
    y: Floats,
    terms: Terms,
    formula: Formula,
    fixed_mean: LeastSquaresFit | None = None,
) -> FittedModel:
    """Fit a model by maximum likelihood, starting from least squares.

    `formula` may leave out the last parameters, which are then constants. With `fixed_mean`, mu
    stays as it was fitted there.

    Raises:
        FitError: If the search does not converge.
    """
    formula = formula + ((),) * (parameter_count(family) - len(formula))
    start = fixed_mean or least_squares(y, terms, formula[MU])
    if family.name == NORMAL.name and not formula[SIGMA]:
        return start.model
    search = _LikelihoodSearch(family, terms, formula, start, mu_is_fixed=fixed_mean is not None)
    bounds = search.bounds()
    with np.errstate(all="ignore"):
        result = minimize(
            search.objective, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds
        )
    # A line search that can gain no more, as at the cusp of a power exponential, is no failure.
    if result.status == _OUT_OF_ITERATIONS or not np.isfinite([result.fun, *result.x]).all():
        raise FitError(f"{family.name}: {result.message}")
    deviance = 2 * len(y) * float(result.fun)
    return FittedModel(family.name, formula, search.coefficients(result.x), deviance)


class _LikelihoodSearch:
    """The likelihood as a function of one vector `x`, all of whose entries have the same scale.

    `x` has a block for each parameter that is free: a constant, and then a weight for each of the
    orthonormal columns that its terms span. That parameter's predictor is

        start + scale * (constant + columns @ weights)

    so zero is the least-squares fit. The likelihood is of that fit's residuals, so mu starts at 0.
    """

    def __init__(
        self,
        family: Family,
        terms: Terms,
        formula: Formula,
        start: LeastSquaresFit,
        *,
        mu_is_fixed: bool,
    ) -> None:
        self._family = family
        self._mu_coefficients, log_sigma = start.model.coefficients
        self._residuals = start.residuals
        self._weights = np.full(len(start.residuals), 1 / len(start.residuals))
        if mu_is_fixed and not any(formula[SIGMA:]):
            # With no terms left, the residuals' order does not matter.
            self._residuals, self._weights = _condensed(start.residuals)

        self._starts = [0.0, log_sigma.item(), *(shape.start for shape in family.shapes)]
        self._scales = [1.0] * len(formula)
        self._scales[MU] = math.exp(log_sigma.item())
        self._free = range(SIGMA if mu_is_fixed else MU, len(formula))
        self._whitened: dict[int, _Whitened] = {}  # these three are by free parameter
        self._columns: dict[int, Floats] = {}
        self._blocks: dict[int, slice] = {}
        size = 0
        for parameter in self._free:
            column_count = 0
            if formula[parameter]:
                whitened = _whiten(_columns(terms, formula[parameter]))
                self._whitened[parameter] = whitened
                self._columns[parameter] = whitened.centred @ whitened.whitening
                _, column_count = whitened.whitening.shape
            self._blocks[parameter] = slice(size, size + 1 + column_count)
            size += 1 + column_count

    def bounds(self) -> list[tuple[float, float]]:
        """The range of each entry of `x`. Only the constants of sigma and the shapes have one."""
        ranges = [_UNBOUNDED, _LOG_SIGMA_RANGE]
        ranges += [(shape.minimum, shape.maximum) for shape in self._family.shapes]
        bounds = []
        for parameter, block in self._blocks.items():
            minimum, maximum = ranges[parameter]
            bounds.append((minimum - self._starts[parameter], maximum - self._starts[parameter]))
            bounds += [_UNBOUNDED] * (block.stop - block.start - 1)
        return bounds

    def objective(self, x: Floats) -> tuple[float, Floats]:
        """Minus the mean log-likelihood, and its gradient.

        One finite difference in a predictor gives every observation's derivative, from which the
        chain rule gives that parameter's whole block.
        """
        predictors = self._predictors(x)
        log_likelihood = self._log_likelihood(predictors)
        gradient = []
        for parameter in self._free:
            # Step towards the start, so that the step never crosses a bound.
            above_start = predictors[parameter] > self._starts[parameter]
            step = np.where(above_start, -_FINITE_DIFFERENCE, _FINITE_DIFFERENCE)
            stepped = list(predictors)
            stepped[parameter] = predictors[parameter] + self._scales[parameter] * step
            score = self._weights * (self._log_likelihood(stepped) - log_likelihood) / step
            gradient.append([score.sum()])
            if parameter in self._columns:
                gradient.append(score @ self._columns[parameter])
        return -float(self._weights @ log_likelihood), -np.concatenate(gradient)

    def coefficients(self, x: Floats) -> tuple[Floats, ...]:
        """Turn `x` into each parameter's coefficients of a constant and its original terms."""
        coefficients = [np.array([start]) for start in self._starts]
        coefficients[MU] = self._mu_coefficients
        for parameter, block in self._blocks.items():
            change = x[block]
            if parameter in self._whitened:
                whitened = self._whitened[parameter]
                slopes = whitened.whitening @ change[_SLOPES]
                change = np.r_[change[_CONSTANT] - whitened.means @ slopes, slopes]
            # At the start, only mu had any slopes.
            start = np.pad(coefficients[parameter], (0, len(change) - len(coefficients[parameter])))
            coefficients[parameter] = self._scales[parameter] * change + start
        return tuple(coefficients)

    def _predictors(self, x: Floats) -> list[Any]:
        predictors: list[Any] = list(self._starts)
        for parameter, block in self._blocks.items():
            change = x[block.start]
            if parameter in self._columns:
                change = change + self._columns[parameter] @ x[block][_SLOPES]
            predictors[parameter] = self._starts[parameter] + self._scales[parameter] * change
        return predictors

    def _log_likelihood(self, predictors: Sequence[Any]) -> Any:
        """Each residual's log-density."""
        mu, sigma, *shapes = _parameters(self._family, predictors)
        return self._family.log_density((self._residuals - mu) / sigma, *shapes) - np.log(sigma)


def _parameters(family: Family, predictors: Sequence[Any]) -> list[Any]:
    """Mu, sigma and the shapes, from their predictors."""
    mu, log_sigma, *shape_predictors = predictors
    sigma = np.exp(np.clip(log_sigma, *_LOG_SIGMA_RANGE))
    shapes = [
        shape.value(predictor)
        for shape, predictor in zip(family.shapes, shape_predictors, strict=True)
    ]
    return [mu, sigma, *shapes]


def _columns(terms: Terms, names: Sequence[str]) -> Floats:
    """The named terms side by side, [observation, column]."""
    return np.concatenate([terms[name] for name in names], axis=1)


class _Whitened(NamedTuple):
    """Columns prepared for fitting: `centred @ whitening` is uncorrelated, with variances of 1."""

    means: Floats
    centred: Floats  # the columns less their means
    whitening: Floats


def _whiten(columns: Floats) -> _Whitened:
    """Whiten columns through the eigenvectors of their correlation matrix.

    This leaves out what is constant or a mixture of other columns, such as a price that never
    moved.
    """
    means = columns.mean(axis=0)
    centred = columns - means
    covariance = centred.T @ centred / len(columns)
    spread = np.sqrt(covariance.diagonal())
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > _MIN_SPREAD)
    eigenvalues, eigenvectors = np.linalg.eigh(covariance * scale * scale[:, None])
    kept = eigenvalues > _MIN_EIGENVALUE
    whitening = scale[:, None] * eigenvectors[:, kept] / np.sqrt(eigenvalues[kept])
    return _Whitened(means, centred, whitening)


def _condensed(values: Floats) -> tuple[Floats, Floats]:
    """A few values, and their weights, that have nearly the same likelihood as all of `values`."""
    count = len(values)
    condensed_count = 2 * _EXTREMES + _GROUPS
    if count <= 2 * condensed_count:
        return values, np.full(count, 1 / count)
    # Groups are smallest near the ends, where values lie furthest apart.
    share_of_middle = (1 - np.cos(np.linspace(0, np.pi, _GROUPS + 1))) / 2
    middle_edges = _EXTREMES + (share_of_middle * (count - 2 * _EXTREMES)).round().astype(int)
    extremes = np.arange(_EXTREMES)
    edges = np.unique(np.r_[extremes, middle_edges, count - extremes])
    sizes = np.diff(edges)
    return np.add.reduceat(np.sort(values), edges[:-1]) / sizes, sizes / count
