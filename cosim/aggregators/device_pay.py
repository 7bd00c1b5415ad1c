"""Paying households, under their contracts, for what their own devices deliver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, sum_by
from ..clock import PERIOD_HOURS
from ..contracts import Contracts, DevicePayments, Formula
from ..messages import BalancingOffers, Clearing, Dispatched

_MWH_PER_KW = PERIOD_HOURS / 1000
_ROUNDING = 1e-6


class DeviceSales(NamedTuple):
    """One period's, with the contracts under which they were offered."""

    contracts: Contracts
    payments: DevicePayments


class _Period(NamedTuple):
    contracts: Contracts
    spread: float  # the day-ahead price less its day's mean
    called_kw: Floats  # [device], positive for less import
    premium: Floats  # [device], what its call was paid beyond the day-ahead price


class DevicePay:
    """A device sells shifting, which is all its dispatch, and its part of national and local calls.

    Shifting is signed, so a rebound takes back what the move before it earned, except for any
    difference in price. Arrays are by device, over all feeders, and positive for less import.
    """

    def __init__(self, customer: Ints, kind: Ints, firms: int, bid_gbp_per_mwh: float) -> None:
        self._customer, self._kind, self._firms, self._bid = customer, kind, firms, bid_gbp_per_mwh
        self._offers: dict[int, BalancingOffers] = {}
        self._periods: dict[int, _Period] = {}
        # Of plans, refused and not yet made up: MWh, then the GBP and MWh that it would have sold.
        self._owed = np.zeros((3, len(customer)))

    def offer(self, offers: BalancingOffers) -> None:
        self._offers[offers.period] = offers

    def dispatch(
        self,
        period: int,
        contracts: Contracts,
        day_ahead: tuple[float, float],
        clearing: Clearing,
        accepted_kw: Floats,
    ) -> None:
        """`day_ahead` has the period's price and its day's mean."""
        (price, mean_price), kw = day_ahead, np.nan_to_num(accepted_kw)
        premium, called = np.zeros(len(kw)), np.flatnonzero(kw)
        if offers := self._offers.pop(period, None):
            side = np.sign(kw[called])
            pair = contracts.firm[self._customer[called]], self._kind[called]
            paid = np.where(side > 0, offers.offer_price[pair], -offers.bid_price[pair])
            as_cleared = len(clearing.others_mw)
            premium[called] = (clearing.price if as_cleared else paid) - side * price
        spread = price - mean_price if abs(price - mean_price) > _ROUNDING else 0.0
        self._periods[period] = _Period(contracts, spread, kw, premium)

    def settle(self, period: int, feeders: Sequence[Dispatched | None]) -> DeviceSales:
        contracts, spread, called_kw, premium = self._periods.pop(period)
        signed = contracts.firm[self._customer] < self._firms
        done = np.where(signed, np.hstack([each for each in feeders if each]), 0)
        (told, *stages, bought), bought_gbp = done[:-1] * _MWH_PER_KW, done[-1]
        requested, permitted, delivered = stages

        # A shortfall comes out of the call before the plan, as in the market's settlement. It
        # only grows from stage to stage, so that a cut is never taken for a delivery.
        side, called = np.sign(called_kw), abs(called_kw) * _MWH_PER_KW
        short = np.clip(side * np.nan_to_num(told - bought - stages), 0, called)
        willing, allowed, served = called - np.maximum.accumulate(short)
        refused, refused_call = requested - permitted, willing - allowed
        # A shifted MWh leaves one period and enters another, so each end counts as half.
        per_mwh = np.array([[spread], [np.sign(spread) / 2]])
        postponed = self._make_up(requested, delivered, refused - side * refused_call, per_mwh)
        calls = served * premium + bought_gbp, served + abs(bought)
        paid = self._sold(contracts, *(delivered * per_mwh + calls))
        lost = self._sold(
            contracts, *(postponed + np.array([refused_call * premium, refused_call]))
        )

        formula = np.array(Formula.of(contracts.contract, contracts.term))
        gbp, lost_gbp = ((formula * each).sum(axis=0) for each in (paid, lost))
        curtailed_mwh = self._by_customer(contracts, abs(refused))
        return DeviceSales(contracts, DevicePayments(paid, gbp, curtailed_mwh, lost_gbp))

    def _make_up(
        self, requested: Floats, delivered: Floats, refused: Floats, per_mwh: Floats
    ) -> Floats:
        """How much less the energy that makes up for refusals is worth now than it was then.

        A device may ask again and again for the same energy, so a refusal alone proves no loss.
        What is still owed lapses when the device is next asked to move the other way.
        """
        self._owed *= requested * np.sign(self._owed[0]) > -_ROUNDING * _MWH_PER_KW
        owed, per_mwh = self._owed[0], np.vstack([1, per_mwh])
        made_up = np.clip(delivered, np.minimum(owed, 0), np.maximum(owed, 0))
        then = self._owed * (made_up / np.where(owed, owed, 1))
        self._owed += refused * per_mwh - then
        lost: Floats = (then - made_up * per_mwh)[1:]
        return lost

    def _sold(self, contracts: Contracts, gbp: Floats, mwh: Floats) -> Floats:
        return np.array([self._by_customer(contracts, v) for v in (gbp, mwh * self._bid, mwh)])

    def _by_customer(self, contracts: Contracts, values: Floats) -> Floats:
        return sum_by(self._customer, values, len(contracts.firm))
