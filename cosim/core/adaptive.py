"""Cliff's adaptive trader (1997), which households, aggregators and generators can all use."""

from typing import Literal

import numpy as np

from .arrays import Bools, Floats

BiddingMode = Literal["adaptive", "marginal_cost", "price_following"]
_MOMENTUM = 0.05
_JITTER = 0.05


def opening_price(cost: Floats, rng: np.random.Generator) -> Floats:
    return cost * rng.uniform(1.05, 1.35, cost.shape)


def adapt(
    price: Floats,
    trend: Floats,
    goal: Floats | float,
    rejected: Bools,
    rate: Floats | float,
    rng: np.random.Generator,
) -> Floats:
    """New prices, without limits. `trend` holds each seller's last move, and is updated in place.

    A seller below its goal aims just above it. One above its goal aims just below it, but only
    after a rejection.
    """
    gap = goal - price
    moving = ((gap >= 0) | rejected).astype(np.float64)
    step = np.copysign(rng.random(price.shape), gap)
    step *= _JITTER * goal
    step += gap
    step *= (1 - _MOMENTUM) * rate
    step -= (1 - _MOMENTUM) * trend
    step *= moving
    trend += step
    return price + trend * moving
