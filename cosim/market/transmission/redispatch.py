"""The system operator's last step: moving output and demand until no line is overloaded.

It solves an optimal power flow over *resources*: first each trader as a whole, and then each of
the aggregators' bid-offer pairs, of which a firm has one for each kind of device. An increment
raises what a resource puts into the network, and a decrement lowers it.

The rest of the market trades at one *hub* price, the load-weighted mean of the nodes' day-ahead
prices. A trader's *basis* is its node's price less the hub's. Prices in this file are nodal, so
the basis is added to each price that comes in, and taken off each acceptance that goes out.

Units usually move along their day-ahead curves. In the `thesis` mode, which follows Kiose (2015),
they make separate offers and bids for re-dispatch instead.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS
from ...core.messages import BalancingOffers
from ..delivery import Acceptance, Delivery
from ..settings import MarketSettings
from ..wholesale.auction import NEGLIGIBLE_MW, PRICE_FLOOR
from .agents.generators import DAY_AHEAD
from .agents.redispatch_offers import RedispatchCurves
from .network import TransmissionNetwork
from .opf.dispatch import OVERLOAD_MW, Dispatch, Dispatcher
from .opf.offers import CostCurves, NodalOffers
from .period import NetworkPeriod
from .trading import share_among_traders

_WHOLE_UNIT = -1  # in place of a pair's number
_MIN_PRICE_SETTING_MW = 1e-3  # A smaller move may be only the solver's tolerance.
# An aggregator's pair ranks this much worse than its price, so that a tie does not move it.
_PAIR_HANDICAP_GBP_PER_MWH = 1e-3


class _Moves(NamedTuple):
    """Each resource's possible increment, or each one's decrement. Volumes are not negative."""

    max_mw: Floats
    price: CostCurves  # what an increment is paid, or a decrement pays back
    cost: CostCurves  # what the operator minimises

    def plus(self, more: "_Moves") -> "_Moves":
        max_mw = np.r_[self.max_mw, more.max_mw]
        return _Moves(max_mw, price=self.price.plus(more.price), cost=self.cost.plus(more.cost))


class _Resources(NamedTuple):
    """All that the operator can move."""

    trader: Ints  # by resource, as are the rest
    pair: Ints  # an aggregator's pair, or `_WHOLE_UNIT`
    up: _Moves
    down: _Moves

    def plus(self, more: "_Resources") -> "_Resources":
        return _Resources(
            trader=np.r_[self.trader, more.trader],
            pair=np.r_[self.pair, more.pair],
            up=self.up.plus(more.up),
            down=self.down.plus(more.down),
        )

    def pair_indices(self) -> dict[tuple[int, int], int]:
        """By firm and pair, the index of each resource that is an aggregator's bid-offer pair."""
        indices = np.flatnonzero(self.pair != _WHOLE_UNIT).tolist()
        return {(self.trader.item(index), self.pair.item(index)): index for index in indices}

    def as_offers(self, node_of_trader: Ints) -> NodalOffers:
        """All the increments, followed by all the decrements as negative volumes."""
        node = node_of_trader[self.trader]
        zeros = np.zeros(len(node))
        increments = NodalOffers(node, self.up.cost, low_mw=zeros, high_mw=self.up.max_mw)
        mirrored = CostCurves(-self.down.cost.intercept, self.down.cost.slope)
        return increments.plus(NodalOffers(node, mirrored, low_mw=-self.down.max_mw, high_mw=zeros))


