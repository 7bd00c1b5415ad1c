"""Pay-as-cleared matching, for the flexibility market and for aggregators' replays of it."""

import numpy as np

from .arrays import Floats


def clear(price: Floats, mw: Floats, need_mw: Floats | float, cap: float) -> tuple[Floats, Floats]:
    """The clearing price and each offer's accepted share. Offers run along the last axis.

    The need is positive. Offers at the same price share pro rata, and a shortage clears at the cap.
    """
    mw, need = np.broadcast_to(mw, price.shape), np.asarray(need_mw)[..., None]
    order = price.argsort(axis=-1)
    short = np.take_along_axis(mw, order, axis=-1).cumsum(axis=-1) < need
    last = np.minimum(short.sum(axis=-1, keepdims=True), price.shape[-1] - 1)
    marginal = np.take_along_axis(price, np.take_along_axis(order, last, axis=-1), axis=-1)
    cleared = np.where(short[..., -1:], cap, marginal)
    below, level = price < cleared, price == cleared
    left_mw = need - (mw * below).sum(axis=-1, keepdims=True)
    level_mw = (mw * level).sum(axis=-1, keepdims=True)
    part = np.clip(left_mw / np.where(level_mw > 0, level_mw, np.inf), 0, 1)
    return cleared[..., 0], below + level * part
