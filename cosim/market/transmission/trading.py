"""The exchange on a network: the day-ahead optimal power flow, and later trading at the hub.

The *hub* price is the mean of the nodes' day-ahead prices, weighted by load. A trader's *basis* is
its own node's price less the hub's, and is taken off all that it quotes after the auction.

Arrays by trader have the aggregators (firms) first, and volumes are positive for selling. Demand
that cannot be served is *shed*, and inflexible generation that cannot be used is *spilt*.
"""

from collections.abc import Iterable

import numpy as np

from ...core.arrays import Bools, Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS
from ..delivery import Delivery
from ..fleet.availability import HIGH
from ..parties import DEMAND
from ..wholesale.auction import NEGLIGIBLE_MW, PRICE_FLOOR, PRICE_TICK
from ..wholesale.exchange import Exchange, ExchangeParts, NewOrder
from ..wholesale.orderbook import RestingOrder
from ..wholesale.timetable import Payment
from .agents.generators import DAY_AHEAD, DayOutcome, DayOutlook, GeneratorOffers, Generators
from .demand import ShockedAvailability
from .network import TransmissionNetwork
from .opf.dispatch import Dispatch, Dispatcher
from .opf.offers import CostCurves, NodalOffers, copper_plate
from .period import NetworkPeriod, OfferResults

# A unit's cost rises with output, so it quotes in steps. These are their edges, as shares of how
# far it can move.
_STEP_EDGES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])


def share_among_traders(node_mw: Floats, node: Ints, max_mw: Floats) -> Floats:
    """Share each node's MW among the traders there, in proportion to `max_mw` and up to that."""
    total_mw = sum_by(node, max_mw, len(node_mw))
    return max_mw * np.minimum(node_mw / np.maximum(total_mw, NEGLIGIBLE_MW), 1)[node]


def _hub_price(price: Floats, demand_mw: Floats) -> float:
    """The mean of the traders' prices, weighted by their demand."""
    total_mw = max(float(demand_mw.sum()), NEGLIGIBLE_MW)
    # Measured from one trader's price, so that equal prices give exactly that and no basis.
    origin = price.item(0)
    return origin + float((price - origin) @ demand_mw) / total_mw


