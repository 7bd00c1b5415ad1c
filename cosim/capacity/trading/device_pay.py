"""Paying households, under their contracts, for what their own devices deliver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS
from ...core.messages import BalancingOffers, Clearing, Dispatched
from ..contracts import Contracts, DevicePayments, Formula

_MWH_PER_KW = PERIOD_HOURS / 1000
_ROUNDING = 1e-6


class DeviceSales(NamedTuple):
    """One period's, with the contracts under which they were offered."""

    contracts: Contracts
    payments: DevicePayments


class _Period(NamedTuple):
    contracts: Contracts
    shifting: Floats  # [2, 1], the GBP and the MWh that a MWh of less import sells
    called_kw: Floats  # [device], positive for less import
    premium: Floats  # [device], what its call was paid beyond the price of energy


class DevicePay:
    """A device sells shifting, which is all its dispatch, and its part of national and local calls.

    Shifting is signed, so a rebound takes back what the move before it earned, except for any
    difference in price. Arrays are by device, over all feeders, and positive for less import.
    """

    def __init__(self, customer: Ints, kind: Ints, firms: int, bid_gbp_per_mwh: float) -> None:
        self._customer, self._kind, self._firms, self._bid = customer, kind, firms, bid_gbp_per_mwh
        self._offers: dict[int, BalancingOffers] = {}
        self._periods: dict[int, _Period] = {}

    def offer(self, offers: BalancingOffers) -> None:
        self._offers[offers.period] = offers

    def dispatch(
        self,
        period: int,
        contracts: Contracts,
        day_ahead: tuple[float, float] | None,
        clearing: Clearing,
        accepted_kw: Floats,
    ) -> None:
        """`day_ahead` has the period's price and its day's mean, if an auction priced it."""
        if day_ahead:
            # Less the mean, or a week's end would split the two ends of a move, each worth far
            # more than the move itself. Each end counts as half of the MWh moved.
            price, spread = day_ahead[0], day_ahead[0] - day_ahead[1]
            shifting = spread, np.sign(spread) / 2 * (abs(spread) > _ROUNDING)
        else:  # The firm settles all shifting as imbalance.
            price = float(np.nan_to_num(clearing.price)) * (1 if clearing.need_mw >= 0 else -1)
            shifting = price, 0.0
        kw = np.nan_to_num(accepted_kw)
        premium, called = np.zeros(len(kw)), np.flatnonzero(kw)
        if offers := self._offers.pop(period, None):
            side = np.sign(kw[called])
            pair = contracts.firm[self._customer[called]], self._kind[called]
            paid = np.where(side > 0, offers.offer_price[pair], -offers.bid_price[pair])
            as_cleared = len(clearing.others_mw)
            premium[called] = (clearing.price if as_cleared else paid) - side * price
        self._periods[period] = _Period(contracts, np.array(shifting)[:, None], kw, premium)

    def settle(self, period: int, feeders: Sequence[Dispatched | None]) -> DeviceSales:
        contracts, shifting, called_kw, premium = self._periods.pop(period)
        signed = contracts.firm[self._customer] < self._firms
        done = np.where(signed, np.hstack([each for each in feeders if each]), 0)
        (told, *stages, bought), bought_gbp = done[:-1] * _MWH_PER_KW, done[-1]
        requested, permitted, delivered = stages

        # A shortfall comes out of the call before the plan, as in the market's settlement. It
        # only grows from stage to stage, so that a cut is never taken for a delivery.
        side, called = np.sign(called_kw), abs(called_kw) * _MWH_PER_KW
        short = np.clip(side * np.nan_to_num(told - bought - stages), 0, called)
        willing, allowed, served = called - np.maximum.accumulate(short)
        call, local = np.array([premium, abs(side)]), np.array([bought_gbp, abs(bought)])
        paid = self._sold(contracts, *(delivered * shifting + served * call + local))
        lost = self._sold(contracts, *((willing - allowed) * (side * shifting + call)))

        formula = np.array(Formula.of(contracts.contract, contracts.term))
        gbp, lost_gbp = ((formula * each).sum(axis=0) for each in (paid, lost))
        curtailed_mwh = self._by_customer(contracts, abs(requested - permitted))
        return DeviceSales(contracts, DevicePayments(paid, gbp, curtailed_mwh, lost_gbp))

    def _sold(self, contracts: Contracts, gbp: Floats, mwh: Floats) -> Floats:
        return np.array([self._by_customer(contracts, v) for v in (gbp, mwh * self._bid, mwh)])

    def _by_customer(self, contracts: Contracts, values: Floats) -> Floats:
        return sum_by(self._customer, values, len(contracts.firm))
