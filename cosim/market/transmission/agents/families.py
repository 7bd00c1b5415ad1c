"""The six families of distributions with which generators can forecast a price.

They have their names and parameters from GAMLSS (Rigby and Stasinopoulos, 2005), a regression in
which each parameter follows from a *linear predictor*: a weighted sum of explanatory variables.

In each, mu is the mean. Sigma is the standard deviation in all but TF. A family's functions take
z = (y - mu) / sigma and then its shapes, nu and tau. The density of y is that of z over sigma.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ....core.arrays import Floats

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Shape(NamedTuple):
    """How a shape parameter follows from its linear predictor, and that predictor's range."""

    offset: float | None  # the shape is this plus exp(predictor), or with None the predictor itself
    start: float
    minimum: float
    maximum: float

    def value(self, predictor: Any) -> Any:
        """The shape for a predictor, which is first kept within its range."""
        predictor = np.clip(predictor, self.minimum, self.maximum)
        return predictor if self.offset is None else self.offset + np.exp(predictor)


class Family(NamedTuple):
    """A family of distributions, under its GAMLSS name."""

    name: str
    log_density: Callable[..., Floats]
    cdf: Callable[..., Floats]
    shapes: tuple[Shape, ...]


# NO: the normal distribution.


def _normal_log_density(z: Floats) -> Floats:
    return -z * z / 2 - _LOG_ROOT_TWO_PI


# TF: Student's t with nu degrees of freedom. TF2 is the same, scaled to a variance of 1.


def _t_log_density(z: Floats, nu: Any) -> Any:
    return -special.betaln(0.5, nu / 2) - np.log(nu) / 2 - (nu + 1) / 2 * np.log1p(z * z / nu)


def _t_cdf(z: Floats, nu: Any) -> Any:
    return special.stdtr(nu, z)


def _t_standard_deviation(nu: Any) -> Any:
    return np.sqrt(nu / (nu - 2))


def _unit_t_log_density(z: Floats, nu: Any) -> Any:
    scale = _t_standard_deviation(nu)
    return np.log(scale) + _t_log_density(scale * z, nu)


def _unit_t_cdf(z: Floats, nu: Any) -> Any:
    return _t_cdf(z * _t_standard_deviation(nu), nu)


# PE: the power exponential, whose density falls as exp(-|z / scale|**nu). It is normal at nu = 2.


def _power_scale(nu: Any) -> Any:
    """The scale that gives a variance of 1."""
    return np.exp((special.gammaln(1 / nu) - special.gammaln(3 / nu)) / 2)


def _power_log_density(z: Floats, nu: Any) -> Any:
    scale = _power_scale(nu)
    return np.log(nu / (2 * scale)) - special.gammaln(1 / nu) - abs(z / scale) ** nu


def _power_cdf(z: Floats, nu: Any) -> Any:
    tail = special.gammaincc(1 / nu, abs(z / _power_scale(nu)) ** nu) / 2
    return np.where(z < 0, tail, 1 - tail)


# JSU: Johnson's SU, in which tau * asinh(u) - nu is normal. Nu skews it, and a small tau gives it
# heavy tails.


def _johnson_variable(z: Floats, nu: Any, tau: Any) -> tuple[Any, Any]:
    """The u that corresponds to z, and the scale of z for each unit of u."""
    w = np.exp(tau**-2.0)
    omega = -nu / tau
    variance_of_u = np.expm1(tau**-2.0) * (w * np.cosh(2 * omega) + 1) / 2
    scale = variance_of_u**-0.5
    return z / scale - np.sqrt(w) * np.sinh(omega), scale


def _johnson_log_density(z: Floats, nu: Any, tau: Any) -> Any:
    u, scale = _johnson_variable(z, nu, tau)
    return np.log(tau / scale) - np.log1p(u * u) / 2 + _normal_log_density(tau * np.arcsinh(u) - nu)


def _johnson_cdf(z: Floats, nu: Any, tau: Any) -> Any:
    u, _ = _johnson_variable(z, nu, tau)
    return special.ndtr(tau * np.arcsinh(u) - nu)


# SST: Student's t with tau degrees of freedom, whose right half is stretched by nu and whose left
# half is shrunk by it. The result is then standardised.


def _skew_t_variable(z: Floats, nu: Any, tau: Any) -> tuple[Any, Any]:
    """The value of Student's t that corresponds to z, and the skewed standard deviation."""
    mean = 2 * np.sqrt(tau) * (nu - 1 / nu) / ((tau - 1) * special.beta(0.5, tau / 2))
    standard_deviation = np.sqrt(tau * (nu**2 + nu**-2.0 - 1) / (tau - 2) - mean**2)
    skewed = mean + standard_deviation * z
    return skewed * np.where(skewed < 0, nu, 1 / nu), standard_deviation


def _skew_t_log_density(z: Floats, nu: Any, tau: Any) -> Any:
    t, standard_deviation = _skew_t_variable(z, nu, tau)
    return np.log(2 * standard_deviation / (nu + 1 / nu)) + _t_log_density(t, tau)


def _skew_t_cdf(z: Floats, nu: Any, tau: Any) -> Any:
    t, _ = _skew_t_variable(z, nu, tau)
    below = _t_cdf(t, tau)
    return np.where(t < 0, 2 * below, 1 + 2 * nu**2 * (below - 0.5)) / (1 + nu**2)


# The ranges keep each mean finite, and stop a fit that would drift for ever towards the normal.
_DEGREES_ABOVE_ONE = Shape(offset=0.0, start=2.2, minimum=0.05, maximum=6.0)
_DEGREES_ABOVE_TWO = Shape(offset=2.0, start=2.0, minimum=-3.0, maximum=6.0)
_POWER = Shape(offset=0.0, start=math.log(2), minimum=-1.2, maximum=3.0)
_JOHNSON_SKEW = Shape(offset=None, start=0.0, minimum=-10.0, maximum=10.0)
_JOHNSON_TAILS = Shape(offset=0.0, start=1.0, minimum=-0.7, maximum=4.0)
_T_SKEW = Shape(offset=0.0, start=0.0, minimum=-2.5, maximum=2.5)

NORMAL = Family("NO", _normal_log_density, special.ndtr, shapes=())
# Results record a family by its index in this order.
FAMILIES = {
    family.name: family
    for family in (
        NORMAL,
        Family("TF", _t_log_density, _t_cdf, shapes=(_DEGREES_ABOVE_ONE,)),
        Family("TF2", _unit_t_log_density, _unit_t_cdf, shapes=(_DEGREES_ABOVE_TWO,)),
        Family("PE", _power_log_density, _power_cdf, shapes=(_POWER,)),
        Family("JSU", _johnson_log_density, _johnson_cdf, shapes=(_JOHNSON_SKEW, _JOHNSON_TAILS)),
        Family("SST", _skew_t_log_density, _skew_t_cdf, shapes=(_T_SKEW, _DEGREES_ABOVE_TWO)),
    )
}
