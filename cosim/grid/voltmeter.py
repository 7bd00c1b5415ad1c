"""Every voltage that a run records of a feeder, taken from the solution in one pass."""

import numpy as np

from ..arrays import Complexes, Floats, Ints
from .nodes import Nodes
from .unbalance import UnbalanceMeter


class Voltmeter:
    """On arrays this short NumPy's cost is in the number of calls, so all three share theirs."""

    def __init__(self, nodes: Nodes, served: Ints, unbalance: UnbalanceMeter | None) -> None:
        live = np.flatnonzero(nodes.live)
        phases, others = unbalance.ends if unbalance else (live[:0], live[:0])
        self._from = np.concatenate([nodes.index[served], nodes.index[live], phases])
        self._to = np.concatenate([nodes.against[served], np.zeros_like(live), others])
        bases_v = nodes.across_base_v[served], nodes.base_v[live], np.ones(len(phases))
        self._base_v = np.concatenate(bases_v)
        self._cuts = len(served), len(served) + len(live)

    def read(self, volts: Complexes) -> tuple[Floats, Floats, Floats]:
        """What customers see and each live node to ground, in pu, and the unbalance's volts."""
        size, (first, second) = np.abs(volts[self._from] - volts[self._to]), self._cuts
        size /= self._base_v
        return size[:first], size[first:second], size[second:]
