"""Trading customers' flexible capacity: bids in, buckets out, and acceptances passed back."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...aggregators.settings import BucketSettings
from ...core.arrays import Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS, SETTLEMENT_LAG_PERIODS, Clock
from ...core.messages import Clearing, Metering, Row
from ...devices.commitments import LEAD, Allowance
from ..contracts import (
    CONTRACTS,
    DIRECTIONS,
    DOWN,
    UP,
    Bids,
    Call,
    Contracts,
    Formula,
    Payments,
    Renewals,
    Response,
    Statement,
    Submission,
)
from .buckets import Bucketer, Buckets
from .device_pay import DeviceSales
from .management import Management, Trade
from .markups import Markups
from .pool_records import PoolRecords
from .price_forecast import PriceForecast

_MWH_PER_KW = PERIOD_HOURS / 1000


class Pairs(NamedTuple):
    """The buckets as bid-offer pairs, [firm, bucket], in the balancing market's signs."""

    notified_mw: Floats  # [firm], the rebound that is already known
    offer_mw: Floats
    offer_price: Floats
    bid_mw: Floats
    bid_price: Floats


class _Side(NamedTuple):
    """One direction of one period, as it was sent to the market."""

    bids: Bids
    kw: Floats  # [customer], within any envelope
    buckets: Buckets
    asked_price: Floats
    band: int


class _Called(NamedTuple):
    side: _Side
    direction: int
    clearing: Clearing
    bucket: Ints  # [customer]
    share: Floats  # [firm, bucket]


