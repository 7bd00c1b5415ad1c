"""The cheapest changes to devices' power that bring the coming period within bounds.

The *bounds* are the voltage and loading limits less the operator's safety margins, and *headroom*
is the distance to one of them. In each *pass*, a linear programme chooses the changes and a power
flow tests them. The next pass starts from the headroom that this flow showed.

Arrays by limit have every upper limit, and then every lower one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.messages import CompositeLoads
from ..bounds import SLACK_PCT, SLACK_PU, Bounds
from ..forecast import Forecast
from ..network import Flow
from .programme import LinearProgramme
from .sensitivity import Sensitivity, by_limit

_MAX_PASSES = 5
# A change that differs by less than this share from one pass to the next has settled.
_SETTLED_SHARE = 0.02


class Moves(NamedTuple):
    """Ways to move devices from their requested power. Each array has one entry for each move.

    A device may have several moves, such as at different costs.
    """

    device: Ints
    sign: Floats  # 1 for more import, and -1 for less
    max_kw: Floats
    cost: Floats  # of each kW


class TriedChange(NamedTuple):
    """A change to each device's requested power, and the power flow with it."""

    change_kw: Floats  # positive for more import
    flow: Flow | None  # None if it has no good solution


class Relief:
    """Relieves broken limits: it solves a linear programme, corrects it by a flow, and repeats."""

    def __init__(self, sensitivity: Sensitivity) -> None:
        self._sensitivity = sensitivity
        self._programme = LinearProgramme()
        is_voltage = np.arange(len(sensitivity.per_kw)) < sensitivity.voltage_count
        # Aiming a little inside each limit lets the passes end on the right side of it.
        self._target_headroom = by_limit(np.where(is_voltage, SLACK_PU, SLACK_PCT)) / 2

    def passes(
        self,
        forecast: Forecast,
        bounds: Bounds,
        moves: Moves,
        *,
        penalty: float,
        start: TriedChange,
        solve: Callable[[CompositeLoads], Flow | None],
    ) -> Iterator[TriedChange]:
        """Yield each pass's change, until one has settled within bounds or its flow fails.

        Args:
            forecast: The coming period's loads, and the devices' requested power.
            bounds: What the flow must keep within.
            moves: The changes to choose from.
            penalty: The cost of each kW by which a bound stays broken. The kW are those of the
                connection that affects the bound most.
            start: A change whose flow was solved, around which the first pass is linearised.
            solve: The power flow that checks each pass.
        """
        connection = forecast.devices.connection
        connection_count = self._sensitivity.per_kw.shape[1]
        self._programme.begin(
            cost=moves.cost,
            max_x=moves.max_kw,
            column=connection[moves.device],
            sign=moves.sign,
            penalty=penalty,
        )
        last = start
        for _ in range(_MAX_PASSES):
            assert last.flow is not None
            moved_kw = self._cheapest_moves(
                headroom=self._sensitivity.headroom(last.flow, bounds),
                last_change_kw=sum_by(connection, last.change_kw, connection_count),
            )
            change_kw = sum_by(moves.device, moves.sign * moved_kw, len(connection))
            flow = solve(forecast.loads(forecast.requested_import_kw + change_kw))
            tried = TriedChange(change_kw, flow)
            yield tried
            difference_kw = np.abs(change_kw - last.change_kw).sum()
            settled = difference_kw <= _SETTLED_SHARE * moved_kw.sum()
            if flow is None or (settled and bounds.are_met_by(flow)):
                return
            last = tried

    def prices(self) -> Floats:
        """What a kW less import at each connection would save, at the latest pass."""
        limits = self._programme.rows_in_model
        headroom_price = (
            self._programme.shadow_prices() / self._sensitivity.largest_effect_per_kw[limits]
        )
        return headroom_price @ self._sensitivity.headroom_used_per_kw(limits)

    def _cheapest_moves(self, *, headroom: Floats, last_change_kw: Floats) -> Floats:
        """Solve for the kW of each move, from the headroom that a flow showed at each limit.

        That flow already had `last_change_kw`, by connection. The programme chooses the whole
        change afresh, so the headroom that the last change used is first given back.
        """
        sensitivity = self._sensitivity
        rise = sensitivity.per_kw @ last_change_kw.astype(np.float32)
        used = np.concatenate([rise, -rise])  # of the upper limits, then of the lower ones
        headroom_kw = (headroom - self._target_headroom + used) / sensitivity.largest_effect_per_kw
        # Limits that a move newly breaks are found by the next pass's power flow.
        broken = np.flatnonzero((headroom < self._target_headroom) | (headroom_kw < 0))
        scale = sensitivity.largest_effect_per_kw[broken, np.newaxis]
        rows = sensitivity.headroom_used_per_kw(broken) / scale
        # `upper` is for every limit, since earlier passes' rows are still in the programme.
        return self._programme.solve(broken, rows, upper=headroom_kw)
