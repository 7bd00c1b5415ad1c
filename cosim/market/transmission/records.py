"""The result tables that a network adds."""

import numpy as np

from ...core.arrays import Floats, sum_by
from ...core.clock import PERIOD_HOURS
from ...core.messages import Row, TableSpec
from ..delivery import Delivery
from ..fleet.traders import Traders
from ..parties import DEMAND, EMBEDDED
from ..settings import MarketSettings
from .agents.generators import BELIEFS, Generators
from .network import TransmissionNetwork
from .period import NetworkPeriod, Offered

_PRICE = "GBP/MWh"
_TRANSMISSION = TableSpec.of(
    "transmission",
    {
        "congestion_rent_gbp": "GBP",
        "redispatch_mw": "MW",
        "redispatch_cost_gbp": "GBP",
        "increment_price": _PRICE,
        "decrement_price": _PRICE,
        "shed_mw": "MW",
        "spilt_mw": "MW",
        "overload_mw": "MW",
        "failed_fits": "count",
    },
)
_OFFERS = {"mw": "MW", "offer_price": _PRICE, "marginal_cost": _PRICE, "profit_gbp": "GBP"}


class NetworkRecords:
    def __init__(
        self,
        network: TransmissionNetwork,
        traders: Traders,
        generators: Generators,
        settings: MarketSettings,
    ) -> None:
        self._traders, self._generators = traders, generators
        self._failed_fits = 0
        technology = np.array([*[""] * traders.firms, *traders.technology])
        self._earners = np.flatnonzero(~np.isin(technology, ["", *DEMAND, *EMBEDDED]))
        earning, self._earning = np.unique(technology[self._earners], return_inverse=True)
        agents = generators.agents + traders.firms
        believing, self._believing = np.unique(technology[agents], return_inverse=True)
        self._agent_rows = traders.generators.searchsorted(agents)
        self.profit = TableSpec.uniform("technology_profit_gbp", tuple(earning.tolist()), "GBP")
        self.tables = [
            _TRANSMISSION,
            TableSpec.uniform("nodal_price", network.nodes, _PRICE),
            TableSpec.uniform("day_ahead_flow_mw", network.lines, "MW"),
            TableSpec.uniform("flow_mw", network.lines, "MW"),
            self.profit,
        ]
        markets, self._by_unit = generators.markets, settings.record_units
        self._quantities = _OFFERS | (BELIEFS if generators.forecasting else {})
        if generators.forecasting:
            columns = tuple(f"{market}.{each}" for market in markets for each in believing)
            self.tables.append(TableSpec.uniform("acceptance_probability", columns, "share"))
        if self._by_unit:
            names = [traders.units[n - traders.firms].name for n in traders.generators]
            units = {f"{n}.{key}": unit for n in names for key, unit in self._quantities.items()}
            self.tables += [TableSpec.of(f"{market}_offers", units) for market in markets]

    def rows(self, period: int, delivery: Delivery, cleared: NetworkPeriod) -> list[Row]:
        failed, self._failed_fits = self._failed_fits, self._generators.failed_fits()
        figures = (
            cleared.rent_gbp,
            cleared.redispatch_mw,
            cleared.redispatch_cost_gbp,
            cleared.increment_price,
            cleared.decrement_price,
            cleared.shed_mw,
            cleared.spilt_mw,
            cleared.overload_mw,
            self._failed_fits - failed,
        )
        gbp = delivery.trading_gbp + delivery.balancing_gbp + delivery.imbalance_gbp
        running_gbp = self._traders.running_gbp_per_h(delivery.metered_mw, cleared.true.intercept)
        gbp -= running_gbp * PERIOD_HOURS
        values: list[Floats | tuple[float, ...]] = [
            figures,
            cleared.node_price,
            cleared.day_ahead_flow_mw,
            cleared.flow_mw,
            sum_by(self._earning, gbp[self._earners], 0),
        ]
        if self._generators.forecasting:
            beliefs = [
                each.beliefs for each in cleared.offered.values() if each.beliefs is not None
            ]
            sums = np.array([sum_by(self._believing, each[:, 0], 0) for each in beliefs])
            values.append((sums / np.bincount(self._believing)).ravel())
        if self._by_unit:
            values += [self._offers(each, cleared) for each in cleared.offered.values()]
        return [Row(table, period, each) for table, each in zip(self.tables, values, strict=True)]

    def _offers(self, offered: Offered, cleared: NetworkPeriod) -> Floats:
        """Both prices are at the accepted volume."""
        mw, who = offered.mw, self._traders.generators
        values = np.full((len(who), len(self._quantities)), np.nan)
        figures = mw, offered.curves.marginal(mw), cleared.true.marginal(mw), offered.profit_gbp
        values[:, : len(_OFFERS)] = np.array(figures).T[who]
        if offered.beliefs is not None:
            values[self._agent_rows, len(_OFFERS) :] = offered.beliefs
        return values.ravel()
