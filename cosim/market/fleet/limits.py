"""Ramp and energy limits, which tie each period to the one before it in every market."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.clock import PERIOD_HOURS
from ..delivery import Delivery
from .availability import HIGH, LOW
from .traders import Traders

_MINUTES_AN_HOUR = 60


class _Store(NamedTuple):
    """A storage unit and its two traders."""

    discharging: int
    charging: int
    size_mwh: float
    round_trip_efficiency: float


class Limits:
    """Narrows what traders can do in a period by what they plan, or did, in earlier periods.

    A trade can leave a later period's position out of reach. The trader then has to trade that
    period back. Whatever it has sold, it delivers only what is within its limits. Power is
    positive for generation, and a *store* is a storage unit, which starts half full.

    For speed, the stores' energy is projected forwards a period at a time as `narrow` is called
    for ever later periods. `rewind` starts the projection again from what is stored now.
    """

    def __init__(self, traders: Traders, deliveries: dict[int, Delivery]) -> None:
        self._deliveries = deliveries
        ramp_mw_per_minute = traders.column("ramp_mw_per_minute", for_firms=np.inf)
        self.ramp_mw = ramp_mw_per_minute * _MINUTES_AN_HOUR * PERIOD_HOURS  # in one period
        self._has_ramps = bool(np.isfinite(self.ramp_mw).any())
        self._stores: list[_Store] = []
        for discharging, charging in zip(traders.discharging, traders.charging, strict=True):
            unit = traders.unit_of(discharging)
            store = _Store(discharging, charging, unit.energy_mwh, unit.round_trip_efficiency)
            self._stores.append(store)
        # Losses are counted on the way in, so what is stored is what can be delivered.
        self.stored_mwh = [store.size_mwh / 2 for store in self._stores]
        self._next_delivery = 0
        self.rewind()

    def rewind(self) -> None:
        """Start a new pass through the periods. Within a pass, periods must go forwards."""
        self._projected_to = self._next_delivery
        self._projected_mwh = self.stored_mwh

    def narrow(
        self, period: int, bounds_mw: Floats, *, ramps: bool = True
    ) -> tuple[Floats, Floats]:
        """Each trader's lowest and highest MW, once ramps and stored energy narrow `bounds_mw`.

        `bounds_mw` is [LOW or HIGH, trader], and is not changed. Without `ramps`, only stored
        energy narrows it.
        """
        low_mw = bounds_mw[LOW]
        high_mw = bounds_mw[HIGH]
        before = self._deliveries.get(period - 1)
        if ramps and self._has_ramps and before is not None and before.traded:
            high_mw = np.minimum(high_mw, before.planned_mw + self.ramp_mw)
            # A trip is faster than any ramp.
            low_mw = np.minimum(np.maximum(low_mw, before.planned_mw - self.ramp_mw), high_mw)
        elif self._stores:
            low_mw = low_mw.copy()
            high_mw = high_mw.copy()
        if self._stores:
            self._project_stores(period)
            for store, stored_mwh in zip(self._stores, self._projected_mwh, strict=True):
                discharging, charging, size_mwh, efficiency = store
                high_mw[discharging] = min(high_mw.item(discharging), stored_mwh / PERIOD_HOURS)
                filling_mw = (stored_mwh - size_mwh) / efficiency / PERIOD_HOURS
                low_mw[charging] = max(low_mw.item(charging), filling_mw)
        return low_mw, high_mw

    def movable_mw(self, period: int, side: int, limit_mw: Floats, output_mw: Floats) -> Floats:
        """How far each trader can move towards `limit_mw` and still ramp to its next plan.

        `side` is 1 for a move upwards, and -1 for one downwards.
        """
        after = self._deliveries.get(period + 1)
        if self._has_ramps and after is not None:
            if side > 0:
                limit_mw = np.minimum(limit_mw, after.planned_mw + self.ramp_mw)
            else:
                limit_mw = np.maximum(limit_mw, after.planned_mw - self.ramp_mw)
        return limit_mw - output_mw if side > 0 else output_mw - limit_mw

    def advance_stores(self, period: int) -> None:
        """Move the stored energy on past a period whose plan has become its output."""
        self.rewind()
        self._project_stores(period + 1)
        self._next_delivery = period + 1
        self.stored_mwh = self._projected_mwh

    def _project_stores(self, period: int) -> None:
        """Carry the projection on to the start of `period`, as if each store follows its plan."""
        projected_mwh = list(self._projected_mwh)
        for earlier in range(self._projected_to, period):
            delivery = self._deliveries.get(earlier)
            if delivery is None:
                continue
            planned_mw_of = delivery.planned_mw.item
            for number, (discharging, charging, size_mwh, efficiency) in enumerate(self._stores):
                net_mw = planned_mw_of(discharging) + planned_mw_of(charging)
                if net_mw:
                    drawn_mwh = net_mw * PERIOD_HOURS * (1 if net_mw > 0 else efficiency)
                    left_mwh = projected_mwh[number] - drawn_mwh
                    projected_mwh[number] = min(max(left_mwh, 0.0), size_mwh)
        self._projected_to = max(period, self._projected_to)
        self._projected_mwh = projected_mwh
