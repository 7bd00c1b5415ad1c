"""A rule by which sellers adjust their asking prices to what the market has been paying.

It is Cliff's adaptive trader (1997), and households, aggregators and generators can all use it.
Each seller moves its asking price towards a goal, such as the price that was last paid:

    aim = goal, plus or minus up to 5 % of it at random
    move = momentum * last move + (1 - momentum) * rate * (aim - price)
"""

from typing import Literal

import numpy as np

from .arrays import Bools, Floats

BiddingMode = Literal["adaptive", "marginal_cost", "price_following"]
_MOMENTUM = 0.05  # the share of a seller's last move that carries into its next
_MAX_OVERSHOOT = 0.05  # how far beyond its goal a seller may aim, as a share of the goal
_MIN_OPENING_RATIO = 1.05  # of price to cost
_MAX_OPENING_RATIO = 1.35


def sample_opening_price(cost: Floats, rng: np.random.Generator) -> Floats:
    """Choose each seller's first asking price at random, 5 to 35 % above its cost."""
    return cost * rng.uniform(_MIN_OPENING_RATIO, _MAX_OPENING_RATIO, cost.shape)


def adapt(
    price: Floats,
    trend: Floats,
    goal: Floats | float,
    rejected: Bools,
    rate: Floats | float,
    rng: np.random.Generator,
) -> Floats:
    """Each seller's new asking price, to which no floor or cap has been applied.

    A seller below its goal aims just above it. One above its goal aims just below it, but only
    after a rejection.

    Args:
        price: Each seller's last asking price.
        trend: Each seller's last move. It is updated in place.
        goal: The price that each seller moves towards.
        rejected: Whether each seller's last offer was turned down.
        rate: The share of the way to its aim that a seller goes, before momentum.
        rng: One number is drawn for every seller, whether or not it moves.
    """
    gap = goal - price
    moving = ((gap >= 0) | rejected).astype(np.float64)
    # There may be millions of sellers, so one array is changed in place, term by term.
    trend_change = np.copysign(rng.random(price.shape), gap)
    trend_change *= _MAX_OVERSHOOT * goal  # aim - goal
    trend_change += gap  # aim - price
    trend_change *= (1 - _MOMENTUM) * rate
    trend_change -= (1 - _MOMENTUM) * trend  # move - last move
    trend_change *= moving
    trend += trend_change
    return price + trend * moving
