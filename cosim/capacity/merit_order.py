"""Pay-as-cleared matching of offers to a fixed need."""

import numpy as np

from ..core.arrays import Floats


def clear(price: Floats, mw: Floats, need_mw: float, cap: float) -> tuple[float, Floats]:
    """The clearing price and each offer's accepted share, for a positive need.

    Offers at the same price share pro rata, and a shortage clears at the cap.
    """
    order = price.argsort()
    marginal = mw[order].cumsum().searchsorted(need_mw)
    cleared = price.item(order[marginal]) if marginal < len(order) else cap
    below, level = price < cleared, price == cleared
    level_mw = float(mw @ level)
    part = min(max((need_mw - float(mw @ below)) / level_mw, 0), 1) if level_mw else 0.0
    return cleared, np.where(level, part, below)
