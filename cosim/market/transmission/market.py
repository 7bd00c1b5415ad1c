"""The simulated market on a transmission network.

The day-ahead auction gives each node a price. All later trading and balancing is at the *hub*,
whose price is their mean, weighted by load. A trader's *basis* is its node's price less the
hub's. It is taken off the trader's prices as they come in, and paid back at settlement.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.clock import Clock
from ...core.messages import Order, Row
from ...inputs.forecast import Series
from ...inputs.national import National
from ..base import FeederTraders
from ..delivery import Delivery
from ..parties import CONGESTION_RENT, DEMAND
from ..price_signal import PriceSignal
from ..settings import MarketSettings
from ..simulated import SimulatedMarket
from ..wholesale.exchange import ExchangeParts
from ..wholesale.strategies import Strategy
from .agents.generators import INCREMENT, Generators
from .agents.redispatch_offers import RedispatchOffers
from .demand import ShockedAvailability, shock_factors, with_formula_demand
from .records import DesignRecords, NetworkRecords
from .redispatch import Redispatcher
from .settlement import (
    charge_loads_for_redispatch,
    pay_basis,
    self_made_basis_gbp,
    take_back_reversed_gains,
)
from .system import TransmissionSystem
from .trading import NetworkExchange


class NetworkMarket(SimulatedMarket):
    """A simulated market that clears on a DC network, and re-dispatches to keep within its limits.

    A *place* is a node that has feeders. Each aggregator (firm) has one trader at every place, and
    these traders come first, place by place. Places are numbered apart from the network's nodes.
    """

    FURTHER_PARTIES = (CONGESTION_RENT,)
    _exchange: NetworkExchange

    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        settings: MarketSettings,
        *,
        system: TransmissionSystem,
        national: National,
        seed: int,
        generators: Generators,
        metered_wind_mw: Series | None = None,
        strategy: Strategy | None = None,
        signal: PriceSignal | None = None,
        designs: Mapping[str, "NetworkMarket"] | None = None,
    ) -> None:
        """`generators` make the built-in strategies' offers, and `strategy` is a user's own.

        `designs` are markets under other rules, by name, which run beside this one to compare
        profits.
        """
        design = settings.transmission
        self.system = system
        self._generators = generators
        self._is_nodal = design.congestion == "nodal"
        self._shock_factors = None
        if design.shocks:
            self._shock_factors = shock_factors(design.shocks, clock, system.units, seed)
        if design.demand.source == "formula":
            national = with_formula_demand(national, clock, design.demand, system.units)

        place_names = list(dict.fromkeys(system.feeder_nodes.values()))
        self._place_nodes = system.network.numbers_of(place_names)
        # Firms without a feeder have nothing to trade, but are still parties. They sit at node 0.
        self._firm_nodes = np.repeat(self._place_nodes if place_names else 0, len(firms))
        super().__init__(
            clock,
            firms=[*firms] * max(len(place_names), 1),
            settings=settings,
            units=system.units,
            national=national,
            seed=seed,
            metered_wind_mw=metered_wind_mw,
            strategy=strategy,
            signal=signal,
        )
        self._connect_feeders(place_names, firms_per_place=len(firms))

        self._redispatcher = Redispatcher(system.network, self._node, self.firm_count, settings)
        self._redispatch_offers = None
        makes_separate_offers = INCREMENT in generators.markets
        if makes_separate_offers:
            self._redispatch_offers = RedispatchOffers(generators, self._exchange.agents)
        self._rent_party = self.parties.index(CONGESTION_RENT)
        self.network_records = NetworkRecords(system.network, self._traders, generators, settings)
        self.tables += self.network_records.tables
        self.designs = designs or {}
        self._design_records = None
        if designs:
            self._design_records = DesignRecords(designs, self.network_records.profit_table)
            self.tables.append(self._design_records.table)

    def _connect_feeders(self, place_names: list[str], firms_per_place: int) -> None:
        """Give each feeder its place's traders. The first load at the node supplies its homes."""
        supplier_at: dict[str, int] = {}
        for trader, unit in enumerate(self.system.units, self.firm_count):
            if unit.technology in DEMAND:
                supplier_at.setdefault(unit.node, trader)
        for feeder, node in self.system.feeder_nodes.items():
            place = place_names.index(node)
            self.places[feeder] = place
            self._traders_of_feeder[feeder] = FeederTraders(
                first_firm=place * firms_per_place, supplier=supplier_at[node]
            )
        if place_names:
            self._usual_traders = FeederTraders(first_firm=0, supplier=supplier_at[place_names[0]])

    def trade(self, order: Order) -> float:
        """Execute an aggregator's order at the hub, and return the MW that traded."""
        basis = self._exchange.periods[order.period].basis.item(order.firm)
        return super().trade(order._replace(limit_price=order.limit_price - basis))

    def close_gate(self, period: int) -> None:
        """Turn the aggregators' offers and bids into hub prices, and take final notifications."""
        delivery = self.deliveries[period]
        if offers := delivery.offers:
            basis = self._exchange.periods[period].basis[self.firm_slice, None]
            delivery.offers = replace(
                offers, offer_price=offers.offer_price - basis, bid_price=offers.bid_price - basis
            )
        super().close_gate(period)

    def place_prices(self, period: int) -> Floats | None:
        """The day-ahead price at each place, or None if there is no feeder."""
        if not self.places:
            return None
        return self._exchange.periods[period].node_price[self._place_nodes]

    def adjust(self, period: int, delivery: Delivery) -> None:
        """Settle re-dispatch and the basis, and book what is left as congestion rent."""
        cleared = self._exchange.periods[period]
        if not self._is_nodal:
            cost_gbp = cleared.redispatch_cost_gbp
            charge_loads_for_redispatch(delivery, cost_gbp, self._exchange.is_load)
        elif delivery.system_action_count:
            cleared.redispatch_cost_gbp -= take_back_reversed_gains(delivery, cleared)

        withheld_gbp = self_made_basis_gbp(
            delivery,
            cleared.basis,
            firm_slice=self.firm_slice,
            basis_without_firms=partial(self._exchange.basis_without_firms, period),
        )
        # The rent's account refunds the operator for the basis, and the exchange for all that it
        # has paid out net. The exchange has usually taken in more than it paid.
        refund_gbp = np.zeros(len(self.parties))
        refund_gbp[self._operator_party] = pay_basis(delivery, cleared.basis, withheld_gbp)
        refund_gbp[self._exchange_party] = delivery.trading_gbp.sum()
        self.ledger.pay_each(period, self._rent_party, refund_gbp)
        cleared.rent_gbp = -float(refund_gbp.sum())

    def settled(self, period: int, delivery: Delivery) -> list[Row]:
        """Finish with a settled period, and return its rows of the fleet's and network's tables."""
        rows = self.network_records.rows(period, delivery, self._exchange.periods.pop(period))
        if self._design_records:
            rows.append(self._design_records.run_through(period))
        return super().settled(period, delivery) + rows

    def _new_availability(
        self, clock: Clock, national: National, metered_wind_mw: Series | None
    ) -> ShockedAvailability:
        return ShockedAvailability(
            clock,
            self._traders,
            national,
            metered_wind_mw,
            by_day=self._shock_factors,
            by_hour=self.system.demand_profile,
        )

    def _new_exchange(self, parts: ExchangeParts) -> NetworkExchange:
        network = self.system.network
        unit_nodes = network.numbers_of([unit.node for unit in self.system.units])
        self._node = np.r_[self._firm_nodes, unit_nodes[self._traders.unit_number]]  # by trader
        return NetworkExchange(parts, network, self._node, self._generators)

    def _pair_prices(self, period: int, side: int, output_mw: Floats, movable_mw: Floats) -> Floats:
        """The hub prices, [trader, bid-offer pair], of offers (`side` 1) or of bids (-1).

        A unit's pairs split its movable volume evenly. Its marginal cost rises with output, so
        each pair's usual price is raised by that rise at the pair's middle.
        """
        cleared = self._exchange.periods[period]
        pair_count = self._settings.balancing_pairs
        to_middle_mw = side * movable_mw[:, None] * (np.arange(pair_count) + 0.5) / pair_count
        middle_mw = output_mw[:, None] + to_middle_mw
        extra = 2 * cleared.true_cost.slope[:, None] * middle_mw - cleared.basis[:, None]
        prices: Floats = super()._pair_prices(period, side, output_mw, movable_mw) + extra
        return prices

    def _relieve_network(
        self, period: int, output_mw: Floats, low_mw: Floats, high_mw: Floats, failed: set[int]
    ) -> None:
        """Re-dispatch a period in which units ran at `output_mw` before any acceptance.

        The `failed` traders did not respond to their acceptances, and are not asked again.
        """
        delivery = self.deliveries[period]
        cleared = self._exchange.periods[period]
        balanced_mw = output_mw + delivery.accepted_mw
        balanced_mw[list(failed)] = output_mw[list(failed)]
        up_mw = np.maximum(high_mw - balanced_mw, 0)
        down_mw = np.maximum(balanced_mw - low_mw, 0)
        immovable = [*range(self.firm_count), *failed]  # Firms move only by their offers and bids.
        up_mw[immovable] = 0
        down_mw[immovable] = 0

        day = self.clock.day.item(period)
        periods = self.clock.periods_of(day)
        row = period - periods.start
        outlook = self._exchange.outlooks[day]
        offers = self._redispatch_offers
        if offers and period == periods.start:
            offers.begin_day(outlook)
        self._redispatcher.relieve(
            delivery,
            cleared,
            output_mw=balanced_mw,
            up_mw=up_mw,
            down_mw=down_mw,
            separate_curves=offers.curves(row, cleared.true_cost) if offers else None,
        )
        if offers:
            offers.record_outcome(row, delivery, cleared)
        if period == periods[-1]:
            del self._exchange.outlooks[day]
            if offers:
                offers.end_day(outlook)
