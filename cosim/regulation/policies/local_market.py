"""The `local_market` policy: buying flexibility at least cost, at a price for each location.

Aggregators offer to move devices from their requested power. If the forecast breaks a *bound*,
which is a voltage or loading limit less the operator's safety margin, a linear programme chooses
the cheapest offers and a power flow tests them. Each such attempt is a *pass*.
"""

import numpy as np

from ...core.arrays import Floats, sum_by
from ..bounds import Bounds
from ..linear.relief import Moves, Relief, TriedChange
from ..linear.sensitivity import Sensitivity
from ..network import Flow
from .interface import Decision, FeederSetup, Policy
from .situation import Situation

_ROUNDING_KW = 1e-4
# The sign of each direction's change in import: first less import, then more.
_IMPORT_SIGNS = np.array([-1.0, 1.0])
_NO_PURCHASE = Decision(table_rows={"local_price": np.nan, "local_flexibility_kw": 0.0})


class LocalMarket(Policy):
    """Refuses nothing, and buys the cheapest changes that bring the feeder within its limits.

    The market clears just before delivery, when national balancing acceptances are known. A limit
    that is broken even without dispatch is relieved like any other.
    """

    runs_local_market = True

    def prepare_for_feeder(self, feeder: FeederSetup) -> None:
        """Make the linear model of the feeder, and add the tables of prices and volumes."""
        self._settings = feeder.network.settings
        self._relief = Relief(Sensitivity(feeder.network))
        feeder.add_table("local_price", feeder.connections, "GBP/MWh")
        feeder.add_table("local_flexibility_kw", feeder.connections, "kW")

    def decide(self, situation: Situation) -> Decision:
        """Clear the market a few times over, and keep the purchase whose power flow is best."""
        network = situation.network
        if Bounds(network).are_met_by(situation.flow()):
            return _NO_PURCHASE
        bounds = Bounds(network, situation.flow(share=0.0), restore_broken=True)
        offers = self._usable_offers(situation)
        # Solved again, so that the model's taps stand where the dispatch would take them.
        flow = situation.flow()
        min_excess = _total_excess(bounds, flow)
        start_change_kw = np.zeros(len(situation.requested_kw))
        if flow is None:  # There is nothing to price, so start from the loads without dispatch.
            flow = situation.flow(share=0.0)
            start_change_kw = situation.requested_kw  # This much more import undoes the dispatch.
        if flow is None or not offers.device.size or not min_excess:
            return _NO_PURCHASE

        # Taps are held, in these trials and in the period itself. Left free, a regulator would
        # answer the relief by tapping back, and so undo it.
        passes = self._relief.passes(
            situation.forecast,
            bounds,
            offers,
            penalty=self._settings.price_cap_gbp_per_mwh,
            start=TriedChange(start_change_kw, flow),
            solve=network.held_flow,
        )
        best = _NO_PURCHASE
        for tried in passes:
            excess = _total_excess(bounds, tried.flow)
            if excess <= min_excess and tried.change_kw.any():
                min_excess = excess
                best = self._decision_to_buy(situation, tried.change_kw, hold_controls_at=flow)
        return best

    def _decision_to_buy(
        self, situation: Situation, change_kw: Floats, hold_controls_at: Flow
    ) -> Decision:
        """Buy this change in each device's import, at the prices of the latest pass.

        A connection's price is what a kW less import there saves at the limits that bind.
        """
        price_cap = self._settings.price_cap_gbp_per_mwh
        price = np.clip(self._relief.prices(), -price_cap, price_cap)
        less_import_kw = -sum_by(situation.connection, change_kw, len(price))
        return Decision(
            purchase_kw=-change_kw,
            price_gbp_per_mwh=price,
            hold_controls_at=hold_controls_at,
            table_rows={"local_price": price, "local_flexibility_kw": less_import_kw},
        )

    def _usable_offers(self, situation: Situation) -> Moves:
        """The offers that are under the price cap, and that may be bought.

        Under `national` primacy, none may undo a balancing action that its aggregator has sold.
        """
        offers = situation.offers
        # Both arrays are [direction, device].
        max_kw = np.array([offers.less_import_kw, offers.more_import_kw])
        price = np.array([offers.less_import_gbp_per_mwh, offers.more_import_gbp_per_mwh])
        usable = (max_kw > _ROUNDING_KW) & (price <= self._settings.price_cap_gbp_per_mwh)
        if self._settings.primacy == "national":
            accepted_kw = _accepted_from_owner_kw(situation)
            may_import_less = accepted_kw > -_ROUNDING_KW
            may_import_more = accepted_kw < _ROUNDING_KW
            usable &= [may_import_less, may_import_more]
        direction, device = np.nonzero(usable)
        return Moves(
            device=device, sign=_IMPORT_SIGNS[direction], max_kw=max_kw[usable], cost=price[usable]
        )


def _accepted_from_owner_kw(situation: Situation) -> Floats:
    """For each device, the national balancing accepted from its firm. Positive is less import.

    Delivery is settled by firm, so any of a firm's devices could undo the firm's acceptance.
    """
    offers = situation.forecast.request.local_offers
    assert offers is not None
    owner = situation.forecast.devices.owner
    owner_count = int(owner.max(initial=0)) + 1
    by_owner_kw = sum_by(owner, np.nan_to_num(offers.balancing_kw), owner_count)
    return by_owner_kw[owner]


def _total_excess(bounds: Bounds, flow: Flow | None) -> float:
    """Add up how far the flow is beyond each bound. A flow that failed is infinitely far."""
    excess = bounds.excess(flow)
    return np.inf if excess is None else float(np.maximum(excess, 0).sum())
