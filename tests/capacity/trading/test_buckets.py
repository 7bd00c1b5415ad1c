"""Pooling customers' bids into buckets, by each method."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from cosim.capacity.contracts import (
    FIXED_PRICE,
    UP,
    Bids,
    Contracts,
)
from cosim.capacity.settings import (
    BucketSettings,
)
from cosim.capacity.trading.bayesian_blocks import best_blocks
from cosim.capacity.trading.buckets import Bucketer
from cosim.capacity.trading.price_forecast import PriceForecast

METHODS = ("equal_count", "equal_width", "equal_volume", "bayesian_blocks")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def some_bids(rng, size=3000):
    """Firm 1 has nobody, and 3 stands for a pause."""
    firm, contract = rng.choice([0, 2, 3], size), rng.integers(3, size=size)
    contracts = Contracts(firm, contract, np.where(contract == FIXED_PRICE, 50.0, 0.5))
    return Bids(0, contracts, firm, (rng.lognormal(5.5, 1, size),), (rng.random(size),), 0, (0,))


@pytest.mark.parametrize("method", METHODS)
def test_buckets_are_adjoining_ranges_that_hold_every_bid_once(method, rng):
    bucketer, expected = Bucketer(BucketSettings(method=method), 3), PriceForecast().sample(UP, 0)
    bids = some_bids(rng)
    # Each change must be noticed, although the sort is kept.
    repriced = {"price": some_bids(rng).price, "price_revisions": (1,)}
    for change in {}, repriced, {"firm": bids.firm[::-1], "roster_revision": 1}:
        bids = bids._replace(**change)
        cut, kw = bucketer.cut(bids, UP, bids.kw[UP], expected), bids.kw[UP]
        price = np.maximum(bids.price[UP], 50 * (bids.contracts.contract == FIXED_PRICE))
        bucket = cut.of_customers(len(kw))
        assert (bucket // 10 == bids.firm).all()
        for firm in 0, 2:
            groups = [bucket == 10 * firm + k for k in np.flatnonzero(cut.sizes[firm])]
            assert all(price[a].max() < price[b].min() for a, b in pairwise(groups))
            filled = cut.sizes[firm] > 0
            assert cut.mw[firm, filled] == pytest.approx([kw[g].sum() / 1000 for g in groups])
            means = [np.average(price[g], weights=kw[g]) for g in groups]
            assert cut.base_price[firm, filled] == pytest.approx(means)
    own = bids.firm == 0
    if method == "equal_count":
        assert np.ptp(cut.sizes[0]) <= 1
    if method == "equal_volume":
        assert np.ptp(cut.mw[0]) < 0.002
    if method == "equal_width":
        assert cut.sizes[0].tolist() == np.histogram(price[own], 10)[0].tolist()


def test_a_bucket_can_be_priced_at_its_highest_bid(rng):
    bids = some_bids(rng)
    cut = Bucketer(BucketSettings(count=1, price="upper_edge"), 3).cut(bids, UP, bids.kw[UP], [])
    highest = [bids.price[UP][bids.firm == firm].max(initial=0) for firm in range(3)]
    assert cut.base_price[:, 0].tolist() == highest


@pytest.mark.parametrize("count", [1, 2, 4])
def test_bayesian_blocks_are_the_best_of_all_partitions(count, rng):
    weight, edges = rng.random((3, 11)) ** 4, rng.random((3, 12)).cumsum(axis=1)
    for w, e, found in zip(weight, edges, best_blocks(weight, edges, count), strict=True):

        def fitness(inner, w=w, e=e):
            blocks = pairwise([0, *inner, 11])
            return sum(w[a:b].sum() * np.log(w[a:b].sum() / (e[b] - e[a])) for a, b in blocks)

        assert tuple(found) == max(combinations(range(1, 11), count - 1), key=fitness)
