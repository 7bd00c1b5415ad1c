"""Setting taps, capacitors and DG reactive power together, every period."""

from collections import Counter

import numpy as np

from ...core.arrays import Floats, Ints, sum_by
from ...core.messages import CompositeLoads, SetPoints
from ...grid.opendss.elements import WOUND, elements
from ...grid.survey.topology import topology
from ..network import Flow, OperatorCircuit
from .interface import BundledPolicy, Decision, Ruling, Situation
from .volt_var_search import Search, bands

_PER_REACTIVE_STEP = 0.01  # a weight, so that no unit leaves unity power factor for nothing
_REACTIVE_STEPS = 4


class VoltVar(BundledPolicy):
    """Permits all dispatch. A position is a tap, or how many of a capacitor's steps are on."""

    steers = True

    def start(self, network: OperatorCircuit) -> None:
        self._network, self._settings = network, network.settings.volt_var
        controls = network.solver.controls
        ranges = list(controls.changers.ranges.values())
        self._taps = len(ranges)
        banks = Counter(step.rpartition(".")[0] for step in controls.steps)
        self._bank = np.repeat(np.arange(len(banks)), list(banks.values()))
        self._step = np.array([step for steps in banks.values() for step in range(steps)])
        ranges += [(0, steps) for steps in banks.values()]
        self._lowest, self._highest = np.array(ranges, np.int64).reshape(-1, 2).T
        self._operation_gbp = np.repeat(
            [network.settings.tap_cost_gbp, network.settings.capacitor_cost_gbp],
            [self._taps, len(banks)],
        )
        self._position = self._positions(controls.taps(), controls.capacitor_states())
        self._group = _groups(network)
        self._bands, self._strained_periods = bands(network), 0

    def decide(self, situation: Situation) -> Decision:
        loads, last, settings = situation.loads(), situation.last, self._settings
        if last and last.converged and last.capacitor_states is not None:
            self._position = self._positions(last.taps, last.capacitor_states)
        start, unity = self._position, np.zeros(self._group.max() + 1, np.int64)
        gbp_per_kw = settings.losses_gbp_per_mwh / 1000 * settings.payback_hours

        def cost(losses_kw: Floats, positions: Ints) -> Floats:
            wear: Floats = np.abs(positions - start) @ self._operation_gbp
            return gbp_per_kw * losses_kw + wear

        def trial(position: Ints) -> Flow | None:
            return self._network.steered_flow(loads, self._set_points(loads, position, unity))

        flow = trial(start)
        if flow is None:  # With nothing to go on, leave the feeder to its own controls.
            return Decision()
        search = Search(trial, cost, self._bands, self._lowest, self._highest)
        position, flow = search.improve(start, flow, pairs=True)
        pu = flow.voltage_pu
        strained = ((pu < situation.low_pu) | (pu > situation.high_pu)).any()
        self._strained_periods = self._strained_periods + 1 if strained else 0
        steps = unity
        if self._strained_periods > settings.dg_delay_periods:
            steps = self._reactive(loads, position, flow)
        return Ruling(set_points=self._set_points(loads, position, steps))

    def _reactive(self, loads: CompositeLoads, position: Ints, flow: Flow) -> Ints:
        """Each group's steps of reactive power, for what taps and capacitors could not do."""
        output = np.concatenate([loads.export_kw, np.ones(len(self._network.solver.units))])
        if self._network.settings.inverters.volt_var:  # Households then follow their curve.
            output[: len(loads.export_kw)] = 0
        reach = _REACTIVE_STEPS * (sum_by(self._group, output, self._group.max() + 1) > 0)

        def cost(_: Floats, steps: Ints) -> Floats:
            effort: Floats = _PER_REACTIVE_STEP * np.abs(steps).sum(axis=1)
            return effort

        def trial(steps: Ints) -> Flow | None:
            return self._network.steered_flow(loads, self._set_points(loads, position, steps))

        return Search(trial, cost, self._bands, -reach, reach).improve(0 * reach, flow)[0]

    def _positions(self, taps: Floats, states: Floats) -> Ints:
        steps_on = sum_by(self._bank, states, len(self._lowest) - self._taps)
        return np.concatenate([taps, steps_on]).astype(np.int64)

    def _set_points(self, loads: CompositeLoads, position: Ints, steps: Ints) -> SetPoints:
        taps, states = position[: self._taps], self._step < position[self._taps :][self._bank]
        share = steps[self._group] / _REACTIVE_STEPS
        return SetPoints(loads.period, taps.astype(np.float64), states.astype(np.float64), share)


def _groups(network: OperatorCircuit) -> Ints:
    """Households move together by substation and phase. The model's own units move alone."""
    engine = network.engine
    wound = {part.buses[:2] for part in elements(engine.dss, *WOUND) if part.phases > 1}
    zone: dict[str, str] = {}
    for name, bus in topology(engine).buses.items():
        fed = bus.parent is None or {(bus.parent, name), (name, bus.parent)} & wound
        zone[name] = name if fed else zone[bus.parent or ""]
    ends = (point.ends[0].rpartition(".") for point in network.plan.points)
    keys = [*(f"{zone.get(bus, bus)} {phase}" for bus, _, phase in ends), *network.solver.units]
    return np.unique(keys, return_inverse=True)[1].astype(np.int64)
