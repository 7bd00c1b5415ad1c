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

_MIN_OFFERS, _MAX_OFFERS, _MIN_OUTPUTS = 30, 200_000, 4
_PENALTY = 2.0
_LARGEST = 1e6
_UNITS = {"output_mw": "MW", "price": "GBP/MWh"}


class Estimate(NamedTuple):
    """The line is `variable_cost_gbp_per_mwh` plus twice the slope times output."""

    variable_cost_gbp_per_mwh: float
    cost_slope_gbp_per_mw2h: float
    family: str
    offers: int
    offers_kept: int


def read_offers(path: Path) -> tuple[Floats, Floats]:
    """Outputs and prices."""
    table = read_table(path, ["output_mw", "price"])
    values = np.zeros((2, len(table.rows)))
    problems: list[Problem] = []
    for row in range(len(table.rows)):
        for number, (column, least) in enumerate((("output_mw", 0), ("price", -_LARGEST))):
            try:
                values[number, row] = value = table.number(row, column, _UNITS[column])
            except InputError as error:
                problems += error.problems
                continue
            if not least <= value <= _LARGEST:
                remedy = f"Give a value from {least:g} to {_LARGEST:g}."
                problems.append(table.problem(row, column, f"{value:g} is out of range", remedy))
    if problems:
        raise InputError(*problems[:20])
    outputs = len(np.unique(values[0]))
    if not _MIN_OFFERS <= len(table.rows) <= _MAX_OFFERS or outputs < _MIN_OUTPUTS:
        cause = f"it has {len(table.rows):,} offers at {outputs:,} different outputs"
        remedy = f"Give {_MIN_OFFERS} to {_MAX_OFFERS:,}, at {_MIN_OUTPUTS} outputs or more."
        raise InputError(Problem(str(path), "", cause, remedy))
    return values[0], values[1]


def estimate(output_mw: Floats, price: Floats) -> Estimate:
    """Fit centile curves, drop the offers above the median, and draw a line along the median.

    Offers far above it were taken when the system was short of choice, and say little of cost.
    Mu is cubic in output and log sigma is linear. The family is the one with the lowest GAIC.
    """
    x = ((output_mw - output_mw.mean()) / output_mw.std())[:, None]
    terms, models = {"line": x, "curve": np.hstack([x**2, x**3])}, []
    for family in FAMILIES.values():
        try:
            models.append(fit(family, price, terms, (("line", "curve"), ("line",))))
        except FitError:
            continue  # The others stand in for it.
    if not models:
        raise RunError("No family could be fitted to these offers.")
    model = min(models, key=lambda each: each.gaic(_PENALTY))
    mu, sigma, *shapes = model.predict(terms)
    median = mu + sigma * brentq(lambda z: model.family.cdf(np.array(z), *shapes) - 0.5, -10, 10)
    kept = price <= median + 1e-6
    if len(np.unique(output_mw[kept])) < 2:
        raise RunError("The offers at or below the median do not span two outputs.")
    gradient, intercept = np.polyfit(output_mw[kept], median[kept], 1).tolist()
    return Estimate(intercept, gradient / 2, model.family.name, len(price), int(kept.sum()))
