"""What each device has been promised to do in the periods whose gate has closed."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, sum_by
from ..core.clock import GATE_CLOSURE_PERIODS

# The plan for this many periods ahead is the last that can still reach the market.
LEAD = GATE_CLOSURE_PERIODS + 1


class Position(NamedTuple):
    """One kind of device in one period, by firm. Prices are weighted by kW and not yet divided."""

    dispatch_kw: Floats
    offer_kw: Floats
    offer_kw_price: Floats
    bid_kw: Floats
    bid_kw_price: Floats


class DeviceSchedule(NamedTuple):
    """One period, by device: the power planned, and the room to go below and above it."""

    kw: Floats
    offer_kw: Floats
    bid_kw: Floats


class Allowance(NamedTuple):
    """Each device's part of an operating envelope. NaN is for a device that has none."""

    lowest_kw: Floats
    highest_kw: Floats

    def clip(self, plan_kw: Floats) -> Floats:
        kw: Floats = np.fmin(np.fmax(plan_kw, self.lowest_kw), self.highest_kw)
        return kw

    def narrow(self, plan: DeviceSchedule) -> DeviceSchedule:
        """A device without an allowance sells no balancing, since the feeder may not carry it."""
        below_kw = np.fmax(plan.kw - self.lowest_kw, 0)
        above_kw = np.fmax(self.highest_kw - plan.kw, 0)
        return DeviceSchedule(
            plan.kw, np.minimum(plan.offer_kw, below_kw), np.minimum(plan.bid_kw, above_kw)
        )


class Commitments:
    """Arrays are [period, device], for the present period and the next `LEAD` - 1."""

    def __init__(self, owner: Ints, firms: int) -> None:
        self._firms = firms
        self.plan_kw, self.offer_kw, self.bid_kw = np.zeros((3, LEAD, len(owner)))
        self._sellers = [owner] * LEAD
        self.transfer(owner)

    def transfer(self, owner: Ints) -> None:
        """The periods that are already promised stay with the firms that sold them."""
        self._owner, self.controlled = owner, np.where(owner < self._firms, 1.0, np.nan)

    def set_points_kw(self, accepted_share: Floats) -> Floats:
        """The present plan, with acceptances split in proportion to what each device offered."""
        # NaN releases the devices that have no aggregator.
        share = np.append(accepted_share, np.nan)[self._sellers[0]]
        kw: Floats = self.plan_kw[0] - share * np.where(share > 0, self.offer_kw[0], self.bid_kw[0])
        return kw

    def outstanding_kw(self) -> tuple[Floats, Floats]:
        """Offers and bids that may yet be accepted, and whose energy is therefore spoken for."""
        return self.offer_kw[1:].sum(axis=0), self.bid_kw[1:].sum(axis=0)

    def advance(self, plan_kw: Floats, offer_kw: Floats, bid_kw: Floats) -> None:
        for kw, new in (self.plan_kw, plan_kw), (self.offer_kw, offer_kw), (self.bid_kw, bid_kw):
            kw[:-1] = kw[1:]
            kw[-1] = new
        self._sellers = [*self._sellers[1:], self._owner]

    def by_firm(self, values: Floats) -> Floats:
        return sum_by(self._owner, values, self._firms + 1)[:-1]
