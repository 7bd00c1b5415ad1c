"""The simulated market on a transmission network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, sum_by
from ...core.clock import PERIOD_HOURS, SETTLEMENT_LAG_PERIODS, Clock
from ...core.messages import Order, Row, TableSpec
from ...inputs.forecast import Series
from ...inputs.national import National
from ..delivery import Delivery
from ..fleet.units import Unit
from ..parties import CONGESTION_RENT, DEMAND
from ..settings import MarketSettings
from ..simulated import SimulatedMarket
from ..wholesale.auction import NEGLIGIBLE_MW
from .agents.generators import DECREMENT, INCREMENT, GeneratorOffers, Generators, Outcome
from .demand import ShockedAvailability, shock_factors, with_formula
from .dispatch import Curves
from .network import TransmissionNetwork
from .period import NetworkPeriod, Offered
from .records import NetworkRecords
from .redispatch import Redispatcher
from .trading import NetworkExchange, planned


@dataclass(frozen=True)
class System:
    """What is read from files. Each feeder's node has a unit of demand, if only of no size."""

    network: TransmissionNetwork
    units: Sequence[Unit]
    profile: Floats | None  # [hour, unit]
    feeder_nodes: Mapping[str, str]


class NetworkMarket(SimulatedMarket):
    """Each firm trades once for each place. `designs` are markets that run beside this one."""

    FURTHER_PARTIES = (CONGESTION_RENT,)
    _exchange: NetworkExchange

    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        settings: MarketSettings,
        system: System,
        national: National,
        seed: int,
        generators: Generators,
        designs: Mapping[str, "NetworkMarket"] | None = None,
        **more: Any,
    ) -> None:
        design, network, units = settings.transmission, system.network, system.units
        self.system, self._generators = system, generators
        self._nodal = design.congestion == "nodal"
        self._shocks = shock_factors(design.shocks, clock, units, seed) if design.shocks else None
        if design.demand.source == "formula":
            national = with_formula(national, clock, design.demand, units)
        places = list(dict.fromkeys(system.feeder_nodes.values()))
        self._number = {name: number for number, name in enumerate(network.nodes)}
        self._place_nodes = np.array([self._number[name] for name in places], dtype=np.int64)
        # Firms without a feeder have nothing to trade, but are still parties.
        self._firm_nodes = np.repeat(self._place_nodes if places else 0, len(firms))
        traders = [*firms] * max(len(places), 1)
        super().__init__(clock, traders, settings, units, national, seed, **more)
        loads = {u.node: n for n, u in reversed([*enumerate(units)]) if u.technology in DEMAND}
        for feeder, node in system.feeder_nodes.items():
            self.meters[feeder] = places.index(node) * len(firms), self.firms + loads[node]
        if places:
            self.supplier = self.firms + loads[places[0]]
        self.places = {feeder: places.index(node) for feeder, node in system.feeder_nodes.items()}
        self._periods = self._exchange.periods
        self._redispatcher = Redispatcher(network, self._node, self.firms, settings)
        self._plans: dict[str, GeneratorOffers | None] = {}
        self._outcomes: dict[str, list[tuple[Floats, ...]]] = {INCREMENT: [], DECREMENT: []}
        self._rent_party = self.parties.index(CONGESTION_RENT)
        self.network_records = NetworkRecords(network, self._traders, generators, settings)
        self.designs = designs or {}
        self._designs = DesignRecords(designs) if designs else None
        self.tables += self.network_records.tables + (
            [self._designs.table] if self._designs else []
        )

    def trade(self, order: Order) -> float:
        basis = self._periods[order.period].basis.item(order.firm)
        return super().trade(order._replace(limit_price=order.limit_price - basis))

    def close_gate(self, period: int) -> None:
        delivery = self.deliveries[period]
        if offers := delivery.offers:
            basis = self._periods[period].basis[: self.firms, None]
            delivery.offers = replace(
                offers, offer_price=offers.offer_price - basis, bid_price=offers.bid_price - basis
            )
        super().close_gate(period)

    def place_prices(self, period: int) -> Floats | None:
        return self._periods[period].node_price[self._place_nodes] if self.places else None

    def adjust(self, period: int, delivery: Delivery) -> None:
        cleared = self._periods[period]
        if not self._nodal:
            # Loads share the cost of re-dispatch.
            demand_mw = delivery.metered_mw * self._exchange.loads
            if cleared.redispatch_cost_gbp and demand_mw.any():
                delivery.balancing_gbp -= cleared.redispatch_cost_gbp * demand_mw / demand_mw.sum()
        elif delivery.system_actions:
            cleared.redispatch_cost_gbp -= _take_back_gains(delivery, cleared)
        carried = cleared.basis * PERIOD_HOURS
        delivery.trading_gbp += carried * (delivery.contracted_mw - delivery.day_ahead_mw)
        delivery.balancing_gbp += carried * delivery.accepted_mw
        imbalance_gbp = carried * delivery.imbalance_mw - self._self_made_gbp(period, delivery)
        delivery.imbalance_gbp += imbalance_gbp
        owed_gbp = np.zeros(len(self.parties))
        owed_gbp[self._exchange_party] = delivery.trading_gbp.sum()
        owed_gbp[self._operator_party] = carried @ delivery.accepted_mw + imbalance_gbp.sum()
        self.ledger.pay_each(period, self._rent_party, owed_gbp)
        cleared.rent_gbp = -float(owed_gbp.sum())

    def settled(self, period: int, delivery: Delivery) -> list[Row]:
        rows = self.network_records.rows(period, delivery, self._periods.pop(period))
        if self._designs:
            rows.append(self._designs.row(period))
        return super().settled(period, delivery) + rows

    def _self_made_gbp(self, period: int, delivery: Delivery) -> Floats:
        """What a firm would gain from a basis that aggregators' own auction orders made.

        One that bought where that raised the price may sell it all back at that price, but no
        more, since the constraint has then gone. Likewise for one that sold.
        """
        basis, metered_mw = self._periods[period].basis, delivery.metered_mw
        turned = (delivery.day_ahead_mw * basis < 0) & (metered_mw * basis > NEGLIGIBLE_MW)
        turned[self.firms :] = False
        if not turned.any():
            return np.zeros(len(basis))
        made = np.sign(basis) * (basis - self._exchange.basis_without_firms(period))
        gbp: Floats = turned * np.clip(made, 0, abs(basis)) * abs(metered_mw) * PERIOD_HOURS
        return gbp

    def _new_availability(
        self, clock: Clock, national: National, metered_wind_mw: Series | None
    ) -> ShockedAvailability:
        factors = self._shocks, self.system.profile
        return ShockedAvailability(clock, self._traders, national, metered_wind_mw, *factors)

    def _new_exchange(self, *arguments: Any) -> NetworkExchange:
        nodes = [self._number[self._traders.units[unit].node] for unit in self._traders.unit]
        self._node = np.r_[self._firm_nodes, nodes]
        return NetworkExchange(self.system.network, self._node, self._generators, *arguments)

    def _pair_prices(self, period: int, side: int, output_mw: Floats, room_mw: Floats) -> Floats:
        """Each pair also carries the mean rise in cost along it, and is ranked at the hub."""
        cleared, pairs = self._periods[period], self._settings.balancing_pairs
        middle_mw = output_mw[:, None] + side * room_mw[:, None] * (np.arange(pairs) + 0.5) / pairs
        rise = 2 * cleared.true.slope[:, None] * middle_mw - cleared.basis[:, None]
        prices: Floats = super()._pair_prices(period, side, output_mw, room_mw) + rise
        return prices

    def _secure(
        self, period: int, output_mw: Floats, low_mw: Floats, high_mw: Floats, failed: set[int]
    ) -> None:
        delivery, cleared = self.deliveries[period], self._periods[period]
        moved_mw, stuck = output_mw + delivery.accepted_mw, [*range(self.firms), *failed]
        moved_mw[[*failed]] = output_mw[[*failed]]
        up_mw, down_mw = np.maximum(high_mw - moved_mw, 0), np.maximum(moved_mw - low_mw, 0)
        up_mw[stuck] = down_mw[stuck] = 0
        day = self.clock.day.item(period)
        periods, offers = self.clock.periods_of(day), None
        if INCREMENT in self._generators.markets:
            offers = self._own_offers(period - periods.start, day, cleared.true)
        self._redispatcher.relieve(delivery, cleared, moved_mw, (up_mw, down_mw), offers)
        if offers:
            self._observe(period - periods.start, delivery, cleared, offers)
        if period == periods[-1]:
            known = self._exchange.days.pop(day)
            for market in self._generators.markets[1:]:
                outcome = Outcome(*np.stack(self._outcomes[market], axis=1))
                self._generators.learn(market, known, outcome)
                self._outcomes[market] = []

    def _own_offers(self, row: int, day: int, true: Curves) -> tuple[Curves, Curves]:
        """They are made as the day begins. Half the slope makes a truthful bid break even."""
        if not row:
            known = self._exchange.days[day]
            self._plans = {each: self._generators.offer(each, known) for each in self._outcomes}
        bid, agents = Curves(true.intercept, true.slope / 2), self._exchange.agents
        return (
            planned(true, self._plans[INCREMENT], row, agents),
            planned(bid, self._plans[DECREMENT], row, agents),
        )

    def _observe(
        self, row: int, delivery: Delivery, cleared: NetworkPeriod, offers: tuple[Curves, Curves]
    ) -> None:
        """In this mode, generators reckon both kinds of profit on a cost curve that starts anew."""
        agents, (moved_mw, gbp) = self._exchange.agents, _system_actions(delivery)
        prices = cleared.increment_price, cleared.decrement_price
        for market, side, curves, price in zip(self._plans, (1, -1), offers, prices, strict=True):
            mw, plan = np.maximum(side * moved_mw, 0), self._plans[market]
            profit_gbp = gbp * (mw > 0) - side * cleared.true.cost(mw) * PERIOD_HOURS
            beliefs = None if plan is None or plan.beliefs is None else plan.beliefs[row]
            cleared.offered[market] = Offered(curves, mw, profit_gbp, beliefs)
            outcome = np.full(len(agents), price), mw[agents], profit_gbp[agents]
            self._outcomes[market].append(outcome)