class NetworkExchange(Exchange):
    """An exchange whose traders sit at nodes and have costs that rise with output.

    Attributes:
        periods: What the network adds to each period that is auctioned and not yet settled.
        outlooks: By day, what generators knew when they made its day-ahead offers.
        agents: The traders that choose their offers, rather than offering at cost.
        is_load: By trader, whether it is demand.
    """

    _availability: ShockedAvailability

    def __init__(
        self, parts: ExchangeParts, network: TransmissionNetwork, node: Ints, generators: Generators
    ) -> None:
        """`node` is each trader's node."""
        super().__init__(parts)
        self.periods: dict[int, NetworkPeriod] = {}
        self.outlooks: dict[int, DayOutlook] = {}
        self.agents = generators.agents + self._traders.firm_count
        self.is_load = self._traders.mask(*DEMAND)
        self._node = node
        self._node_count = len(network.nodes)
        self._generators = generators
        self._design = self._settings.transmission
        self._dispatcher = Dispatcher(network, self._design.price_cap_gbp_per_mwh)
        # A dispatcher remembers which lines bound, so asking what might have been needs its own.
        self._what_if_dispatcher = Dispatcher(network, self._design.price_cap_gbp_per_mwh)

    def auction(
        self, spans: Iterable[range], payment: Payment, firms_mw: Floats | None = None
    ) -> None:
        """Auction half-hours: on the network if this is the day-ahead auction, else at the hub.

        Only the day-ahead auction has `firms_mw`, the aggregators' volumes as [period, firm].
        The network's own design takes the place of `payment`.
        """
        self._limits.rewind()  # Stores' energy is projected afresh, from the present.
        periods = [span.start for span in spans]
        if firms_mw is None:
            for period in periods:
                self._auction_at_hub(period)
        else:
            self._day_ahead_auction(periods, firms_mw)

    def basis_without_firms(self, period: int) -> Floats:
        """Each trader's basis, had no aggregator taken part in the day-ahead auction."""
        is_unit = np.arange(len(self._node)) >= self._traders.firm_count
        orders = self.periods[period].auction_orders.only(is_unit)
        dispatch = self._solve(self._what_if_dispatcher, orders)
        price = dispatch.price[self._node]
        hub_price = _hub_price(price[is_unit], demand_mw=-dispatch.mw * self.is_load[is_unit])
        return np.nan_to_num(price - hub_price)

    # The day-ahead auction.

    def _day_ahead_auction(self, periods: list[int], firms_mw: Floats) -> None:
        """Ask the generators for a day's offers, clear each period, and tell them the outcome."""
        agents = self.agents
        day = self._clock.day.item(periods[0])
        high_mw = np.array([self._availability.expected_mw(period)[HIGH] for period in periods])
        outlook = DayOutlook(
            date=self._clock.dates[day],
            slot=self._clock.slot[periods],
            load_mw=-high_mw[:, self.is_load].sum(axis=1),
            capacity_mw=high_mw[:, agents],
        )
        self.outlooks[day] = outlook
        offers = self._generators.offer(DAY_AHEAD, outlook)

        outcome = DayOutcome.zeros(len(periods), len(agents))
        for row, period in enumerate(periods):
            cleared = self._clear_period(period, offers, row, firms_mw[row])
            self.periods[period] = cleared
            results = cleared.offer_results[DAY_AHEAD]
            outcome.price[row] = cleared.node_price[self._node[agents]]
            outcome.mw[row] = results.mw[agents]
            outcome.profit_gbp[row] = results.profit_gbp[agents]
        self._generators.learn(DAY_AHEAD, outlook, outcome)

    def _clear_period(
        self, period: int, offers: GeneratorOffers | None, row: int, firms_mw: Floats
    ) -> NetworkPeriod:
        """Dispatch and pay for one period, which is number `row` of its day's `offers`."""
        delivery = self._open_delivery(period)
        prices = self._bidding.prices(period)
        node = self._node
        firm_slice = self._traders.firm_slice
        low_mw, high_mw = self._tradable_mw(range(period, period + 1))
        low_mw[firm_slice] = high_mw[firm_slice] = firms_mw
        curves = CostCurves(prices.exchange.price, self._traders.slope)
        beliefs = None  # what the generators forecast, for the records
        if offers is not None:
            curves = offers.in_place_of(curves, row, self.agents)
            beliefs = offers.beliefs_in(row)
        orders = NodalOffers(node, curves, low_mw, high_mw)
        dispatch = self._solve(self._dispatcher, orders)

        sold_mw = dispatch.mw
        shed_mw = 0.0
        spilt_mw = 0.0
        if dispatch.shed_mw.any() or dispatch.spilt_mw.any():
            must_buy_mw = np.maximum(-high_mw, 0)
            must_sell_mw = np.maximum(low_mw, 0)
            cut_mw = share_among_traders(dispatch.shed_mw, node, must_buy_mw)
            cut_mw -= share_among_traders(dispatch.spilt_mw, node, must_sell_mw)
            shed_mw, spilt_mw = self._availability.cut_off(period, cut_mw)
            sold_mw = sold_mw + cut_mw

        price = dispatch.price[node]
        hub_price = _hub_price(price, demand_mw=-sold_mw * self.is_load)
        if self._design.payment == "pay-as-bid":
            receipts_gbp = self._pay_as_bid_gbp(orders, sold_mw, price)
        else:
            receipts_gbp = np.nan_to_num(price) * sold_mw * PERIOD_HOURS
        self._record_auction(delivery, sold_mw, receipts_gbp, hub_price)
        delivery.day_ahead_held = True
        delivery.day_ahead_price = hub_price
        delivery.day_ahead_mw[:] = sold_mw

        true_cost = CostCurves(prices.cost, self._traders.slope)
        profit_gbp = receipts_gbp - true_cost.cost(sold_mw) * PERIOD_HOURS
        return NetworkPeriod(
            node_price=dispatch.price,
            basis=np.nan_to_num(price - hub_price),
            auction_orders=orders,
            day_ahead_gbp=receipts_gbp,
            true_cost=true_cost,
            offer_results={DAY_AHEAD: OfferResults(curves, sold_mw, profit_gbp, beliefs)},
            day_ahead_flow_mw=dispatch.flow_mw,
            flow_mw=dispatch.flow_mw,
            shed_mw=shed_mw,
            spilt_mw=spilt_mw,
        )

    def _pay_as_bid_gbp(self, orders: NodalOffers, sold_mw: Floats, node_price: Floats) -> Floats:
        """Each trader's receipts when sellers get their own marginal offer on all that they sell.

        Traders that named no price get their node's. The loads share the whole bill by volume.
        """
        named_a_price = (sold_mw > 0) & (orders.high_mw > orders.low_mw)
        offer_price = np.minimum(orders.curves.marginal(sold_mw), node_price)
        price = np.where(named_a_price, offer_price, node_price)
        receipts_gbp: Floats = np.nan_to_num(price) * sold_mw * PERIOD_HOURS
        demand_mw = -sold_mw * self.is_load
        total_mw = float(demand_mw.sum())
        if total_mw <= NEGLIGIBLE_MW:
            return receipts_gbp
        bill_gbp = receipts_gbp[~self.is_load].sum()
        return np.where(self.is_load, -bill_gbp * demand_mw / total_mw, receipts_gbp)

    def _solve(self, dispatcher: Dispatcher, orders: NodalOffers) -> Dispatch:
        """Dispatch an auction's orders. Those at any price can be shed or spilt if need be."""
        return dispatcher.solve(
            orders,
            fixed_mw=np.zeros(self._node_count),
            sheddable_mw=sum_by(orders.node, np.maximum(-orders.high_mw, 0), self._node_count),
            spillable_mw=sum_by(orders.node, np.maximum(orders.low_mw, 0), self._node_count),
            limits=self._design.congestion == "nodal",
        )

    def _record_auction(
        self, delivery: Delivery, sold_mw: Floats, receipts_gbp: Floats, price: float
    ) -> None:
        delivery.contracted_mw += sold_mw
        delivery.trading_gbp += receipts_gbp
        delivery.traded = True
        delivery.latest_price = price
        turnover_mw = float(abs(sold_mw).sum()) / 2
        if turnover_mw > NEGLIGIBLE_MW:
            delivery.add_turnover(turnover_mw, turnover_mw * price)

    # Later trading, at the hub.

    def _auction_at_hub(self, period: int) -> None:
        """Clear a later auction among the units at one price, ignoring the lines' limits."""
        delivery = self._open_delivery(period)
        if delivery.gate_closed:
            return
        firm_slice = self._traders.firm_slice
        low_mw, high_mw = self._tradable_mw(range(period, period + 1))
        low_mw[firm_slice] = high_mw[firm_slice] = 0
        curves = CostCurves(self._offer_at_hub(period, delivery.contracted_mw), self._traders.slope)
        is_movable = high_mw - low_mw > NEGLIGIBLE_MW
        offers = NodalOffers(self._node, curves, low_mw, high_mw).only(is_movable)
        clearing = copper_plate(offers, total_mw=-float(low_mw[~is_movable].sum()))
        if clearing is None:
            return  # The orders cannot all be met, so the book and balancing do what they can.
        moved_mw, price = clearing
        sold_mw = low_mw.copy()
        sold_mw[is_movable] = moved_mw
        self._record_auction(delivery, sold_mw, sold_mw * price * PERIOD_HOURS, price)

    def _offer_at_hub(self, period: int, mw: Floats) -> Floats:
        """Each trader's marginal day-ahead offer at an output of `mw`, less its basis."""
        cleared = self.periods[period]
        return cleared.offer_results[DAY_AHEAD].curves.marginal(mw) - cleared.basis

    def _runs_freely(self, period: int, delivery: Delivery) -> Bools:
        """Which units will give all that the weather allows: those whose offer stayed in merit."""
        price = min(delivery.day_ahead_price, delivery.latest_price) - PRICE_TICK
        in_merit = self._offer_at_hub(period, delivery.contracted_mw) < price
        return in_merit & self._is_weather_driven

    def _quote_period(self, period: int, delivery: Delivery) -> None:
        """Replace a period's book with the units' new quotes, and record the trades that follow.

        Quotes on their own side of the latest price rest in the book. *Crossing* quotes, which
        beat that price, then arrive in random order. Last come *urgent* orders at any price, from
        units whose contracts lie outside their range.
        """
        if period not in self.periods:
            return  # Until the auction, nobody knows what a MW at each node is worth.
        delivery.quoted_range = self._expected_range(period, delivery)
        low_mw, high_mw, _ = delivery.quoted_range
        firm_slice = self._traders.firm_slice
        firm_count = self._traders.firm_count
        contracted_mw = delivery.contracted_mw
        feasible_mw = np.minimum(np.maximum(contracted_mw, low_mw), high_mw)
        feasible_mw[firm_slice] = contracted_mw[firm_slice]
        urgent = np.flatnonzero(abs(feasible_mw - contracted_mw) > NEGLIGIBLE_MW)
        if not firm_count and not len(urgent):
            return  # Every unit is where the last price put it.

        price = self._offer_at_hub(period, feasible_mw)
        arrival = np.zeros(len(contracted_mw))  # by trader; aggregators do not quote here
        arrival[self._traders.fleet_slice] = self._arrival_rng.random(len(arrival) - firm_count)
        asks, crossing_asks = self._quotes(
            period, side=1, price=price, movable_mw=high_mw - feasible_mw, arrival=arrival
        )
        bids, crossing_bids = self._quotes(
            period, side=-1, price=price, movable_mw=feasible_mw - low_mw, arrival=arrival
        )

        def arrival_of(order: NewOrder) -> float:
            trader, _, _ = order
            return float(arrival.item(trader))

        book = delivery.book
        book.reopen(asks, bids)
        for trader, mw, limit_price in sorted(crossing_asks + crossing_bids, key=arrival_of):
            book.submit(trader, mw, limit_price)
        basis = self.periods[period].basis
        for trader in urgent[arrival[urgent].argsort()].tolist():
            mw = feasible_mw.item(trader) - contracted_mw.item(trader)
            any_price = PRICE_FLOOR if mw > 0 else self._design.price_cap_gbp_per_mwh
            book.submit(trader, mw, any_price - basis.item(trader), rest=False)
        delivery.add_trades(book.take_trades())

    def _quotes(
        self, period: int, *, side: int, price: Floats, movable_mw: Floats, arrival: Floats
    ) -> tuple[list[RestingOrder], list[NewOrder]]:
        """The units' asks (`side` 1) or bids (-1), best first: those that rest, and that cross.

        `price` is each trader's marginal price at the hub. Each step of `movable_mw` is priced at
        its middle, plus the spread. `arrival` breaks ties.
        """
        slope = self.periods[period].offer_results[DAY_AHEAD].curves.slope
        can_move = movable_mw[self._traders.fleet_slice] > NEGLIGIBLE_MW
        quoting = self._traders.firm_count + np.flatnonzero(can_move)  # as trader numbers
        edges_mw = movable_mw[quoting, None] * _STEP_EDGES  # [trader, edge]
        # Cost is intercept x MW + slope x MW², so marginal cost rises by 2 x slope x MW. A step's
        # middle is half the sum of its edges, so the twos cancel.
        price_rise = slope[quoting, None] * (edges_mw[:, 1:] + edges_mw[:, :-1])
        # By step. The rank is an ask's price, or minus a bid's.
        ranks = (side * price[quoting, None] + price_rise + self._spread).ravel()
        traders = quoting.repeat(len(_STEP_EDGES) - 1)
        steps_mw = np.diff(edges_mw).ravel()

        best_first = np.lexsort((arrival[traders], ranks))
        # Each quote is (rank, arrival number, trader, MW), which is how the order book holds them.
        quotes = list(
            zip(
                ranks[best_first].tolist(),
                range(-len(best_first), 0),  # arrival numbers, ahead of any later order
                traders[best_first].tolist(),
                steps_mw[best_first].tolist(),
                strict=True,
            )
        )
        latest_price = np.nan_to_num(self._deliveries[period].latest_price)
        crossing_count = int((ranks <= side * latest_price).sum())
        crossing = [
            (trader, side * mw, side * rank) for rank, _, trader, mw in quotes[:crossing_count]
        ]
        return quotes[crossing_count:], crossing
