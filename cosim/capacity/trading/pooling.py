"""Adding the pool of customers' flexible capacity to what the firms do with devices.

The *pool* groups customers' bids into *buckets*, each of which goes to market as one offer. A
*plan* schedules one feeder's devices of one kind. An *envelope* is the network operator's limit on
import and export in a coming period. *Local offers* go to the network operator's own market. A
feeder's *members* are its customers' numbers in the list of the whole city.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...aggregators.firms import Aggregators
from ...aggregators.protocol import AggregatorActions
from ...core.arrays import Floats, Ints
from ...core.clock import SETTLEMENT_LAG_PERIODS
from ...core.messages import (
    Application,
    BalancingOffers,
    Clearing,
    Envelope,
    Flexibility,
    LocalOffers,
    MarketNews,
    Request,
    Row,
)
from ...devices.commitments import Allowance
from ...devices.plan import DevicePlan
from ...devices.registry import kind_names
from ..contracts import DOWN, UP, Contracts, Statement, Submission
from .device_pay import DevicePay
from .pool import Pool, PoolDispatch


class ContractedPlan(NamedTuple):
    """The plan for one feeder's devices of one kind, whose households have contracts."""

    plan: DevicePlan
    customer: Ints  # each device's household, by its number in the census
    kind: int  # the kind's number in the registry of devices


