"""A feeder in a run: it solves each period, judges the voltages and says what to record.

A *connection* is one phase of one of the model's loads. Its *composite load* is the sum of the
households there. DG is distributed generation.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, Ints, extremes
from ...core.clock import PERIOD_HOURS, Clock
from ...core.messages import CompositeLoads, Connections, GridState, Row, SetPoints
from ...devices.settings import InverterSettings
from ..export import StoredCircuit
from ..model import FeederModel
from ..opendss.engine import Engine
from ..settings import LimitSettings, RecordSettings
from ..survey.nodes import Nodes
from .connections import Connection
from .dispatch_step import UNKNOWN_STEP, DispatchStepMeter
from .meters import Meters
from .outside import OutsideEquipment
from .preparation import prepare
from .rows import CustomerVoltages, FeederRows
from .solver import Solver
from .solving.solution import FlowOutcome, Solution
from .unsolved import loadability, unsolved_table

# These failures may come from too much load, so it is worth finding how much could be carried.
_OVERLOAD_OUTCOMES = (FlowOutcome.DID_NOT_CONVERGE, FlowOutcome.VOLTAGE_COLLAPSED)


class FeederDescription(NamedTuple):
    """Enough to build a feeder's circuit and solver again, as the network operator does."""

    model: FeederModel  # with composite loads in place of its own
    points: tuple[Connection, ...]  # those composite loads
    nodes: Nodes
    served: Ints  # the indices in `nodes` of those that serve customers
    low_pu: Floats  # the voltage limits of each served node
    high_pu: Floats
    inverters: InverterSettings | None = None
    steered: bool = False  # whether the operator sends set-points
    local_hours: Floats | None = None  # the time of day at the start of each period

    @property
    def connection_count(self) -> int:
        """How many connections, and so composite loads, the feeder has."""
        return len(self.points)


