"""A plant's marginal cost, estimated from the offers of its own that were accepted."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import Floats
from ...errors import InputError, Problem, RunError
from ...inputs.files.table import read_table
from .agents.families import FAMILIES
from .agents.gamlss import FitError, fit

_MIN_OFFERS = 30
_MAX_OFFERS = 200_000
_MIN_OUTPUTS = 4  # as many as a cubic has coefficients
_MAX_PROBLEMS = 20
_MAX_VALUE = 1e6
# Each column's unit and its lowest value.
_COLUMNS = {"output_mw": ("MW", 0), "price": ("GBP/MWh", -_MAX_VALUE)}
_GAIC_PENALTY = 2.0  # for each coefficient, as in the ordinary Akaike criterion
# A distribution's median lies well within this many sigmas of its mean.
_MAX_MEDIAN_Z = 10
_PRICE_TOLERANCE = 1e-6


class CostEstimate(NamedTuple):
    """A plant's marginal cost: `variable_cost_gbp_per_mwh` plus twice the slope times output."""

    variable_cost_gbp_per_mwh: float
    cost_slope_gbp_per_mw2h: float
    family: str  # the distribution that fitted the offers best
    offers: int  # how many were read
    offers_kept: int  # how many were at or below the median


def read_offers(path: Path) -> tuple[Floats, Floats]:
    """Read a plant's accepted offers, and return their outputs in MW and their prices.

    Raises:
        InputError: If cells are bad, or if there are too few or too many offers.
    """
    table = read_table(path, list(_COLUMNS))
    count = len(table.rows)
    values = {column: np.zeros(count) for column in _COLUMNS}
    problems: list[Problem] = []
    for row in range(count):
        for column, (unit, minimum) in _COLUMNS.items():
            try:
                value = table.number(row, column, unit)
            except InputError as error:
                problems += error.problems
                continue
            values[column][row] = value
            if not minimum <= value <= _MAX_VALUE:
                remedy = f"Give a value from {minimum:g} to {_MAX_VALUE:g}."
                problems.append(table.problem(row, column, f"{value:g} is out of range", remedy))
    if problems:
        raise InputError(*problems[:_MAX_PROBLEMS])
    output_count = len(np.unique(values["output_mw"]))
    if not _MIN_OFFERS <= count <= _MAX_OFFERS or output_count < _MIN_OUTPUTS:
        cause = f"it has {count:,} offers at {output_count:,} different outputs"
        remedy = f"Give {_MIN_OFFERS} to {_MAX_OFFERS:,}, at {_MIN_OUTPUTS} outputs or more."
        raise InputError(Problem(str(path), "", cause, remedy))
    return values["output_mw"], values["price"]


def estimate(output_mw: Floats, price: Floats) -> CostEstimate:
    """Fit centile curves, drop the offers above the median, and draw a line along the median.

    Offers far above the median were taken when the system was short of choice, and say little of
    cost.

    Raises:
        RunError: If no distribution fits, or if the offers that are kept all have one output.
    """
    median, family = _median_curve(output_mw, price)
    kept = price <= median + _PRICE_TOLERANCE
    if len(np.unique(output_mw[kept])) < 2:
        raise RunError("The offers at or below the median do not span two outputs.")
    gradient, intercept = np.polyfit(output_mw[kept], median[kept], deg=1).tolist()
    return CostEstimate(
        variable_cost_gbp_per_mwh=intercept,
        cost_slope_gbp_per_mw2h=gradient / 2,
        family=family,
        offers=len(price),
        offers_kept=int(kept.sum()),
    )


def _median_curve(output_mw: Floats, price: Floats) -> tuple[Floats, str]:
    """The median price at each offer's output, and the name of the distribution that gives it.

    The mean is cubic in output and log sigma is linear. The family with the lowest generalised
    Akaike criterion (GAIC) wins.
    """
    x = ((output_mw - output_mw.mean()) / output_mw.std())[:, None]
    terms = {"line": x, "curve": np.hstack([x**2, x**3])}
    mu_terms = ("line", "curve")
    sigma_terms = ("line",)
    models = []
    for family in FAMILIES.values():
        try:
            models.append(fit(family, price, terms, (mu_terms, sigma_terms)))
        except FitError:
            continue  # The others stand in for it.
    if not models:
        raise RunError("No family could be fitted to these offers.")
    best = min(models, key=lambda model: model.gaic(_GAIC_PENALTY))
    mu, sigma, *shapes = best.predict(terms)
    median_z = brentq(
        lambda z: best.family.cdf(np.array(z), *shapes) - 0.5, -_MAX_MEDIAN_Z, _MAX_MEDIAN_Z
    )
    return mu + sigma * median_z, best.family.name
