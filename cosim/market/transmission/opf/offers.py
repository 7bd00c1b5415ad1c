"""Offers whose price rises with output, and their least-cost dispatch when there is no network."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Bools, Floats, Ints, sum_by
from ...wholesale.auction import NEGLIGIBLE_MW

# An offer whose price rises by less than this over its whole range counts as flat.
_FLAT_GBP_PER_MWH = 1e-9


class CostCurves(NamedTuple):
    """Quadratic costs, true or offered: an hour of P MW costs `intercept` P + `slope` P²."""

    intercept: Floats
    slope: Floats

    def marginal(self, mw: Floats) -> Floats:
        """The cost of one more MWh at an output of `mw`. It rises by twice the slope."""
        return self.intercept + 2 * self.slope * mw

    def cost(self, mw: Floats) -> Floats:
        """The cost of an hour at an output of `mw`."""
        return (self.intercept + self.slope * mw) * mw

    def plus(self, more: "CostCurves") -> "CostCurves":
        """These curves, followed by `more`."""
        return CostCurves(
            intercept=np.concatenate([self.intercept, more.intercept]),
            slope=np.concatenate([self.slope, more.slope]),
        )


class NodalOffers(NamedTuple):
    """Offers to put between `low_mw` and `high_mw` into a node. Demand is negative."""

    node: Ints
    curves: CostCurves
    low_mw: Floats
    high_mw: Floats

    def only(self, which: Bools | Ints) -> "NodalOffers":
        """The offers that a mask or a list of indices picks out."""
        return NodalOffers(
            node=self.node[which],
            curves=CostCurves(self.curves.intercept[which], self.curves.slope[which]),
            low_mw=self.low_mw[which],
            high_mw=self.high_mw[which],
        )

    def plus(self, more: "NodalOffers") -> "NodalOffers":
        """These offers, followed by `more`."""
        return NodalOffers(
            node=np.concatenate([self.node, more.node]),
            curves=self.curves.plus(more.curves),
            low_mw=np.concatenate([self.low_mw, more.low_mw]),
            high_mw=np.concatenate([self.high_mw, more.high_mw]),
        )


def copper_plate(offers: NodalOffers, total_mw: float) -> tuple[Floats, float] | None:
    """Dispatch offers to make up `total_mw` at least cost, as if all were at one node.

    Returns each offer's MW and the price, or None if the offers cannot make up the total. The
    price is that of the dearest MW taken, and flat offers at that price share pro rata.
    """
    range_mw = offers.high_mw - offers.low_mw
    wanted_mw = total_mw - float(offers.low_mw.sum())  # above everyone's lowest
    if not len(range_mw) or not -NEGLIGIBLE_MW <= wanted_mw <= range_mw.sum() + NEGLIGIBLE_MW:
        return None
    start_price = offers.curves.marginal(offers.low_mw)
    end_price = offers.curves.marginal(offers.high_mw)
    price_rise = end_price - start_price
    is_flat = price_rise < _FLAT_GBP_PER_MWH
    mw_per_price = np.where(is_flat, 0, range_mw / np.maximum(price_rise, _FLAT_GBP_PER_MWH))

    # The supply curve has a *level* at each price where an offer starts or ends. At a level it
    # jumps by the flat offers there, and up to the next it rises in a straight line.
    level_price, level = np.unique(np.concatenate([start_price, end_price]), return_inverse=True)
    level_count = len(level_price)
    start_level, end_level = level.reshape(2, -1)
    jump_mw = sum_by(start_level, range_mw * is_flat, level_count)
    starting = sum_by(start_level, mw_per_price, level_count)
    ending = sum_by(end_level, mw_per_price, level_count)
    gradient = (starting - ending).cumsum()  # MW for each GBP/MWh above a level
    supply_mw = jump_mw.cumsum()
    supply_mw[1:] += (gradient[:-1] * np.diff(level_price)).cumsum()

    # Find the first level that supplies enough, and come back down by what it has to spare.
    marginal = min(int(supply_mw.searchsorted(wanted_mw - NEGLIGIBLE_MW)), level_count - 1)
    price = level_price.item(marginal)
    spare_mw = max(supply_mw.item(marginal) - wanted_mw, 0.0)
    marginal_jump_mw = jump_mw.item(marginal)
    if spare_mw > marginal_jump_mw + NEGLIGIBLE_MW:
        price -= (spare_mw - marginal_jump_mw) / gradient.item(marginal - 1)
    marginal_share = max(1 - spare_mw / marginal_jump_mw, 0.0) if marginal_jump_mw else 0.0
    flat_mw = range_mw * np.where(start_level == marginal, marginal_share, start_level < marginal)
    sloped_mw = np.minimum(np.maximum((price - start_price) * mw_per_price, 0), range_mw)
    return offers.low_mw + np.where(is_flat, flat_mw, sloped_mw), price