class Pool:
    """All firms' customers on all feeders, as one set of arrays."""

    in_force: Contracts  # those under which this period was offered

    def __init__(
        self,
        settings: BucketSettings,
        represents: Floats,
        rebound_periods: int,
        clock: Clock,
        markups: Markups,
        management: Management,
        records: PoolRecords,
        cap: float,
    ) -> None:
        self.management, self.records, self._markups = management, records, markups
        self._firms = firms = len(management.terms.trading)
        self.shape = firms, settings.count
        self._represents, self._clock, self._cap = represents, clock, cap
        self._scaled = bool((represents != 1).any())
        self._bucketers = [Bucketer(settings, firms) for _ in DIRECTIONS]
        self._forecast = PriceForecast()
        self._offered: dict[int, list[_Side]] = {}
        self._called: dict[int, _Called] = {}
        self._responses: dict[int, Response] = {}
        self._renewals: Renewals | None = None
        self._contracts: Contracts | None = None  # those that `_formula` is for
        self._rebound_periods = rebound_periods
        self._accepted_mwh, self._need_gbp_per_mwh = np.zeros((2, firms))
        # By customer, since rebound follows one who switches: the deliveries that will still be
        # rebounding in the period now being offered, and their sum.
        self._recent_kw: deque[Floats] = deque()
        self._rebounding_kw = self._nothing = np.zeros(len(represents))
        self.owner: Ints = np.full(len(represents), firms)
        """The firm whose set-point each customer follows in this period."""
        self.called_kw = self._nothing
        """Accepted in this period, and positive for less import."""
        self.forgone_price = 0.0
        """What a firm loses on each MWh of that which it does not deliver."""

    def meter(self, period: int, submission: Submission) -> Metering | None:
        """Take in what customers did in `period`, which is the one before this step's."""
        self._renewals = submission.renewals or self._renewals
        if (response := submission.response) is None:
            return None
        self._responses[period] = response
        if self._rebound_periods > LEAD:
            self._recent_kw.append(response.served_kw)
            self._rebounding_kw = self._rebounding_kw + response.served_kw
            if len(self._recent_kw) > self._rebound_periods - LEAD:
                self._rebounding_kw -= self._recent_kw.popleft()
        # The rebound of a customer who has left is its supplier's.
        mwh = self._by_firm(self.owner, response.moved_kw) / 1000 * PERIOD_HOURS
        return Metering(period, mwh[:-1], mwh.item(-1))

    def dispatch(
        self, period: int, clearing: Clearing, accepted_share: Floats, submission: Submission
    ) -> tuple[Call | None, Floats]:
        """Pass each bucket's acceptance back pro rata. Returns the set-points too."""
        sides, call = self._offered.pop(period, None), None
        self.called_kw = self._nothing
        self.in_force = (sides[UP].bids if sides else submission.bids).contracts
        self.owner = self.in_force.firm
        if not np.isnan(clearing.price):
            self._forecast.observe(clearing.need_mw, clearing.price)
            if sides:
                direction, sign = (UP, 1) if clearing.need_mw >= 0 else (DOWN, -1)
                side, share = sides[direction], np.maximum(sign * accepted_share, 0)
                bucket = side.buckets.of_customers(len(self.owner))
                own_share = np.append(sign * share, 0).take(bucket)
                self.called_kw, self.forgone_price = own_share * side.kw, max(clearing.price, 0)
                self._called[period] = _Called(side, direction, clearing, bucket, share)
                call = Call(direction, clearing.price, own_share == 0)
        if submission.response is None or not self._rebound_periods:
            return call, -self.called_kw
        return call, -self.called_kw - submission.response.rebound_kw

    def offer(self, bids: Bids, allowance: Allowance | None) -> Pairs:
        sides = []
        for direction, bucketer in enumerate(self._bucketers):
            kw, band = bids.kw[direction], self._forecast.band(direction)
            if allowance:
                room_kw = -allowance.lowest_kw if direction == UP else allowance.highest_kw
                kw = np.minimum(kw, np.fmax(room_kw, 0))
            expected_prices = self._forecast.sample(direction, band)
            buckets = bucketer.cut(bids, direction, self._at_scale(kw), expected_prices)
            asked_price = self._markups.price(direction, buckets.base_price)
            sides.append(_Side(bids, kw, buckets, asked_price, band))
        up, down = self._offered[bids.period] = sides
        # A provider that is paid to import more has, in the GB sign, bid a negative price.
        pairs = up.buckets.mw, up.asked_price, down.buckets.mw, -down.asked_price
        if not self._recent_kw:
            return Pairs(np.zeros(self._firms), *pairs)
        owed_kw = self._by_firm(bids.contracts.firm, self._rebounding_kw)[:-1]
        return Pairs(-owed_kw / (1000 * self._rebound_periods), *pairs)

    def settle(
        self,
        now: int,
        receipts_gbp: Floats,
        call: Call | None,
        set_point_kw: Floats,
        bids: Bids,
        devices: DeviceSales | None = None,
    ) -> tuple[Statement, list[Row]]:
        """Pay for the period that the market has just settled, and close any day that it ends.

        `receipts_gbp` is each firm's cash for that period, apart from its dealings here.
        """
        period, payments, rows = now - SETTLEMENT_LAG_PERIODS, None, []
        recorded = period in self._clock.recorded
        response = self._responses.pop(period, None)
        if response and response.local_gbp is not None:
            receipts_gbp = receipts_gbp + response.local_gbp
        if recorded:
            self.management.receive(receipts_gbp)
        rows.append(self.records.loads(period))
        if (called := self._called.pop(period, None)) and response:
            payments, trade = self._disaggregate(period, called, response)
            rows += self.records.settle(trade, payments)
            buckets = called.side.buckets
            self._markups.observe(trade, buckets.mw, buckets.base_price, called.clearing)
            self._accepted_mwh = self._accepted_mwh + trade.accepted_mwh.sum(axis=(1, 2))
            if recorded:
                rows += self.management.settle(trade, self._forecast, self._need_gbp_per_mwh)
        if devices:
            rows += self._pay_for_devices(period, devices)
        if self._clock.ends_day(period):
            rows += self._end_day(period, bids)
        terms, for_devices = self.management.terms, devices.payments if devices else None
        return Statement(now, call, payments, terms, set_point_kw, for_devices), rows

    def _pay_for_devices(self, period: int, sales: DeviceSales) -> list[Row]:
        contracts, payments = sales
        amounts = payments.gbp, *payments.sold
        gbp, *sold = (self._by_firm(contracts.firm, each)[:-1] for each in amounts)
        if period in self._clock.recorded:
            self.management.pay_for_devices(period, gbp, np.array(sold))
        return self.records.settle_devices(period, sold[-1], sold[0], gbp)

    def _disaggregate(
        self, period: int, called: _Called, response: Response
    ) -> tuple[Payments, Trade]:
        side, direction, clearing, bucket, share = called
        _, contract, term = side.bids.contracts
        bid_price, sign = side.bids.price[direction], _MWH_PER_KW * (1 if direction == UP else -1)
        market_price: Floats | float
        if len(clearing.others_mw):
            paid_price, market_price = np.full(self.shape, clearing.price), clearing.price
        else:
            paid_price, market_price = side.asked_price, np.append(side.asked_price, 0).take(bucket)
        if self._contracts is not side.bids.contracts:
            self._contracts, self._formula = side.bids.contracts, Formula.of(contract, term)
        price = self._formula.price(market_price, bid_price)
        cell = bucket * len(CONTRACTS) + contract

        def by_cell(values: Floats) -> Floats:
            totals = sum_by(cell, values, (share.size + 1) * len(CONTRACTS))
            return totals.reshape(-1, len(CONTRACTS))[:-1].reshape(*self.shape, -1)

        paid_mwh = served_mwh = response.served_kw * sign
        if response.bought_kw is not None:
            # The firm is paid for what the operator buys back, so its customer loses nothing.
            paid_mwh = served_mwh + response.bought_kw * sign
        curtailed_mwh = lost_gbp = None
        if side.kw is not side.bids.kw[direction] or response.refused_kw is not None:
            withheld_kw = (side.bids.kw[direction] - side.kw) * np.append(share, 0).take(bucket)
            refused_kw = 0.0 if response.refused_kw is None else response.refused_kw
            curtailed_mwh = withheld_kw * _MWH_PER_KW + refused_kw * sign
            lost_gbp = curtailed_mwh * price
        gbp, own_mwh = paid_mwh * price, side.kw * _MWH_PER_KW
        weight = self._at_scale(own_mwh)
        offered_mwh, delivered_mwh = by_cell(weight), by_cell(self._at_scale(served_mwh))
        divisor = np.where(offered_mwh > 0, offered_mwh, np.inf)
        trade = Trade(
            period,
            direction,
            clearing.price,
            side.band,
            side.asked_price,
            paid_price,
            offered_mwh,
            by_cell(weight * bid_price) / divisor,
            by_cell(weight * term) / divisor,
            offered_mwh * share[..., None],
            delivered_mwh,
            by_cell(self._at_scale(gbp)),
        )
        amounts = own_mwh, paid_mwh, market_price, bid_price, gbp, curtailed_mwh, lost_gbp
        return Payments(*amounts), trade

    def _end_day(self, period: int, bids: Bids) -> list[Row]:
        clock, management, rows = self._clock, self.management, []
        tomorrow = clock.dates[clock.day.item(period) + 1]
        self._forecast.refresh()
        if period in clock.recorded:
            customers = sum_by(bids.contracts.firm, self._represents, self._firms + 1)[:-1]
            rows += management.end_day(period, customers)
            rows += self.records.end_day(period, customers, bids.contracts, self._markups)
            if tomorrow.day == 1:
                rows += management.end_month(period, self._renewals)
            if (tomorrow.month, tomorrow.day) == (1, 1):
                rows += management.end_year(period)
        days_left = (tomorrow.replace(month=12, day=31) - tomorrow).days + 1
        to_come_mwh = self._accepted_mwh / (clock.day.item(period) + 1) * days_left
        need = management.outstanding_gbp / np.maximum(to_come_mwh, 1e-12)
        self._need_gbp_per_mwh = np.minimum(need, self._cap)
        self._markups.end_day(self._need_gbp_per_mwh)
        return rows

    def _by_firm(self, firm: Ints, values: Floats) -> Floats:
        """Those without a firm come last."""
        return sum_by(firm, self._at_scale(values), self._firms + 1)

    def _at_scale(self, values: Floats) -> Floats:
        return values * self._represents if self._scaled else values
