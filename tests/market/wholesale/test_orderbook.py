import numpy as np
import pytest

from cosim.market.wholesale.orderbook import OrderBook


def test_price_comes_before_time_and_the_resting_order_sets_the_price():
    book = OrderBook()
    book.submit(1, 10, 50)
    book.submit(2, 10, -5)
    book.submit(3, 10, 50)
    assert book.submit(4, -25, 60) == -25
    assert book.take_trades() == [(2, 4, 10, -5), (1, 4, 10, 50), (3, 4, 5, 50)]


def test_an_order_that_may_not_rest_leaves_nothing_behind():
    book = OrderBook()
    book.submit(1, -4, 30)
    assert book.submit(2, 10, 20, rest=False) == 4
    assert book.submit(3, -6, 100) == 0


def by_the_rule_book(orders):
    """Price-time matching done the slow way, one whole MW at a time."""
    resting, trades = [], []
    for trader, mw, limit, rest in orders:
        side = np.sign(mw)
        for _ in range(abs(mw)):
            crossing = [lot for lot in resting if lot[1] == -side and side * lot[2] >= side * limit]
            if crossing:
                lot = max(crossing, key=lambda lot: side * lot[2])  # the first of equals
                resting.remove(lot)
                trades.append((trader, lot[0], lot[2]) if side > 0 else (lot[0], trader, lot[2]))
            elif rest:
                resting.append((trader, side, limit))
    return trades


@pytest.mark.parametrize("seed", range(100))
def test_any_stream_of_orders_matches_as_the_rule_says(seed):
    rng = np.random.default_rng(seed)
    orders = [
        (
            trader,
            int(rng.integers(-5, 6)),
            float(rng.choice([-20, -1, 0, 1, 35])),
            rng.random() < 0.8,
        )
        for trader in range(40)
    ]
    book, trades = OrderBook(), []
    for trader, mw, limit, rest in orders:
        traded_mw = book.submit(trader, mw, limit, rest=rest)
        made = book.take_trades()
        assert traded_mw == np.sign(mw) * sum(trade.mw for trade in made)
        assert all(trade.mw > 0 for trade in made)
        trades += [(t.seller, t.buyer, t.price) for t in made for _ in range(int(t.mw))]
    assert trades
    assert trades == by_the_rule_book(orders)
