"""What aggregators have promised that each device will do, in periods whose gate has closed.

An *offer* is to import less than planned, and a *bid* is to import more. Both are in kW and are
not negative. A planned power is positive for import.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, sum_by
from ..core.clock import GATE_CLOSURE_PERIODS

# The plan for this many periods ahead is the last that can still reach the market.
LEAD = GATE_CLOSURE_PERIODS + 1


class Position(NamedTuple):
    """What the firms take to market for one kind of device in one period. Arrays are by firm."""

    dispatch_kw: Floats  # the baseline's import less the plan's
    offer_kw: Floats
    offer_kw_price: Floats  # the sum of each device's offer times its cost in GBP/MWh
    bid_kw: Floats
    bid_kw_price: Floats  # the sum of each device's bid times its saving in GBP/MWh


class DeviceSchedule(NamedTuple):
    """Each device's planned power in one period, and how far it can go below and above that."""

    kw: Floats
    offer_kw: Floats
    bid_kw: Floats


class Allowance(NamedTuple):
    """The range of power that an operating envelope allows each device. NaN is for no envelope."""

    lowest_kw: Floats
    highest_kw: Floats

    def clip(self, plan_kw: Floats) -> Floats:
        """The nearest power within the range. A device without a range keeps its plan."""
        kw: Floats = np.fmin(np.fmax(plan_kw, self.lowest_kw), self.highest_kw)
        return kw

    def narrow(self, schedule: DeviceSchedule) -> DeviceSchedule:
        """Cut offers and bids to the range.

        A device without a range sells no balancing, since the feeder may not carry it.
        """
        below_kw = np.fmax(schedule.kw - self.lowest_kw, 0)
        above_kw = np.fmax(self.highest_kw - schedule.kw, 0)
        offer_kw = np.minimum(schedule.offer_kw, below_kw)
        bid_kw = np.minimum(schedule.bid_kw, above_kw)
        return DeviceSchedule(schedule.kw, offer_kw, bid_kw)


class Commitments:
    """The schedules that have gone to market, for the present period and the next `LEAD` - 1.

    `plan_kw`, `offer_kw` and `bid_kw` are [periods from now, device].
    """

    def __init__(self, owner: Ints, firms: int) -> None:
        """`owner` has each device's aggregator, or `firms` for a device without one."""
        self._firms = firms
        self.plan_kw = np.zeros((LEAD, len(owner)))
        self.offer_kw = np.zeros((LEAD, len(owner)))
        self.bid_kw = np.zeros((LEAD, len(owner)))
        self._sellers = [owner] * LEAD  # the owners when each of those periods was sold
        self.transfer(owner)

    def transfer(self, owner: Ints) -> None:
        """Change the devices' aggregators. Periods already sold stay with their sellers."""
        self._owner = owner
        self.controlled = np.where(owner < self._firms, 1.0, np.nan)
        """A factor that turns the figures of devices without an aggregator into NaN."""

    def set_points_kw(self, accepted_share: Floats) -> Floats:
        """The present plan, with each firm's acceptance split in proportion to devices' volumes.

        `accepted_share` is by firm: of its offer if positive, and of its bid if negative.
        """
        # NaN releases the devices that have no aggregator.
        share = np.append(accepted_share, np.nan)[self._sellers[0]]
        volume_kw = np.where(share > 0, self.offer_kw[0], self.bid_kw[0])
        kw: Floats = self.plan_kw[0] - share * volume_kw
        return kw

    def outstanding_kw(self) -> tuple[Floats, Floats]:
        """Each device's offers, and its bids, summed over the periods that may yet be accepted."""
        return self.offer_kw[1:].sum(axis=0), self.bid_kw[1:].sum(axis=0)

    def advance(self, plan_kw: Floats, offer_kw: Floats, bid_kw: Floats) -> None:
        """Drop the present period, and add the schedule for `LEAD` periods ahead."""
        _shift_in(self.plan_kw, plan_kw)
        _shift_in(self.offer_kw, offer_kw)
        _shift_in(self.bid_kw, bid_kw)
        self._sellers = [*self._sellers[1:], self._owner]

    def by_firm(self, values: Floats) -> Floats:
        """Add up devices' values for each firm, leaving out the devices that have no firm."""
        return sum_by(self._owner, values, self._firms + 1)[: self._firms]


def _shift_in(rows: Floats, new_row: Floats) -> None:
    rows[:-1] = rows[1:]
    rows[-1] = new_row
