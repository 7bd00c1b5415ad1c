"""Pooling customers' bids in one direction into adjoining ranges of price, firm by firm.

Each range is a *bucket*, which goes to market as one offer. A *direction* is up (less import) or
down (more). The *roster* is who bids, for which firm and under which contract. *At market scale*
means multiplied by the number of real customers that each one stands for.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ..contracts import FIXED_PRICE, Bids
from ..settings import BucketSettings
from .bayesian_blocks import best_blocks

# For speed, a bid's sort key is one integer. From the highest bits down, it holds the firm, the
# price as a float32 and the customer.
_CUSTOMER_BITS = 24
_PRICE_BITS = 31
_CUSTOMER_MASK = (1 << _CUSTOMER_BITS) - 1
# Bayesian blocks are made of this many cells of price, in equal ratios.
_CELLS = 200
# The cells start no lower than this price, and the last ends at least this ratio above the first.
_MIN_CELL_PRICE = 0.01
_MIN_CELL_SPAN = 1.001


class Buckets(NamedTuple):
    """Each firm's customers, grouped into ranges of price that go to market as single offers.

    Arrays are [firm, bucket] unless marked. An empty bucket has no volume, and a price of zero.
    """

    order: Ints  # the bidding customers, by firm and then by price
    sizes: Ints  # the number of customers
    mw: Floats
    base_price: Floats  # the customers' mean or highest bid, before the firm's mark-up

    def of_customers(self, customer_count: int) -> Ints:
        """Each customer's bucket, counted across firms. One who does not bid is past the last."""
        bucket = np.full(customer_count, self.sizes.size)
        bucket[self.order] = np.arange(self.sizes.size).repeat(self.sizes.ravel())
        return bucket


