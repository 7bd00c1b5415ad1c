"""Dividing what the pool's buckets earned in a period among the customers in them.

A *bucket* is a range of one firm's customers' bids, which goes to market as one offer.

An *envelope* is the network operator's limit on import and export in a coming period. *At market
scale* means multiplied by the number of real customers that each one stands for.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS
from ...core.messages import Clearing
from ..contracts import CONTRACTS, UP, Bids, CapacityResponse, Formula, Payments
from .buckets import Buckets
from .management import PoolTrade

_MWH_PER_KW = PERIOD_HOURS / 1000


class PoolOffer(NamedTuple):
    """One direction of one period, as it was sent to the market."""

    bids: Bids
    direction: int
    kw: Floats  # [customer], within any envelope
    under_envelope: bool
    buckets: Buckets
    asked_price: Floats  # [firm, bucket]
    band: int  # the forecast's band of imbalance


class PoolAcceptance(NamedTuple):
    """How much of an offer the market took."""

    offer: PoolOffer
    clearing: Clearing
    bucket: Ints  # [customer], counted across firms, or one past the last for none
    share: Floats  # [firm, bucket]

    def by_customer(self, by_bucket: Floats) -> Floats:
        """Give each customer its bucket's value, or zero if it is in none."""
        return np.append(by_bucket, 0).take(self.bucket)


class Settler:
    """Works out each customer's payment, and adds the payments up again for its firm."""

    def __init__(self, represents: Floats) -> None:
        """`represents` says how many real customers each one stands for."""
        self._represents = represents
        self._scaled = bool((represents != 1).any())
        self._formula_revision: int | None = None  # of the contracts that `_formula` is for

    def at_scale(self, values: Floats) -> Floats:
        """Customers' values at market scale. It skips the product where that changes nothing."""
        return values * self._represents if self._scaled else values

    def settle(
        self, period: int, acceptance: PoolAcceptance, response: CapacityResponse
    ) -> tuple[Payments, PoolTrade]:
        """Give the period's payments by customer, and the same business by bucket and contract."""
        offer = acceptance.offer
        clearing = acceptance.clearing
        market_price: Floats | float
        if clearing.pays_as_cleared:
            bucket_price = np.full(offer.asked_price.shape, clearing.price)
            market_price = clearing.price
        else:
            bucket_price = offer.asked_price
            market_price = acceptance.by_customer(offer.asked_price)
        # With this factor, energy is positive in the direction that was called.
        mwh_per_kw = _MWH_PER_KW if offer.direction == UP else -_MWH_PER_KW
        served_mwh = response.served_kw * mwh_per_kw
        paid_mwh = served_mwh
        if response.bought_kw is not None:
            # The firm is paid for what the operator buys back, so its customer loses nothing.
            paid_mwh = served_mwh + response.bought_kw * mwh_per_kw

        bid_price = offer.bids.price[offer.direction]
        price = self._formula_for(offer.bids).price(market_price, bid_price)
        curtailed_mwh = _curtailed_mwh(acceptance, response, mwh_per_kw)
        payments = Payments(
            offered_mwh=offer.kw * _MWH_PER_KW,
            paid_mwh=paid_mwh,
            market_price=market_price,
            bid_price=bid_price,
            gbp=paid_mwh * price,
            curtailed_mwh=curtailed_mwh,
            lost_gbp=None if curtailed_mwh is None else curtailed_mwh * price,
        )
        return payments, self._trade(period, acceptance, payments, served_mwh, bucket_price)

    def _formula_for(self, bids: Bids) -> Formula:
        """The customers' rates of pay, which are worked out again only when contracts change."""
        contracts = bids.contracts
        if contracts.revision != self._formula_revision:
            self._formula_revision = contracts.revision
            self._formula = Formula.of(contracts.contract, contracts.term)
        return self._formula

    def _trade(
        self,
        period: int,
        acceptance: PoolAcceptance,
        payments: Payments,
        served_mwh: Floats,
        bucket_price: Floats,
    ) -> PoolTrade:
        """Add customers' figures up by firm, bucket and type of contract, at market scale."""
        offer = acceptance.offer
        contracts = offer.bids.contracts
        # A cell is one entry of a [firm, bucket, contract] array, flattened.
        cell = acceptance.bucket * len(CONTRACTS) + contracts.contract
        cell_count = acceptance.share.size * len(CONTRACTS)

        def by_cell(values: Floats) -> Floats:
            # Customers who are in no bucket fall beyond the last cell.
            totals = sum_by(cell, values, cell_count + len(CONTRACTS))[:cell_count]
            return totals.reshape(*acceptance.share.shape, len(CONTRACTS))

        weight = self.at_scale(payments.offered_mwh)
        offered_mwh = by_cell(weight)
        total_weight = np.where(offered_mwh > 0, offered_mwh, np.inf)  # an empty cell's mean is 0
        return PoolTrade(
            period=period,
            direction=offer.direction,
            price=acceptance.clearing.price,
            band=offer.band,
            asked_price=offer.asked_price,
            paid_price=bucket_price,
            offered_mwh=offered_mwh,
            bid_price=by_cell(weight * payments.bid_price) / total_weight,
            term=by_cell(weight * contracts.term) / total_weight,
            accepted_mwh=offered_mwh * acceptance.share[..., None],
            delivered_mwh=by_cell(self.at_scale(served_mwh)),
            customers_gbp=by_cell(self.at_scale(payments.gbp)),
        )


def _curtailed_mwh(
    acceptance: PoolAcceptance, response: CapacityResponse, mwh_per_kw: float
) -> Floats | None:
    """What each customer would also have sold, but for an envelope or curtailment at delivery."""
    offer = acceptance.offer
    if not offer.under_envelope and response.refused_kw is None:
        return None
    withheld_kw = offer.bids.kw[offer.direction] - offer.kw
    unsold_kw = withheld_kw * acceptance.by_customer(acceptance.share)
    refused_kw = 0.0 if response.refused_kw is None else response.refused_kw
    curtailed_mwh: Floats = unsold_kw * _MWH_PER_KW + refused_kw * mwh_per_kw
    return curtailed_mwh
