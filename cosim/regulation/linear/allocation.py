"""Dividing a feeder's headroom so that it is safe however little of it each connection uses."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.messages import CompositeLoads
from ..network import OperatorCircuit
from ..policies.curtail import Bounds
from .programme import Programme
from .sensitivity import Sensitivity

# Shares of a limit's room, reckoned linearly. Beyond the first it is checked by a power flow, the
# second is what the programme aims to use, and the third is near enough.
_CHECKED, _AIM, _FULL = 0.65, 0.99, 0.96
# A limit gets a power flow of its own if the nearest one misses this share of its room.
_UNCOVERED, _MAX_OWN_FLOWS = 0.002, 6
_PASSES = 4
# The real change in a level over the linear one: the first guess, and the range remembered.
_GAIN, _MIN_GAIN, _MAX_GAIN = 1.1, 0.8, 1.3


class Allocator:
    """Each limit is held at its own worst case, in which only those who harm it use their share.

    Load on one phase raises the voltage on another, so nobody is counted on to help.
    """

    def __init__(self, network: OperatorCircuit) -> None:
        self._network, self._programme = network, Programme()
        self.linear = linear = Sensitivity(network)
        self._unit = linear.for_both(linear.unit)
        self._gain = np.full(len(self._unit), _GAIN)
        # Limits that the same phase's import, or export, harms have nearly the same worst case.
        names = [point.ends[0].rpartition(".")[2] for point in network.plan.points]
        phase = np.unique(names, return_inverse=True)[1][linear.nearest]
        rises = linear.per_kw[np.arange(len(phase)), linear.nearest] > 0
        self._group: Ints = np.concatenate([2 * phase + rises, 2 * phase + ~rises])

    def allocate(
        self,
        baseline: CompositeLoads,
        wanted_kw: Floats,
        worth: Floats,
        scheduled_kw: Floats | None = None,
    ) -> Floats:
        """Grant what is worth most of `wanted_kw`, which is [tier, import or export, connection].

        `worth` is by tier. The help that `scheduled_kw` gives to a limit counts towards its margin,
        but never towards the limit itself. If the baseline cannot be solved, nothing is granted.
        """
        if not wanted_kw.any():
            return wanted_kw
        network, linear = self._network, self.linear
        flow = network.flow(baseline)
        if flow is None:
            return np.zeros_like(wanted_kw)
        bounds = Bounds(network, flow, margins=False)
        to_limit, room = linear.room(flow, bounds), linear.room(flow, Bounds(network, flow))
        if scheduled_kw is not None:
            room = np.minimum(room + self._taken(scheduled_kw[::-1]), to_limit)
        room = np.maximum(room, 1e-9)
        use = self._taken(wanted_kw.sum(axis=0)) / room
        watched = np.flatnonzero(use > _CHECKED)
        if not watched.size:
            return wanted_kw

        signed = linear.rows(watched) / self._unit[watched, None]
        harm = np.hstack([np.maximum(signed, 0), np.maximum(-signed, 0)])
        room_kw, gain = room / self._unit, self._gain.copy()
        tier, column = np.nonzero(by_tier := wanted_kw.reshape(len(worth), -1))
        self._programme.begin(-worth[tier], by_tier[tier, column], column, np.ones(len(tier)))
        granted_kw = np.zeros_like(by_tier)
        for attempt in range(_PASSES):
            granted_kw[tier, column] = self._programme.solve(
                watched, harm, lambda rows: _AIM * room_kw[rows] / gain[rows]
            )
            limit_kw = granted_kw.sum(axis=0)
            linear_kw = harm @ limit_kw
            expected = linear_kw * gain[watched] / room_kw[watched]
            near = np.flatnonzero(np.maximum(expected, linear_kw / room_kw[watched]) > _CHECKED)
            rows = watched[near]
            real_kw = self._worst(
                baseline, bounds, to_limit, room, rows, signed[near], limit_kw, linear_kw[near]
            )
            used = real_kw / room_kw[rows]
            # After the first correction limits only tighten, so that the passes come to an end.
            gain[rows] = np.maximum(real_kw / linear_kw[near], gain[rows] if attempt else 0.5)
            wasteful = not attempt and (used[expected[near] > _AIM - 1e-3] < _FULL).any()
            if not (used > 1).any() and not wasteful:
                break
        else:
            granted_kw *= _AIM / used.max()
        self._gain = np.clip(gain, _MIN_GAIN, _MAX_GAIN)
        return np.minimum(granted_kw.reshape(wanted_kw.shape), wanted_kw)

    def _taken(self, import_export_kw: Floats) -> Floats:
        """The room that each limit's worst case takes, reckoned linearly."""
        up_kw, down_kw = import_export_kw.astype(np.float32)
        either, net = self.linear.size @ (up_kw + down_kw), self.linear.per_kw @ (up_kw - down_kw)
        taken: Floats = np.concatenate([either + net, either - net]) / 2
        return taken

    def _worst(
        self,
        baseline: CompositeLoads,
        bounds: Bounds,
        to_limit: Floats,
        room: Floats,
        rows: Ints,
        signed: Floats,
        limit_kw: Floats,
        linear_kw: Floats,
    ) -> Floats:
        """The room that each limit's worst case takes, by a power flow that it may share."""
        (import_kw, export_kw), unit = limit_kw.reshape(2, -1), self._unit[rows]
        real_kw, missed_kw = np.zeros(len(rows)), np.full(len(rows), np.inf)
        room_kw = room[rows] / unit

        def solve(harmful: Bools) -> None:
            corner_kw = np.where(harmful, import_kw, -export_kw)
            # As constant power, because a volt-watt curve would scale it down as export.
            parts = baseline.zip_parts.copy()
            parts[:, 2] += corner_kw
            flow = self._network.held_flow(replace(baseline, zip_parts=parts), audit=False)
            left = self.linear.room(flow, bounds) if flow else to_limit - 2 * room
            taken_kw = (to_limit - left)[rows] / unit
            # What a limit's own worst case would add to this one is reckoned linearly.
            beyond_kw = linear_kw - signed @ corner_kw
            nearer = beyond_kw < missed_kw
            real_kw[nearer] = (taken_kw + _MAX_GAIN * beyond_kw)[nearer]
            missed_kw[nearer] = beyond_kw[nearer]

        for group in np.unique(self._group[rows]):
            members = self._group[rows] == group
            solve((1 / linear_kw[members]) @ signed[members] > 0)
        for _ in range(_MAX_OWN_FLOWS):
            doubt = real_kw / room_kw * (missed_kw > _UNCOVERED * room_kw)
            if doubt.max(initial=0) < _FULL:
                break
            solve(signed[doubt.argmax()] > 0)
        return real_kw