def _system_actions(delivery: Delivery) -> tuple[Floats, Floats]:
    """Each trader's re-dispatch, and what it is paid for that at the hub."""
    actions = delivery.acceptances[len(delivery.acceptances) - delivery.system_actions :]
    trader, _, mw, price = np.array(actions).reshape(-1, 4).T
    who, traders = trader.astype(np.int64), len(delivery.accepted_mw)
    return sum_by(who, mw, traders), sum_by(who, mw * price * PERIOD_HOURS, traders)


def _take_back_gains(delivery: Delivery, cleared: NetworkPeriod) -> float:
    """Where re-dispatch reverses a trader's move since the auction, it keeps no gain from it.

    The basis stops most such moves, but not those of a marginal unit or onto a line that the
    auction left slack. Returns what is taken back.
    """
    moved_mw, paid_gbp = _system_actions(delivery)
    # The move is the one that the operator saw, which for an aggregator is its notification.
    unbidden_mw = delivery.metered_mw - delivery.accepted_mw
    seen_mw = unbidden_mw.copy()
    if delivery.offers:
        seen_mw[: len(delivery.offers.notified_mw)] = delivery.offers.notified_mw
    own_mw, open_mw = seen_mw - delivery.day_ahead_mw, seen_mw - delivery.contracted_mw
    own_gbp = delivery.trading_gbp - cleared.day_ahead_gbp
    own_gbp += open_mw * np.where(open_mw > 0, delivery.ssp, delivery.sbp) * PERIOD_HOURS
    who = np.flatnonzero((own_mw * moved_mw < 0) & (abs(own_mw) > NEGLIGIBLE_MW))
    # What was not delivered has lost its gain already.
    missing_mw = np.maximum(np.sign(moved_mw) * (seen_mw - unbidden_mw), 0)[who]
    own_mw, moved_mw = abs(own_mw[who]), abs(moved_mw[who])
    undone_mw = np.minimum(own_mw, np.maximum(moved_mw - missing_mw, 0))
    gain_gbp = undone_mw * np.maximum(own_gbp[who] / own_mw + paid_gbp[who] / moved_mw, 0)
    delivery.balancing_gbp[who] -= gain_gbp
    return float(gain_gbp.sum())


class DesignRecords:
    """Steps the markets of the other designs, and keeps their profits."""

    def __init__(self, designs: Mapping[str, NetworkMarket]) -> None:
        self._markets, self._steps = list(designs.values()), 0
        technologies = self._markets[0].network_records.profit.columns
        columns = tuple(f"{design}.{each}" for design in designs for each in technologies)
        self.table = TableSpec.uniform("design_profit_gbp", columns, "GBP")

    def row(self, period: int) -> Row:
        """Call for each period in turn, once it is settled."""
        profits = []
        for step in range(self._steps, period + SETTLEMENT_LAG_PERIODS + 1):
            for market in self._markets:
                rows = market.step(step, None, ())[1]
                profits += [
                    row.values for row in rows if row.table is market.network_records.profit
                ]
        self._steps = period + SETTLEMENT_LAG_PERIODS + 1
        return Row(self.table, period, np.concatenate(profits))
