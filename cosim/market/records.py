"""The simulated market's own result tables, with each unit's accounts."""

import math

import numpy as np

from ..core.arrays import Floats, sum_by
from ..core.clock import PERIOD_HOURS
from ..core.messages import Row, TableSpec
from .delivery import Delivery
from .fleet.traders import Traders
from .settings import MarketSettings
from .wholesale.exchange import FINAL

_NOT_POSTED = (math.nan, math.nan)


class Records:
    def __init__(self, traders: Traders, settings: MarketSettings) -> None:
        self._traders, units = traders, traders.units
        times = sorted(set(settings.timetable.value("notifications")))
        self._labels = [*times, FINAL]
        suffixes = [*(f"_{time.replace(':', '')}" for time in times), ""]
        system = {f"{name}{when}_mw": "MW" for when in suffixes for name in ("margin", "imbalance")}
        system |= {"unserved_mw": "MW", "disconnected_mw": "MW", "reserve_mw": "MW"}
        system |= {"reserve_price": "GBP/MW/h", "index_price": "GBP/MWh"}
        technologies = tuple(dict.fromkeys(traders.technology))
        self._technology = np.array([technologies.index(each) for each in traders.technology])
        self.tables = [
            TableSpec.of("system", system),
            TableSpec.uniform("technology_mw", technologies, "MW"),
        ]
        if settings.record_units:
            names = tuple(unit.name for unit in units)
            self.tables += [
                TableSpec.uniform("unit_mw", names, "MW"),
                TableSpec.uniform("unit_revenue_gbp", names, "GBP"),
                TableSpec.uniform("unit_cost_gbp", names, "GBP"),
            ]
        self._fixed_gbp = np.array([unit.fixed_gbp_per_hour for unit in units]) * PERIOD_HOURS

    def rows(self, period: int, delivery: Delivery, cost: Floats) -> list[Row]:
        firms, unit = self._traders.firms, self._traders.unit
        posted = (delivery.indicated_mw.get(label, _NOT_POSTED) for label in self._labels)
        system = (
            *(mw for pair in posted for mw in pair),
            delivery.unserved_mw,
            delivery.disconnected_mw,
            0.0 if delivery.reserve_mw is None else float(delivery.reserve_mw.sum()),
            delivery.reserve_price,
            delivery.index_price,
        )
        metered_mw = delivery.metered_mw[firms:]
        rows = [
            Row(self.tables[0], period, system),
            Row(self.tables[1], period, sum_by(self._technology, metered_mw, 0)),
        ]
        if len(self.tables) > len(rows):
            mw = sum_by(unit, metered_mw, 0)
            gbp = delivery.trading_gbp + delivery.balancing_gbp + delivery.imbalance_gbp
            by_trader_mw = np.zeros(self._traders.size)  # a store's two sides count as one
            by_trader_mw[firms : firms + len(mw)] = mw
            running_gbp = self._traders.running_gbp_per_h(by_trader_mw, cost) * PERIOD_HOURS
            cost_gbp = self._fixed_gbp + running_gbp[firms : firms + len(mw)]
            columns = mw, sum_by(unit, gbp[firms:], 0), cost_gbp
            rows += [Row(t, period, c) for t, c in zip(self.tables[2:], columns, strict=True)]
        return rows
