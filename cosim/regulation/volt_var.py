"""Setting taps, capacitors and DG reactive power together, every period."""

from collections import Counter
from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Floats, Ints, sum_by
from ..grid.elements import WOUND, elements
from ..grid.topology import topology
from ..messages import CompositeLoads, SetPoints
from .network import Flow, Network
from .policies import Decision, Policy, Ruling, Situation

# Weights, in GBP so that they add to real costs. Nobody pays them. They put a broken voltage limit
# first, then the margin, then overloads, and all of those ahead of losses and wear.
_PER_VIOLATION, _PER_PU_OF_MARGIN, _PER_PCT_OF_OVERLOAD = 20.0, 2000.0, 0.2
_PER_REACTIVE_STEP = 0.01  # so that no unit leaves unity power factor for nothing
_REACTIVE_STEPS = 4
_MOST_ROUNDS = 4

# Positions to a flow, and flows' figures with their positions to a cost. Rows are candidates.
Trial = Callable[[Ints], Flow | None]
Cost = Callable[[Floats, Ints], Floats]


class VoltVar(Policy):
    """Permits all dispatch. A position is a tap, or how many of a capacitor's steps are on."""

    def start(self, network: Network) -> None:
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
            [self._settings.tap_cost_gbp, self._settings.capacitor_cost_gbp],
            [self._taps, len(banks)],
        )
        self._position = self._positions(controls.taps(), controls.capacitor_states())
        self._group = _groups(network)
        self._strained_periods = 0

    def decide(self, situation: Situation) -> Decision:
        loads, last, settings = situation.loads(), situation.last, self._settings
        if last and last.converged and last.capacitor_states is not None:
            self._position = self._positions(last.taps, last.capacitor_states)
        start, unity = self._position, np.zeros(self._group.max() + 1, np.int64)
        gbp_per_kw = settings.losses_gbp_per_mwh / 1000 * settings.payback_hours

        def cost(figures: Floats, positions: Ints) -> Floats:
            wear: Floats = np.abs(positions - start) @ self._operation_gbp
            return self._strain(figures) + gbp_per_kw * figures[:, -1] + wear

        def trial(position: Ints) -> Flow | None:
            return self._network.steered_flow(loads, self._set_points(loads, position, unity))

        flow = trial(start)
        if flow is None:  # With nothing to go on, leave the feeder to its own controls.
            return Decision()
        position, flow = _improve(trial, cost, start, flow, self._lowest, self._highest, pairs=True)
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

        def cost(figures: Floats, steps: Ints) -> Floats:
            effort: Floats = _PER_REACTIVE_STEP * np.abs(steps).sum(axis=1)
            return self._strain(figures) + effort

        def trial(steps: Ints) -> Flow | None:
            return self._network.steered_flow(loads, self._set_points(loads, position, steps))

        return _improve(trial, cost, 0 * reach, flow, -reach, reach, pairs=False)[0]

    def _strain(self, figures: Floats) -> Floats:
        network, plan = self._network, self._network.plan
        pu, pct = figures[:, : len(plan.served)], figures[:, len(plan.served) : -1]
        broken = ((pu < plan.low_pu) | (pu > plan.high_pu)).sum(axis=1)
        beyond_pu = np.maximum(np.maximum(network.low_pu - pu, pu - network.high_pu), 0).sum(axis=1)
        overload_pct = np.maximum(pct - network.most_pct, 0).sum(axis=1)
        strain: Floats = _PER_VIOLATION * broken + _PER_PU_OF_MARGIN * beyond_pu
        strain += _PER_PCT_OF_OVERLOAD * overload_pct
        return strain

    def _positions(self, taps: Floats, states: Floats) -> Ints:
        steps_on = sum_by(self._bank, states, len(self._lowest) - self._taps)
        return np.concatenate([taps, steps_on]).astype(np.int64)

    def _set_points(self, loads: CompositeLoads, position: Ints, steps: Ints) -> SetPoints:
        taps, states = position[: self._taps], self._step < position[self._taps :][self._bank]
        share = steps[self._group] / _REACTIVE_STEPS
        return SetPoints(loads.period, taps.astype(np.float64), states.astype(np.float64), share)


def _figures(flow: Flow) -> Floats:
    return np.concatenate([flow.voltage_pu, flow.loading_pct, [flow.losses_kw]])


def _improve(
    trial: Trial, cost: Cost, at: Ints, flow: Flow, lowest: Ints, highest: Ints, pairs: bool
) -> tuple[Ints, Flow]:
    """Search on the measured effect of one step of each device, and keep what a flow confirms."""
    one = np.eye(len(at), dtype=np.int64)
    figures, effect = _figures(flow), np.zeros((len(at), len(_figures(flow))))
    usable = []
    for device in np.flatnonzero(lowest < highest):
        way = 1 if at[device] < highest[device] else -1
        if moved := trial(at + way * one[device]):
            effect[device] = way * (_figures(moved) - figures)
            usable += [one[device], -one[device]]
    if not usable:
        return at, flow
    moves = [np.array(usable)]
    if pairs:  # Regulators in series must often move together, one up and the next down.
        moves.append(np.array([a + b for a, b in combinations_with_replacement(usable, 2)]))

    least = cost(figures[None], at[None]).item()
    for _ in range(_MOST_ROUNDS):
        path = _descend(cost, at, figures, effect, moves, lowest, highest)
        while path:
            tried = trial(path[-1])
            if tried and (found := cost(_figures(tried)[None], path[-1][None]).item()) < least:
                at, flow, figures, least = path[-1], tried, _figures(tried), found
                break
            path = path[: len(path) // 2]
        if not path:
            break
    return at, flow


def _descend(
    cost: Cost,
    at: Ints,
    figures: Floats,
    effect: Floats,
    moves: list[Ints],
    lowest: Ints,
    highest: Ints,
) -> list[Ints]:
    """Each position on the way down the linear model, trying the simplest moves first."""
    path, least = [], cost(figures[None], at[None]).item()
    while True:
        for kind in moves:
            allowed = kind[((at + kind >= lowest) & (at + kind <= highest)).all(axis=1)]
            outcomes = figures + allowed @ effect
            costs = cost(outcomes, at + allowed)
            if costs.size and costs.min() < least - 1e-9:
                best = costs.argmin()
                at, figures, least = at + allowed[best], outcomes[best], costs[best]
                path.append(at)
                break
        else:
            return path


def _groups(network: Network) -> Ints:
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
