"""The system operator's last step: moving output and demand until no line is overloaded."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.clock import PERIOD_HOURS
from ..delivery import Acceptance, Delivery
from ..settings import MarketSettings
from ..wholesale.auction import NEGLIGIBLE_MW, PRICE_FLOOR
from .agents.generators import DAY_AHEAD
from .dispatch import OVERLOAD_MW, Curves, Dispatcher, Offers
from .network import TransmissionNetwork
from .period import NetworkPeriod
from .trading import shared_out

_WHOLE_UNIT = -1  # in place of a pair's number
_SETS_A_PRICE_MW = 1e-3
_TICK = 1e-3


class Side(NamedTuple):
    """Increments or decrements, in volumes that are not negative. Prices are the node's own."""

    room_mw: Floats
    price: Curves
    cost: Curves  # what the operator minimises

    def plus(self, more: "Side") -> "Side":
        price, cost = (
            Curves(*map(np.concatenate, zip(own, other, strict=True)))
            for own, other in ((self.price, more.price), (self.cost, more.cost))
        )
        return Side(np.r_[self.room_mw, more.room_mw], price, cost)


class Redispatcher:
    """It moves *items*: each trader as a whole, and then each of the aggregators' pairs."""

    def __init__(
        self, network: TransmissionNetwork, node: Ints, firms: int, settings: MarketSettings
    ) -> None:
        design = settings.transmission
        self._network, self._node, self._firms = network, node, firms
        self._cap, self._least_mw = design.price_cap_gbp_per_mwh, settings.balancing_minimum_mw
        self._dispatcher = Dispatcher(network, self._cap)
        # Under nodal pricing this only mends forecast errors, and pays as all balancing does.
        self._uniform = (design.congestion, design.payment) == ("redispatch", "uniform")

    def relieve(
        self,
        delivery: Delivery,
        cleared: NetworkPeriod,
        output_mw: Floats,
        room_mw: tuple[Floats, Floats],
        own_offers: tuple[Curves, Curves] | None,
    ) -> None:
        """Change the period's acceptances, which have brought everyone to `output_mw`.

        `room_mw` is up and then down. `own_offers` are those of the `thesis` mode, likewise.
        """
        node, nodes = self._node, len(self._network.nodes)
        balanced_mw = _balanced(output_mw)
        fixed_mw = sum_by(node, balanced_mw, nodes)
        cleared.flow_mw = self._network.factors @ fixed_mw
        if not self._dispatcher.overloads(cleared.flow_mw):
            return
        trader, pair, up, down = self._items(delivery, cleared, output_mw, room_mw, own_offers)
        must_buy_mw = np.maximum(-balanced_mw - room_mw[0], 0)
        must_sell_mw = np.maximum(balanced_mw - room_mw[1], 0)
        none, falling = 0 * up.room_mw, Curves(-down.cost.intercept, down.cost.slope)
        offers = Offers(node[trader], up.cost, none, up.room_mw)
        found = self._dispatcher.solve(
            offers.plus(Offers(node[trader], falling, -down.room_mw, none)),
            fixed_mw,
            sum_by(node, must_buy_mw, nodes),
            sum_by(node, must_sell_mw, nodes),
        )
        mw = found.mw.reshape(2, -1).sum(axis=0)
        kept = _withdraw(delivery.acceptances, mw, len(node), delivery)
        price = np.where(mw > 0, up.price.marginal(mw), down.price.marginal(-mw))
        if (raised := mw > _SETS_A_PRICE_MW).any():
            cleared.increment_price = float(price[raised].max())
            price[(mw > 0) & self._uniform] = cleared.increment_price
        if (lowered := mw < -_SETS_A_PRICE_MW).any():
            cleared.decrement_price = float(price[lowered].min())
            price[(mw < 0) & self._uniform] = cleared.decrement_price
        cleared.redispatch_mw, cleared.flow_mw = float(mw[mw > 0].sum()), found.flow_mw
        actions = _actions(trader, pair, mw, price - cleared.basis[trader])
        if found.shed_mw.any() or found.spilt_mw.any():
            # The operator cannot cut off an aggregator, so what only that would cure is left.
            must_buy_mw[: self._firms] = must_sell_mw[: self._firms] = 0
            shed_mw = shared_out(found.shed_mw, node, must_buy_mw)
            spilt_mw = shared_out(found.spilt_mw, node, must_sell_mw)
            everyone, whole = np.arange(len(node)), np.full(len(node), _WHOLE_UNIT)
            actions += _actions(everyone, whole, shed_mw, self._cap - cleared.basis)
            actions += _actions(everyone, whole, -spilt_mw, PRICE_FLOOR - cleared.basis)
            cleared.shed_mw += float(shed_mw.sum())
            cleared.spilt_mw += float(spilt_mw.sum())
            left_mw = found.shed_mw - found.spilt_mw - sum_by(node, shed_mw - spilt_mw, nodes)
            if abs(left_mw).max() > OVERLOAD_MW:
                moved_mw = sum_by(trader, found.mw.reshape(2, -1).sum(axis=0), len(node))
                final_mw = _balanced(balanced_mw + moved_mw + shed_mw - spilt_mw)
                cleared.flow_mw = self._network.factors @ sum_by(node, final_mw, nodes)
                over_mw = abs(cleared.flow_mw) - self._network.limit_mw
                cleared.overload_mw = float(over_mw.max(initial=0))
        before_gbp = _cost_gbp(delivery.acceptances, cleared.basis)
        delivery.replace_acceptances(kept, actions)
        cleared.redispatch_cost_gbp = _cost_gbp(delivery.acceptances, cleared.basis) - before_gbp

    def _items(
        self,
        delivery: Delivery,
        cleared: NetworkPeriod,
        output_mw: Floats,
        room_mw: tuple[Floats, Floats],
        own_offers: tuple[Curves, Curves] | None,
    ) -> tuple[Ints, Ints, Side, Side]:
        """Each item's trader and pair, and its two sides."""
        day_ahead = cleared.offered[DAY_AHEAD].curves
        going = np.nan_to_num(delivery.latest_price) + cleared.basis
        if own_offers:
            offer, bid = own_offers
            lost = Curves(*np.maximum(np.subtract(day_ahead, bid), 0))
            up = Side(room_mw[0], offer, Curves(np.maximum(offer.intercept, 0), offer.slope))
            down = Side(room_mw[1], bid, lost)
        else:
            # Ranked no better than the going price, so only a line, full or freed, moves anyone.
            price, slope = day_ahead.marginal(output_mw), day_ahead.slope
            up = Side(room_mw[0], Curves(price, slope), Curves(np.maximum(price, going), slope))
            down = Side(room_mw[1], Curves(price, -slope), Curves(-np.minimum(price, going), slope))
        trader, pair = np.arange(len(output_mw)), np.full(len(output_mw), _WHOLE_UNIT)
        if not (self._firms and (pairs := delivery.offers)):
            return trader, pair, up, down
        accepted_mw: Floats = np.zeros(pairs.offer_mw.shape)
        for who, kind, mw, _ in delivery.acceptances:
            if who < self._firms:
                accepted_mw[who, kind] += mw
        firm, kind_of = (each.ravel() for each in np.indices(accepted_mw.shape))
        # A firm that is already moving one way can only go further, or back to its notification.
        moving, accepted_mw = np.sign(accepted_mw.sum(axis=1))[firm], accepted_mw.ravel()
        prices = {1: pairs.offer_price.ravel(), -1: pairs.bid_price.ravel()}
        sides, flat = [], np.zeros(len(firm))
        for side, offered_mw in (1, pairs.offer_mw.ravel()), (-1, pairs.bid_mw.ravel()):
            back, eligible_mw = moving == -side, offered_mw * (offered_mw >= self._least_mw)
            pair_mw = np.maximum(np.where(back, 0, eligible_mw) - side * accepted_mw, 0)
            price = np.where(back, prices[-side], prices[side]) + cleared.basis[firm]
            cost = np.maximum(side * price, side * going[firm]) + _TICK
            if own_offers and side < 0:
                cost += going[firm]  # That mode counts a decrement by the margin that it costs.
            sides.append(Side(pair_mw, Curves(price, flat), Curves(cost, flat)))
        return np.r_[trader, firm], np.r_[pair, kind_of], up.plus(sides[0]), down.plus(sides[1])


