"""Dividing a feeder's headroom so that it is safe however little of it each connection uses."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..messages import CompositeLoads
from .curtail import Bounds
from .network import Network
from .programme import Programme
from .sensitivity import Sensitivity

# Shares of a limit's room: beyond the first it is watched, and beyond the second it is checked by
# a power flow. The third is what the programme aims to use, and the fourth is near enough.
_WATCHED, _CHECKED, _AIM, _FULL = 0.6, 0.8, 0.99, 0.96
_PASSES = 4
# The real change in a level over the linear one: the first guess, and the range remembered.
_GAIN, _LEAST_GAIN, _MOST_GAIN = 1.1, 0.8, 1.3


class Allocator:
    """Each limit is held at its own worst case, in which only those who harm it use their share.

    Load on one phase raises the voltage on another, so nobody is counted on to help.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._programme = network, Programme()
        self._linear = linear = Sensitivity(network)
        self._unit = linear.for_both(linear.unit)
        self._gain = np.full(len(self._unit), _GAIN)
        # Limits that the same phase's import, or export, harms have nearly the same worst case.
        names = [point.ends[0].rpartition(".")[2] for point in network.plan.points]
        phase = np.unique(names, return_inverse=True)[1][linear.nearest]
        rises = linear.per_kw[np.arange(len(phase)), linear.nearest] > 0
        self._group: Ints = np.concatenate([2 * phase + rises, 2 * phase + ~rises])

    def allocate(self, baseline: CompositeLoads, wanted_kw: Floats, worth: Floats) -> Floats:
        """Grant what is worth most of `wanted_kw`, which is [tier, import or export, connection].

        `worth` is by tier. If the baseline cannot be solved, nothing is granted.
        """
        if not wanted_kw.any():
            return wanted_kw
        network, linear = self._network, self._linear
        flow = network.flow(baseline)
        if flow is None:
            return np.zeros_like(wanted_kw)
        bounds = Bounds(network, flow)
        room = np.maximum(linear.room(flow, bounds), 1e-9)
        up_kw, down_kw = wanted_kw.sum(axis=0, dtype=np.float32)
        either, net = linear.size @ (up_kw + down_kw), linear.per_kw @ (up_kw - down_kw)
        use = np.concatenate([either + net, either - net]) / 2 * self._gain / room
        watched = np.flatnonzero(use > _WATCHED)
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
            near = np.flatnonzero(expected > _CHECKED)
            rows = watched[near]
            real_kw = self._worst(
                baseline, bounds, room, rows, signed[near], limit_kw, linear_kw[near]
            )
            used = real_kw / room_kw[rows]
            # After the first correction limits only tighten, so that the passes come to an end.
            gain[rows] = np.maximum(real_kw / linear_kw[near], gain[rows] if attempt else 0.5)
            wasteful = not attempt and (used[expected[near] > _AIM - 1e-3] < _FULL).any()
            if not (used > 1).any() and not wasteful:
                break
        else:
            granted_kw *= _AIM / used.max()
        self._gain = np.clip(gain, _LEAST_GAIN, _MOST_GAIN)
        return np.minimum(granted_kw.reshape(wanted_kw.shape), wanted_kw)

    def _worst(
        self,
        baseline: CompositeLoads,
        bounds: Bounds,
        room: Floats,
        rows: Ints,
        signed: Floats,
        limit_kw: Floats,
        linear_kw: Floats,
    ) -> Floats:
        """The room that each limit's worst case takes, by one power flow for each group of them."""
        (import_kw, export_kw), real_kw = limit_kw.reshape(2, -1), np.empty(len(rows))
        for group in np.unique(self._group[rows]):
            members = self._group[rows] == group
            its_rows = rows[members]
            harmful = (1 / linear_kw[members]) @ signed[members] > 0
            corner_kw = np.where(harmful, import_kw, -export_kw)
            moved = replace(baseline, export_kw=baseline.export_kw - corner_kw)
            if (flow := self._network.held_flow(moved)) is None:
                real_kw[members] = 2 * room[its_rows] / self._unit[its_rows]
                continue
            taken = room[its_rows] - self._linear.room(flow, bounds)[its_rows]
            # What a limit's own worst case adds to its group's is small, and is reckoned linearly.
            beyond_kw = linear_kw[members] - signed[members] @ corner_kw
            real_kw[members] = taken / self._unit[its_rows] + _MOST_GAIN * beyond_kw
        return real_kw