class PoolingAggregators:
    """The `AggregatorModel` of firms that trade what customers bid, as well as their devices.

    In a firm's bids and offers, the pool's buckets follow the kinds of device. Among a feeder's
    devices, its customers' capacities come last.
    """

    def __init__(
        self,
        firms: Aggregators,
        pool: Pool,
        members: Sequence[Ints],
        plans: Sequence[Sequence[ContractedPlan]],
        margin_gbp_per_mwh: float,
        device_pay: DevicePay | None,
    ) -> None:
        """`members` and `plans` are by feeder. `device_pay` is None if there are no plans."""
        self.pool = pool
        self._device_trader = firms
        self._members = members
        self._plans = plans
        self._margin_gbp_per_mwh = margin_gbp_per_mwh
        self._device_pay = device_pay
        self._planned_revision: int | None = None  # of the contracts that the plans follow
        self._other_cash_gbp: dict[int, Floats] = {}  # by period and firm

    def step(
        self,
        news: MarketNews,
        states: Sequence[Flexibility],
        envelopes: Sequence[Envelope | None],
        submission: Submission,
    ) -> AggregatorActions:
        """Meter, dispatch, settle and offer the pool, and join that to the devices' trading."""
        assert news.clearing is not None
        pool = self.pool
        bids = submission.bids
        metering = pool.meter(news.period - 1, submission)
        first_bucket = len(kind_names())
        accepted_share = news.accepted_share[:, first_bucket : first_bucket + pool.bucket_count]
        dispatch = pool.dispatch(news.period, news.clearing, accepted_share, submission)
        statement, pool_rows = self._settle(news, states, submission, dispatch)
        pairs = pool.offer(bids, self._allowance(envelopes))

        if bids.contracts.revision != self._planned_revision:
            self._transfer_devices(bids.contracts)
        devices = self._device_trader.trade(news, states, envelopes, rebound_mw=pairs.notified_mw)
        self.note_payments(devices.rows)
        device_offers = devices.trading.balancing
        if self._device_pay:
            self._note_device_sales(self._device_pay, news.period, news.clearing, device_offers)

        offers = device_offers.with_pairs(
            pairs.offer_mw, pairs.offer_price, pairs.bid_mw, pairs.bid_price
        )
        requests = [
            self._with_capacity(feeder, request, dispatch, submission)
            for feeder, request in enumerate(devices.requests)
        ]
        trading = replace(devices.trading, balancing=offers, metering=metering)
        return AggregatorActions(trading, requests, devices.rows + pool_rows, statement)

    def note_payments(self, rows: Sequence[Row]) -> None:
        """Note the firms' other payments, so that their accounts agree with their cash."""
        firm_count = self.pool.firm_count
        for table, period, values in rows:
            if table.name == "cash" and period >= 0:
                cash_gbp = self._other_cash_gbp.setdefault(period, np.zeros(firm_count))
                cash_gbp += values[:firm_count]  # the firms are the table's first columns

    def _settle(
        self,
        news: MarketNews,
        states: Sequence[Flexibility],
        submission: Submission,
        dispatch: PoolDispatch,
    ) -> tuple[Statement, list[Row]]:
        """Pay customers for the period that the market has just settled, and write to them."""
        assert news.receipts_gbp is not None
        period = news.period - SETTLEMENT_LAG_PERIODS
        receipts_gbp = news.receipts_gbp + self._other_cash_gbp.pop(period, 0)
        sales = None
        if self._device_pay and period >= 0:
            sales = self._device_pay.settle(period, [state.dispatched for state in states])
        payments, rows = self.pool.settle(period, receipts_gbp, submission.bids.contracts, sales)
        statement = Statement(
            period=news.period,
            call=dispatch.call,
            payments=payments,
            terms=self.pool.management.terms,
            set_point_kw=dispatch.set_point_kw,
            device_payments=sales.payments if sales else None,
        )
        return statement, rows

    def _note_device_sales(
        self, pay: DevicePay, now: int, clearing: Clearing, offers: BalancingOffers
    ) -> None:
        """Tell `pay` what each device was called to do now, and what has been offered for later."""
        accepted_kw = [fleet.plan.accepted_kw for fleets in self._plans for fleet in fleets]
        pay.dispatch(
            now,
            contracts=self.pool.contracts_in_force,
            day_ahead=self._device_trader.day_ahead_price(now),
            clearing=clearing,
            accepted_kw=np.concatenate(accepted_kw),
        )
        pay.offer(offers)

    def _transfer_devices(self, contracts: Contracts) -> None:
        """Have each household's devices follow it to its new aggregator."""
        self._planned_revision = contracts.revision
        for fleets in self._plans:
            for fleet in fleets:
                fleet.plan.transfer(contracts.firm[fleet.customer])

    def _allowance(self, envelopes: Sequence[Envelope | None]) -> Allowance | None:
        """All feeders' envelopes as limits on each customer's capacity, with NaN for no limit."""
        if not any(envelopes):
            return None
        lowest_kw = np.full(len(self.pool.owner), np.nan)
        highest_kw = np.full(len(self.pool.owner), np.nan)
        for envelope, members in zip(envelopes, self._members, strict=True):
            if envelope:
                capacities = slice(-len(members), None)  # the feeder's last devices
                lowest_kw[members] = envelope.lowest_kw[capacities]
                highest_kw[members] = envelope.highest_kw[capacities]
        return Allowance(lowest_kw, highest_kw)

    def _with_capacity(
        self, feeder: int, request: Request, dispatch: PoolDispatch, submission: Submission
    ) -> Request:
        """A feeder's request for its devices, with its customers' capacities added at the end."""
        members = self._members[feeder]
        application = None
        if request.application:
            assert submission.next_kw is not None
            for_capacity = Application(
                plan_kw=np.zeros(len(members)),
                urgent_kw=np.zeros(len(members)),
                offer_kw=submission.next_kw[UP, members],
                bid_kw=submission.next_kw[DOWN, members],
            )
            application = Application(*np.hstack([request.application, for_capacity]))

        local_offers = None
        max_local_kw = None
        if request.local_offers:
            # Capacity is offered locally only to undo what the national market has accepted.
            # A price of NaN makes no offer.
            called_kw = dispatch.called_kw[members]
            price = dispatch.forgone_price + self._margin_gbp_per_mwh
            undoing = LocalOffers(
                less_import_price=np.where(called_kw < 0, price, np.nan),
                more_import_price=np.where(called_kw > 0, price, np.nan),
                balancing_kw=called_kw,
            )
            local_offers = LocalOffers(*np.hstack([request.local_offers, undoing]))
            max_local_kw = np.append(np.full(len(request.set_point_kw), np.inf), abs(called_kw))

        owner = None
        if dispatch.new_contracts or local_offers:
            # Meters change hands only when the first period that the new firm sold is delivered.
            device_customers = [fleet.customer for fleet in self._plans[feeder]]
            owner = self.pool.owner[np.concatenate([*device_customers, members])]
        return Request(
            period=request.period,
            set_point_kw=np.concatenate(
                [request.set_point_kw, dispatch.set_point_kw.take(members)]
            ),
            application=application,
            local_offers=local_offers,
            owner=owner,
            max_local_kw=max_local_kw,
        )
