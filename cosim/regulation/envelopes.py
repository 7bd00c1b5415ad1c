"""Operating envelopes: limits on each connection's dispatch, published before gate closure."""

import numpy as np

from ..arrays import Floats, Ints, sum_by
from ..messages import Application, Baseline, CompositeLoads, Envelope
from .allocation import Allocator
from .curtail import cut
from .network import Network
from .policies import Policy, Record, Ruling, Situation

# Charging that cannot wait comes first, then schedules, then room for balancing, which is
# seldom called on.
_WORTH = np.array([10000.0, 50.0, 1.0])
# For a fair share, each quarter of what a connection wants is worth a third of the one before.
_QUARTERS = 3.0 ** -np.arange(4)
_ROUNDING_KW = 1e-6


class Envelopes(Policy):
    def start(self, network: Network) -> None:
        self._allocator = Allocator(network)
        self._fair = network.settings.allocation == "fair_share"
        self._published: dict[int, tuple[Envelope, bool]] = {}
        names = tuple(point.name for point in network.plan.points)
        self._size = len(names)
        self.records = {
            "import_limit_kw": Record(names, "kW"),
            "export_limit_kw": Record(names, "kW"),
            "envelopes": Record(("constrained", "cut_at_delivery"), "bool"),
        }

    def decide(self, situation: Situation) -> Ruling:
        """Publish a later period's envelope, and check this period's dispatch against the limits.

        Dispatch outside the envelope, as by a vehicle that came home after it was published,
        is the first to be cut if the latest forecast shows a limit broken.
        """
        application, later = situation.forecast.request.application, situation.forecast.later
        assert application is not None
        assert later is not None
        new = self._published[later.loads.period] = self._publish(
            application, later, situation.connection
        )
        if situation.period not in self._published:  # The run's first periods have none.
            return Ruling(cut(situation), envelope=new[0])
        envelope, constrained = self._published.pop(situation.period)
        wanted_kw = -sum_by(situation.connection, situation.requested_kw, self._size)
        within_kw = np.clip(wanted_kw, -envelope.export_kw, envelope.import_kw)
        share = cut(situation, _ratio(within_kw, wanted_kw)[situation.connection])
        figures = {
            "import_limit_kw": envelope.import_kw,
            "export_limit_kw": envelope.export_kw,
            "envelopes": np.array([constrained, np.any(share < 1)], np.float64),
        }
        return Ruling(share, envelope=new[0], figures=figures)

    def _publish(
        self, application: Application, baseline: Baseline, connection: Ints
    ) -> tuple[Envelope, bool]:
        """The envelope, and whether it holds less than was applied for."""
        plan_kw, urgent_kw, offer_kw, bid_kw = application
        applied = np.where(np.isnan(plan_kw), np.nan, 0)
        up_kw = np.array([urgent_kw, plan_kw, plan_kw + bid_kw]) + applied - baseline.device_kw
        down_kw = baseline.device_kw - np.array([baseline.device_kw, plan_kw, plan_kw - offer_kw])
        # [tier, import or export, device], each tier being what it adds to those before it.
        by_device_kw = np.diff(np.fmax(np.stack([up_kw, down_kw], axis=1), 0), axis=0, prepend=0)
        by_device_kw *= by_device_kw > _ROUNDING_KW
        wanted_kw = np.array(
            [[sum_by(connection, kw, self._size) for kw in tier] for tier in by_device_kw]
        )
        granted_kw = allocate(self._allocator, baseline.loads, wanted_kw, _WORTH, self._fair)
        above_kw, below_kw = (by_device_kw * _ratio(granted_kw, wanted_kw)[..., connection]).sum(
            axis=0
        )
        import_kw, export_kw = granted_kw.sum(axis=0)
        centre_kw = baseline.device_kw + applied
        envelope = Envelope(
            baseline.loads.period, import_kw, export_kw, centre_kw - below_kw, centre_kw + above_kw
        )
        return envelope, bool((granted_kw < wanted_kw - _ROUNDING_KW).any())


def allocate(
    allocator: Allocator, baseline: CompositeLoads, wanted_kw: Floats, worth: Floats, fair: bool
) -> Floats:
    """The first tier is always shared fairly, so that no vehicle is left with nothing."""
    parts = np.where((np.arange(len(worth)) == 0) | fair, len(_QUARTERS), 1)
    parts_kw = (wanted_kw / parts[:, None, None]).repeat(parts, axis=0)
    their_worth = np.concatenate(
        [each * _QUARTERS[:n] for each, n in zip(worth, parts, strict=True)]
    )
    granted_kw = allocator.allocate(baseline, parts_kw, their_worth)
    total_kw: Floats = np.add.reduceat(granted_kw, parts.cumsum() - parts)
    return total_kw


def _ratio(part: Floats, whole: Floats) -> Floats:
    ratio: Floats = np.divide(part, whole, out=np.ones_like(whole), where=whole != 0)
    return ratio
