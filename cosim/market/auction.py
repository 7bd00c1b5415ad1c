"""The uniform-price auction, and the merit order that balancing shares with it."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, sum_by

# Volumes below this are rounding error.
NEGLIGIBLE_MW = 1e-7


class Clearing(NamedTuple):
    price: float  # NaN if nothing traded
    sold_mw: Floats  # by order; negative for purchases


def cheapest_first(price: Floats, mw: Floats, wanted_mw: float) -> Floats:
    """How much of each volume is taken to make up `wanted_mw`. Equal prices share pro rata."""
    levels = np.sort(price)
    level = np.searchsorted(levels, price)
    level_mw = sum_by(level, mw, len(levels))
    still_wanted_mw = wanted_mw - (level_mw.cumsum() - level_mw)
    taken_mw = np.minimum(np.maximum(still_wanted_mw, 0), level_mw)
    share = taken_mw / np.maximum(level_mw, np.finfo(float).tiny)
    each_mw: Floats = mw * share[level]
    return each_mw


def clear_auction(limit_price: Floats, mw: Floats) -> Clearing:
    """Trade the greatest volume that one price allows. Positive volumes sell, negative buy.

    Where a range of prices would clear the same volume, the price is its middle.
    """
    selling_mw, buying_mw = np.maximum(mw, 0), np.maximum(-mw, 0)
    levels = np.sort(limit_price)
    level = np.searchsorted(levels, limit_price)
    supply_mw = sum_by(level, selling_mw, len(levels)).cumsum()
    demand_mw = sum_by(level, buying_mw, len(levels))[::-1].cumsum()[::-1]
    volume_mw = float(np.minimum(supply_mw, demand_mw).max(initial=0))
    sold_mw = cheapest_first(limit_price, selling_mw, volume_mw)
    bought_mw = cheapest_first(-limit_price, buying_mw, volume_mw)
    # Sellers who traded and buyers left wanting hold the price up, and the others hold it down.
    floors = limit_price[np.maximum(sold_mw, buying_mw - bought_mw) > NEGLIGIBLE_MW]
    ceilings = limit_price[np.maximum(bought_mw, selling_mw - sold_mw) > NEGLIGIBLE_MW]
    if volume_mw <= NEGLIGIBLE_MW or not (floors.size and ceilings.size):
        return Clearing(math.nan, np.zeros(len(mw)))
    return Clearing(float(floors.max() + ceilings.min()) / 2, sold_mw - bought_mw)
