"""One feeder's customers' meters, and what they pay their supplier.

A *baseline* is what a customer's devices would do if no aggregator dispatched them.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import PERIOD_HOURS, Clock
from ...core.ledger import HOUSEHOLDS, Ledger
from ...core.messages import Row, TableSpec
from ...devices.group import BASELINE, REAL
from ..population import Population
from .supplier import Supplier

_COLUMNS = {"import_kwh": "kWh", "export_kwh": "kWh", "bill_gbp": "GBP", "baseline_bill_gbp": "GBP"}


class Bills:
    """One feeder's retail bills, both as they are and as they would be without dispatch.

    Each customer's meter nets its demand, devices and PV over the half-hour. Undispatchable
    demand is known by connection, so a connection's homes share it equally.
    """

    def __init__(
        self,
        feeder: str,
        people: Population,
        clock: Clock,
        supplier: Supplier,
        represents: float,
        parties: Sequence[str],
        payee: str,
    ) -> None:
        """Set up the bills of one feeder, which stands for `represents` like it in the market.

        `payee` is the one of the ledger's `parties` to which the bills are paid.
        """
        self.table = TableSpec.of("bills", _COLUMNS, feeder)
        self._people = people
        self._clock = clock
        self._supplier = supplier
        self._represents = represents
        self._ledger = Ledger(parties)
        self._payer = parties.index(HOUSEHOLDS)
        self._payee = parties.index(payee)

    def settle(
        self,
        period: int,
        homes_kw: Floats,
        businesses_kw: Floats,
        pv_kw: Floats,
        devices: Iterable[tuple[Ints, Floats]],
    ) -> list[Row]:
        """Meter and bill one period, and give its rows of bills and of cash, if it is recorded.

        Args:
            period: The period that was delivered.
            homes_kw: The homes' undispatchable demand, by connection.
            businesses_kw: The businesses' demand, by connection.
            pv_kw: Each customer's PV output.
            devices: Each group's customers, and its import in kW as [real or baseline, device].
        """
        demand_kw = self._demand_by_customer(homes_kw=homes_kw, businesses_kw=businesses_kw)
        net_import_kw = np.tile(demand_kw - pv_kw, (2, 1))  # [real or baseline, customer]
        for customer, device_kw in devices:
            net_import_kw[:, customer] += device_kw
        import_kwh = np.maximum(net_import_kw, 0).sum(axis=1) * PERIOD_HOURS
        export_kwh = np.maximum(-net_import_kw, 0).sum(axis=1) * PERIOD_HOURS
        self._supplier.meter(period, import_kwh[REAL] * self._represents)
        if period < self._clock.recorded.start:
            return []

        tariff = self._supplier.settings
        price = self._supplier.retail.item(period)
        customer_count = len(demand_kw)
        periods_today = len(self._clock.periods_of(self._clock.day.item(period)))
        bill_gbp = (import_kwh * price - export_kwh * tariff.export_gbp_per_mwh) / 1000
        bill_gbp += tariff.standing_gbp_per_day * customer_count / periods_today

        paid_gbp = np.zeros(self._payee + 1)  # by party, as far as the payee
        paid_gbp[self._payee] = bill_gbp[REAL] * self._represents
        self._ledger.pay_each(period, self._payer, paid_gbp)
        figures = (import_kwh[REAL], export_kwh[REAL], bill_gbp[REAL], bill_gbp[BASELINE])
        return [Row(self.table, period, figures), self._ledger.close(period)]

    def _demand_by_customer(self, homes_kw: Floats, businesses_kw: Floats) -> Floats:
        """Share each connection's demand equally among its homes, and among its businesses."""
        people = self._people
        home_connection = people.connection[: people.home_count]
        business_connection = people.connection[people.home_count :]
        per_home_kw = homes_kw[home_connection] / people.homes_by_connection[home_connection]
        businesses_there = people.businesses_by_connection[business_connection]
        per_business_kw = businesses_kw[business_connection] / businesses_there
        return np.concatenate([per_home_kw, per_business_kw])
