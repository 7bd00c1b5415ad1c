"""The exchange on a network: the day-ahead optimal power flow, and later trading at the hub."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS
from ..delivery import Delivery
from ..parties import DEMAND
from ..wholesale.auction import NEGLIGIBLE_MW, PRICE_FLOOR
from ..wholesale.exchange import Exchange
from ..wholesale.orderbook import Resting
from ..wholesale.timetable import Payment
from .agents.generators import DAY_AHEAD, Day, GeneratorOffers, Generators, Outcome
from .demand import ShockedAvailability
from .dispatch import Curves, Dispatch, Dispatcher, Offers, copper_plate
from .network import TransmissionNetwork
from .period import NetworkPeriod, Offered

# A unit quotes its room in steps, as shares of it, since its cost rises along the way.
_STEPS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])
_TICK = 0.01


def shared_out(node_mw: Floats, node: Ints, mw: Floats) -> Floats:
    """Each node's volume among the traders there, in proportion to `mw` and at most that."""
    total_mw = sum_by(node, mw, len(node_mw))
    return mw * np.minimum(node_mw / np.maximum(total_mw, NEGLIGIBLE_MW), 1)[node]


def planned(usual: Curves, plan: GeneratorOffers | None, row: int, agents: Ints) -> Curves:
    """Everyone's curves for a period, with the agents' taken from their plan."""
    if plan is None:
        return usual
    curves = Curves(usual.intercept.copy(), usual.slope.copy())
    for own, chosen in zip(curves, plan.curves, strict=True):
        own[agents] = chosen[row]
    return curves


def _hub(price: Floats, demand_mw: Floats) -> float:
    """Measured from one node, so that equal prices give exactly that price and no basis."""
    total_mw = max(float(demand_mw.sum()), NEGLIGIBLE_MW)
    return price.item(0) + float((price - price[0]) @ demand_mw) / total_mw


