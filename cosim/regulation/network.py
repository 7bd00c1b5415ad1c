"""The operator's own model of a feeder, on which it tries things before it allows them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.messages import CompositeLoads, GridState, SetPoints
from ..errors import RunError, suggest
from ..grid.analysis.loading import LoadingMeter
from ..grid.opendss.engine import CONTROLS_OFF, Engine
from ..grid.run.feeder import FeederDescription
from ..grid.run.solver import Outcome, Solution, Solver
from .settings import NetworkOperatorSettings

Positions = Mapping[str, int] | None


class PolicyError(RunError):
    """What a user's policy did wrong, worded to follow the policy's name."""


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


class OperatorCircuit:
    """A second copy of the circuit, in an OpenDSS context of its own. Close it after use."""

    def __init__(self, plan: FeederDescription, settings: NetworkOperatorSettings) -> None:
        self.plan, self.settings = plan, settings
        margin_pu, margin_pct = settings.margins
        self.low_pu, self.high_pu = plan.low_pu + margin_pu, plan.high_pu - margin_pu
        self.most_pct = 100 - margin_pct
        self.engine = Engine(plan.model)
        self.solver = Solver(
            self.engine,
            plan.points,
            plan.inverters,
            plan.steered,
            for_trials=True,
            local_hours=plan.local_hours,
        )
        self._customers = plan.nodes.only(plan.served)
        self.meter = LoadingMeter(self.engine)
        controls = self.solver.controls
        self._start = controls.taps(), controls.capacitor_states()

    def close(self) -> None:
        self.engine.close()

    def observe(self, grid: GridState | None) -> None:
        """Start later flows from the positions that the real controls had in the last period."""
        if grid and grid.converged and grid.capacitor_states is not None:
            self._start = grid.taps, grid.capacitor_states
            # Left free here, these would be counted on for a response that they cannot give.
            for name in grid.taps_held:
                self.engine.dss.RegControls.Name(name)
                self.engine.dss.RegControls.MaxTapChange(0)

    @property
    def positions(self) -> tuple[dict[str, int], dict[str, int]]:
        """Each regulator's tap, and each capacitor step's state, in the last period."""
        controls = self.solver.controls
        taps, states = (each.astype(int).tolist() for each in self._start)
        return (
            dict(zip(controls.regulators, taps, strict=True)),
            dict(zip(controls.steps, states, strict=True)),
        )

    def set_points(self, period: int, taps: Positions, capacitors: Positions) -> SetPoints:
        """What a user's policy does not name stays where it was, and DG at unity power factor."""
        if not self.plan.steered:
            raise PolicyError("set taps or capacitors. Give its class `steers = True`.")
        last_taps, last_states = self.positions
        ranges = self.solver.controls.changers.ranges
        return SetPoints(
            period,
            _moved("regulator", last_taps, taps, ranges),
            _moved("capacitor step", last_states, capacitors, dict.fromkeys(last_states, (0, 1))),
            np.zeros(len(self.plan.points) + len(self.solver.units)),
        )

    def flow(self, loads: CompositeLoads) -> Flow | None:
        """With the feeder's own controls acting. None if there is no good solution."""
        controls, (taps, states) = self.solver.controls, self._start
        # Moving a tap rebuilds the admittance matrix, so only do it when one has strayed.
        if (controls.taps() != taps).any() or (controls.capacitor_states() != states).any():
            controls.restore(taps, states)
        return self._solve(loads)

    def held_flow(self, loads: CompositeLoads, audit: bool = True) -> Flow | None:
        """With the taps and capacitors held where the last flow left them."""
        solution = self.engine.dss.Solution
        mode = solution.ControlMode()
        solution.ControlMode(CONTROLS_OFF)
        try:
            return self._solve(loads, audit=audit)
        finally:
            solution.ControlMode(mode)

    def steered_flow(self, loads: CompositeLoads, set_points: SetPoints) -> Flow | None:
        """With these set-points in place of the feeder's own controls."""
        return self._solve(loads, set_points)

    def _solve(
        self, loads: CompositeLoads, set_points: SetPoints | None = None, audit: bool = True
    ) -> Flow | None:
        solution = self.solver.solve(loads, set_points, audit)
        if isinstance(solution, Outcome):
            return None
        voltage_pu = self._customers.per_unit(solution.volts)
        conductors_pct = self.meter.conductors()
        loading_pct = self.meter.by_element(np.abs(conductors_pct))
        return Flow(voltage_pu, loading_pct, solution.losses_kw, solution, conductors_pct)


def _moved(
    kind: str, last: dict[str, int], wanted: Positions, ranges: Mapping[str, tuple[int, int]]
) -> Floats:
    if not isinstance(wanted, Mapping | None):
        raise PolicyError(f"gave {type(wanted).__name__}. Give a dict by the name of each {kind}.")
    for name, position in (wanted or {}).items():
        if name not in last:
            remedy = suggest(str(name), last) if last else "This feeder has none."
            raise PolicyError(f"set '{name}', which is no {kind}. {remedy}")
        low, high = ranges[name]
        if np.ndim(position) or position not in range(low, high + 1):
            raise PolicyError(
                f"set {kind} {name} to {position!r}. Give a whole number from {low} to {high}."
            )
    return np.array([*{**last, **(wanted or {})}.values()], np.float64)
