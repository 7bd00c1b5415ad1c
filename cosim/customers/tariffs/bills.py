"""One feeder's customers' meters, and what they pay their supplier."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import PERIOD_HOURS, Clock
from ...core.ledger import HOUSEHOLDS, Ledger
from ...core.messages import Row, TableSpec
from ...devices.group import REAL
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
        """`payee` is the one of the ledger's `parties` to which the bills are paid."""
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
        """Bill one period. Demand is by connection, and `pv_kw` is by customer.

        `devices` has each group's customers, and its power as [real or baseline, device].
        """
        people = self._people
        tariff = self._supplier.settings
        home_connection, business_connection = np.split(people.connection, [people.homes])
        demand_kw = np.concatenate(
            [
                homes_kw[home_connection] / people.households[home_connection],
                businesses_kw[business_connection] / people.businesses[business_connection],
            ]
        )
        kw = np.tile(demand_kw - pv_kw, (2, 1))  # [real or baseline, customer]
        for customer, device_kw in devices:
            kw[:, customer] += device_kw
        import_kwh = np.maximum(kw, 0).sum(axis=1) * PERIOD_HOURS
        export_kwh = np.maximum(-kw, 0).sum(axis=1) * PERIOD_HOURS
        self._supplier.meter(period, import_kwh[REAL] * self._represents)
        if period < self._clock.recorded.start:
            return []

        day = self._clock.periods_of(self._clock.day.item(period))
        price = self._supplier.retail.item(period)
        gbp = (import_kwh * price - export_kwh * tariff.export_gbp_per_mwh) / 1000
        gbp += tariff.standing_gbp_per_day * len(demand_kw) / len(day)
        paid_gbp = np.zeros(self._payee + 1)
        paid_gbp[self._payee] = gbp[REAL] * self._represents
        self._ledger.pay_each(period, self._payer, paid_gbp)
        figures = import_kwh[REAL], export_kwh[REAL], *gbp
        return [Row(self.table, period, figures), self._ledger.close(period)]
