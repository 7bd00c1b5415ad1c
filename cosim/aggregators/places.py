"""Trading on a transmission network, where each node has its own price and its own positions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.messages import Envelope, Flexibility, MarketNews, Request, Row, Trading
from .firms import Aggregators, Portfolio

_BY_FIRM = ("notified_mw", "offer_mw", "offer_price", "bid_mw", "bid_price")


class AggregatorsByPlace:
    """The firms trade each place's feeders apart, as if that place were the whole market."""

    def __init__(
        self,
        make: Callable[[Sequence[Portfolio]], Aggregators],
        portfolios: Sequence[Portfolio],
        places: Sequence[int],
    ) -> None:
        """`places` has each portfolio's place, numbered from 0 without gaps."""
        self._feeders = [
            [number for number, each in enumerate(places) if each == place]
            for place in range(max(places) + 1)
        ]
        self._desks = [make([portfolios[n] for n in feeders]) for feeders in self._feeders]

    def step(
        self,
        news: MarketNews,
        states: Sequence[Flexibility],
        envelopes: Sequence[Envelope | None] = (),
    ) -> tuple[Trading, list[Request], list[Row]]:
        tradings, rows = [], []
        requests: dict[int, Request] = {}
        for place, (desk, feeders) in enumerate(zip(self._desks, self._feeders, strict=True)):
            limits = [envelopes[n] for n in feeders] if envelopes else ()
            trading, asked, paid = desk.step(news.at(place), [states[n] for n in feeders], limits)
            tradings.append(trading)
            requests.update(zip(feeders, asked, strict=True))
            rows += paid
        return _joined(tradings), [requests[n] for n in range(len(states))], rows


def _joined(tradings: Sequence[Trading]) -> Trading:
    first, firms = tradings[0], len(tradings[0].balancing.notified_mw)
    day_ahead_mw = [each.day_ahead_mw for each in tradings if each.day_ahead_mw is not None]
    orders = tuple(
        order._replace(firm=place * firms + order.firm)
        for place, each in enumerate(tradings)
        for order in each.orders
    )
    pairs: dict[str, Any] = {
        name: np.concatenate([getattr(each.balancing, name) for each in tradings])
        for name in _BY_FIRM
    }
    return replace(
        first,
        day_ahead_mw=np.hstack(day_ahead_mw) if day_ahead_mw else None,
        orders=orders,
        balancing=replace(first.balancing, **pairs),
    )
