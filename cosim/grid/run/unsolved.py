"""How much of its load a feeder could have carried, in a period that has no solution."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes
from ...core.messages import CompositeLoads, TableSpec
from ..survey.nodes import Nodes
from .connections import Connection
from .solver import Solver

_HALVINGS = 7  # which find the share to within 1 %
_UNITS = {
    "demand_kw": "kW",
    "heaviest_phase_pct": "%",
    "solvable_pct": "%",
    "v_min_pu": "pu",
    "v_max_pu": "pu",
}


class Loadability(NamedTuple):
    """A row of the table `unsolved`."""

    demand_kw: float  # what customers asked for at nominal voltage, net of their export
    heaviest_phase_pct: float  # one phase's share of the power
    solvable_pct: float = np.nan  # NaN if there is no solution even without customers
    v_min_pu: float = np.nan  # at that share
    v_max_pu: float = np.nan


def unsolved_table(feeder: str) -> TableSpec:
    return TableSpec.of("unsolved", _UNITS, feeder).occasionally()


def loadability(
    solver: Solver, loads: CompositeLoads, connections: Sequence[Connection], customers: Nodes
) -> Loadability:
    """Scale customers' and other simulators' powers down together until the feeder solves."""
    net_kw = loads.zip_parts[:, :3].sum(axis=1) - loads.export_kw
    phase = [int(each.ends[0].rpartition(".")[2] or 0) for each in connections]
    phase_kw = np.abs(np.bincount(phase, net_kw))
    heaviest_pct = 100 * phase_kw.max() / phase_kw.sum() if phase_kw.any() else np.nan
    asked = Loadability(float(net_kw.sum()), float(heaviest_pct))
    largest = _largest_solvable(solver, loads)
    if largest is None:
        return asked
    share, volts = largest
    pu = customers.per_unit(volts)
    return asked._replace(solvable_pct=100 * share, v_min_pu=pu.min(), v_max_pu=pu.max())


def _largest_solvable(solver: Solver, loads: CompositeLoads) -> tuple[float, Complexes] | None:
    """The largest share of the load that has a solution, and its voltages."""
    if (volts := solver.at_share(loads, 1.0)) is not None:
        return 1.0, volts
    if (volts := solver.at_share(loads, 0.0)) is None:
        return None
    solved = 0.0
    failed = 1.0
    for _ in range(_HALVINGS):
        share = (solved + failed) / 2
        if (found := solver.at_share(loads, share)) is None:
            failed = share
        else:
            solved = share
            volts = found
    return solved, volts
