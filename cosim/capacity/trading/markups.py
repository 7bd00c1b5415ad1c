"""The factor by which each firm marks its buckets up, and the target prices that steer it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...core.adaptive import adapt
from ...core.arrays import Floats
from ...core.messages import Clearing
from ..contracts import DIRECTIONS, FIXED_PRICE, PAY_AS_BID, SHARE
from ..settings import BiddingSettings
from .management import PoolTrade

# The mark-ups that a firm may choose.
FACTORS = np.arange(8, 31) / 10
_REPLAYED_DAYS = 7


class _BidPeriod(NamedTuple):
    """What the firms offered in one period. Arrays are [firm, bucket].

    A MWh that is sold at a price p leaves its firm `kept` * p - `owed`.
    """

    clearing: Clearing
    mw: Floats
    base_price: Floats
    asked_price: Floats
    kept: Floats
    owed: Floats
    rejected_mwh: Floats


class _BidDay(NamedTuple):
    """The arrays of a day's `_BidPeriod`s, each as [period, firm, bucket]."""

    mw: Floats
    base_price: Floats
    asked_price: Floats
    kept: Floats
    owed: Floats
    rejected_mwh: Floats


class Markups:
    """The factor on each firm's buckets, which moves a little towards a target each day.

    The target is the price that would have earned most in the last week, or the one that covers
    the year's costs. Arrays are [direction, firm].
    """

    def __init__(
        self, settings: BiddingSettings, firms: int, cap: float, rng: np.random.Generator
    ) -> None:
        self._settings = settings
        self._cap = cap
        self._rng = rng
        self.factor = np.ones((2, firms))
        self._trend = np.zeros((2, firms))
        self.target_price = np.full((2, firms), np.nan)
        self._today: list[list[_BidPeriod]] = [[] for _ in DIRECTIONS]
        self._retained_gbp: deque[Floats] = deque(maxlen=_REPLAYED_DAYS)
        self._days = 0

    def price(self, direction: int, base_price: Floats) -> Floats:
        """What to ask for buckets whose customers bid `base_price`, as [firm, bucket]."""
        return np.minimum(self.factor[direction, :, None] * base_price, self._cap)

    @property
    def mean_asked_price(self) -> Floats:
        """Today's mean asking price by volume, in the periods when each direction was called."""
        price = np.full(self.factor.shape, np.nan)
        for direction, records in enumerate(self._today):
            if records:
                day = _stacked(records)
                total_mw = _by_firm(day.mw)
                gbp_per_h = _by_firm(day.mw * day.asked_price)
                np.divide(gbp_per_h, total_mw, price[direction], where=total_mw > 0)
        return price

    def observe(self, trade: PoolTrade, mw: Floats, base_price: Floats, clearing: Clearing) -> None:
        """Note a settled period, for which buckets of `mw` were offered."""
        offered_mwh = trade.offered_mwh.sum(axis=2)
        mix = trade.offered_mwh / np.where(offered_mwh > 0, offered_mwh, np.inf)[..., None]
        kept = 1 - mix[..., SHARE] * (1 - trade.term[..., SHARE])
        owed = (mix * trade.bid_price)[..., PAY_AS_BID] + (mix * trade.term)[..., FIXED_PRICE]
        rejected_mwh = offered_mwh - trade.accepted_mwh.sum(axis=2)
        record = _BidPeriod(clearing, mw, base_price, trade.asked_price, kept, owed, rejected_mwh)
        self._today[trade.direction].append(record)

    def end_day(self, need_gbp_per_mwh: Floats) -> None:
        """Revise the factors. The need is what each firm must retain on each MWh to come."""
        settings = self._settings
        days = self._today
        self._today = [[] for _ in DIRECTIONS]
        retarget = settings.mode == "adaptive" and self._days % settings.interval_days == 0
        self._days += 1
        if settings.mode == "adaptive" and settings.target == "profit":
            self._retained_gbp.append(np.array([self._replay(records) for records in days]))
        for direction, records in enumerate(days):
            if records and settings.mode != "marginal_cost":
                self._revise(direction, records, need_gbp_per_mwh, retarget)

    def _revise(
        self, direction: int, records: list[_BidPeriod], need_gbp_per_mwh: Floats, retarget: bool
    ) -> None:
        """Move one direction's factors towards the target, or the day's mean price if higher."""
        day = _stacked(records)
        total_mw = _by_firm(day.mw)
        offering = _by_firm(day.mw * day.base_price) > 0

        def mean(values: Floats) -> Floats:
            """By firm and weighted by volume, or 1 for a firm that offered nothing."""
            means = np.ones(len(total_mw))
            np.divide(_by_firm(day.mw * values), total_mw, out=means, where=offering)
            return means

        base_price = mean(day.base_price)
        if not retarget:
            target = self.target_price[direction]
        elif self._settings.target == "profit":
            retained_gbp = np.sum(self._retained_gbp, axis=0)[direction]
            target = FACTORS[retained_gbp.argmax(axis=1)] * base_price
        else:
            target = (need_gbp_per_mwh + mean(day.owed)) / np.maximum(mean(day.kept), 1e-9)
        self.target_price[direction] = np.where(offering, np.minimum(target, self._cap), np.nan)

        market_price = np.mean([record.clearing.price for record in records])
        goal = np.fmax(self.target_price[direction], market_price)
        rejected = _by_firm(day.rejected_mwh) > 1e-9 * total_mw
        price = self.factor[direction] * base_price
        rate = self._settings.learning_rate
        price = adapt(price, self._trend[direction], goal, rejected, rate, self._rng)
        factor = np.clip(price / base_price, FACTORS.min(), FACTORS.max())
        self.factor[direction] = np.where(offering, factor, self.factor[direction])

    def _replay(self, records: list[_BidPeriod]) -> Floats:
        """[firm, factor]: what each firm would have retained, had its rivals bid as they did."""
        firms = self.factor.shape[1]
        retained = np.zeros((firms, len(FACTORS)))
        if not records:
            return retained
        mw, base_price, asked_price, kept, owed, _ = _stacked(records)
        need_mw, price, others_price, others_mw = (
            np.array(each, np.float64)
            for each in zip(*(record.clearing for record in records), strict=True)
        )
        for firm in range(firms):
            # [factor, period, bucket]. An empty bucket takes the price of the one before.
            rising = np.maximum.accumulate(base_price[:, firm], axis=1)
            paid = trial_price = np.minimum(FACTORS[:, None, None] * rising, self._cap)
            if others_mw.size:
                paid, share = replay(
                    trial_price,
                    mw[:, firm],
                    rival_price=_rivals(asked_price, others_price, firm),
                    rival_mw=_rivals(mw, others_mw, firm),
                    need_mw=abs(need_mw),
                    cap=self._cap,
                )
            else:  # a price taker that is paid as bid
                share = (trial_price <= price[:, None]).astype(np.float64)
            gbp_per_h = share * mw[:, firm] * (kept[:, firm] * paid - owed[:, firm])
            retained[firm] = gbp_per_h.sum(axis=(1, 2))
        return retained


