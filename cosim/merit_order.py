"""Pay-as-cleared matching, for the flexibility market and for aggregators' replays of it."""

import numpy as np

from .arrays import Floats


def clear(price: Floats, mw: Floats, need_mw: Floats | float, cap: float) -> tuple[Floats, Floats]:
    """The clearing price and each offer's accepted share. Offers run along the last axis.

    The need is positive. Offers at the same price share pro rata, and a shortage clears at the cap.
    """
    mw, need = np.broadcast_to(mw, price.shape).copy(), np.asarray(need_mw)[..., None]
    # Places in the flattened arrays, which are much quicker to follow than places in a row.
    rows = np.arange(0, price.size, price.shape[-1]).reshape(*price.shape[:-1], 1)
    order = price.argsort(axis=-1) + rows
    short = mw.take(order).cumsum(axis=-1) < need
    last = np.minimum(short.sum(axis=-1, keepdims=True), price.shape[-1] - 1)
    marginal = price.take(order.take(last + rows))
    cleared = np.where(short[..., -1:], cap, marginal)
    below, level = (price < cleared).astype(np.float64), (price == cleared).astype(np.float64)
    left_mw = need - np.vecdot(mw, below)[..., None]
    level_mw = np.vecdot(mw, level)[..., None]
    part = np.clip(left_mw / np.where(level_mw > 0, level_mw, np.inf), 0, 1)
    return cleared[..., 0], below + level * part