def _balanced(mw: Floats) -> Floats:
    """What balancing left over falls evenly on demand if short, and on generation if long."""
    left_mw = float(mw.sum())
    weight = np.maximum(mw if left_mw > 0 else -mw, 0)
    return mw - left_mw * weight / max(float(weight.sum()), NEGLIGIBLE_MW)


def _withdraw(
    acceptances: list[Acceptance], mw: Floats, traders: int, delivery: Delivery
) -> list[Acceptance]:
    """Cancel what re-dispatch would only undo, the dearest first, and take that off `mw`.

    Otherwise a trader would be paid once to cause an overload and again to cure it.
    """
    firms, kinds = delivery.offers.offer_mw.shape if delivery.offers else (0, 0)
    kept = []
    for each in reversed(acceptances):
        item = traders + each.trader * kinds + each.pair if each.trader < firms else each.trader
        undone_mw = min(max(-mw.item(item), min(each.mw, 0.0)), max(each.mw, 0.0))
        mw[item] += undone_mw
        if abs(each.mw - undone_mw) > NEGLIGIBLE_MW:
            kept.append(each._replace(mw=each.mw - undone_mw))
    return kept[::-1]


def _actions(trader: Ints, pair: Ints, mw: Floats, price: Floats) -> list[Acceptance]:
    taken = abs(mw) > NEGLIGIBLE_MW
    columns = (each[taken].tolist() for each in (trader, pair, mw, price))
    return [Acceptance(*each) for each in zip(*columns, strict=True)]


def _cost_gbp(acceptances: list[Acceptance], basis: Floats) -> float:
    return PERIOD_HOURS * sum(mw * (price + basis.item(who)) for who, _, mw, price in acceptances)