class NetworkExchange(Exchange):
    _availability: ShockedAvailability

    def __init__(
        self, network: TransmissionNetwork, node: Ints, generators: Generators, *rest: Any
    ) -> None:
        """`node` is each trader's. The rest is as for any exchange."""
        super().__init__(*rest)
        self.periods: dict[int, NetworkPeriod] = {}
        self.days: dict[int, Day] = {}
        self.agents = generators.agents + self._traders.firms
        self.loads = self._traders.of(*DEMAND)
        self._node, self._nodes, self._generators = node, len(network.nodes), generators
        self._design = self._settings.transmission
        self._dispatcher = Dispatcher(network, self._design.price_cap_gbp_per_mwh)
        # Apart, so that asking what might have been leaves the auctions' rows as they were.
        self._supposer = Dispatcher(network, self._design.price_cap_gbp_per_mwh)
        self._slope = self._traders.slope

    def auction(
        self, spans: Iterable[range], payment: Payment, firms_mw: Floats | None = None
    ) -> None:
        self._limits.rewind()
        periods = [span[0] for span in spans]
        if firms_mw is None:
            for period in periods:
                self._auction_at_hub(period)
            return
        clock, agents, number = self._clock, self.agents, self._clock.day.item(periods[0])
        high_mw = np.array([self._availability.expected_mw(period)[1] for period in periods])
        load_mw = -high_mw[:, self.loads].sum(axis=1)
        day = Day(clock.dates[number], clock.slot[periods], load_mw, high_mw[:, agents])
        self.days[number], plan = day, self._generators.offer(DAY_AHEAD, day)
        outcome = np.zeros((3, len(periods), len(agents)))
        for row, period in enumerate(periods):
            self.periods[period] = cleared = self._clear(period, plan, row, firms_mw[row])
            _, mw, profit_gbp, _ = cleared.offered[DAY_AHEAD]
            outcome[:, row] = cleared.node_price[self._node[agents]], mw[agents], profit_gbp[agents]
        self._generators.learn(DAY_AHEAD, day, Outcome(*outcome))

    def basis_without_firms(self, period: int) -> Floats:
        """Each trader's basis, had no aggregator taken part in the auction."""
        orders = self.periods[period].orders
        others = np.arange(len(self._node)) >= self._traders.firms
        found = self._solve(self._supposer, orders.only(others))
        price = found.price[self._node]
        return np.nan_to_num(price - _hub(price[others], -found.mw * self.loads[others]))

    def _clear(
        self, period: int, plan: GeneratorOffers | None, row: int, firms_mw: Floats
    ) -> NetworkPeriod:
        delivery, prices, node = self._delivery(period), self._bidding.of(period), self._node
        firms = self._traders.firms
        low_mw, high_mw = self._wanted_mw(range(period, period + 1))
        low_mw[:firms] = high_mw[:firms] = firms_mw
        curves = planned(Curves(prices.exchange.price, self._slope), plan, row, self.agents)
        found = self._solve(self._dispatcher, orders := Offers(node, curves, low_mw, high_mw))
        mw, shed_mw, spilt_mw = found.mw, 0.0, 0.0
        if found.shed_mw.any() or found.spilt_mw.any():
            cut_mw = shared_out(found.shed_mw, node, np.maximum(-high_mw, 0))
            cut_mw -= shared_out(found.spilt_mw, node, np.maximum(low_mw, 0))
            shed_mw, spilt_mw = self._availability.cut(period, cut_mw)
            mw = mw + cut_mw
        demand_mw, price = -mw * self.loads, found.price[node]
        total_mw, hub = float(demand_mw.sum()), _hub(price, demand_mw)
        basis = np.nan_to_num(price - hub)
        as_bid = self._design.payment == "pay-as-bid"
        if as_bid:
            chose = (mw > 0) & (high_mw > low_mw)
            price = np.where(chose, np.minimum(curves.marginal(mw), price), price)
        gbp = np.nan_to_num(price) * mw * PERIOD_HOURS
        if as_bid and total_mw > NEGLIGIBLE_MW:
            gbp = np.where(self.loads, -gbp[~self.loads].sum() * demand_mw / total_mw, gbp)
        self._enter(delivery, mw, gbp, hub)
        delivery.day_ahead_price, delivery.auctioned = hub, True
        delivery.day_ahead_mw[:] = mw
        true, beliefs = Curves(prices.cost, self._slope), plan and plan.beliefs
        profit_gbp = gbp - true.cost(mw) * PERIOD_HOURS
        own = Offered(curves, mw, profit_gbp, None if beliefs is None else beliefs[row])
        return NetworkPeriod(
            found.price,
            basis,
            orders,
            found.flow_mw,
            gbp,
            true,
            {DAY_AHEAD: own},
            shed_mw,
            spilt_mw,
        )

    def _solve(self, dispatcher: Dispatcher, orders: Offers) -> Dispatch:
        return dispatcher.solve(
            orders,
            np.zeros(self._nodes),
            sum_by(orders.node, np.maximum(-orders.high_mw, 0), self._nodes),
            sum_by(orders.node, np.maximum(orders.low_mw, 0), self._nodes),
            limits=self._design.congestion == "nodal",
        )

    def _auction_at_hub(self, period: int) -> None:
        if (delivery := self._delivery(period)).closed:
            return
        low_mw, high_mw = self._wanted_mw(range(period, period + 1))
        low_mw[: self._traders.firms] = high_mw[: self._traders.firms] = 0
        curves = Curves(self._hub_price(period, delivery.contracted_mw), self._slope)
        movable = high_mw - low_mw > NEGLIGIBLE_MW
        offers = Offers(self._node, curves, low_mw, high_mw).only(movable)
        # If the orders cannot all be met, the book and balancing do what they can.
        if found := copper_plate(offers, -float(low_mw[~movable].sum())):
            low_mw[movable], price = found
            self._enter(delivery, low_mw, low_mw * price * PERIOD_HOURS, price)

    def _enter(self, delivery: Delivery, mw: Floats, gbp: Floats, price: float) -> None:
        delivery.contracted_mw += mw
        delivery.trading_gbp += gbp
        delivery.traded, delivery.latest_price = True, price
        if (traded_mw := float(abs(mw).sum()) / 2) > NEGLIGIBLE_MW:
            delivery.turn_over(traded_mw, traded_mw * price)

    def _hub_price(self, period: int, mw: Floats) -> Floats:
        cleared = self.periods[period]
        return cleared.offered[DAY_AHEAD].curves.marginal(mw) - cleared.basis

    def _runs_freely(self, period: int, delivery: Delivery) -> Bools:
        """Wind and solar do so only if their offer was, and still is, below their own price."""
        price = min(delivery.day_ahead_price, delivery.latest_price) - _TICK
        below = self._hub_price(period, delivery.contracted_mw) < price
        return below & np.isfinite(self._spills_above)

    def _quote(self, period: int, delivery: Delivery) -> None:
        if period not in self.periods:
            return  # Until the auction, nobody knows what a MW at each node is worth.
        low_mw, high_mw, _ = delivery.last_seen_mw = self._look(period, delivery)
        firms, sold_mw = self._traders.firms, delivery.contracted_mw
        within_mw = np.minimum(np.maximum(sold_mw, low_mw), high_mw)
        within_mw[:firms] = sold_mw[:firms]
        urgent = np.flatnonzero(abs(within_mw - sold_mw) > NEGLIGIBLE_MW)
        if not firms and not len(urgent):
            return  # Every unit is where the last price put it.
        price = self._hub_price(period, within_mw)
        slope = self.periods[period].offered[DAY_AHEAD].curves.slope
        reference = np.nan_to_num(delivery.latest_price)
        arrival = np.r_[np.zeros(firms), self._arrivals.random(len(sold_mw) - firms)]
        resting: list[list[Resting]] = []
        crossing = []
        for side, room_mw in (1, high_mw - within_mw), (-1, within_mw - low_mw):
            who = firms + np.flatnonzero(room_mw[firms:] > NEGLIGIBLE_MW)
            edges_mw = room_mw[who, None] * _STEPS
            rise = slope[who, None] * (edges_mw[:, 1:] + edges_mw[:, :-1])
            rank = (side * price[who, None] + rise + self._spread).ravel()
            trader, mw = who.repeat(len(_STEPS) - 1), np.diff(edges_mw).ravel()
            order = np.lexsort((arrival[trader], rank))
            columns = rank[order].tolist(), range(-len(order), 0), trader[order].tolist()
            quotes = list(zip(*columns, mw[order].tolist(), strict=True))
            cross = int((rank <= side * reference).sum())
            resting.append(quotes[cross:])
            crossing += [(who, side * mw, side * rank) for rank, _, who, mw in quotes[:cross]]
        book, basis = delivery.book, self.periods[period].basis
        book.reopen(*resting)
        for who, mw, limit_price in sorted(crossing, key=lambda order: arrival.item(order[0])):
            book.submit(who, mw, limit_price)
        for who in urgent[arrival[urgent].argsort()].tolist():
            mw = within_mw.item(who) - sold_mw.item(who)
            limit_price = PRICE_FLOOR if mw > 0 else self._design.price_cap_gbp_per_mwh
            book.submit(who, mw, limit_price - basis.item(who), rest=False)
        delivery.enter(book.take_trades())
