"""Buying flexibility where the feeder needs it, at least cost and at a price for each location."""

import numpy as np

from ...core.arrays import Floats, sum_by
from ...core.clock import PERIOD_HOURS
from ...core.messages import Purchase, SetPoints
from ..forecast import Forecast
from ..linear.relief import Moves, Relief
from ..linear.sensitivity import Sensitivity
from ..network import Flow, OperatorCircuit
from .curtail import Bounds
from .interface import BundledPolicy, Record, Ruling, Situation

_ROUNDING_KW = 1e-4


class LocalMarket(BundledPolicy):
    """It refuses nothing, and clears just before delivery, when acceptances are known.

    A limit that is broken even without dispatch is bought off like any other.
    """

    buys_flexibility = True

    def start(self, network: OperatorCircuit) -> None:
        self._network, self._relief = network, Relief(Sensitivity(network))
        names = tuple(point.name for point in network.plan.points)
        self._size = len(names)
        self.records = {
            "local_price": Record(names, "GBP/MWh"),
            "local_flexibility_kw": Record(names, "kW"),
        }

    def decide(self, situation: Situation) -> Ruling:
        network, forecast = self._network, situation.forecast
        best = Ruling(figures={"local_price": np.full(self._size, np.nan)})
        if Bounds(network).hold(situation.flow()):
            return best
        baseline = situation.flow(0.0)
        bounds, offers = Bounds(network, baseline, mend=True), self._offers(forecast)
        flow, solved_kw = situation.flow(), np.zeros(len(forecast.requested_kw))
        least_harm = _harm(bounds, flow)
        if flow is None:  # There is nothing to price, so start from the loads without dispatch.
            flow, solved_kw = situation.flow(0.0), situation.requested_kw
        if flow is None or not offers.device.size or not least_harm:
            return best

        # Left free, a regulator would answer the relief by tapping back, and so undo it.
        taps, states = flow.solution.taps, flow.solution.capacitor_states
        held = SetPoints(situation.period, taps, states, np.zeros(self._size))
        cap = network.settings.price_cap_gbp_per_mwh
        for change_kw, after in self._relief.passes(
            situation, bounds, offers, cap, (solved_kw, flow), network.held_flow
        ):
            if (harm := _harm(bounds, after)) <= least_harm and change_kw.any():
                least_harm, best = harm, self._purchase(situation, change_kw, held)
        return best

    def _purchase(self, situation: Situation, change_kw: Floats, held: SetPoints) -> Ruling:
        """A location's price is what a kW less import there saves at the limits that bind."""
        forecast, cap = situation.forecast, self._network.settings.price_cap_gbp_per_mwh
        price = np.clip(self._relief.prices(), -cap, cap)
        moved, moved_kw = np.abs(change_kw) > _ROUNDING_KW, forecast.requested_kw + change_kw
        gbp = -change_kw * price[situation.connection] * (PERIOD_HOURS / 1000)
        return Ruling(
            set_point_kw=np.where(moved, moved_kw, forecast.request.set_point_kw),
            purchase=Purchase(-change_kw, gbp),
            set_points=held,
            figures={
                "local_price": price,
                "local_flexibility_kw": -sum_by(situation.connection, change_kw, self._size),
            },
        )

    def _offers(self, forecast: Forecast) -> Moves:
        offers, settings = forecast.request.local_offers, self._network.settings
        assert offers is not None
        kw = forecast.requested_kw
        max_kw = np.array([kw - forecast.min_kw, forecast.max_kw - kw])
        if forecast.request.max_local_kw is not None:
            max_kw = np.minimum(max_kw, forecast.request.max_local_kw)
        if settings.primacy == "national":
            # Delivery is settled by firm, so any of a firm's devices could undo its acceptance.
            owner = forecast.devices.owner
            firms = int(owner.max(initial=0)) + 1
            accepted_kw = sum_by(owner, np.nan_to_num(offers.balancing_kw), firms)[owner]
            max_kw *= [accepted_kw > -_ROUNDING_KW, accepted_kw < _ROUNDING_KW]
        price = np.array([offers.less_import_price, offers.more_import_price])
        usable = (max_kw > _ROUNDING_KW) & (price <= settings.price_cap_gbp_per_mwh)
        more, device = np.nonzero(usable)
        return Moves(device, 2.0 * more - 1, max_kw[usable], price[usable])


def _harm(bounds: Bounds, flow: Flow | None) -> float:
    excess = bounds.excess(flow)
    return np.inf if excess is None else float(np.maximum(excess, 0).sum())
