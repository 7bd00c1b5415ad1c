"""Buying flexibility where the feeder needs it, at least cost and at a price for each location."""

import numpy as np

from ..arrays import Floats, Ints, sum_by
from ..clock import PERIOD_HOURS
from .curtail import SLACK_PCT, SLACK_PU, Bounds
from .forecast import Forecast
from .network import Flow, Network
from .policies import Policy, Record, Ruling, Situation
from .programme import Programme
from .sensitivity import Sensitivity

_PASSES = 5
_ROUNDING_KW = 1e-4
# A purchase that changes by less than this share from one pass to the next has settled.
_SETTLED = 0.02


class LocalMarket(Policy):
    """It refuses nothing, and clears just before delivery, when acceptances are known.

    A limit that is broken even without dispatch is bought off like any other.
    """

    def start(self, network: Network) -> None:
        self._network, self._programme = network, Programme()
        self._linear = linear = Sensitivity(network)
        self._unit = linear.for_both(linear.unit)
        is_voltage = np.arange(len(linear.unit)) < linear.voltages
        # Aiming a little inside each limit lets the passes end on the right side of it.
        self._inside = linear.for_both(np.where(is_voltage, SLACK_PU, SLACK_PCT))
        names = tuple(point.name for point in network.plan.points)
        self._size = len(names)
        self.records = {
            "local_price": Record(names, "GBP/MWh"),
            "local_flexibility_kw": Record(names, "kW"),
        }

    def decide(self, situation: Situation) -> Ruling:
        forecast, flow = situation.forecast, situation.flow()
        best = Ruling(figures={"local_price": np.full(self._size, np.nan)})
        if Bounds(self._network).hold(flow):
            return best
        baseline = situation.flow(0.0)
        bounds = Bounds(self._network, baseline, mend=True)
        device, sign, most_kw, asked = self._offers(forecast)
        least_harm, solved_kw = _harm(bounds, flow), np.zeros(len(forecast.requested_kw))
        if flow is None:  # There is nothing to price, so start from the loads without dispatch.
            flow, solved_kw = baseline, situation.requested_kw
        if flow is None or not device.size or not least_harm:
            return best

        connection, cap = situation.connection[device], self._network.settings.price_cap_gbp_per_mwh
        self._programme.begin(asked, most_kw, connection, sign, penalty=cap)
        for _ in range(_PASSES):
            at_kw = sum_by(situation.connection, solved_kw, self._size)
            bought_kw = self._clear(self._linear.room(flow, bounds), at_kw)
            change_kw = sum_by(device, sign * bought_kw, len(solved_kw))
            settled = np.abs(change_kw - solved_kw).sum() <= _SETTLED * bought_kw.sum()
            solved_kw = change_kw
            flow = self._network.flow(forecast.loads(forecast.requested_kw + change_kw))
            # A regulator may undo what is bought, so a purchase must prove itself in a power flow.
            if (harm := _harm(bounds, flow)) <= least_harm and bought_kw.any():
                least_harm, best = harm, self._purchase(situation, change_kw, cap)
            if flow is None or (settled and not harm):
                break
        return best

    def _purchase(self, situation: Situation, change_kw: Floats, cap: float) -> Ruling:
        """A location's price is what a kW less import there saves at the limits that bind."""
        forecast, rows = situation.forecast, self._programme.added
        price = (self._programme.shadow_prices() / self._unit[rows]) @ self._linear.rows(rows)
        price = np.clip(price, -cap, cap)
        moved, moved_kw = np.abs(change_kw) > _ROUNDING_KW, forecast.requested_kw + change_kw
        return Ruling(
            set_point_kw=np.where(moved, moved_kw, forecast.request.set_point_kw),
            payment_gbp=-change_kw * price[situation.connection] * (PERIOD_HOURS / 1000),
            figures={
                "local_price": price,
                "local_flexibility_kw": -sum_by(situation.connection, change_kw, self._size),
            },
        )

    def _offers(self, forecast: Forecast) -> tuple[Ints, Floats, Floats, Floats]:
        """Each offer's device, its sign (positive for more import), its volume and its price."""
        offers, settings = forecast.request.local_offers, self._network.settings
        assert offers is not None
        kw = forecast.requested_kw
        most_kw = np.array([kw - forecast.least_kw, forecast.most_kw - kw])
        if forecast.request.most_local_kw is not None:
            most_kw = np.minimum(most_kw, forecast.request.most_local_kw)
        if settings.primacy == "national":
            # Delivery is settled by firm, so any of a firm's devices could undo its acceptance.
            owner = forecast.devices.owner
            firms = int(owner.max(initial=0)) + 1
            accepted_kw = sum_by(owner, np.nan_to_num(offers.balancing_kw), firms)[owner]
            most_kw *= [accepted_kw > -_ROUNDING_KW, accepted_kw < _ROUNDING_KW]
        price = np.array([offers.less_import_price, offers.more_import_price])
        usable = (most_kw > _ROUNDING_KW) & (price <= settings.price_cap_gbp_per_mwh)
        more, device = np.nonzero(usable)
        return device, 2.0 * more - 1, most_kw[usable], price[usable]

    def _clear(self, room: Floats, at_kw: Floats) -> Floats:
        """The cheapest purchase, given the room that is left after a change of `at_kw`."""
        linear = self._linear
        taken = linear.per_kw @ at_kw.astype(np.float32)
        room_kw = (room - self._inside + np.concatenate([taken, -taken])) / self._unit
        # Limits that a purchase newly breaks are found by the next pass's power flow.
        broken = np.flatnonzero((room < self._inside) | (room_kw < 0))
        rows = linear.rows(broken) / self._unit[broken, None]
        return self._programme.solve(broken, rows, lambda numbers: room_kw[numbers])


def _harm(bounds: Bounds, flow: Flow | None) -> float:
    excess = bounds.excess(flow)
    return np.inf if excess is None else float(np.maximum(excess, 0).sum())