class Redispatcher:
    """Relieves overloaded lines at least cost, after energy has been balanced."""

    def __init__(
        self, network: TransmissionNetwork, node: Ints, firm_count: int, settings: MarketSettings
    ) -> None:
        """`node` is each trader's node. The first `firm_count` traders are aggregators."""
        design = settings.transmission
        self._network = network
        self._node = node
        self._firm_count = firm_count
        self._cap = design.price_cap_gbp_per_mwh
        self._minimum_mw = settings.balancing_minimum_mw
        self._dispatcher = Dispatcher(network, self._cap)
        # Under nodal pricing re-dispatch only corrects forecast errors, and is paid as bid.
        self._pays_uniformly = design.congestion == "redispatch" and design.payment == "uniform"

    def relieve(
        self,
        delivery: Delivery,
        cleared: NetworkPeriod,
        *,
        output_mw: Floats,
        up_mw: Floats,
        down_mw: Floats,
        separate_curves: RedispatchCurves | None,
    ) -> None:
        """Work out a period's flows, and if a line is overloaded, change the acceptances.

        Args:
            delivery: The period, whose acceptances are replaced.
            cleared: The period on the network, which receives the flows and the totals.
            output_mw: By trader, its output once the energy acceptances are counted.
            up_mw: By trader, how much further it can rise as a whole.
            down_mw: By trader, how much further it can fall as a whole.
            separate_curves: The offers and bids of the `thesis` mode. Without them, units move
                along their day-ahead curves.
        """
        # Balancing leaves a small residual, but a DC power flow needs injections that sum to zero.
        balanced_mw = _with_residual_spread(output_mw)
        injected_mw = self._by_node(balanced_mw)
        cleared.flow_mw = self._network.factors @ injected_mw
        if not self._dispatcher.overloads(cleared.flow_mw):
            return

        latest_price = np.nan_to_num(delivery.latest_price) + cleared.basis
        day_ahead = cleared.offer_results[DAY_AHEAD].curves
        if separate_curves:
            up, down = _separate_moves(day_ahead, separate_curves, up_mw, down_mw)
        else:
            from_output = CostCurves(day_ahead.marginal(output_mw), day_ahead.slope)
            up, down = _consistent_moves(from_output, latest_price, up_mw, down_mw)
        trader_count = len(self._node)
        resources = _Resources(
            trader=np.arange(trader_count),
            pair=np.full(trader_count, _WHOLE_UNIT),
            up=up,
            down=down,
        )
        if self._firm_count and delivery.offers:
            pairs = self._firms_pairs(
                delivery.offers,
                delivery.acceptances,
                basis=cleared.basis,
                latest_price=latest_price,
                thesis_mode=separate_curves is not None,
            )
            resources = resources.plus(pairs)

        # What no resource can change may still be cut off, as a last resort.
        sheddable_mw = np.maximum(-balanced_mw - up_mw, 0)
        spillable_mw = np.maximum(balanced_mw - down_mw, 0)
        dispatch = self._dispatcher.solve(
            resources.as_offers(self._node),
            fixed_mw=injected_mw,
            sheddable_mw=self._by_node(sheddable_mw),
            spillable_mw=self._by_node(spillable_mw),
        )
        cleared.flow_mw = dispatch.flow_mw
        increment_mw, decrement_mw = dispatch.mw.reshape(2, -1)  # in the order of `as_offers`
        net_mw = increment_mw + decrement_mw

        energy_actions, moved_mw = _cancel_reversed_acceptances(
            delivery.acceptances, resources, net_mw
        )
        cleared.redispatch_mw = float(moved_mw[moved_mw > 0].sum())
        price = self._set_prices(cleared, resources, moved_mw)
        hub_price = price - cleared.basis[resources.trader]
        system_actions = _acceptances(resources.trader, resources.pair, moved_mw, hub_price)
        if dispatch.shed_mw.any() or dispatch.spilt_mw.any():
            system_actions += self._cut_off(
                cleared,
                dispatch,
                output_mw=balanced_mw + sum_by(resources.trader, net_mw, trader_count),
                sheddable_mw=sheddable_mw,
                spillable_mw=spillable_mw,
            )

        cost_before_gbp = _cost_gbp(delivery.acceptances, cleared.basis)
        delivery.replace_acceptances(energy_actions, system_actions)
        cost_after_gbp = _cost_gbp(delivery.acceptances, cleared.basis)
        cleared.redispatch_cost_gbp = cost_after_gbp - cost_before_gbp

    def _by_node(self, trader_mw: Floats) -> Floats:
        return sum_by(self._node, trader_mw, len(self._network.nodes))

    def _firms_pairs(
        self,
        offers: BalancingOffers,
        acceptances: list[Acceptance],
        *,
        basis: Floats,
        latest_price: Floats,
        thesis_mode: bool,
    ) -> _Resources:
        """What is left of the aggregators' pairs, firm by firm, after the energy acceptances.

        A firm that is already moving one way can only go further, or back to its notification.
        Going back undoes an acceptance, so it has that acceptance's price. As with units, no move
        ranks better than the latest traded price. `basis` and `latest_price` are by trader.
        """
        accepted_by_pair: Floats = np.zeros(offers.offer_mw.shape)
        for trader, kind, mw, _ in acceptances:
            if trader < self._firm_count:
                accepted_by_pair[trader, kind] += mw
        # From here on, arrays are flat, with one entry for each pair of each firm.
        firm, pair = np.indices(accepted_by_pair.shape).reshape(2, -1)
        accepted_mw = accepted_by_pair.ravel()  # positive for an offer, negative for a bid
        firm_accepted_mw = accepted_by_pair.sum(axis=1)[firm]
        offer_price = offers.offer_price.ravel() + basis[firm]
        bid_price = offers.bid_price.ravel() + basis[firm]

        was_lowered = firm_accepted_mw < 0
        offer_mw = np.where(was_lowered, 0, self._large_enough(offers.offer_mw.ravel()))
        up_price = np.where(was_lowered, bid_price, offer_price)
        up_cost = np.maximum(up_price, latest_price[firm]) + _PAIR_HANDICAP_GBP_PER_MWH
        up = _flat_moves(np.maximum(offer_mw - accepted_mw, 0), price=up_price, cost=up_cost)

        # A decrement pays the operator, so its cost is minus its price.
        was_raised = firm_accepted_mw > 0
        bid_mw = np.where(was_raised, 0, self._large_enough(offers.bid_mw.ravel()))
        down_price = np.where(was_raised, offer_price, bid_price)
        down_cost = np.maximum(-down_price, -latest_price[firm]) + _PAIR_HANDICAP_GBP_PER_MWH
        if thesis_mode:
            down_cost += latest_price[firm]  # There, it costs the traded price less the bid.
        down = _flat_moves(np.maximum(bid_mw + accepted_mw, 0), price=down_price, cost=down_cost)
        return _Resources(trader=firm, pair=pair, up=up, down=down)

    def _large_enough(self, mw: Floats) -> Floats:
        """The volumes, with zero for each that is too small for the operator to accept."""
        return mw * (mw >= self._minimum_mw)

    def _set_prices(self, cleared: NetworkPeriod, resources: _Resources, mw: Floats) -> Floats:
        """Record the marginal increment and decrement prices, and return each resource's price."""
        price = np.where(
            mw > 0, resources.up.price.marginal(mw), resources.down.price.marginal(-mw)
        )
        raised = mw > _MIN_PRICE_SETTING_MW
        if raised.any():
            cleared.increment_price = float(price[raised].max())
            if self._pays_uniformly:
                price[mw > 0] = cleared.increment_price
        lowered = mw < -_MIN_PRICE_SETTING_MW
        if lowered.any():
            cleared.decrement_price = float(price[lowered].min())
            if self._pays_uniformly:
                price[mw < 0] = cleared.decrement_price
        return price

    def _cut_off(
        self,
        cleared: NetworkPeriod,
        dispatch: Dispatch,
        *,
        output_mw: Floats,
        sheddable_mw: Floats,
        spillable_mw: Floats,
    ) -> list[Acceptance]:
        """Share the dispatch's shedding and spilling among units, and return it as acceptances.

        The operator cannot cut off an aggregator, so an overload that only that would cure is
        left, and recorded. `output_mw` is each trader's output after re-dispatch.
        """
        traders = np.arange(len(self._node))
        is_unit = traders >= self._firm_count
        shed_mw = share_among_traders(dispatch.shed_mw, self._node, sheddable_mw * is_unit)
        spilt_mw = share_among_traders(dispatch.spilt_mw, self._node, spillable_mw * is_unit)
        cleared.shed_mw += float(shed_mw.sum())
        cleared.spilt_mw += float(spilt_mw.sum())

        not_cut_mw = dispatch.shed_mw - dispatch.spilt_mw - self._by_node(shed_mw - spilt_mw)
        if abs(not_cut_mw).max() > OVERLOAD_MW:
            final_mw = _with_residual_spread(output_mw + shed_mw - spilt_mw)
            cleared.flow_mw = self._network.factors @ self._by_node(final_mw)
            excess_mw = abs(cleared.flow_mw) - self._network.limit_mw
            cleared.overload_mw = float(excess_mw.max(initial=0))

        whole = np.full(len(traders), _WHOLE_UNIT)
        shedding = _acceptances(traders, whole, shed_mw, self._cap - cleared.basis)
        return shedding + _acceptances(traders, whole, -spilt_mw, PRICE_FLOOR - cleared.basis)


