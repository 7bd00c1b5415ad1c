"""Clearing past periods again, to see how one firm would have fared at other asking prices.

The cheapest offers are taken until the need is met, and all are paid the last one's price, as in
`merit_order.clear`. A *bucket* is one of the firm's offers, and a *trial* is one set of prices for
them. For speed, all trials and periods are cleared at once.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats


class TrialClearing(NamedTuple):
    """The result of each trial of a firm's prices."""

    price: Floats  # [trial, period, 1]: the clearing price
    accepted_share: Floats  # [trial, period, bucket]: of each of the firm's buckets


class _RivalStack(NamedTuple):
    """The rivals' offers in each period, cheapest first."""

    price: Floats  # [period, offer]
    cumulative_mw: Floats  # [period, n]: the volume of the n cheapest offers, from n = 0


def clear_trials(
    price: Floats, mw: Floats, rival_price: Floats, rival_mw: Floats, need_mw: Floats, *, cap: float
) -> TrialClearing:
    """Clear a pay-as-cleared market for each trial of one firm's prices, against the same rivals.

    Args:
        price: The firm's prices, as [trial, period, bucket]. They rise by bucket.
        mw: The firm's volumes, as [period, bucket].
        rival_price: Everyone else's prices, as [period, offer].
        rival_mw: Their volumes, as [period, offer].
        need_mw: The positive volume that each period needs.
        cap: The price when the offers run out.
    """
    order = rival_price.argsort(axis=1)
    rivals = _RivalStack(
        price=np.take_along_axis(rival_price, order, axis=1),
        cumulative_mw=_cumulative(np.take_along_axis(rival_mw, order, axis=1)),
    )
    cleared = _clearing_price(price, mw, rivals, need_mw=need_mw, cap=cap)

    # Offers below the clearing price are taken whole, and those at it share the rest pro rata.
    cheaper_rivals_mw, tied_rivals_mw = _volumes_below_and_at(rivals, cleared)
    cheaper = price < cleared[..., None]
    tied = price == cleared[..., None]
    tied_mw = tied_rivals_mw + (tied * mw).sum(axis=2)
    remaining_mw = need_mw - cheaper_rivals_mw - (cheaper * mw).sum(axis=2)
    tied_share = np.clip(remaining_mw / np.where(tied_mw > 0, tied_mw, np.inf), 0, 1)
    return TrialClearing(cleared[..., None], cheaper + tied * tied_share[..., None])


def _clearing_price(
    price: Floats, mw: Floats, rivals: _RivalStack, *, need_mw: Floats, cap: float
) -> Floats:
    """The lowest price at which the firm and its rivals meet the need, as [trial, period].

    Taking the firm's first n buckets, and the rest from rivals, costs the higher of the nth
    bucket's price and the last rival's. The market clears at the least of these costs over n.
    """
    period_count = len(need_mw)
    # These are [period, n], for n from none to all of the firm's buckets.
    remaining_mw = need_mw[:, None] - _cumulative(mw)
    rivals_needed = (rivals.cumulative_mw[:, None] < remaining_mw[..., None]).sum(axis=2)
    # Needing no rival costs nothing, and needing more rivals than there are costs the cap.
    price_by_count = np.column_stack(
        [np.zeros(period_count), rivals.price, np.full(period_count, cap)]
    )
    last_rival_price = np.take_along_axis(price_by_count, rivals_needed, axis=1)

    without_firm = last_rival_price[:, 0]
    with_firm = np.maximum(price, last_rival_price[:, 1:]).min(axis=2)
    cleared: Floats = np.minimum(without_firm, with_firm)
    return cleared


def _volumes_below_and_at(rivals: _RivalStack, price: Floats) -> tuple[Floats, Floats]:
    """The MW that rivals offer below a [trial, period] price, and the MW at just that price."""
    period_count, offer_count = rivals.price.shape
    period = np.arange(period_count)
    # Complex numbers sort by period and then by price, so one search serves every period.
    offer_keys = (period[:, None] + 1j * rivals.price).ravel()
    price_keys = period + 1j * price
    count_below = offer_keys.searchsorted(price_keys, "left") - period * offer_count
    count_up_to = offer_keys.searchsorted(price_keys, "right") - period * offer_count
    below_mw = rivals.cumulative_mw[period, count_below]
    return below_mw, rivals.cumulative_mw[period, count_up_to] - below_mw


def _cumulative(mw: Floats) -> Floats:
    """Running totals along each row, after a first column of zeros."""
    return np.column_stack([np.zeros(len(mw)), mw.cumsum(axis=1)])