class Feeder:
    """One feeder of a run, which `step` solves period by period. Close it to free OpenDSS.

    Args:
        name: The feeder's name in results.
        model: The circuit as the user wrote it. Composite loads replace its own.
        limits: The voltage limits by which it is judged.
        record: Says which of the optional tables are wanted.
        inverters: Says whether households' inverters follow volt-var and volt-watt curves.
        steered: Whether set-points also reach capacitors without a control, and the model's DG.
        clock: Gives time switches the time of day. Without it they stay at midnight.
        ratings: The path of a table of line ratings, or `estimate`.

    Attributes:
        connections: The points at which households connect, one for each phase of each load.
        low_pu: The lower voltage limit of each node that serves customers.
        high_pu: The upper limit of each.
        tables: The tables for which `step` gives a row in every period.
        circuit: What the result file keeps, so that a period can be exported.
        description: What the network operator needs to build its own copy of the feeder.
        notes: What the user is told of how the model was treated.
        warnings: What the user should check in the model.
    """

    def __init__(
        self,
        name: str,
        model: FeederModel,
        limits: LimitSettings,
        record: RecordSettings,
        inverters: InverterSettings | None = None,
        steered: bool = False,
        clock: Clock | None = None,
        ratings: str | None = None,
    ) -> None:
        self.name = name
        prepared = prepare(name, model, limits, ratings)
        self.notes = prepared.notes
        self.warnings = prepared.warnings
        self.drawing = prepared.drawing
        self.limits = prepared.limits
        self.low_pu = self.limits.low_pu
        self.high_pu = self.limits.high_pu
        self._strictest_low_pu = float(self.low_pu.max())
        self._strictest_high_pu = float(self.high_pu.min())
        points = prepared.connections
        self.connections = Connections(
            names=tuple(point.name for point in points),
            nominal_kw=np.array([point.nominal_kw for point in points]),
        )

        engine = Engine(prepared.model)
        self._engine = engine
        # A period's slot is its half-hour of the local day, counted from 0 at midnight.
        local_hours = clock.slot.astype(np.float64) * PERIOD_HOURS if clock else None
        self._solver = Solver(
            engine, points, inverters=inverters, steered=steered, local_hours=local_hours
        )
        nodes = prepared.nodes.renumbered(prepared.node_order, engine)
        self._customers = nodes.only(prepared.served)

        self._meters = Meters(feeder=name, engine=engine, nodes=nodes, record=record)
        self._step_meter: DispatchStepMeter | None = None
        if record.dispatch_step:
            self._step_meter = DispatchStepMeter(self._solver, self._customers)
        self._rows = FeederRows(
            feeder=name,
            record=record,
            solver=self._solver,
            connection_names=self.connections.names,
            customer_names=self._customers.names,
            steered=steered,
        )
        self.tables = (*self._rows.tables, *self._meters.tables)

        stored_loads = tuple((point.load, point.bus, point.kv) for point in points)
        self.circuit = StoredCircuit(engine.model.script, stored_loads)
        self.description = FeederDescription(
            model=engine.model,
            points=points,
            nodes=nodes,
            served=prepared.served,
            low_pu=self.low_pu,
            high_pu=self.high_pu,
            inverters=inverters,
            steered=steered,
            local_hours=local_hours,
        )

    def close(self) -> None:
        """Free the feeder's OpenDSS context."""
        self._engine.close()

    def open_to_outside(self) -> OutsideEquipment:
        """Return the object through which other simulators add loads and set taps.

        The object is made at the first call, so that a feeder without them spends no time on it.
        """
        if self._solver.outside:
            return self._solver.outside
        outside = OutsideEquipment(self.name, self._engine, self.description.nodes)
        self._solver.connect_outside(outside)
        return outside

    def step(
        self, loads: CompositeLoads, set_points: SetPoints | None = None
    ) -> tuple[GridState, list[Row]]:
        """Solve one period, and return the feeder's state and the rows to record.

        Without `set_points`, the feeder's own controls act. A period that has no good solution
        raises nothing: its state says so, and its figures are NaN.
        """
        step_meter = self._step_meter
        dispatch_step = step_meter.measure(loads) if step_meter else UNKNOWN_STEP
        solution = self._solver.solve(loads, set_points)
        if isinstance(solution, FlowOutcome):
            if step_meter:
                step_meter.remember(loads, customer_pu=None)
            return self._unsolved_state(loads.period), self._unsolved_rows(loads, solution)

        voltages = self._judge(solution.volts)
        if step_meter:
            step_meter.remember(loads, voltages.pu)
        rows = self._rows.record_solution(loads, solution, voltages, dispatch_step)
        rows += self._meters.rows(loads.period, solution.volts)
        return self._solved_state(loads.period, solution, voltages), rows

    def _judge(self, volts: Complexes) -> CustomerVoltages:
        """Find customers' voltages, and count those that are outside their limits."""
        customer_pu = self._customers.per_unit(volts)
        min_pu, max_pu = extremes(customer_pu)
        violations = 0
        # In most periods every node is within the strictest limits, so none need be compared.
        if min_pu < self._strictest_low_pu or max_pu > self._strictest_high_pu:
            violated = (customer_pu < self.low_pu) | (customer_pu > self.high_pu)
            violations = int(np.count_nonzero(violated))
        return CustomerVoltages(customer_pu, min_pu, max_pu, violations)

    def _solved_state(
        self, period: int, solution: Solution, voltages: CustomerVoltages
    ) -> GridState:
        outside = self._solver.outside
        return GridState(
            period=period,
            converged=True,
            connection_pu=solution.connection_pu,
            taps=solution.taps,
            v_min_pu=voltages.min_pu,
            v_max_pu=voltages.max_pu,
            source_kw=solution.source_kw,
            capacitor_states=solution.capacitor_states,
            export_cap_pu=solution.inverters.cap_pu if solution.inverters else None,
            taps_held=tuple(outside.held_taps) if outside else (),
        )

    def _unsolved_state(self, period: int) -> GridState:
        return GridState(
            period=period,
            converged=False,
            connection_pu=np.full(len(self.connections.names), np.nan),
            taps=np.full(len(self._solver.controls.regulators), np.nan),
            v_min_pu=np.nan,
            v_max_pu=np.nan,
            source_kw=np.nan,
        )

    def _unsolved_rows(self, loads: CompositeLoads, outcome: FlowOutcome) -> list[Row]:
        """The rows of a failed period, with the share of its load that could have been carried."""
        rows = self._rows.record_failure(loads, outcome)
        rows += self._meters.rows(loads.period, volts=None)
        if outcome in _OVERLOAD_OUTCOMES:
            carried = loadability(
                self._solver, loads, connections=self.description.points, customers=self._customers
            )
            rows.append(Row(unsolved_table(self.name), loads.period, carried))
        return rows