def replay(
    price: Floats, mw: Floats, rival_price: Floats, rival_mw: Floats, need_mw: Floats, *, cap: float
) -> tuple[Floats, Floats]:
    """The pay-as-cleared price and a firm's accepted shares, for many trial prices at once.

    `price` is [trial, period, bucket] and rises by bucket. The other arrays start at the period.
    """
    periods, offers = rival_price.shape
    order = rival_price.argsort(axis=1)
    rival_price, rival_mw = (np.take_along_axis(x, order, 1) for x in (rival_price, rival_mw))
    cheaper_mw = np.column_stack([np.zeros(periods), rival_mw.cumsum(axis=1)])
    # What rivals would charge for the rest of the need, after each number of the firm's buckets.
    rest_mw = need_mw[:, None] - np.column_stack([np.zeros(periods), mw.cumsum(axis=1)])
    ladder = np.column_stack([np.zeros(periods), rival_price, np.full(periods, cap)])
    rest_price = np.take_along_axis(ladder, (cheaper_mw[:, None] < rest_mw[..., None]).sum(2), 1)
    cleared = np.minimum(rest_price[:, 0], np.maximum(price, rest_price[:, 1:]).min(axis=2))

    # Complex numbers sort by period and then by price, so one search serves every period.
    row = np.arange(periods)
    keys = (row[:, None] + 1j * rival_price).ravel()
    wanted = row + 1j * cleared
    under_mw = cheaper_mw[row, keys.searchsorted(wanted, "left") - row * offers]
    tied_mw = cheaper_mw[row, keys.searchsorted(wanted, "right") - row * offers] - under_mw
    below = price < cleared[..., None]
    level = price == cleared[..., None]
    tied_mw += (level * mw).sum(axis=2)
    left_mw = need_mw - under_mw - (below * mw).sum(axis=2)
    part = np.clip(left_mw / np.where(tied_mw > 0, tied_mw, np.inf), 0, 1)
    return cleared[..., None], below + level * part[..., None]


def _rivals(by_firm: Floats, others: Floats, firm: int) -> Floats:
    """Every offer but one firm's, as [period, offer]."""
    other_firms = np.delete(by_firm, firm, axis=1).reshape(len(by_firm), -1)
    return np.hstack([other_firms, others])


def _stacked(records: list[_BidPeriod]) -> _BidDay:
    arrays = np.array([fields for _, *fields in records])
    return _BidDay(*arrays.swapaxes(0, 1))


def _by_firm(values: Floats) -> Floats:
    """Add a [period, firm, bucket] array up for each firm."""
    totals: Floats = values.sum(axis=(0, 2))
    return totals
