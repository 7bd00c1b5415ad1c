"""Pooling customers' bids in one direction into adjoining ranges of price, firm by firm."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ..contracts import FIXED_PRICE, Bids
from ..settings import BucketSettings

# A bid's sort key is its firm, its price as a float32 and its customer, in one integer.
_CUSTOMER_BITS = 24
_PRICE_BITS = 31
# Bayesian blocks are made of this many cells of price, in equal ratios.
_CELLS = 200


class Buckets(NamedTuple):
    """Each firm's customers, grouped into ranges of price that go to market as single offers.

    Arrays are [firm, bucket] unless marked. An empty bucket has no volume, and a price of zero.
    """

    order: Ints  # the bidding customers, by firm and then by price
    sizes: Ints
    mw: Floats
    base_price: Floats

    def of_customers(self, customers: int) -> Ints:
        """Each customer's bucket, counted across firms, or one past the last."""
        bucket = np.full(customers, self.sizes.size)
        bucket[self.order] = np.arange(self.sizes.size).repeat(self.sizes.ravel())
        return bucket


class Bucketer:
    """Cuts one direction's bids into `Buckets`, period after period.

    For speed, it sorts the bids only when their prices, contracts or bidders have changed.
    """

    def __init__(self, settings: BucketSettings, firms: int) -> None:
        self._settings = settings
        self._firm_keys = np.arange(firms + 1) << (_PRICE_BITS + _CUSTOMER_BITS)
        self._steps = np.arange(1, settings.count) / settings.count
        self._roster_revision: int | None = None
        self._price_revision: int | None = None

    def cut(self, bids: Bids, direction: int, kw: Floats, expected_prices: Floats) -> Buckets:
        """Group bids whose volumes are `kw`, by customer and at market scale.

        `expected_prices` are equally likely clearing prices, in rising order.
        """
        self._sort(bids, direction)
        order = self._order
        price = self._price
        if not len(order):
            nothing = np.zeros((len(self._firm_keys) - 1, self._settings.count))
            return Buckets(order, nothing.astype(np.int64), nothing, nothing)
        kw = kw.take(order)
        weighted_price = kw * price
        bounds = self._bounds(self._edges(kw, weighted_price, expected_prices))
        total_kw = _totals(kw, bounds)
        if self._settings.price == "mean":
            base = _totals(weighted_price, bounds) / np.where(total_kw > 0, total_kw, np.inf)
        else:
            base = price[bounds[:, 1:] - 1] * (total_kw > 0)
        return Buckets(order, np.diff(bounds), total_kw / 1000, base)

    def _sort(self, bids: Bids, direction: int) -> None:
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
        self._keys = keys = _price_keys(price)
        keys |= self._customer_keys
        keys.view(np.float64).sort()  # the same order, and quicker
        self._starts = keys.searchsorted(self._firm_keys)
        self._order = keys[: self._starts[-1]] & ((1 << _CUSTOMER_BITS) - 1)
        self._price = price.take(self._order)

    def _bounds(self, edges: Floats) -> Ints:
        """Where each firm's ranges start and end in the order. Equal prices stay together."""
        inner = self._keys.searchsorted(self._firm_keys[:-1, None] | _price_keys(edges))
        return np.column_stack([self._starts[:-1], inner, self._starts[1:]])

    def _edges(self, kw: Floats, weighted_price: Floats, expected_prices: Floats) -> Floats:
        """[firm, edge]: the prices at which the second and later buckets start."""
        method = self._settings.method
        steps = self._steps
        start = self._starts[:-1, None]
        stop = self._starts[1:, None]

        def price_at(place: Ints) -> Floats:
            # A firm without bidders borrows a neighbour's price, and its buckets stay empty.
            price: Floats = self._price.take(np.minimum(place, stop - 1), mode="clip")
            return price

        if method == "equal_count":
            return price_at(start + np.rint((stop - start) * steps).astype(np.int64))
        if method == "equal_volume":
            before_kw = np.concatenate([[0.0], kw.cumsum()])
            wanted_kw = before_kw[start] + (before_kw[stop] - before_kw[start]) * steps
            return price_at(np.maximum(before_kw.searchsorted(wanted_kw), start))
        low = price_at(start)
        high = price_at(stop)
        if method == "equal_width":
            return low + (high - low) * steps
        return self._bayesian_edges(low, high, weighted_price, expected_prices)

    def _bayesian_edges(
        self, low: Floats, high: Floats, weighted_price: Floats, expected_prices: Floats
    ) -> Floats:
        """Edges between each firm's `low` and `high` bids that best follow its expected revenue."""
        low = np.maximum(low, 0.01)
        cells = low * np.maximum(high / low, 1.001) ** (np.arange(_CELLS + 1) / _CELLS)
        chance_to_clear = 1 - expected_prices.searchsorted(self._price) / len(expected_prices)
        revenue = _totals(weighted_price * chance_to_clear, self._bounds(cells[:, 1:-1]))
        return np.take_along_axis(cells, best_blocks(revenue, cells, self._settings.count), 1)


def best_blocks(weight: Floats, edges: Floats, count: int) -> Ints:
    """Scargle's Bayesian blocks for a given number of blocks, by dynamic programming.

    For each row of cells, the inner edges that maximise the sum of W ln(W / width).
    """
    rows, size = edges.shape
    before = np.column_stack([np.zeros(rows), weight.cumsum(axis=1)])
    inner_edges = np.zeros((rows, count - 1), dtype=np.int64)
    backwards = np.where(np.tri(size, k=-1, dtype=bool), 0.0, -np.inf)
    for row in range(rows):
        # The fitness of one block, as [its end, its start]. `best` has that of 1, 2, ... blocks.
        total = np.maximum(before[row, :, None] - before[row], 1e-100)
        width = np.maximum(edges[row, :, None] - edges[row], 1e-100)
        fitness = total * np.log(total / width) + backwards
        best = [fitness[:, 0]]
        for _ in range(count - 2):
            best.append((fitness + best[-1]).max(axis=1))
        end = size - 1
        for block in reversed(range(count - 1)):
            inner_edges[row, block] = end = int((fitness[end] + best[block]).argmax())
    return inner_edges


def _price_keys(price: Floats) -> Ints:
    """Floats that are not negative sort as their bits do."""
    keys = price.astype(np.float32).view(np.int32).astype(np.int64)
    keys <<= _CUSTOMER_BITS
    return keys


def _totals(values: Floats, bounds: Ints) -> Floats:
    """Add up the values between each pair of neighbouring bounds, as [firm, range]."""
    filled = bounds[:, 1:] > bounds[:, :-1]
    totals = np.zeros(filled.shape)
    totals[filled] = np.add.reduceat(values, bounds[:, :-1][filled])
    return totals
