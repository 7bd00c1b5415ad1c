"""Operating envelopes: limits on each connection's dispatch, published before gate closure."""

from functools import partial

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.messages import CompositeLoads, Envelope
from ..applications import ROUNDING_KW, Applications, ratio
from ..linear.allocation import Allocator
from ..linear.relief import Moves, Relief
from ..network import Flow, OperatorCircuit
from .curtail import Bounds, cut
from .interface import BundledPolicy, Record, Ruling, Situation

# Charging that cannot wait comes first, then schedules, then room for balancing, which is
# seldom called on.
_WORTH = np.array([10000.0, 50.0, 1.0])
_NEVER = 1e6  # the cost of leaving a limit broken, which no dispatch is worth
# For a fair share, each quarter of what a connection wants is worth a third of the one before.
_QUARTERS = 3.0 ** -np.arange(4)


class Envelopes(BundledPolicy):
    publishes_envelopes = True

    def start(self, network: OperatorCircuit) -> None:
        self._allocator = Allocator(network)
        self._relief = Relief(self._allocator.linear)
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
        applications = situation.applications
        new = self._published[applications.baseline.period] = self._publish(applications)
        if situation.period not in self._published:  # The run's first periods have none.
            return Ruling(cut(situation), envelope=new[0])
        envelope, constrained = self._published.pop(situation.period)
        wanted_kw = -sum_by(situation.connection, situation.requested_kw, self._size)
        within_kw = np.clip(wanted_kw, -envelope.export_kw, envelope.import_kw)
        firm_share = ratio(within_kw, wanted_kw)[situation.connection]
        share = cut(situation, partial(self._trim, situation, firm_share))
        figures = {
            "import_limit_kw": envelope.import_kw,
            "export_limit_kw": envelope.export_kw,
            "envelopes": np.array([constrained, np.any(share < 1)], np.float64),
        }
        return Ruling(share, envelope=new[0], figures=figures)

    def _trim(
        self, situation: Situation, firm_share: Floats, bounds: Bounds, full: Flow
    ) -> tuple[Floats, Flow | None]:
        """Take back the dispatch that is worth least, and only where it does harm."""
        forecast, requested_kw = situation.forecast, situation.requested_kw
        all_kw = np.abs(forecast.device_kw(0.0) - forecast.requested_kw)
        spare_kw = np.where(requested_kw < 0, forecast.requested_kw - forecast.min_kw, np.inf)
        unhurried_kw = np.minimum(all_kw, spare_kw)
        outside_kw = np.minimum((1 - firm_share) * np.abs(requested_kw), unhurried_kw)
        tiers_kw = np.array([all_kw - unhurried_kw, unhurried_kw - outside_kw, outside_kw])
        parts_kw, worth, _ = _in_parts(tiers_kw, _WORTH, self._fair)
        part, device = np.nonzero(parts_kw > ROUNDING_KW)
        if not device.size:
            return np.ones(len(all_kw)), full
        moves = Moves(device, np.sign(requested_kw[device]), parts_kw[part, device], worth[part])
        start, solve = (np.zeros(len(all_kw)), full), situation.network.flow
        *_, (change_kw, flow) = self._relief.passes(situation, bounds, moves, _NEVER, start, solve)
        return np.clip(ratio(requested_kw - change_kw, requested_kw), 0, 1), flow

    def _publish(self, applications: Applications) -> tuple[Envelope, bool]:
        """The envelope, and whether it holds less than was applied for."""
        wanted_kw = applications.wanted_kw
        granted_kw = allocate(self._allocator, applications.baseline, wanted_kw, _WORTH, self._fair)
        return applications.envelope(granted_kw), bool((granted_kw < wanted_kw - ROUNDING_KW).any())


def allocate(
    allocator: Allocator, baseline: CompositeLoads, wanted_kw: Floats, worth: Floats, fair: bool
) -> Floats:
    """All but the last tier are schedules, which are expected to be used."""
    parts_kw, their_worth, firsts = _in_parts(wanted_kw, worth, fair)
    scheduled_kw = wanted_kw[:-1].sum(axis=0)
    granted_kw = allocator.allocate(baseline, parts_kw, their_worth, scheduled_kw)
    total_kw: Floats = np.add.reduceat(granted_kw, firsts)
    return total_kw


def _in_parts(tiers_kw: Floats, worth: Floats, fair: bool) -> tuple[Floats, Floats, Ints]:
    """Tiers split into parts of falling worth, and the number of each tier's first part.

    The first tier is always shared fairly, so that no vehicle is left with nothing.
    """
    parts = np.where((np.arange(len(worth)) == 0) | fair, len(_QUARTERS), 1)
    their_worth = [each * _QUARTERS[:n] for each, n in zip(worth, parts, strict=True)]
    parts_kw = (tiers_kw.T / parts).T.repeat(parts, axis=0)
    return parts_kw, np.concatenate(their_worth), parts.cumsum() - parts
