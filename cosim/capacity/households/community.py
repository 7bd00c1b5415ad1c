"""All the customers as people: they bid, earn, form opinions, talk, pause and switch.

A *call* is the market's acceptance of a bid. To *pause* is to stop bidding out of a poor opinion of
one's firm. A customer's firm equals the number of firms if it has none. In arrays by customer, the
households come before the businesses.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.clock import ENVELOPE_LEAD_PERIODS, SETTLEMENT_LAG_PERIODS, Clock
from ...core.messages import Permission, Row
from ..contracts import Bids, Call, CapacityResponse, Renewals, Statement, Submission, Terms
from ..settings import BehaviourSettings
from .bidders import Bidders
from .capacity import Capacity
from .community_records import CommunityRecords
from .goodwill import Goodwill, for_own_firm
from .membership import Membership

# Nobody stops bidding before this many days.
_GRACE_DAYS = 28


class Community:
    """The `CustomerAgent` of all who bid. It answers each statement with their next bids.

    A day, a week or a month ends for the customers when its last period has been paid.
    """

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
        """`regulated` says whether a network operator's policy stands between call and delivery."""
        self.capacity = capacity
        self.bidders = bidders
        self.membership = membership
        self.goodwill = goodwill
        self.records = records
        self._settings = settings
        self._clock = clock
        self._regulated = regulated
        self._home_count, self._firm_count = goodwill.logic.shape
        self._households = capacity.census.households
        self._roster_revision = 0  # counts the changes in who bids
        self._decide_who_bids(day=0)

    def opening(self) -> Submission:
        """The bids with which a run opens."""
        return self._submission(now=-1, response=None, renewals=None)

    def exchange(
        self, received: Mapping[str, Any], permissions: Sequence[Permission]
    ) -> dict[str, Any]:
        """Do `step` for the period loop, which passes and takes messages by name."""
        submission, rows = self.step(received["statement"], permissions)
        return {"submission": submission, "rows": rows}

    def step(
        self, statement: Statement, permissions: Sequence[Permission] = ()
    ) -> tuple[Submission, list[Row]]:
        """Deliver this period's call, take payment for an earlier one, learn, and bid again.

        `permissions` follow the order of the feeders.
        """
        now = statement.period
        if not self._regulated:
            permissions = ()
        response = self.capacity.respond(now, statement.set_point_kw, permissions)
        settled = now - SETTLEMENT_LAG_PERIODS
        renewals = None
        rows: list[Row] = []
        if settled in self._clock.recorded:
            self._take_payments(statement)
            if self._clock.ends_day(settled):
                rows, renewals = self._end_day(settled, statement.terms)
        if statement.call and self.bidders.learning:
            self._learn(statement.call)
        return self._submission(now, response, renewals), rows

    def _take_payments(self, statement: Statement) -> None:
        if statement.payments:
            self.membership.credit(statement.payments)
            self.records.credit(statement.payments)
        if statement.device_payments:
            self.membership.credit_devices(statement.device_payments)
            self.records.credit(statement.device_payments)

    def _learn(self, call: Call) -> None:
        """Move bids towards the market's price. Adaptive ones also aim at a yearly income."""
        goal: Floats | float = max(call.price, 0)
        if self._settings.bidding == "adaptive":
            goal = self.membership.goal(call.price)
        self.bidders.learn(call.direction, goal, call.rejected)

    def _submission(
        self, now: int, response: CapacityResponse | None, renewals: Renewals | None
    ) -> Submission:
        """The bids for the next period that can reach the market, with this period's news."""
        period = now + ENVELOPE_LEAD_PERIODS
        bids = Bids(
            period=period,
            contracts=self.membership.contracts,
            firm=self._bidding_firm,
            price=tuple(self.bidders.price),
            kw=tuple(self.capacity.kw(period, self._offered_kw)),
            roster_revision=self._roster_revision,
            price_revisions=tuple(self.bidders.revisions),
        )
        if not self._regulated:
            return Submission(bids, response, renewals)
        # The firms apply for the operator's limits on import and export a step before the bids are
        # made, so they need the most that the next bids could hold.
        mean_kw = self._offered_kw
        if self._may_resume(now + 1 - SETTLEMENT_LAG_PERIODS):
            mean_kw = self.capacity.mean_kw * (self.membership.contracts.firm < self._firm_count)
        return Submission(bids, response, renewals, next_kw=self.capacity.kw(period + 1, mean_kw))

    def _may_resume(self, settled: int) -> bool:
        """Whether households who have paused think again once this period has been paid."""
        if not self._clock.ends_day(settled):
            return False
        day = self._clock.day.item(settled)
        return _ends_week(day) or self._ends_month(day)

    def _ends_month(self, day: int) -> bool:
        return self._clock.dates[day + 1].day == 1

    def _end_day(self, period: int, terms: Terms) -> tuple[list[Row], Renewals | None]:
        """Close the day. Households talk at a week's end, and renew contracts at a month's."""
        day = self._clock.day.item(period)
        ends_week = _ends_week(day)
        ends_month = self._ends_month(day)
        self.membership.end_day(self.paused)
        messages = self._feel_and_talk() if ends_week else np.full(self._home_count, np.nan)
        renewals = None
        if ends_month:
            self.goodwill.update_social_scores()
            renewals = self.membership.renew(self._clock.dates[day], terms, self.goodwill)
        if ends_week or ends_month:
            self._decide_who_bids(day)
        rows = self.records.end_day(period, self.bidders.price, self.paused)
        if ends_week or period == self._clock.recorded[-1]:
            rows += self.records.end_week(period, self.paused, messages)
        return rows, renewals

    def _feel_and_talk(self) -> Floats:
        """Have households react to their earnings and talk. Give the messages each heard."""
        firm = self.membership.contracts.firm[self._households]
        score_unless_paused = np.where(self.paused, np.nan, self.membership.score())
        self.goodwill.update_feelings(firm, score_unless_paused)
        bids = np.column_stack(self.bidders.price)[self._households]
        messages, heard_price = self.goodwill.talk(firm, bids)
        if self.bidders.learning:
            self.bidders.imitate(messages > 0, heard_price)
        return messages

    def _decide_who_bids(self, day: int) -> None:
        """Pause the households that think too little of their firm, and resume the others."""
        firm = self.membership.contracts.firm
        disposition = for_own_firm(self.goodwill.disposition, firm[self._households])
        self.paused = (disposition < self._settings.pause_below) & (day >= _GRACE_DAYS)
        self._bidding_firm = firm.copy()
        self._bidding_firm[self._households][self.paused] = self._firm_count
        self._offered_kw = self.capacity.mean_kw * (self._bidding_firm < self._firm_count)
        self._roster_revision += 1


def _ends_week(day: int) -> bool:
    return day % 7 == 0
