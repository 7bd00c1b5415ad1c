"""Ramp and energy limits, which tie each period to the one before it in every market."""

import numpy as np

from ...core.arrays import Floats
from ...core.clock import PERIOD_HOURS
from ..delivery import Delivery
from .traders import Traders


class Limits:
    """Narrows a period's bounds by what the traders plan, or did, before it.

    A trade can leave a later period's position out of reach. The trader then has to trade that
    period back, and whatever it has sold, it delivers only what is within its limits.
    """

    def __init__(self, traders: Traders, deliveries: dict[int, Delivery]) -> None:
        self._deliveries = deliveries
        self.ramp_mw = traders.column("ramp_mw_per_minute", np.inf) * 60 * PERIOD_HOURS
        self._ramps = bool(np.isfinite(self.ramp_mw).any())
        stores = [traders.units[trader - traders.firms] for trader in traders.discharging]
        self._stores = [
            (out, into, unit.energy_mwh, unit.round_trip_efficiency)
            for out, into, unit in zip(traders.discharging, traders.charging, stores, strict=True)
        ]
        # Losses are counted on the way in, so what is stored is what can be delivered.
        self.stored_mwh = [unit.energy_mwh / 2 for unit in stores]
        self._next_delivery = 0
        self.rewind()

    def rewind(self) -> None:
        """Call before each pass through the periods, which must go forwards."""
        self._reached, self._projected_mwh = self._next_delivery, self.stored_mwh

    def narrow(
        self, period: int, bounds_mw: Floats, *, ramps: bool = True
    ) -> tuple[Floats, Floats]:
        low_mw, high_mw = bounds_mw[0], bounds_mw[1]
        before = self._deliveries.get(period - 1)
        if ramps and self._ramps and before is not None and before.traded:
            high_mw = np.minimum(high_mw, before.planned_mw + self.ramp_mw)
            # A trip is faster than any ramp.
            low_mw = np.minimum(np.maximum(low_mw, before.planned_mw - self.ramp_mw), high_mw)
        elif self._stores:
            low_mw, high_mw = low_mw.copy(), high_mw.copy()
        if self._stores:
            self._project(period)
            for (out, into, size_mwh, efficiency), mwh in zip(
                self._stores, self._projected_mwh, strict=True
            ):
                high_mw[out] = min(high_mw.item(out), mwh / PERIOD_HOURS)
                low_mw[into] = max(low_mw.item(into), (mwh - size_mwh) / efficiency / PERIOD_HOURS)
        return low_mw, high_mw

    def room_mw(self, period: int, side: float, limit_mw: Floats, output_mw: Floats) -> Floats:
        """How far each trader can move up or down and still ramp to its next notification."""
        after = self._deliveries.get(period + 1)
        if self._ramps and after is not None:
            if side > 0:
                limit_mw = np.minimum(limit_mw, after.planned_mw + self.ramp_mw)
            else:
                limit_mw = np.maximum(limit_mw, after.planned_mw - self.ramp_mw)
        return limit_mw - output_mw if side > 0 else output_mw - limit_mw

    def delivered(self, period: int) -> None:
        """Move the stores on by a period whose plan has become its output."""
        self.rewind()
        self._project(period + 1)
        self._next_delivery, self.stored_mwh = period + 1, self._projected_mwh

    def _project(self, period: int) -> None:
        projected_mwh = list(self._projected_mwh)
        for earlier in range(self._reached, period):
            if (delivery := self._deliveries.get(earlier)) is None:
                continue
            planned = delivery.planned_mw.item
            for n, (out, into, size_mwh, efficiency) in enumerate(self._stores):
                if mw := planned(out) + planned(into):
                    mwh = projected_mwh[n] - mw * PERIOD_HOURS * (1 if mw > 0 else efficiency)
                    projected_mwh[n] = min(max(mwh, 0.0), size_mwh)
        self._reached, self._projected_mwh = max(period, self._reached), projected_mwh
