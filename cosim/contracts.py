"""Contracts for flexible capacity, and the messages between customers and their aggregators.

Arrays with a `customer` axis cover every feeder in the scenario's order. As with all messages,
nobody changes an array once it is sent, so the same object means the same values.
"""

from typing import NamedTuple

from .arrays import Bools, Floats, Ints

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

    due: float
    won: Floats  # [firm], those that stayed with it included
