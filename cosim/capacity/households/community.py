"""All the customers as people: they bid, earn, form opinions, talk, pause and switch."""

from collections.abc import Sequence

import numpy as np

from ...core.clock import ENVELOPE_LEAD_PERIODS, SETTLEMENT_LAG_PERIODS, Clock
from ...core.messages import Permission, Row
from ...customers.behaviour_settings import BehaviourSettings
from ..contracts import Bids, Renewals, Response, Statement, Submission, Terms
from .bidders import Bidders
from .capacity import Capacity
from .community_records import CommunityRecords
from .goodwill import Goodwill, of_own
from .membership import Membership

_GRACE_DAYS = 28


class Community:
    """A day, a week or a month ends for them when its last period has been paid."""

    def __init__(
        self,
        settings: BehaviourSettings,
        capacity: Capacity,
        bidders: Bidders,
        membership: Membership,
        goodwill: Goodwill,
        records: CommunityRecords,
        clock: Clock,
        regulated: bool,
    ) -> None:
        self.capacity, self.bidders, self.records = capacity, bidders, records
        self.membership, self.goodwill = membership, goodwill
        self._settings, self._clock, self._regulated = settings, clock, regulated
        self._homes, self._firms = goodwill.logic.shape
        self._reconsider(0)

    def opening(self) -> Submission:
        return self._submission(now=-1, response=None, renewals=None)

    def step(
        self, statement: Statement, permissions: Sequence[Permission] = ()
    ) -> tuple[Submission, list[Row]]:
        """`permissions` follow the order of the feeders."""
        now, call, payments, terms, set_point_kw, device_payments = statement
        response = self.capacity.respond(now, set_point_kw, permissions if self._regulated else ())
        settled, renewals = now - SETTLEMENT_LAG_PERIODS, None
        rows: list[Row] = []
        if settled in self._clock.recorded:
            if payments:
                self.membership.credit(payments)
                self.records.credit(payments)
            if device_payments:
                self.membership.credit_devices(device_payments)
                self.records.credit(device_payments)
            if self._clock.ends_day(settled):
                rows, renewals = self._end_day(settled, terms)
        if call and self._settings.bidding == "adaptive":
            self.bidders.learn(call.direction, self.membership.goal(call.price), call.rejected)
        elif call and self.bidders.learning:
            self.bidders.learn(call.direction, max(call.price, 0), call.rejected)
        return self._submission(now, response, renewals), rows

    def _submission(
        self, now: int, response: Response | None, renewals: Renewals | None
    ) -> Submission:
        period = now + ENVELOPE_LEAD_PERIODS
        bids = self._bids(period)
        if not self._regulated:
            return Submission(bids, response, renewals)
        # An envelope is applied for a step before the bids that it limits are made.
        mean_kw = self._offered_kw
        if self._may_resume(now + 1 - SETTLEMENT_LAG_PERIODS):
            mean_kw = self.capacity.mean_kw * (self.membership.contracts.firm < self._firms)
        return Submission(bids, response, renewals, self.capacity.kw(period + 1, mean_kw))

    def _may_resume(self, settled: int) -> bool:
        """Whether households who have paused think again once this period has been paid."""
        if not self._clock.ends_day(settled):
            return False
        day = self._clock.day.item(settled)
        return _ends_week(day) or self._ends_month(day)

    def _ends_month(self, day: int) -> bool:
        return self._clock.dates[day + 1].day == 1

    def _bids(self, period: int) -> Bids:
        kw = tuple(self.capacity.kw(period, self._offered_kw))
        return Bids(period, self.membership.contracts, self._firm, tuple(self.bidders.price), kw)

    def _end_day(self, period: int, terms: Terms) -> tuple[list[Row], Renewals | None]:
        membership, goodwill, clock = self.membership, self.goodwill, self._clock
        day, renewals, messages = clock.day.item(period), None, np.full(self._homes, np.nan)
        membership.end_day(self.paused)
        if weekly := _ends_week(day):
            firm = membership.contracts.firm[: self._homes]
            goodwill.feel(firm, np.where(self.paused, np.nan, membership.score()))
            bids = np.column_stack(self.bidders.price)[: self._homes]
            messages, heard_price = goodwill.talk(firm, bids)
            if self.bidders.learning:
                self.bidders.imitate(messages > 0, heard_price)
        if monthly := self._ends_month(day):
            goodwill.conform()
            renewals = membership.renew(clock.dates[day], terms, goodwill)
        if weekly or monthly:
            self._reconsider(day)
        rows = self.records.end_day(period, self.bidders.price, self.paused)
        if weekly or period == clock.recorded[-1]:
            rows += self.records.end_week(period, self.paused, messages)
        return rows, renewals

    def _reconsider(self, day: int) -> None:
        firm = self.membership.contracts.firm
        disposition = of_own(self.goodwill.disposition, firm[: self._homes])
        self.paused = (disposition < self._settings.pause_below) & (day >= _GRACE_DAYS)
        self._firm = firm.copy()
        self._firm[: self._homes][self.paused] = self._firms
        self._offered_kw = self.capacity.mean_kw * (self._firm < self._firms)


def _ends_week(day: int) -> bool:
    return day % 7 == 0
