"""Stochastic profit optimisation: the offer with the greatest expected profit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ...wholesale.auction import PRICE_FLOOR
from ..dispatch import Curves
from .families import Family

# The grid is even in asinh(z): fine near the forecast, yet reaching far into heavy tails.
_GRID_STEP = 0.125
_GRID_Z = np.sinh(np.arange(-40, 41) * _GRID_STEP)
_GOLDEN, _REFINEMENTS = (np.sqrt(5) - 1) / 2, 14
_MIN_BID_MULTIPLE = 0.001
_TIE_GBP_PER_MWH = 1e-9


class Optimum(NamedTuple):
    curves: Curves
    price: Floats  # at the forecast volume
    acceptance_probability: Floats
    expected_gbp_per_h: Floats


def optimise(
    true: Curves, mw: Floats, family: Family, parameters: Sequence[Any], cap: float, selling: bool
) -> Optimum:
    """The best offer to sell `mw`, or bid to buy it back, if paid its own price on all of it.

    `parameters` are the price's mu, sigma and shapes, and broadcast to the shape of `mw`.
    Only the price at `mw` matters, so both true coefficients are multiplied alike.
    """
    mu, sigma, *shapes = (np.asarray(each, dtype=float) for each in parameters)
    marginal, average = true.marginal(mw), true.intercept + true.slope * mw
    # A multiple of a cost that is zero or less is no mark-up, so such a curve is shifted instead.
    scalable, side = true.intercept > 0, 1 if selling else -1
    if selling:
        least, most = marginal, np.maximum(marginal, cap)
    else:
        lowest = np.where(scalable, _MIN_BID_MULTIPLE * marginal, PRICE_FLOOR)
        least, most = np.minimum(lowest, marginal), marginal

    def chance(below: Floats) -> Floats:
        return 1 - below if selling else below

    def gain(price: Floats) -> Floats:
        return side * (price - average) * chance(family.cdf((price - mu) / sigma, *shapes))

    grid = mu[..., None] + sigma[..., None] * _GRID_Z
    gains = side * (grid - average[..., None])
    gains *= chance(family.cdf(_GRID_Z, *(each[..., None] for each in shapes)))
    gains[(grid < least[..., None]) | (grid > most[..., None])] = -np.inf
    far = most if selling else least
    truthful_gain, far_gain = gain(marginal), gain(far)
    start = np.where(
        gains.max(axis=-1) >= np.maximum(truthful_gain, far_gain),
        mu + sigma * _GRID_Z[gains.argmax(axis=-1)],
        np.where(far_gain > truthful_gain, far, marginal),
    )
    centre = np.arcsinh((start - mu) / sigma)
    low, high = (
        np.clip(mu + sigma * np.sinh(centre + step), least, most)
        for step in (-_GRID_STEP, _GRID_STEP)
    )
    price = low + _GOLDEN * (high - low)
    best = gain(price)
    for _ in range(_REFINEMENTS):
        other = low + high - price
        other_gain = gain(other)
        better = other_gain > best
        price, loser = np.where(better, other, price), np.where(better, price, other)
        low, high = np.where(loser < price, loser, low), np.where(loser > price, loser, high)
        best = np.maximum(best, other_gain)
    price, best = np.where(far_gain > best, far, price), np.maximum(best, far_gain)
    price = np.where(best > truthful_gain + _TIE_GBP_PER_MWH, price, marginal)

    multiple = np.divide(price, marginal, out=np.ones_like(price), where=scalable)
    intercept = true.intercept * multiple + np.where(scalable, 0, price - marginal)
    accepted = chance(family.cdf((price - mu) / sigma, *shapes))
    expected = side * (price - average) * mw * accepted
    return Optimum(Curves(intercept, true.slope * multiple), price, accepted, expected)
