"""The result tables that a network adds."""

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats, sum_by
from ...core.clock import PERIOD_HOURS, SETTLEMENT_LAG_PERIODS
from ...core.messages import Row, TableSpec
from ..base import BaseMarket
from ..delivery import Delivery
from ..fleet.traders import Traders
from ..parties import DEMAND, EMBEDDED
from ..settings import MarketSettings
from .agents.generators import BELIEFS, Generators
from .network import TransmissionNetwork
from .opf.offers import CostCurves
from .period import NetworkPeriod, OfferResults

_PRICE = "GBP/MWh"
_NO_TECHNOLOGY = ""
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
_OFFER_COLUMNS = {"mw": "MW", "offer_price": _PRICE, "marginal_cost": _PRICE, "profit_gbp": "GBP"}
# A generator's quantities are those of its offer, and then any beliefs: the forecasts behind it.
_OFFER_PART = slice(0, len(_OFFER_COLUMNS))
_BELIEF_PART = slice(len(_OFFER_COLUMNS), None)
_ACCEPTANCE_PROBABILITY = list(BELIEFS).index("acceptance_probability")


class NetworkRecords:
    """Turns a settled period into rows of prices, flows, profits and generators' offers."""

    def __init__(
        self,
        network: TransmissionNetwork,
        traders: Traders,
        generators: Generators,
        settings: MarketSettings,
    ) -> None:
        self._traders = traders
        self._generators = generators
        self._recorded_failure_count = 0  # up to the last row
        # By trader. The aggregators come first, and have none.
        technology = np.array([_NO_TECHNOLOGY] * traders.firm_count + list(traders.technology))

        # Profits are recorded by technology, for all but aggregators and inflexible units.
        self._earners = np.flatnonzero(~np.isin(technology, [_NO_TECHNOLOGY, *DEMAND, *EMBEDDED]))
        earning, self._earner_column = np.unique(technology[self._earners], return_inverse=True)
        self.profit_table = TableSpec.uniform(
            "technology_profit_gbp", tuple(earning.tolist()), "GBP"
        )
        self._price_table = TableSpec.uniform("nodal_price", network.nodes, _PRICE)
        self._day_ahead_flow_table = TableSpec.uniform("day_ahead_flow_mw", network.lines, "MW")
        self._flow_table = TableSpec.uniform("flow_mw", network.lines, "MW")
        self.tables = [
            _TRANSMISSION,
            self._price_table,
            self._day_ahead_flow_table,
            self._flow_table,
            self.profit_table,
        ]

        # The agents are the generators that choose their offers.
        agents = generators.agents + traders.firm_count
        agent_technologies, self._agent_column = np.unique(technology[agents], return_inverse=True)
        self._agents_among_generators = traders.generators.searchsorted(agents)
        self._probability_table = None
        self._quantities = dict(_OFFER_COLUMNS)  # of each generator, with their units
        if generators.forecasting:
            self._quantities |= BELIEFS
            names = tuple(
                f"{market}.{name}" for market in generators.markets for name in agent_technologies
            )
            self._probability_table = TableSpec.uniform("acceptance_probability", names, "share")
            self.tables.append(self._probability_table)

        self._offer_tables: dict[str, TableSpec] = {}  # by market
        if settings.record_units:
            columns = {
                f"{traders.unit_of(trader).name}.{quantity}": unit
                for trader in traders.generators
                for quantity, unit in self._quantities.items()
            }
            for market in generators.markets:
                self._offer_tables[market] = TableSpec.of(f"{market}_offers", columns)
            self.tables += self._offer_tables.values()

    def rows(self, period: int, delivery: Delivery, cleared: NetworkPeriod) -> list[Row]:
        """One row for each of `tables`. Call this once for each period, in order."""
        new_failed_fits = self._generators.failed_fits() - self._recorded_failure_count
        self._recorded_failure_count += new_failed_fits
        totals = (
            cleared.rent_gbp,
            cleared.redispatch_mw,
            cleared.redispatch_cost_gbp,
            cleared.increment_price,
            cleared.decrement_price,
            cleared.shed_mw,
            cleared.spilt_mw,
            cleared.overload_mw,
            new_failed_fits,
        )
        rows = [
            Row(_TRANSMISSION, period, totals),
            Row(self._price_table, period, cleared.node_price),
            Row(self._day_ahead_flow_table, period, cleared.day_ahead_flow_mw),
            Row(self._flow_table, period, cleared.flow_mw),
            Row(self.profit_table, period, self._profit_gbp(delivery, cleared.true_cost)),
        ]
        if self._probability_table is not None:
            rows.append(Row(self._probability_table, period, self._mean_probabilities(cleared)))
        for market, table in self._offer_tables.items():
            values = self._offer_values(cleared.offer_results[market], cleared.true_cost)
            rows.append(Row(table, period, values))
        return rows

    def _profit_gbp(self, delivery: Delivery, true_cost: CostCurves) -> Floats:
        """Each technology's receipts from every market, less its variable costs."""
        gbp = delivery.trading_gbp + delivery.balancing_gbp + delivery.imbalance_gbp
        running_gbp_per_h = self._traders.running_gbp_per_h(
            delivery.metered_mw, true_cost.intercept
        )
        gbp -= running_gbp_per_h * PERIOD_HOURS
        return sum_by(self._earner_column, gbp[self._earners], len(self.profit_table.columns))

    def _mean_probabilities(self, cleared: NetworkPeriod) -> Floats:
        """The agents' mean acceptance probability, for each market and then each technology."""
        agent_counts = np.bincount(self._agent_column)  # by technology
        sums = [
            sum_by(
                self._agent_column, results.beliefs[:, _ACCEPTANCE_PROBABILITY], len(agent_counts)
            )
            for results in cleared.offer_results.values()
            if results.beliefs is not None
        ]
        means: Floats = np.array(sums) / agent_counts
        return means.ravel()

    def _offer_values(self, results: OfferResults, true_cost: CostCurves) -> Floats:
        """Each generator's quantities in one market. Both prices are at the accepted volume."""
        generators = self._traders.generators
        mw = results.mw
        by_trader = [mw, results.curves.marginal(mw), true_cost.marginal(mw), results.profit_gbp]
        values = np.full((len(generators), len(self._quantities)), np.nan)
        values[:, _OFFER_PART] = np.array(by_trader).T[generators]
        if results.beliefs is not None:
            values[self._agents_among_generators, _BELIEF_PART] = results.beliefs
        return values.ravel()


class DesignRecords:
    """Runs the markets of the designs that are being compared, and gathers their profits.

    A *design* is a way to manage congestion together with a rule for payment.
    """

    def __init__(self, designs: Mapping[str, BaseMarket], profit_table: TableSpec) -> None:
        """`profit_table` is the table of profits by technology, which all the markets have."""
        self._markets = list(designs.values())
        self._profit_table_name = profit_table.name
        self._next_step = 0
        columns = tuple(
            f"{design}.{technology}" for design in designs for technology in profit_table.columns
        )
        self.table = TableSpec.uniform("design_profit_gbp", columns, "GBP")

    def run_through(self, period: int) -> Row:
        """Step each market until it settles `period`, and return the row of their profits.

        Call this for each period in turn.
        """
        profits = []
        while self._next_step <= period + SETTLEMENT_LAG_PERIODS:
            for market in self._markets:
                _, rows = market.step(self._next_step, trading=None, metering=())
                profits += [row.values for row in rows if row.table.name == self._profit_table_name]
            self._next_step += 1
        return Row(self.table, period, np.concatenate(profits))
