"""What a firm's trading desk tells its management, and what the management decides.

The *trading desk* sells customers' flexible capacity. A *bucket* is a range of one firm's
customers' bids, which goes to market as one offer. What a firm *retains* is its revenue less its
payments to customers. *At market scale* means multiplied by the number of real customers that each
one stands for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.messages import Row, TableSpec
from ..contracts import Renewals, Terms
from .price_forecast import PriceForecast


class PoolTrade(NamedTuple):
    """One period's business in the direction that the system needed, at market scale.

    Arrays are [firm, bucket, contract] unless marked, and zero where nothing was offered.
    """

    period: int
    direction: int
    price: float  # what the market's last MWh in that direction was worth to its provider
    band: int  # the forecast's band of imbalance when the buckets were priced
    asked_price: Floats  # [firm, bucket]
    paid_price: Floats  # [firm, bucket]: `price`, or `asked_price` where the market pays as bid
    offered_mwh: Floats
    bid_price: Floats  # the customers' own bids, weighted by volume
    term: Floats  # the mean margin or fixed price, weighted by volume
    accepted_mwh: Floats
    delivered_mwh: Floats
    customers_gbp: Floats  # paid to customers, for what they delivered


class Management:
    """A management that keeps the opening terms, has no costs and buys no insurance.

    `business/finance.py` has the full one. The trading desk calls these methods for recorded
    periods only, from the shortest interval to the longest.
    """

    tables: Sequence[TableSpec] = ()

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        """Read after each month end. Replace it; never change its arrays."""
        self.outstanding_gbp: Floats = np.zeros(len(terms.trading))
        """What each firm must still retain in this calendar year. Read after each day."""

    def receive(self, gbp: Floats) -> None:
        """Take each firm's cash for a period, before it pays for capacity and settles hedges."""

    def settle(
        self, trade: PoolTrade, forecast: PriceForecast, need_gbp_per_mwh: Floats
    ) -> list[Row]:
        """Book a period that had a price.

        `need_gbp_per_mwh` is `outstanding_gbp` over the MWh expected in the rest of the year.
        """
        return []

    def pay_for_devices(self, period: int, gbp: Floats, sold: Floats) -> None:
        """Book what each firm paid for devices. `sold` is `DevicePayments.sold`, by firm."""

    def end_day(self, last_period: int, customers: Floats) -> list[Row]:
        """Close a day. `customers` are each firm's households and businesses, at market scale."""
        return []

    def end_month(self, last_period: int, renewals: Renewals | None) -> list[Row]:
        """Revise the terms. `renewals` is how households chose at the month end before, if any."""
        return []

    def end_year(self, last_period: int) -> list[Row]:
        """Close a calendar year."""
        return []
