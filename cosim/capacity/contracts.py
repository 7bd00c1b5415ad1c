"""Contracts for flexibility, and the messages between customers and their aggregators.

Arrays with a `customer` axis cover all feeders, in the order of the census. As with all messages,
nobody changes an array once it is sent. A *revision* counts the changes to some arrays, so that a
receiver can keep what it has worked out from them.

Under a `share` contract a customer gets a share of the market's price, under `pay_as_bid` its own
bid, and under `fixed_price` an agreed price. A *call* is the market's acceptance of a bid.
*Rebound* is the energy of a delivery being made up in the periods after it. *At market scale* means
multiplied by the number of real customers that each one stands for.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints

CONTRACTS = ("share", "pay_as_bid", "fixed_price")
SHARE, PAY_AS_BID, FIXED_PRICE = range(3)
# Up is less import. Both directions have positive prices, which are paid to the provider.
DIRECTIONS = ("up", "down")
UP, DOWN = range(2)


class Terms(NamedTuple):
    """What each firm offers to customers who renew."""

    contract: Ints
    margin: Floats  # the share of revenue that the firm keeps under a `share` contract
    fixed_price: Floats
    trading: Bools  # a firm that is not trading loses its customers at once, and wins none


class Renewals(NamedTuple):
    """The households whose contracts ran out at one month end, at market scale."""

    due: float  # their number
    won: Floats  # [firm], how many signed with it, counting those that stayed


class Contracts(NamedTuple):
    """Each customer's terms. A customer without an aggregator has a firm one past the last."""

    firm: Ints
    contract: Ints
    term: Floats  # the firm's margin under `share`, the price under `fixed_price`, or else 0
    revision: int = 0  # one more after each month end


class Formula(NamedTuple):
    """What customers are paid for each MWh. The aggregator keeps the rest, or bears the loss."""

    of_market: Floats  # the share of the market's price
    of_bid: Floats  # the share of the customer's own bid
    fixed: Floats  # in GBP/MWh

    @classmethod
    def of(cls, contract: Ints, term: Floats) -> "Formula":
        """The formula of each customer's type of contract, with its margin or fixed price."""
        return cls(
            of_market=(contract == SHARE) * (1 - term),
            of_bid=(contract == PAY_AS_BID) * np.float64(1),
            fixed=(contract == FIXED_PRICE) * term,
        )

    def price(self, market_price: Floats | float, bid_price: Floats) -> Floats:
        """What each customer is paid, in GBP/MWh."""
        price = self.of_bid * bid_price
        price += self.of_market * market_price
        price += self.fixed
        return price


class Bids(NamedTuple):
    """Every customer's whole capacity for one period. Tuples have an array for each direction."""

    period: int
    contracts: Contracts
    firm: Ints  # as in `contracts`, but one past the last for a customer who has paused
    price: tuple[Floats, ...]  # in GBP/MWh
    kw: tuple[Floats, ...]
    roster_revision: int  # of `firm` and `contracts`, which say who bids and on what terms
    price_revisions: tuple[int, ...]


class CapacityResponse(NamedTuple):
    """What customers did in one period. Powers are positive for less import."""

    moved_kw: Floats  # as metered, with any rebound
    served_kw: Floats  # of what was called
    refused_kw: Floats | None  # of what was called, by the network operator
    bought_kw: Floats | None  # of what was called, but bought back by the network operator
    local_gbp: Floats | None  # [firm], at market scale: what the network operator paid for that
    rebound_kw: Floats  # due in the next period


class Submission(NamedTuple):
    """What customers send their aggregators in each period."""

    bids: Bids
    response: CapacityResponse | None  # in the period just delivered
    renewals: Renewals | None  # just after a month end
    next_kw: Floats | None = None  # [direction, customer], the most that the next bids can hold


class Call(NamedTuple):
    """The outcome of a period's bids."""

    direction: int
    price: float
    rejected: Bools  # [customer]


class Payments(NamedTuple):
    """One period's settlement, by customer."""

    offered_mwh: Floats
    paid_mwh: Floats
    market_price: Floats | float
    bid_price: Floats
    gbp: Floats
    curtailed_mwh: Floats | None  # held back by the network operator, if any was
    lost_gbp: Floats | None  # what that would have earned


class DevicePayments(NamedTuple):
    """One period's settlement for vehicles, batteries and heating, by customer."""

    sold: Floats  # a row for each term of `Formula`: GBP at the market's price, at the bid, and MWh
    gbp: Floats
    curtailed_mwh: Floats
    lost_gbp: Floats


class Statement(NamedTuple):
    """What aggregators send their customers in each period."""

    period: int
    call: Call | None  # None if nothing was bid, or the period has no price
    payments: Payments | None  # for the period that the market has just settled
    terms: Terms
    set_point_kw: Floats  # positive for import
    device_payments: DevicePayments | None = None  # for the same period as `payments`
