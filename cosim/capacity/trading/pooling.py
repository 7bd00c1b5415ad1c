"""Adding the pool of flexible capacity to what the firms do with their other devices."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...aggregators.firms import Aggregators
from ...core.arrays import Floats, Ints
from ...core.clock import SETTLEMENT_LAG_PERIODS
from ...core.messages import (
    Application,
    Envelope,
    Flexibility,
    LocalOffers,
    MarketNews,
    Request,
    Row,
    Trading,
)
from ...devices.commitments import Allowance
from ...devices.plan import DevicePlan
from ...devices.registry import kind_names
from ..contracts import DOWN, UP, Contracts, Statement, Submission
from .device_pay import DevicePay
from .pool import Pool


class PoolingAggregators:
    """A firm's buckets follow its other pairs, and capacities are a feeder's last devices."""

    def __init__(
        self,
        firms: Aggregators,
        pool: Pool,
        members: Sequence[Ints],
        devices: Sequence[Sequence[tuple[DevicePlan, Ints]]],
        margin_gbp_per_mwh: float,
        pay: DevicePay | None,
    ) -> None:
        """For each feeder: its customers, and each of its plans with its devices' customers.

        `pay` is None if there are no such devices.
        """
        self._firms, self.pool, self._margin = firms, pool, margin_gbp_per_mwh
        self._members, self._devices, self._pay = members, devices, pay
        self._contracts: Contracts | None = None
        self._cash_gbp: dict[int, Floats] = defaultdict(lambda: np.zeros(pool.shape[0]))

    def step(
        self,
        news: MarketNews,
        states: Sequence[Flexibility],
        envelopes: Sequence[Envelope | None],
        submission: Submission,
    ) -> tuple[Trading, list[Request], list[Row], Statement]:
        pool, now, bids = self.pool, news.period, submission.bids
        assert news.clearing is not None
        assert news.receipts_gbp is not None
        metering, last_owner = pool.meter(now - 1, submission), pool.owner
        share = news.accepted_share[:, len(kind_names()) :][:, : pool.shape[1]]
        call, set_point_kw = pool.dispatch(now, news.clearing, share, submission)
        settled, pay, sales = now - SETTLEMENT_LAG_PERIODS, self._pay, None
        receipts_gbp = news.receipts_gbp + self._cash_gbp.pop(settled, 0)
        if pay and settled >= 0:
            sales = pay.settle(settled, [state.dispatched for state in states])
        statement, rows = pool.settle(now, receipts_gbp, call, set_point_kw, bids, sales)
        pairs = pool.offer(bids, self._allowance(envelopes))
        if bids.contracts is not self._contracts:
            self._transfer(bids.contracts)
        trading, requests, paid = self._firms.step(news, states, envelopes, pairs.notified_mw)
        self.count(paid)
        own = trading.balancing
        if pay:
            accepted_kw = [plan.accepted_kw for plans in self._devices for plan, _ in plans]
            prices = self._firms.day_ahead_prices(now)
            pay.dispatch(now, pool.in_force, prices, news.clearing, np.concatenate(accepted_kw))
            pay.offer(own)
        offers = replace(
            own,
            offer_mw=np.hstack([own.offer_mw, pairs.offer_mw]),
            offer_price=np.hstack([own.offer_price, pairs.offer_price]),
            bid_mw=np.hstack([own.bid_mw, pairs.bid_mw]),
            bid_price=np.hstack([own.bid_price, pairs.bid_price]),
        )
        switched = pool.owner is not last_owner
        requests = [
            self._extended(feeder, request, set_point_kw, submission, switched)
            for feeder, request in enumerate(requests)
        ]
        trading = replace(trading, balancing=offers, metering=metering)
        return trading, requests, paid + rows, statement

    def count(self, rows: Sequence[Row]) -> None:
        """Note the firms' other payments, so that their accounts agree with their cash."""
        for table, period, values in rows:
            if table.name == "cash" and period >= 0:
                self._cash_gbp[period] += values[: self.pool.shape[0]]

    def _transfer(self, contracts: Contracts) -> None:
        """A household's other devices follow it to its new aggregator."""
        self._contracts = contracts
        for plans in self._devices:
            for plan, customers in plans:
                plan.transfer(contracts.firm[customers])

    def _allowance(self, envelopes: Sequence[Envelope | None]) -> Allowance | None:
        if not any(envelopes):
            return None
        limits_kw = np.full((2, len(self.pool.owner)), np.nan)
        for envelope, members in zip(envelopes, self._members, strict=True):
            if envelope:
                own = slice(-len(members), None)
                limits_kw[:, members] = envelope.lowest_kw[own], envelope.highest_kw[own]
        return Allowance(*limits_kw)

    def _extended(
        self,
        feeder: int,
        request: Request,
        set_point_kw: Floats,
        submission: Submission,
        switched: bool,
    ) -> Request:
        application = offers = owner = max_kw = None
        members = self._members[feeder]
        kw = set_point_kw.take(members)
        if request.application:
            assert submission.next_kw is not None
            ours = Application(
                plan_kw=np.zeros(len(members)),
                urgent_kw=np.zeros(len(members)),
                offer_kw=submission.next_kw[UP, members],
                bid_kw=submission.next_kw[DOWN, members],
            )
            application = Application(*np.hstack([request.application, ours]))
        if request.local_offers:
            # It offers only to undo what the national market has accepted.
            called_kw, price = self.pool.called_kw[members], self.pool.forgone_price + self._margin
            less, more = (np.where(sign * called_kw > 0, price, np.nan) for sign in (-1, 1))
            offers = LocalOffers(*np.hstack([request.local_offers, [less, more, called_kw]]))
            others = np.full(len(request.set_point_kw), np.inf)
            max_kw = np.append(others, abs(called_kw))
        if switched or offers:
            # Meters change hands only when the first period that the new firm sold is delivered.
            customers = [own for _, own in self._devices[feeder]]
            owner = self.pool.owner[np.concatenate([*customers, members])]
        kw = np.concatenate([request.set_point_kw, kw])
        return Request(request.period, kw, application, offers, owner, max_kw)