def _flat_moves(max_mw: Floats, *, price: Floats, cost: Floats) -> _Moves:
    """Moves whose price and cost do not change with their volume."""
    no_slope = np.zeros(len(max_mw))
    return _Moves(max_mw, price=CostCurves(price, no_slope), cost=CostCurves(cost, no_slope))


def _consistent_moves(
    curves: CostCurves, latest_price: Floats, up_mw: Floats, down_mw: Floats
) -> tuple[_Moves, _Moves]:
    """Increments and decrements along `curves`, which start from each trader's present output.

    For ranking, an increment costs at least the latest traded price, and a decrement saves at
    most that price. Otherwise the operator would swap one unit for another just to save money.
    So units move only to relieve a line, or to use one that has come free since the auction.
    """
    price, slope = curves
    up = _Moves(up_mw, price=curves, cost=CostCurves(np.maximum(price, latest_price), slope))
    down = _Moves(
        down_mw,
        price=CostCurves(price, -slope),
        cost=CostCurves(-np.minimum(price, latest_price), slope),
    )
    return up, down


def _separate_moves(
    day_ahead: CostCurves, curves: RedispatchCurves, up_mw: Floats, down_mw: Floats
) -> tuple[_Moves, _Moves]:
    """The `thesis` mode's moves, in which a decrement costs the day-ahead offer less the bid."""
    offers, bids = curves
    up_cost = CostCurves(np.maximum(offers.intercept, 0), offers.slope)
    down_cost = CostCurves(
        intercept=np.maximum(day_ahead.intercept - bids.intercept, 0),
        slope=np.maximum(day_ahead.slope - bids.slope, 0),
    )
    return _Moves(up_mw, price=offers, cost=up_cost), _Moves(down_mw, price=bids, cost=down_cost)


