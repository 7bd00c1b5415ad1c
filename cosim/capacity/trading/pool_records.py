"""The tables and the postings of what customers sell under their contracts."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Bools, Floats, sum_by
from ...core.ledger import BUSINESSES, HOUSEHOLDS, Ledger
from ...core.messages import Row, TableSpec
from ..contracts import CONTRACTS, DIRECTIONS, Contracts, Payments
from .management import Trade
from .markups import Markups

_TRADES = {
    "offered_mwh": "MWh",
    "accepted_mwh": "MWh",
    "delivered_mwh": "MWh",
    "revenue_gbp": "GBP",
    "customers_gbp": "GBP",
}
_DEVICE_TRADES = {"paid_mwh": "MWh", "value_gbp": "GBP", "customers_gbp": "GBP"}
_EARNINGS = {
    f"{kind}_{figure}": unit
    for figure, unit in (("mwh", "MWh"), ("gbp", "GBP"), ("load_mwh", "MWh"))
    for kind in (HOUSEHOLDS, BUSINESSES)
}
_BIDDING = {f"{direction}_factor": "ratio" for direction in DIRECTIONS}
_BIDDING |= {f"{direction}_target": "GBP/MWh" for direction in DIRECTIONS}
_BIDDING |= {f"{direction}_asked": "GBP/MWh" for direction in DIRECTIONS}


class PoolRecords:
    def __init__(
        self,
        firms: Sequence[str],
        parties: Sequence[str],
        represents: Floats,
        business: Bools,
        load_mwh: Floats,
        has_devices: bool = False,
    ) -> None:
        """`load_mwh` is [period, 2]: the expected demand of all households and all businesses."""

        def by_firm(units: dict[str, str]) -> dict[str, str]:
            return {f"{firm}.{name}": unit for firm in firms for name, unit in units.items()}

        self.tables = (
            TableSpec.of("capacity_trades", by_firm(_TRADES)),
            TableSpec.of("capacity_earnings", _EARNINGS),
            TableSpec.uniform("aggregator_customers", tuple(firms), "count").occasionally(),
            TableSpec.uniform("contract_mix", CONTRACTS, "count").occasionally(),
            TableSpec.of("aggregator_bidding", by_firm(_BIDDING)).occasionally(),
            *[TableSpec.of("device_trades", by_firm(_DEVICE_TRADES))] * has_devices,
        )
        self._ledger, self._load_mwh = Ledger(parties), load_mwh
        self._payees = parties.index(HOUSEHOLDS), parties.index(BUSINESSES)
        self._weights = np.array([represents * ~business, represents * business])

    def loads(self, period: int) -> Row:
        return Row(self.tables[1], period, (0.0, 0.0, 0.0, 0.0, *self._load_mwh[period]))

    def settle(self, trade: Trade, payments: Payments) -> list[Row]:
        """Firms pay the sum of their buckets. Customers get the sum of their own statements."""
        period, revenue_gbp = trade.period, trade.delivered_mwh * trade.paid_price[..., None]
        figures = trade.offered_mwh, trade.accepted_mwh, trade.delivered_mwh, revenue_gbp
        by_firm = np.array([*figures, trade.customers_gbp]).sum(axis=(2, 3))
        mwh, gbp = self._weights @ payments.paid_mwh, self._weights @ payments.gbp
        households, businesses = self._payees
        self._ledger.pay_each(period, households, -by_firm[-1])
        self._ledger.pay(period, households, businesses, gbp.item(1))
        return [
            Row(self.tables[0], period, by_firm.T.ravel()),
            Row(self.tables[1], period, (*mwh, *gbp, 0.0, 0.0)),
            self._ledger.close(period),
        ]

    def settle_devices(self, period: int, mwh: Floats, value_gbp: Floats, gbp: Floats) -> list[Row]:
        """By firm. Only households have such devices."""
        self._ledger.pay_each(period, self._payees[0], -gbp)
        figures = np.column_stack([mwh, value_gbp, gbp]).ravel()
        return [Row(self.tables[5], period, figures), self._ledger.close(period)]

    def end_day(
        self, period: int, customers: Floats, contracts: Contracts, markups: Markups
    ) -> list[Row]:
        signed = self._weights[0] * (contracts.firm < len(customers))
        prices = np.vstack([markups.factor, markups.target_price, markups.mean_asked_price])
        return [
            Row(self.tables[2], period, customers),
            Row(self.tables[3], period, sum_by(contracts.contract, signed, len(CONTRACTS))),
            Row(self.tables[4], period, prices.T.ravel()),
        ]
