"""The operator's own model of a feeder, on which it tries things before it allows them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats
from ..grid.engine import Engine
from ..grid.feeder import Plan
from ..grid.loading import LoadingMeter
from ..grid.solver import Outcome, Solution, Solver
from ..messages import CompositeLoads, GridState, SetPoints
from .settings import NetworkOperatorSettings

_CONTROLS_OFF = -1


@dataclass(frozen=True)
class Flow:
    """A power flow on the operator's model."""

    voltage_pu: Floats
    """At each customer node."""
    loading_pct: Floats
    """Of each rated line and transformer."""
    losses_kw: float
    solution: Solution
    conductors_pct: Complexes


class Network:
    """A second copy of the circuit, in an OpenDSS context of its own. Close it after use."""

    def __init__(self, plan: Plan, settings: NetworkOperatorSettings) -> None:
        self.plan, self.settings = plan, settings
        margin_pu, margin_pct = settings.margins
        self.low_pu, self.high_pu = plan.low_pu + margin_pu, plan.high_pu - margin_pu
        self.most_pct = 100 - margin_pct
        self.engine = Engine(plan.model)
        self.solver = Solver(self.engine, plan.points, plan.inverters, plan.steered)
        self.meter = LoadingMeter(self.engine)
        controls = self.solver.controls
        self._start = controls.taps(), controls.capacitor_states()

    def close(self) -> None:
        self.engine.close()

    def observe(self, grid: GridState | None) -> None:
        """Start later flows from the positions that the real controls had in the last period."""
        if grid and grid.converged and grid.capacitor_states is not None:
            self._start = grid.taps, grid.capacitor_states

    def flow(self, loads: CompositeLoads) -> Flow | None:
        """With the feeder's own controls acting. None if there is no good solution."""
        controls, (taps, states) = self.solver.controls, self._start
        # Moving a tap rebuilds the admittance matrix, so only do it when one has strayed.
        if (controls.taps() != taps).any() or (controls.capacitor_states() != states).any():
            controls.restore(taps, states)
        return self._solve(loads)

    def held_flow(self, loads: CompositeLoads) -> Flow | None:
        """With the taps and capacitors held where the last flow left them."""
        solution = self.engine.dss.Solution
        mode = solution.ControlMode()
        solution.ControlMode(_CONTROLS_OFF)
        try:
            return self._solve(loads)
        finally:
            solution.ControlMode(mode)

    def steered_flow(self, loads: CompositeLoads, set_points: SetPoints) -> Flow | None:
        """With these set-points in place of the feeder's own controls."""
        return self._solve(loads, set_points)

    def _solve(self, loads: CompositeLoads, set_points: SetPoints | None = None) -> Flow | None:
        solution = self.solver.solve(loads, set_points)
        if isinstance(solution, Outcome):
            return None
        voltage_pu = self.plan.nodes.per_unit(solution.volts)[self.plan.served]
        conductors_pct = self.meter.conductors()
        loading_pct = self.meter.by_element(np.abs(conductors_pct))
        return Flow(voltage_pu, loading_pct, solution.losses_kw, solution, conductors_pct)
