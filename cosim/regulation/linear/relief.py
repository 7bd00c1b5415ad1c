"""The cheapest changes to devices' power that bring the coming period within bounds."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.messages import CompositeLoads
from ..network import Flow
from ..policies.curtail import SLACK_PCT, SLACK_PU, Bounds
from ..policies.interface import Situation
from .programme import Programme
from .sensitivity import Sensitivity

_PASSES = 5
# A change that differs by less than this share from one pass to the next has settled.
_SETTLED = 0.02


class Moves(NamedTuple):
    """Ways to move devices from their requested power. A device may have several."""

    device: Ints
    sign: Floats  # positive for more import
    max_kw: Floats
    cost: Floats  # of each kW


class Relief:
    """Solves a linear programme, corrects it by a power flow, and repeats."""

    def __init__(self, linear: Sensitivity) -> None:
        self._linear, self._programme = linear, Programme()
        self._unit = linear.for_both(linear.unit)
        is_voltage = np.arange(len(linear.unit)) < linear.voltages
        # Aiming a little inside each limit lets the passes end on the right side of it.
        self._inside = linear.for_both(np.where(is_voltage, SLACK_PU, SLACK_PCT)) / 2

    def passes(
        self,
        situation: Situation,
        bounds: Bounds,
        moves: Moves,
        penalty: float,
        start: tuple[Floats, Flow],
        solve: Callable[[CompositeLoads], Flow | None],
    ) -> Iterator[tuple[Floats, Flow | None]]:
        """Each pass's change by device, with its flow. `start` is such a pair.

        `penalty` is the cost of leaving a limit short by a kW at the connection nearest to it.
        """
        forecast, connection = situation.forecast, situation.connection
        self._programme.begin(
            moves.cost, moves.max_kw, connection[moves.device], moves.sign, penalty
        )
        last_kw, last = start
        for _ in range(_PASSES):
            at_kw = sum_by(connection, last_kw, self._linear.per_kw.shape[1])
            moved_kw = self._clear(self._linear.room(last, bounds), at_kw)
            change_kw = sum_by(moves.device, moves.sign * moved_kw, len(last_kw))
            flow = solve(forecast.loads(forecast.requested_kw + change_kw))
            yield change_kw, flow
            settled = np.abs(change_kw - last_kw).sum() <= _SETTLED * moved_kw.sum()
            if flow is None or (settled and bounds.hold(flow)):
                return
            last_kw, last = change_kw, flow

    def prices(self) -> Floats:
        """What a kW less import at each connection would save, at the latest pass."""
        rows = self._programme.added
        return (self._programme.shadow_prices() / self._unit[rows]) @ self._linear.rows(rows)

    def _clear(self, room: Floats, at_kw: Floats) -> Floats:
        """The cheapest moves, given the room that is left after a change of `at_kw`."""
        linear = self._linear
        taken = linear.per_kw @ at_kw.astype(np.float32)
        room_kw = (room - self._inside + np.concatenate([taken, -taken])) / self._unit
        # Limits that a move newly breaks are found by the next pass's power flow.
        broken = np.flatnonzero((room < self._inside) | (room_kw < 0))
        rows = linear.rows(broken) / self._unit[broken, None]
        return self._programme.solve(broken, rows, lambda numbers: room_kw[numbers])
