"""Offering, dispatching and paying devices that other simulators model, and metering the rest.

An *outside* device is one that another person's simulator models. A *bid-offer pair* is its offer
to import less and its bid to import more, each with a price. *At market scale* means multiplied by
the number of like feeders that each feeder represents.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.clock import PERIOD_HOURS
from ..core.ledger import HOUSEHOLDS, Ledger
from ..core.messages import (
    BalancingOffers,
    DeviceReading,
    MarketNews,
    Metering,
    OutsideReading,
    Row,
    TableSpec,
    Trading,
    to_market,
)

_COLUMNS = {"dispatch_kw": "kW", "delivered_kw": "kW", "payment_gbp": "GBP"}


@dataclass
class Contract:
    """An aggregator's contract with one outside device, and the device's present instruction.

    Powers are positive for less import. A device without a `firm` is never dispatched.
    """

    name: str
    feeder: str
    firm: int | None
    dispatch_kw: float = 0.0
    price: float = 0.0
    payment_gbp: float = 0.0  # for the period before
    offered: dict[int, DeviceReading] = field(default_factory=dict)  # by delivery period


class _ServedFeeder(NamedTuple):
    """A feeder's scale, and its households' tables, to which outside devices' dispatch is added."""

    represents: float
    dispatch_table: TableSpec
    energy_table: TableSpec


