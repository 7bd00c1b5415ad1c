"""Pay-as-cleared matching of offers to a fixed need."""

import numpy as np

from ..core.arrays import Floats


def clear(price: Floats, mw: Floats, need_mw: float, cap: float) -> tuple[float, Floats]:
    """The clearing price and the share of each offer's MW that is taken, for a positive need.

    Offers at the same price share pro rata, and a shortage clears at the cap.
    """
    order = price.argsort()
    marginal = mw[order].cumsum().searchsorted(need_mw)
    cleared = price.item(order[marginal]) if marginal < len(order) else cap
    cheaper = price < cleared
    tied = price == cleared
    tied_mw = float(mw @ tied)
    tied_share = 0.0
    if tied_mw:
        tied_share = min(max((need_mw - float(mw @ cheaper)) / tied_mw, 0), 1)
    return cleared, np.where(tied, tied_share, cheaper)
