"""The six GAMLSS families (Rigby and Stasinopoulos, 2005), each with mu as its mean.

Functions take z = (y - mu) / sigma and then the shapes. Sigma is the standard deviation in all
but TF. The density of y is that of z over sigma.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ....core.arrays import Floats

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Shape(NamedTuple):
    """A shape is `offset` + exp(predictor), or the predictor itself if `offset` is None."""

    offset: float | None
    start: float  # these three are predictors
    least: float
    most: float

    def of(self, predictor: Any) -> Any:
        predictor = np.clip(predictor, self.least, self.most)
        return predictor if self.offset is None else self.offset + np.exp(predictor)


class Family(NamedTuple):
    name: str
    log_density: Callable[..., Floats]
    cdf: Callable[..., Floats]
    shapes: tuple[Shape, ...]


def _normal(z: Floats) -> Floats:
    return -z * z / 2 - _LOG_ROOT_TWO_PI


def _t(z: Floats, nu: Any) -> Any:
    return -special.betaln(0.5, nu / 2) - np.log(nu) / 2 - (nu + 1) / 2 * np.log1p(z * z / nu)


def _t_cdf(z: Floats, nu: Any) -> Any:
    return special.stdtr(nu, z)


def _unit_t(z: Floats, nu: Any) -> Any:
    k = np.sqrt(nu / (nu - 2))
    return np.log(k) + _t(k * z, nu)


def _unit_t_cdf(z: Floats, nu: Any) -> Any:
    return special.stdtr(nu, z * np.sqrt(nu / (nu - 2)))


def _power_scale(nu: Any) -> Any:
    return np.exp((special.gammaln(1 / nu) - special.gammaln(3 / nu)) / 2)


def _power(z: Floats, nu: Any) -> Any:
    c = _power_scale(nu)
    return np.log(nu / (2 * c)) - special.gammaln(1 / nu) - abs(z / c) ** nu


def _power_cdf(z: Floats, nu: Any) -> Any:
    tail = special.gammaincc(1 / nu, abs(z / _power_scale(nu)) ** nu) / 2
    return np.where(z < 0, tail, 1 - tail)


def _johnson_parts(z: Floats, nu: Any, tau: Any) -> tuple[Any, Any]:
    w, omega = np.exp(tau**-2.0), -nu / tau
    c = (np.expm1(tau**-2.0) * (w * np.cosh(2 * omega) + 1) / 2) ** -0.5
    return z / c - np.sqrt(w) * np.sinh(omega), c


def _johnson(z: Floats, nu: Any, tau: Any) -> Any:
    u, c = _johnson_parts(z, nu, tau)
    return np.log(tau / c) - np.log1p(u * u) / 2 + _normal(tau * np.arcsinh(u) - nu)


def _johnson_cdf(z: Floats, nu: Any, tau: Any) -> Any:
    return special.ndtr(tau * np.arcsinh(_johnson_parts(z, nu, tau)[0]) - nu)


def _skew_parts(z: Floats, nu: Any, tau: Any) -> tuple[Any, Any]:
    """The argument of the Student distribution, and the spread that standardises it."""
    mean = 2 * np.sqrt(tau) * (nu - 1 / nu) / ((tau - 1) * special.beta(0.5, tau / 2))
    spread = np.sqrt(tau * (nu**2 + nu**-2.0 - 1) / (tau - 2) - mean**2)
    v = mean + spread * z
    return v * np.where(v < 0, nu, 1 / nu), spread


def _skew_t(z: Floats, nu: Any, tau: Any) -> Any:
    v, spread = _skew_parts(z, nu, tau)
    return np.log(2 * spread / (nu + 1 / nu)) + _t(v, tau)


def _skew_t_cdf(z: Floats, nu: Any, tau: Any) -> Any:
    v = _skew_parts(z, nu, tau)[0]
    below = special.stdtr(tau, v)
    return np.where(v < 0, 2 * below, 1 + 2 * nu**2 * (below - 0.5)) / (1 + nu**2)


# The bounds keep each mean finite, and stop a fit that would drift for ever towards the normal.
_ABOVE_TWO = Shape(2.0, 2.0, -3.0, 6.0)
FAMILIES = {
    each.name: each
    for each in (
        Family("NO", _normal, special.ndtr, ()),
        Family("TF", _t, _t_cdf, (Shape(0.0, 2.2, 0.05, 6.0),)),
        Family("TF2", _unit_t, _unit_t_cdf, (_ABOVE_TWO,)),
        Family("PE", _power, _power_cdf, (Shape(0.0, math.log(2), -1.2, 3.0),)),
        Family(
            "JSU", _johnson, _johnson_cdf, (Shape(None, 0.0, -10.0, 10.0), Shape(0.0, 1.0, -0.7, 4))
        ),
        Family("SST", _skew_t, _skew_t_cdf, (Shape(0.0, 0.0, -2.5, 2.5), _ABOVE_TWO)),
    )
}
NORMAL = FAMILIES["NO"]