class Bucketer:
    """Cuts one direction's bids into `Buckets`, period after period.

    It sorts the bids by firm and then by price, so that a bucket is a run of neighbouring bids.
    For speed, it sorts them again only when their prices, contracts or bidders have changed.
    """

    def __init__(self, settings: BucketSettings, firm_count: int) -> None:
        self._settings = settings
        self._firm_count = firm_count
        # Each firm's lowest key. The extra one is for customers who do not bid, who sort last.
        self._firm_keys = np.arange(firm_count + 1) << (_PRICE_BITS + _CUSTOMER_BITS)
        # How far through a firm's bids the second and later buckets start, if all are equal.
        self._fractions = np.arange(1, settings.count) / settings.count
        # These are by customer, and hold until the roster changes.
        self._roster_revision: int | None = None
        self._min_price: Floats = np.zeros(0)
        self._customer_keys: Ints = np.zeros(0, np.int64)  # sort keys, still without the price
        # These are in sorted order, and hold until the roster or a price changes.
        self._price_revision: int | None = None
        self._keys: Ints = np.zeros(0, np.int64)
        self._order: Ints = np.zeros(0, np.int64)  # each bid's customer
        self._price: Floats = np.zeros(0)
        self._firm_starts: Ints = np.zeros(0, np.int64)  # and lastly where the last firm stops

    def cut(self, bids: Bids, direction: int, kw: Floats, expected_prices: Floats) -> Buckets:
        """Group one direction's bids into each firm's buckets.

        `kw` is each customer's volume, at market scale. `expected_prices` are equally likely
        clearing prices in rising order, which only Bayesian blocks use.
        """
        self._sort_if_changed(bids, direction)
        if not len(self._order):
            zeros = np.zeros((self._firm_count, self._settings.count))
            return Buckets(self._order, sizes=zeros.astype(np.int64), mw=zeros, base_price=zeros)
        sorted_kw = kw.take(self._order)
        weighted_price = sorted_kw * self._price
        bounds = self._bounds(self._edge_prices(sorted_kw, weighted_price, expected_prices))
        total_kw = _totals(sorted_kw, bounds)
        if self._settings.price == "mean":
            base_price = _totals(weighted_price, bounds) / np.where(total_kw > 0, total_kw, np.inf)
        else:
            last_bid = bounds[:, 1:] - 1
            base_price = self._price[last_bid] * (total_kw > 0)
        return Buckets(
            self._order, sizes=np.diff(bounds), mw=total_kw / 1000, base_price=base_price
        )

    def _sort_if_changed(self, bids: Bids, direction: int) -> None:
        """Order the bidders by firm and price, unless the last order still holds."""
        if bids.roster_revision != self._roster_revision:
            contracts = bids.contracts
            # A customer on a fixed price costs its firm that much, whatever it bids.
            self._min_price = contracts.term * (contracts.contract == FIXED_PRICE)
            self._customer_keys = self._firm_keys[bids.firm] | np.arange(len(bids.firm))
        elif bids.price_revisions[direction] == self._price_revision:
            return
        self._roster_revision = bids.roster_revision
        self._price_revision = bids.price_revisions[direction]
        price = np.maximum(bids.price[direction], self._min_price)
        keys = _price_keys(price)
        keys |= self._customer_keys
        keys.view(np.float64).sort()  # Read as floats, the keys sort the same way, and quicker.
        self._keys = keys
        self._firm_starts = keys.searchsorted(self._firm_keys)
        bidder_count = self._firm_starts[self._firm_count]
        self._order = keys[:bidder_count] & _CUSTOMER_MASK
        self._price = price.take(self._order)

    def _bounds(self, edge_prices: Floats) -> Ints:
        """The indices in the sorted bids at which ranges of price meet, as [firm, range + 1].

        The first and last are where the firm's bids start and stop. Equal prices stay together.
        """
        edge_keys = self._firm_keys[: self._firm_count, None] | _price_keys(edge_prices)
        inner = self._keys.searchsorted(edge_keys)
        return np.column_stack([self._firm_starts[:-1], inner, self._firm_starts[1:]])

    def _edge_prices(
        self, sorted_kw: Floats, weighted_price: Floats, expected_prices: Floats
    ) -> Floats:
        """The prices at which the second and later buckets start, as [firm, edge]."""
        method = self._settings.method
        fractions = self._fractions
        start = self._firm_starts[:-1, None]
        stop = self._firm_starts[1:, None]

        def price_at(index: Ints) -> Floats:
            # A firm without bidders borrows a neighbour's price, and its buckets stay empty.
            price: Floats = self._price.take(np.minimum(index, stop - 1), mode="clip")
            return price

        if method == "equal_count":
            return price_at(start + np.rint((stop - start) * fractions).astype(np.int64))
        if method == "equal_volume":
            cumulative_kw = np.concatenate([[0.0], sorted_kw.cumsum()])
            firm_kw = cumulative_kw[stop] - cumulative_kw[start]
            edge_kw = cumulative_kw[start] + firm_kw * fractions
            return price_at(np.maximum(cumulative_kw.searchsorted(edge_kw), start))
        min_price = price_at(start)
        max_price = price_at(stop)
        if method == "equal_width":
            return min_price + (max_price - min_price) * fractions
        # Bayesian blocks follow the revenue that each bid can expect.
        chance_to_clear = 1 - expected_prices.searchsorted(self._price) / len(expected_prices)
        return self._bayesian_edges(min_price, max_price, revenue=weighted_price * chance_to_clear)

    def _bayesian_edges(self, min_price: Floats, max_price: Floats, revenue: Floats) -> Floats:
        """The edge prices that best fit a histogram by price of the sorted bids' `revenue`."""
        min_price = np.maximum(min_price, _MIN_CELL_PRICE)
        span = np.maximum(max_price / min_price, _MIN_CELL_SPAN)
        cell_edges = min_price * span ** (np.arange(_CELLS + 1) / _CELLS)
        cell_revenue = _totals(revenue, self._bounds(cell_edges[:, 1:-1]))
        starts = best_blocks(cell_revenue, cell_edges, self._settings.count)
        return np.take_along_axis(cell_edges, starts, axis=1)


def _price_keys(price: Floats) -> Ints:
    """The price's part of a sort key. Floats that are not negative sort as their bits do."""
    keys = price.astype(np.float32).view(np.int32).astype(np.int64)
    keys <<= _CUSTOMER_BITS
    return keys


def _totals(values: Floats, bounds: Ints) -> Floats:
    """Add up the values between each pair of neighbouring bounds, as [firm, range]."""
    filled = bounds[:, 1:] > bounds[:, :-1]
    totals = np.zeros(filled.shape)
    totals[filled] = np.add.reduceat(values, bounds[:, :-1][filled])
    return totals
