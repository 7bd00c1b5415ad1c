"""The tables and the postings of what customers sell under their contracts.

The *pool* is the firms' trading of those sales, and a *posting* is a payment in the ledger. Rows
for the same table and period add up, so a row has zeros in the columns that another row fills.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Bools, Floats, sum_by
from ...core.ledger import BUSINESSES, HOUSEHOLDS, Ledger
from ...core.messages import Row, TableSpec
from ..contracts import CONTRACTS, DIRECTIONS, Contracts, Payments
from .management import PoolTrade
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
    f"{HOUSEHOLDS}_mwh": "MWh",
    f"{BUSINESSES}_mwh": "MWh",
    f"{HOUSEHOLDS}_gbp": "GBP",
    f"{BUSINESSES}_gbp": "GBP",
    f"{HOUSEHOLDS}_load_mwh": "MWh",
    f"{BUSINESSES}_load_mwh": "MWh",
}
_BIDDING = {f"{direction}_factor": "ratio" for direction in DIRECTIONS}
_BIDDING |= {f"{direction}_target": "GBP/MWh" for direction in DIRECTIONS}
_BIDDING |= {f"{direction}_asked": "GBP/MWh" for direction in DIRECTIONS}


class PoolRecords:
    """Makes the pool's result rows, and posts its payments to the ledger."""

    def __init__(
        self,
        firm_names: Sequence[str],
        parties: Sequence[str],
        represents: Floats,
        business: Bools,
        load_mwh: Floats,
        has_devices: bool = False,
    ) -> None:
        """`load_mwh` is [period, 2]: the expected demand of all households and all businesses."""

        self._trades = TableSpec.of("capacity_trades", _for_each(firm_names, _TRADES))
        self._earnings = TableSpec.of("capacity_earnings", _EARNINGS)
        self._customers = TableSpec.uniform(
            "aggregator_customers", tuple(firm_names), "count"
        ).occasionally()
        self._contract_mix = TableSpec.uniform("contract_mix", CONTRACTS, "count").occasionally()
        self._bidding = TableSpec.of(
            "aggregator_bidding", _for_each(firm_names, _BIDDING)
        ).occasionally()
        self._device_trades = TableSpec.of("device_trades", _for_each(firm_names, _DEVICE_TRADES))
        self.tables = [
            self._trades,
            self._earnings,
            self._customers,
            self._contract_mix,
            self._bidding,
        ]
        if has_devices:
            self.tables.append(self._device_trades)
        self._ledger = Ledger(parties)
        self._load_mwh = load_mwh
        self._households_account = parties.index(HOUSEHOLDS)
        self._businesses_account = parties.index(BUSINESSES)
        self._household_weight = represents * ~business
        # [household or business, customer]: the real customers that each one stands for.
        self._weights = np.array([self._household_weight, represents * business])

    def loads(self, period: int) -> Row:
        """The row of the customers' expected demand, to which `settle` adds their sales."""
        return Row(self._earnings, period, (0.0, 0.0, 0.0, 0.0, *self._load_mwh[period]))

    def settle(self, trade: PoolTrade, payments: Payments) -> list[Row]:
        """Record and post a period's sales of capacity.

        Firms pay the sum of their buckets, and customers get the sum of their own statements.
        """
        period = trade.period
        revenue_gbp = trade.delivered_mwh * trade.paid_price[..., None]
        figures = [  # [item of `_TRADES`, firm, bucket, contract]
            trade.offered_mwh,
            trade.accepted_mwh,
            trade.delivered_mwh,
            revenue_gbp,
            trade.customers_gbp,
        ]
        by_firm = np.array(figures).sum(axis=(2, 3))
        mwh = self._weights @ payments.paid_mwh
        gbp = self._weights @ payments.gbp
        paid_by_firm_gbp = by_firm[list(_TRADES).index("customers_gbp")]
        _, businesses_gbp = gbp.tolist()
        # The firms pay everything to the households' account, which passes on the businesses' part.
        self._ledger.pay_each(period, self._households_account, -paid_by_firm_gbp)
        self._ledger.pay(period, self._households_account, self._businesses_account, businesses_gbp)
        return [
            Row(self._trades, period, by_firm.T.ravel()),
            Row(self._earnings, period, (*mwh, *gbp, 0.0, 0.0)),
            self._ledger.close(period),
        ]

    def settle_devices(self, period: int, mwh: Floats, value_gbp: Floats, gbp: Floats) -> list[Row]:
        """Record and post a period's sales by devices, given by firm. Only households have any."""
        self._ledger.pay_each(period, self._households_account, -gbp)
        figures = np.column_stack([mwh, value_gbp, gbp]).ravel()
        return [Row(self._device_trades, period, figures), self._ledger.close(period)]

    def end_day(
        self, period: int, customers: Floats, contracts: Contracts, markups: Markups
    ) -> list[Row]:
        """A day's rows: each firm's customers, households' types of contract, and the mark-ups."""
        enrolled_weight = self._household_weight * (contracts.firm < len(customers))
        prices = np.vstack([markups.factor, markups.target_price, markups.mean_asked_price])
        return [
            Row(self._customers, period, customers),
            Row(
                self._contract_mix,
                period,
                sum_by(contracts.contract, enrolled_weight, len(CONTRACTS)),
            ),
            Row(self._bidding, period, prices.T.ravel()),
        ]


def _for_each(firm_names: Sequence[str], units: dict[str, str]) -> dict[str, str]:
    """The same columns for every firm, each after the firm's name."""
    columns: dict[str, str] = {}
    for firm in firm_names:
        columns |= {f"{firm}.{name}": unit for name, unit in units.items()}
    return columns
