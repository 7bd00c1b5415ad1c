"""Voltage unbalance at three-phase buses."""

import numpy as np

from ...core.arrays import Complexes, Floats
from ..survey.nodes import Nodes

_TURN = np.exp(2j * np.pi / 3)
_SEQUENCES = np.array([[1, _TURN, _TURN**2], [1, _TURN**2, _TURN]])


class UnbalanceMeter:
    """`names` are the buses whose three live phases share one base voltage."""

    def __init__(self, nodes: Nodes) -> None:
        buses = {
            bus: members
            for bus, members in nodes.phases_by_bus.items()
            if len(members) == 3 and len(set(nodes.base_v[members].tolist())) == 1
        }
        self.names = tuple(buses)
        members = np.array(list(buses.values()), np.int64).reshape(-1, 3).T
        self._index = np.ascontiguousarray(nodes.index[members])
        self._against = np.ascontiguousarray(nodes.against[members])

    def read(self, volts: Complexes) -> Floats:
        """The largest departure of a phase's magnitude from the mean, in per cent of the mean.

        `volts` may have a column for each of several solutions.
        """
        size = np.abs(volts[self._index] - volts[self._against])
        mean = (size[0] + size[1] + size[2]) / 3
        return _per_cent(np.abs(size - mean).max(axis=0), mean)

    def sequence_ratio(self, volts: Complexes) -> Floats:
        """Negative- over positive-sequence voltage, in per cent."""
        # Sorted, so that a bus whose phases are numbered in reverse order reads the same.
        negative, positive = np.sort(np.abs(_SEQUENCES @ volts[self._index]), axis=0)
        return _per_cent(negative, positive)


def _per_cent(part: Floats, whole: Floats) -> Floats:
    """NaN where a bus has lost its supply."""
    return 100 * part / np.where(whole > 0, whole, np.nan)
