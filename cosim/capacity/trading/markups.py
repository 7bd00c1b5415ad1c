"""The factor by which each firm marks its buckets up, and the target prices that steer it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...core.adaptive import adapt
from ...core.arrays import Floats
from ...core.messages import Clearing
from ..contracts import DIRECTIONS, FIXED_PRICE, PAY_AS_BID, SHARE
from ..settings import BiddingSettings
from .management import Trade

FACTORS = np.arange(8, 31) / 10
_REPLAYED_DAYS = 7


class _Record(NamedTuple):
    """One period. Arrays are [firm, bucket]; a MWh sold at p retains `kept` * p - `owed`."""

    clearing: Clearing
    mw: Floats
    base_price: Floats
    asked_price: Floats
    kept: Floats
    owed: Floats
    rejected_mwh: Floats


class Markups:
    """Arrays are [direction, firm]."""

    def __init__(
        self, settings: BiddingSettings, firms: int, cap: float, rng: np.random.Generator
    ) -> None:
        self._settings, self._cap, self._rng = settings, cap, rng
        self.factor, self._trend = np.ones((2, firms)), np.zeros((2, firms))
        self.target_price = np.full((2, firms), np.nan)
        self._today: list[list[_Record]] = [[] for _ in DIRECTIONS]
        self._retained_gbp: deque[Floats] = deque(maxlen=_REPLAYED_DAYS)
        self._days = 0

    def price(self, direction: int, base_price: Floats) -> Floats:
        return np.minimum(self.factor[direction, :, None] * base_price, self._cap)

    @property
    def mean_asked_price(self) -> Floats:
        """So far today, weighted by volume, in the periods when each direction was called."""
        price = np.full(self.factor.shape, np.nan)
        for direction, records in enumerate(self._today):
            if records:
                mw, _, asked_price, *_ = _stacked(records)
                total_mw, gbp_per_h = mw.sum(axis=(0, 2)), (mw * asked_price).sum(axis=(0, 2))
                np.divide(gbp_per_h, total_mw, price[direction], where=total_mw > 0)
        return price

    def observe(self, trade: Trade, mw: Floats, base_price: Floats, clearing: Clearing) -> None:
        offered_mwh = trade.offered_mwh.sum(axis=2)
        mix = trade.offered_mwh / np.where(offered_mwh > 0, offered_mwh, np.inf)[..., None]
        kept = 1 - mix[..., SHARE] * (1 - trade.term[..., SHARE])
        owed = (mix * trade.bid_price)[..., PAY_AS_BID] + (mix * trade.term)[..., FIXED_PRICE]
        rejected_mwh = offered_mwh - trade.accepted_mwh.sum(axis=2)
        record = _Record(clearing, mw, base_price, trade.asked_price, kept, owed, rejected_mwh)
        self._today[trade.direction].append(record)

    def end_day(self, need_gbp_per_mwh: Floats) -> None:
        settings, days = self._settings, self._today
        self._today = [[] for _ in DIRECTIONS]
        retarget = settings.mode == "adaptive" and self._days % settings.interval_days == 0
        self._days += 1
        if settings.mode == "adaptive" and settings.target == "profit":
            self._retained_gbp.append(np.array([self._replay(records) for records in days]))
        for direction, records in enumerate(days):
            if not records or settings.mode == "marginal_cost":
                continue
            mw, base_price, _, kept, owed, rejected_mwh = _stacked(records)
            total_mw = mw.sum(axis=(0, 2))
            offering = (mw * base_price).sum(axis=(0, 2)) > 0
            mean_base, mean_kept, mean_owed = (
                np.divide((mw * x).sum(axis=(0, 2)), total_mw, np.ones(len(mw[0])), where=offering)
                for x in (base_price, kept, owed)
            )
            if retarget and settings.target == "profit":
                retained_gbp = np.sum(self._retained_gbp, axis=0)[direction]
                target = FACTORS[retained_gbp.argmax(axis=1)] * mean_base
            elif retarget:
                target = (need_gbp_per_mwh + mean_owed) / np.maximum(mean_kept, 1e-9)
            else:
                target = self.target_price[direction]
            self.target_price[direction] = np.where(offering, np.minimum(target, self._cap), np.nan)
            recent = np.mean([record.clearing.price for record in records])
            price = adapt(
                self.factor[direction] * mean_base,
                self._trend[direction],
                np.fmax(self.target_price[direction], recent),
                rejected_mwh.sum(axis=(0, 2)) > 1e-9 * total_mw,
                settings.learning_rate,
                self._rng,
            )
            factor = np.clip(price / mean_base, FACTORS[0], FACTORS[-1])
            self.factor[direction] = np.where(offering, factor, self.factor[direction])

    def _replay(self, records: list[_Record]) -> Floats:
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
            paid = own = np.minimum(FACTORS[:, None, None] * rising, self._cap)
            if others_mw.size:
                rival_price, rival_mw = (
                    np.hstack([np.delete(ours, firm, axis=1).reshape(len(records), -1), theirs])
                    for ours, theirs in ((asked_price, others_price), (mw, others_mw))
                )
                market = rival_price, rival_mw, abs(need_mw)
                paid, share = replay(own, mw[:, firm], *market, cap=self._cap)
            else:  # a price taker that is paid as bid
                share = (own <= price[:, None]).astype(np.float64)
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
    keys, wanted = (row[:, None] + 1j * rival_price).ravel(), row + 1j * cleared
    under_mw = cheaper_mw[row, keys.searchsorted(wanted, "left") - row * offers]
    tied_mw = cheaper_mw[row, keys.searchsorted(wanted, "right") - row * offers] - under_mw
    below, level = price < cleared[..., None], price == cleared[..., None]
    tied_mw += (level * mw).sum(axis=2)
    left_mw = need_mw - under_mw - (below * mw).sum(axis=2)
    part = np.clip(left_mw / np.where(tied_mw > 0, tied_mw, np.inf), 0, 1)
    return cleared[..., None], below + level * part[..., None]


def _stacked(records: list[_Record]) -> Floats:
    """[field, period, firm, bucket]"""
    return np.array([record[1:] for record in records]).swapaxes(0, 1)
