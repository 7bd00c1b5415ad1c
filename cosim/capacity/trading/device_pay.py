"""Paying households, under their contracts, for what their own devices deliver.

*Dispatch* is how far a device's import is below what it would draw if left alone. A *call* is an
acceptance of its offer or bid, by the national balancing market or by the network operator's local
one. A household is paid for its devices' sales by its contract's `Formula`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS
from ...core.messages import BalancingOffers, Clearing, Dispatched
from ..contracts import Contracts, DevicePayments, Formula

_MWH_PER_KW = PERIOD_HOURS / 1000
# A price this close to the day's mean counts as equal to it.
_ROUNDING_GBP_PER_MWH = 1e-6


class DeviceSales(NamedTuple):
    """One period's payments for devices, and the contracts under which they were offered."""

    contracts: Contracts
    payments: DevicePayments


class _Sale(NamedTuple):
    """What devices were sold for in one period, kept until it is settled."""

    contracts: Contracts
    shifting: Floats  # [GBP or MWh, 1]: the value and volume credited for one MWh of less import
    called_kw: Floats  # [device], positive for less import
    premium: Floats  # [device], what its call was paid beyond the price of energy, in GBP/MWh


class DevicePay:
    """Works out what households earn from their vehicles, batteries and heating.

    A device sells *shifting*, which is all its dispatch, and its part of national and local calls.
    Shifting is signed, so a rebound takes back what the move before it earned, except for any
    difference in price. Arrays are by device, over all feeders, and positive for less import.
    """

    def __init__(self, customer: Ints, kind: Ints, firm_count: int, bid_gbp_per_mwh: float) -> None:
        self._customer = customer
        self._kind = kind
        self._firm_count = firm_count
        self._bid_gbp_per_mwh = bid_gbp_per_mwh
        self._offers: dict[int, BalancingOffers] = {}
        self._sales: dict[int, _Sale] = {}

    def offer(self, offers: BalancingOffers) -> None:
        """Remember the firms' prices for a later period."""
        self._offers[offers.period] = offers

    def dispatch(
        self,
        period: int,
        contracts: Contracts,
        day_ahead: tuple[float, float] | None,
        clearing: Clearing,
        accepted_kw: Floats,
    ) -> None:
        """Note what each device is called to do in `period`, and what that is worth.

        `day_ahead` has the period's price and its day's mean, if an auction priced it.
        """
        if day_ahead:
            # Moving energy means importing less in one period and more in another. Each is valued
            # against the day's mean price, or a week that ended between the two would show a large
            # gain or loss. Each counts as half of the MWh moved.
            energy_price, daily_mean = day_ahead
            shifting_gbp = energy_price - daily_mean
            shifting_mwh = np.sign(shifting_gbp) / 2 * (abs(shifting_gbp) > _ROUNDING_GBP_PER_MWH)
        else:  # The firm settles all shifting as imbalance.
            system_sign = 1 if clearing.need_mw >= 0 else -1
            energy_price = float(np.nan_to_num(clearing.price)) * system_sign
            shifting_gbp = energy_price
            shifting_mwh = 0.0

        called_kw = np.nan_to_num(accepted_kw)
        premium = np.zeros(len(called_kw))
        offers = self._offers.pop(period, None)
        if offers:
            called = np.flatnonzero(called_kw)
            sign = np.sign(called_kw[called])
            firm_and_kind = (contracts.firm[self._customer[called]], self._kind[called])
            asked_price = np.where(
                sign > 0, offers.offer_price[firm_and_kind], -offers.bid_price[firm_and_kind]
            )
            paid_price = clearing.price if clearing.pays_as_cleared else asked_price
            premium[called] = paid_price - sign * energy_price
        shifting = np.array([[shifting_gbp], [shifting_mwh]])
        self._sales[period] = _Sale(contracts, shifting, called_kw, premium)

    def settle(self, period: int, feeders: Sequence[Dispatched | None]) -> DeviceSales:
        """Pay each household for a period, from what each feeder's devices did in it."""
        contracts, shifting, called_kw, premium = self._sales.pop(period)
        has_firm = contracts.firm[self._customer] < self._firm_count
        joined = np.hstack([feeder for feeder in feeders if feeder])
        # `joined` is [field of `Dispatched`, device]. Devices without a firm sell nothing.
        dispatched = Dispatched(*np.where(has_firm, joined, 0))
        set_mwh = dispatched.set_kw * _MWH_PER_KW
        bought_mwh = dispatched.bought_kw * _MWH_PER_KW
        stages_kw = np.array(
            [dispatched.requested_kw, dispatched.permitted_kw, dispatched.delivered_kw]
        )
        stages_mwh = stages_kw * _MWH_PER_KW
        requested_mwh, permitted_mwh, delivered_mwh = stages_mwh

        # A device can fall short of its set-point at three stages: by its own limits, by the
        # operator's curtailment, and at the meter. As in the market's settlement, a shortfall
        # counts against the call before the planned shifting. It never shrinks from one stage to
        # the next, so that curtailed energy is not paid as delivered.
        sign = np.sign(called_kw)
        called_mwh = abs(called_kw) * _MWH_PER_KW
        shortfall_mwh = sign * np.nan_to_num(set_mwh - bought_mwh - stages_mwh)
        shortfall_mwh = np.maximum.accumulate(np.clip(shortfall_mwh, 0, called_mwh))
        willing_mwh, allowed_mwh, served_mwh = called_mwh - shortfall_mwh

        # Each of these is [GBP or MWh, device].
        per_mwh_called = np.array([premium, abs(sign)])
        local_sales = np.array([dispatched.bought_gbp, abs(bought_mwh)])
        sales = delivered_mwh * shifting + served_mwh * per_mwh_called + local_sales
        lost_sales = (willing_mwh - allowed_mwh) * (sign * shifting + per_mwh_called)

        formula = np.array(Formula.of(contracts.contract, contracts.term))
        sold = self._formula_amounts(contracts, sales)
        payments = DevicePayments(
            sold=sold,
            gbp=(formula * sold).sum(axis=0),
            curtailed_mwh=self._by_customer(contracts, abs(requested_mwh - permitted_mwh)),
            lost_gbp=(formula * self._formula_amounts(contracts, lost_sales)).sum(axis=0),
        )
        return DeviceSales(contracts, payments)

    def _formula_amounts(self, contracts: Contracts, sales: Floats) -> Floats:
        """Turn devices' sales into what each term of a customer's `Formula` multiplies."""
        gbp, mwh = sales
        amounts = (gbp, mwh * self._bid_gbp_per_mwh, mwh)
        return np.array([self._by_customer(contracts, amount) for amount in amounts])

    def _by_customer(self, contracts: Contracts, values: Floats) -> Floats:
        return sum_by(self._customer, values, len(contracts.firm))
