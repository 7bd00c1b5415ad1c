"""The simulated market's own result tables: the system, each technology and each unit."""

import math

import numpy as np

from ..core.arrays import Floats, sum_by
from ..core.clock import PERIOD_HOURS
from ..core.messages import Row, TableSpec
from .delivery import Delivery, Indication
from .fleet.traders import Traders
from .settings import MarketSettings
from .wholesale.exchange import FINAL

_NOT_POSTED = Indication(margin_mw=math.nan, imbalance_mw=math.nan)


class FleetRecords:
    """Turns a settled period into rows of the tables that describe the simulated fleet."""

    def __init__(self, traders: Traders, settings: MarketSettings) -> None:
        self._traders = traders
        times = sorted(set(settings.timetable.value("notifications")))
        self._notifications = [*times, FINAL]
        self._system_table = _system_table(self._notifications)

        technologies = tuple(dict.fromkeys(traders.technology))
        self._technology_column = np.array([technologies.index(t) for t in traders.technology])
        self._technology_table = TableSpec.uniform("technology_mw", technologies, "MW")
        self.tables = [self._system_table, self._technology_table]

        self._record_units = settings.record_units
        if self._record_units:
            names = tuple(unit.name for unit in traders.units)
            self._output_table = TableSpec.uniform("unit_mw", names, "MW")
            self._revenue_table = TableSpec.uniform("unit_revenue_gbp", names, "GBP")
            self._cost_table = TableSpec.uniform("unit_cost_gbp", names, "GBP")
            self.tables += [self._output_table, self._revenue_table, self._cost_table]
        fixed_gbp_per_hour = np.array([unit.fixed_gbp_per_hour for unit in traders.units])
        self._fixed_gbp = fixed_gbp_per_hour * PERIOD_HOURS

    def rows(self, period: int, delivery: Delivery, cost: Floats) -> list[Row]:
        """One row for each of `tables`. `cost` is each trader's break-even price in the period."""
        system: list[float] = []
        for label in self._notifications:
            system += delivery.indications.get(label, _NOT_POSTED)
        system += (
            delivery.unserved_mw,
            delivery.disconnected_mw,
            0.0 if delivery.reserve_mw is None else float(delivery.reserve_mw.sum()),
            delivery.reserve_price,
            delivery.index_price,
        )
        metered_mw = delivery.metered_mw[self._traders.firms :]
        rows = [
            Row(self._system_table, period, tuple(system)),
            Row(self._technology_table, period, sum_by(self._technology_column, metered_mw, 0)),
        ]
        if self._record_units:
            rows += self._unit_rows(period, delivery, cost)
        return rows

    def _unit_rows(self, period: int, delivery: Delivery, cost: Floats) -> list[Row]:
        """Each unit's output, revenue and cost. A store's two traders count as one unit."""
        traders = self._traders
        firms = traders.firms
        output_mw = sum_by(traders.unit_number, delivery.metered_mw[firms:], 0)
        receipts_gbp = delivery.trading_gbp + delivery.balancing_gbp + delivery.imbalance_gbp
        revenue_gbp = sum_by(traders.unit_number, receipts_gbp[firms:], 0)

        main_traders = slice(firms, firms + len(output_mw))  # all but the stores' charging sides
        net_mw = np.zeros(traders.count)
        net_mw[main_traders] = output_mw
        running_gbp = traders.running_gbp_per_h(net_mw, cost) * PERIOD_HOURS
        return [
            Row(self._output_table, period, output_mw),
            Row(self._revenue_table, period, revenue_gbp),
            Row(self._cost_table, period, self._fixed_gbp + running_gbp[main_traders]),
        ]


def _system_table(notifications: list[str]) -> TableSpec:
    """The `system` table, which has a margin and an imbalance for each notification."""
    columns = {}
    for label in notifications:
        suffix = "" if label == FINAL else f"_{label.replace(':', '')}"
        columns[f"margin{suffix}_mw"] = "MW"
        columns[f"imbalance{suffix}_mw"] = "MW"
    columns |= {
        "unserved_mw": "MW",
        "disconnected_mw": "MW",
        "reserve_mw": "MW",
        "reserve_price": "GBP/MW/h",
        "index_price": "GBP/MWh",
    }
    return TableSpec.of("system", columns)
