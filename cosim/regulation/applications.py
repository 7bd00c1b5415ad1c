"""What aggregators apply for, by connection, and the envelope that answers them."""

import numpy as np

from ..core.arrays import Floats, sum_by
from ..core.messages import Envelope
from .forecast import Forecast

ROUNDING_KW = 1e-6


class Applications:
    """The tiers are charging that cannot wait, schedules, and room for balancing."""

    def __init__(self, forecast: Forecast) -> None:
        application, baseline = forecast.request.application, forecast.later
        assert application is not None
        assert baseline is not None
        self.baseline, self._connection = baseline.loads, forecast.devices.connection
        plan_kw, urgent_kw, offer_kw, bid_kw = application
        self._centre_kw = centre_kw = np.where(np.isnan(plan_kw), np.nan, baseline.device_kw)
        up_kw = np.array([urgent_kw, plan_kw, plan_kw + bid_kw]) - centre_kw
        down_kw = centre_kw - np.array([centre_kw, plan_kw, plan_kw - offer_kw])
        by_device_kw = np.diff(np.fmax(np.stack([up_kw, down_kw], axis=1), 0), axis=0, prepend=0)
        self._by_device_kw = by_device_kw * (by_device_kw > ROUNDING_KW)
        size = len(self.baseline.export_kw)
        self.wanted_kw: Floats = np.array(
            [[sum_by(self._connection, kw, size) for kw in tier] for tier in self._by_device_kw]
        )
        """[tier, import or export, connection], each tier being what it adds to those before."""

    def within(self, limit_kw: Floats) -> Floats:
        """As much of each tier in turn as fits limits that are [import or export, connection]."""
        granted_kw: Floats = np.diff(
            np.minimum(self.wanted_kw.cumsum(axis=0), limit_kw), axis=0, prepend=0
        )
        return granted_kw

    def envelope(self, granted_kw: Floats) -> Envelope:
        """A connection's devices share each of its tiers pro rata."""
        share = ratio(granted_kw, self.wanted_kw)[..., self._connection]
        above_kw, below_kw = (self._by_device_kw * share).sum(axis=0)
        import_kw, export_kw = granted_kw.sum(axis=0)
        lowest_kw, highest_kw = self._centre_kw - below_kw, self._centre_kw + above_kw
        return Envelope(self.baseline.period, import_kw, export_kw, lowest_kw, highest_kw)


def ratio(part: Floats, whole: Floats) -> Floats:
    share: Floats = np.divide(part, whole, out=np.ones_like(whole), where=whole != 0)
    return share