def _with_residual_spread(mw: Floats) -> Floats:
    """Outputs made to sum to zero: a shortfall comes off demand, and a surplus off generation."""
    residual_mw = float(mw.sum())
    weight = np.maximum(mw if residual_mw > 0 else -mw, 0)
    return mw - residual_mw * weight / max(float(weight.sum()), NEGLIGIBLE_MW)


def _cancel_reversed_acceptances(
    acceptances: list[Acceptance], resources: _Resources, moved_mw: Floats
) -> tuple[list[Acceptance], Floats]:
    """Net each resource's move against its energy acceptances the other way, the dearest first.

    Otherwise a trader would be paid once to cause an overload and again to cure it. `moved_mw` is
    by resource, and positive upwards. `acceptances` are in the order in which they were taken,
    which is the cheapest first. Returns the acceptances that remain, and the moves that remain.
    """
    moved_mw = moved_mw.copy()
    index_of_pair = resources.pair_indices()
    remaining = []
    for acceptance in reversed(acceptances):
        trader, pair, accepted_mw, _ = acceptance
        # A unit moves as a whole, and its resource has its trader's number.
        resource = index_of_pair.get((trader, pair), trader)
        lowered_mw = -moved_mw.item(resource)
        # The cancelled volume has the acceptance's sign, and is no larger than it.
        if accepted_mw > 0:  # A move downwards cancels an offer.
            cancelled_mw = min(max(lowered_mw, 0.0), accepted_mw)
        else:  # A move upwards cancels a bid.
            cancelled_mw = min(max(lowered_mw, accepted_mw), 0.0)
        moved_mw[resource] += cancelled_mw
        if abs(accepted_mw - cancelled_mw) > NEGLIGIBLE_MW:
            remaining.append(acceptance._replace(mw=accepted_mw - cancelled_mw))
    return remaining[::-1], moved_mw


def _acceptances(trader: Ints, pair: Ints, mw: Floats, price: Floats) -> list[Acceptance]:
    """An acceptance for each entry whose volume is not negligible."""
    return [
        Acceptance(trader.item(entry), pair.item(entry), mw.item(entry), price.item(entry))
        for entry in np.flatnonzero(abs(mw) > NEGLIGIBLE_MW).tolist()
    ]


def _cost_gbp(acceptances: list[Acceptance], basis: Floats) -> float:
    """What acceptances cost the operator, at the nodes' own prices."""
    gbp_per_h = sum(mw * (price + basis.item(trader)) for trader, _, mw, price in acceptances)
    return PERIOD_HOURS * gbp_per_h
