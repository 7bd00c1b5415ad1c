"""Offering, dispatching and paying devices that other simulators model, and metering the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.clock import PERIOD_HOURS
from ..core.ledger import HOUSEHOLDS, Ledger
from ..core.messages import (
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
    """One device. Powers are positive for less import. Without a `firm` it is never dispatched."""

    name: str
    feeder: str
    firm: int | None
    dispatch_kw: float = 0.0
    price: float = 0.0
    payment_gbp: float = 0.0  # for the period before
    offered: dict[int, DeviceReading] = field(default_factory=dict)  # by delivery period


class OutsideDesk:
    """Each device is a bid-offer pair of its own, after the aggregator's others.

    It is paid its own price for what it delivers of an instruction, and only that is the
    aggregator's energy. Everything else that other simulators inject is the supplier's.
    """

    def __init__(self, parties: Sequence[str], firms: int, margin_gbp_per_mwh: float) -> None:
        self.contracts: list[Contract] = []
        self._ledger, self._firms, self._margin = Ledger(parties), firms, margin_gbp_per_mwh
        self._feeders: dict[str, tuple[float, TableSpec, TableSpec]] = {}
        self._tables: dict[str, TableSpec] = {}

    def serve(self, feeder: str, represents: float, dispatch: TableSpec, energy: TableSpec) -> None:
        """The tables are the households', to which the devices' dispatch is added."""
        self._feeders[feeder] = represents, dispatch, energy

    def table(self, feeder: str) -> TableSpec:
        names = [each.name for each in self.contracts if each.feeder == feeder]
        units = {f"{name}.{column}": unit for name in names for column, unit in _COLUMNS.items()}
        return TableSpec.of("outside_devices", units, feeder)

    def step(
        self, news: MarketNews, trading: Trading, readings: Sequence[OutsideReading]
    ) -> tuple[Trading, Metering | None, list[Row]]:
        """`readings` are of the period before, and there are none in the first."""
        metering, rows = self._settle(readings) if readings else (None, [])
        offers = trading.balancing
        shares = news.accepted_share[:, offers.offer_mw.shape[1] :]
        devices = {name: each for reading in readings for name, each in reading.devices.items()}
        pairs = np.zeros((4, self._firms, len(self.contracts)))
        for number, contract in enumerate(self.contracts):
            if contract.firm is None:
                continue
            contract.dispatch_kw = 0.0
            due = contract.offered.pop(news.period, None)
            if due and shares.size and (share := shares.item(contract.firm, number)):
                contract.dispatch_kw = share * (due.offer_kw if share > 0 else due.bid_kw)
                contract.price = due.offer_price if share > 0 else due.bid_price
            if device := devices.get(contract.name):
                contract.offered[offers.period] = device
                kw = np.array([device.offer_kw, device.bid_kw])
                offer_mw, bid_mw = to_market(kw, self._feeders[contract.feeder][0])
                prices = device.offer_price + self._margin, device.bid_price - self._margin
                pairs[:, contract.firm, number] = offer_mw, prices[0], bid_mw, prices[1]
        offers = replace(
            offers,
            offer_mw=np.hstack([offers.offer_mw, pairs[0]]),
            offer_price=np.hstack([offers.offer_price, pairs[1]]),
            bid_mw=np.hstack([offers.bid_mw, pairs[2]]),
            bid_price=np.hstack([offers.bid_price, pairs[3]]),
        )
        return replace(trading, balancing=offers), metering, rows

    def _settle(self, readings: Sequence[OutsideReading]) -> tuple[Metering, list[Row]]:
        period, rows = readings[0].period, []
        mwh, gbp = np.zeros(self._firms + 1), np.zeros(self._firms)  # the supplier's is last
        for reading in readings:
            represents, dispatch, energy = self._feeders[reading.feeder]
            kw, figures = np.append(np.zeros(self._firms), reading.injected_kw), []
            for contract in (each for each in self.contracts if each.feeder == reading.feeder):
                told_kw, moved_kw = contract.dispatch_kw, reading.devices[contract.name].moved_kw
                delivered_kw = min(max(moved_kw, min(told_kw, 0.0)), max(told_kw, 0.0))
                contract.payment_gbp = delivered_kw * PERIOD_HOURS / 1000 * contract.price
                if contract.firm is not None:
                    kw[[contract.firm, -1]] += delivered_kw, -delivered_kw
                    gbp[contract.firm] += contract.payment_gbp * represents
                seen_kw = delivered_kw if reading.converged else np.nan
                figures += [told_kw, seen_kw, contract.payment_gbp]
                kwh = abs(told_kw) * PERIOD_HOURS, abs(seen_kw) * PERIOD_HOURS, 0.0
                rows += [
                    Row(dispatch, period, (told_kw, told_kw, seen_kw)),
                    Row(energy, period, kwh),
                ]
            mwh += to_market(kw * PERIOD_HOURS, represents)
            if figures:
                if reading.feeder not in self._tables:
                    self._tables[reading.feeder] = self.table(reading.feeder)
                rows.append(Row(self._tables[reading.feeder], period, tuple(figures)))
        self._ledger.pay_each(period, self._ledger.parties.index(HOUSEHOLDS), -gbp)
        return Metering(period, mwh[:-1], mwh.item(-1)), [*rows, self._ledger.close(period)]