class OutsideDesk:
    """Trades the devices that other people's simulators model, on behalf of their aggregators.

    Each device is a bid-offer pair of its own, after the aggregator's others. It is paid its own
    price for what it delivers of an instruction, and only that is the aggregator's energy.
    Everything else that other simulators inject is the supplier's.
    """

    def __init__(self, parties: Sequence[str], firm_count: int, margin_gbp_per_mwh: float) -> None:
        self.contracts: list[Contract] = []
        self._ledger = Ledger(parties)
        self._firm_count = firm_count
        self._margin_gbp_per_mwh = margin_gbp_per_mwh
        self._feeders: dict[str, _ServedFeeder] = {}
        self._tables: dict[str, TableSpec] = {}

    def serve(self, feeder: str, represents: float, dispatch: TableSpec, energy: TableSpec) -> None:
        """Start metering a feeder. `dispatch` and `energy` are its households' tables."""
        self._feeders[feeder] = _ServedFeeder(represents, dispatch, energy)

    def table(self, feeder: str) -> TableSpec:
        """The result table of a feeder's outside devices, with three columns for each."""
        units: dict[str, str] = {}
        for contract in self._contracts_on(feeder):
            units |= {f"{contract.name}.{column}": unit for column, unit in _COLUMNS.items()}
        return TableSpec.of("outside_devices", units, feeder)

    def step(
        self, news: MarketNews, trading: Trading, readings: Sequence[OutsideReading]
    ) -> tuple[Trading, Metering | None, list[Row]]:
        """Settle the period before, dispatch this one, and add the devices' pairs to `trading`.

        `readings` are of the period before, and there are none in the first period.
        """
        metering, rows = self._settle(readings) if readings else (None, [])
        earlier_pair_count = trading.balancing.offer_mw.shape[1]
        self._dispatch(news.period, news.accepted_share[:, earlier_pair_count:])
        offers = self._add_offers(trading.balancing, readings)
        return replace(trading, balancing=offers), metering, rows

    def _contracts_on(self, feeder: str) -> list[Contract]:
        return [contract for contract in self.contracts if contract.feeder == feeder]

    def _dispatch(self, period: int, accepted_share: Floats) -> None:
        """Instruct each device to deliver what the market accepted of its bid-offer pair.

        `accepted_share` is [firm, contract]: of the offer if positive, and of the bid if negative.
        It is empty before any offer.
        """
        for number, contract in enumerate(self.contracts):
            if contract.firm is None:
                continue
            contract.dispatch_kw = 0.0
            pair = contract.offered.pop(period, None)
            if not (pair and accepted_share.size):
                continue
            share = accepted_share.item(contract.firm, number)
            if share:
                contract.dispatch_kw = share * (pair.offer_kw if share > 0 else pair.bid_kw)
                contract.price = pair.offer_price if share > 0 else pair.bid_price

    def _add_offers(
        self, offers: BalancingOffers, readings: Sequence[OutsideReading]
    ) -> BalancingOffers:
        """Add each device's latest pair, with the firm's margin, and remember what it offered."""
        devices: dict[str, DeviceReading] = {}
        for reading in readings:
            devices |= reading.devices
        shape = (self._firm_count, len(self.contracts))
        offer_mw = np.zeros(shape)
        offer_price = np.zeros(shape)
        bid_mw = np.zeros(shape)
        bid_price = np.zeros(shape)
        for number, contract in enumerate(self.contracts):
            device = devices.get(contract.name)
            if contract.firm is None or device is None:
                continue
            contract.offered[offers.period] = device
            cell = (contract.firm, number)
            kw = np.array([device.offer_kw, device.bid_kw])
            offer_mw[cell], bid_mw[cell] = to_market(kw, self._feeders[contract.feeder].represents)
            offer_price[cell] = device.offer_price + self._margin_gbp_per_mwh
            bid_price[cell] = device.bid_price - self._margin_gbp_per_mwh
        return offers.with_pairs(offer_mw, offer_price, bid_mw, bid_price)

    def _settle(self, readings: Sequence[OutsideReading]) -> tuple[Metering, list[Row]]:
        """Pay each device for what it delivered, and divide the energy among the parties."""
        period = readings[0].period
        # Energy is by party: each firm, and then the supplier.
        supplier = self._firm_count
        party_count = self._firm_count + 1
        mwh = np.zeros(party_count)
        gbp = np.zeros(self._firm_count)
        rows = []
        for reading in readings:
            feeder = self._feeders[reading.feeder]
            kw = np.zeros(party_count)
            kw[supplier] = reading.injected_kw
            figures = []
            for contract in self._contracts_on(reading.feeder):
                instructed_kw = contract.dispatch_kw
                moved_kw = reading.devices[contract.name].moved_kw
                # Only the part of a move that lies between zero and the instruction counts.
                delivered_kw = min(max(moved_kw, min(instructed_kw, 0.0)), max(instructed_kw, 0.0))
                contract.payment_gbp = delivered_kw * PERIOD_HOURS / 1000 * contract.price
                if contract.firm is not None:
                    kw[contract.firm] += delivered_kw
                    kw[supplier] -= delivered_kw
                    gbp[contract.firm] += contract.payment_gbp * feeder.represents
                recorded_kw = delivered_kw if reading.converged else np.nan
                figures += [instructed_kw, recorded_kw, contract.payment_gbp]
                rows += _dispatch_rows(feeder, period, instructed_kw, recorded_kw)
            mwh += to_market(kw * PERIOD_HOURS, feeder.represents)
            if figures:
                if reading.feeder not in self._tables:
                    self._tables[reading.feeder] = self.table(reading.feeder)
                rows.append(Row(self._tables[reading.feeder], period, tuple(figures)))
        self._ledger.pay_each(period, self._ledger.parties.index(HOUSEHOLDS), -gbp)
        metering = Metering(period, dispatch_mwh=mwh[:supplier], supplier_mwh=mwh.item(supplier))
        return metering, [*rows, self._ledger.close(period)]


def _dispatch_rows(
    feeder: _ServedFeeder, period: int, instructed_kw: float, delivered_kw: float
) -> list[Row]:
    """One device's rows for the households' tables, in which rows for the same period add up.

    The network operator does not curtail outside devices, so all that is requested is permitted.
    """
    unmet_charge_kwh = 0.0
    kwh = (abs(instructed_kw) * PERIOD_HOURS, abs(delivered_kw) * PERIOD_HOURS, unmet_charge_kwh)
    return [
        Row(feeder.dispatch_table, period, (instructed_kw, instructed_kw, delivered_kw)),
        Row(feeder.energy_table, period, kwh),
    ]
