"""A feeder in a run: it solves each period, judges the voltages and says what to record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, extremes
from ...core.clock import PERIOD_HOURS, Clock
from ...core.messages import CompositeLoads, Connections, GridState, Row, SetPoints, TableSpec
from ...devices.settings import InverterSettings
from ..export import LOAD_PARTS, StoredCircuit
from ..model import FeederModel
from ..opendss.engine import Engine
from ..settings import LimitSettings, RecordSettings
from ..survey.nodes import Nodes
from .connections import Connection
from .inverters import Response
from .meters import Meters
from .outside import Outside
from .preparation import prepare
from .solver import Outcome, Solution, Solver
from .unsolved import loadability, unsolved_table

_SOLVED = float(Outcome.SOLVED)
_FEEDER = {"source_kw": "kW", "losses_kw": "kW", "load_kw": "kW", "converged": "bool"}
_NETWORK = {
    "outcome": "code",
    "v_min_pu": "pu",
    "v_max_pu": "pu",
    "violations": "count",
    "tap_operations": "count",
    "source_kvar": "kvar",
    "solar_pu": "pu",
}
_REGULATION = {
    "capacitor_operations": "count",
    "supplied_kvar": "kvar",
    "absorbed_kvar": "kvar",
    "curtailed_kw": "kW",
}


class FeederDescription(NamedTuple):
    """Enough to build the same circuit again. `served` are the customers' places in `nodes`."""

    model: FeederModel
    points: tuple[Connection, ...]
    nodes: Nodes
    served: Ints
    low_pu: Floats
    high_pu: Floats
    inverters: InverterSettings | None = None
    steered: bool = False
    local_hours: Floats | None = None


class Feeder:
    """Close it to free its OpenDSS context."""

    def __init__(
        self,
        name: str,
        model: FeederModel,
        limits: LimitSettings,
        record: RecordSettings,
        inverters: InverterSettings | None = None,
        steered: bool = False,
        clock: Clock | None = None,
    ) -> None:
        """Set-points reach plain capacitors and the model's own DG only if it is `steered`.

        Without a `clock`, time switches stay at midnight.
        """
        self.name, self._record = name, record
        prepared = prepare(name, model, limits)
        self.notes = prepared.notes
        self.warnings = prepared.warnings
        self.drawing = prepared.drawing
        self.limits = prepared.limits
        self.low_pu = self.limits.low_pu
        self.high_pu = self.limits.high_pu
        points = prepared.connections
        self.connections = Connections(
            tuple(point.name for point in points), np.array([point.nominal_kw for point in points])
        )

        self._engine = engine = Engine(prepared.model)
        stored_loads = tuple((point.load, point.bus, point.kv) for point in points)
        self.circuit = StoredCircuit(engine.model.script, stored_loads)
        local_hours = clock.slot.astype(np.float64) * PERIOD_HOURS if clock else None
        self._solver = Solver(engine, points, inverters, steered, local_hours=local_hours)
        self._states = self._solver.controls.capacitor_states()
        on_curves = bool(inverters and (inverters.volt_var or inverters.volt_watt))
        self._regulated = steered or on_curves or bool(self._states.size)
        self._before: tuple[Floats, Floats] | None = None  # the last dispatch, and its voltages
        self._nodes = nodes = prepared.nodes.renumbered(prepared.node_order, engine)
        self._customers = nodes.only(prepared.served)
        self._meters = Meters(name, engine, nodes, record)
        self._inside_pu = float(self.low_pu.max()), float(self.high_pu.min())
        self._direct = self._tables()
        self.tables = (*self._direct, *self._meters.tables)
        self.plan = FeederDescription(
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
        self._engine.close()

    def outside(self) -> Outside:
        """Where other simulators connect. A feeder pays for it only once this has been called."""
        if self._solver.outside is None:
            self._solver.outside = Outside(self.name, self._engine, self._nodes)
        return self._solver.outside

    def step(
        self, loads: CompositeLoads, set_points: SetPoints | None = None
    ) -> tuple[GridState, list[Row]]:
        step_pu = self._dispatch_step(loads) if self._record.dispatch_step else None
        period, solution = loads.period, self._solver.solve(loads, set_points)
        self._before = None
        if isinstance(solution, Outcome):
            return self._failed(loads, solution)
        customer_pu = self._customers.per_unit(solution.volts)
        (v_min_pu, v_max_pu), violations = extremes(customer_pu), 0
        if v_min_pu < self._inside_pu[0] or v_max_pu > self._inside_pu[1]:
            outside = (customer_pu < self.low_pu) | (customer_pu > self.high_pu)
            violations = int(np.count_nonzero(outside))
        figures = self._figures(loads, solution)
        figures["customer_voltage_pu"] = customer_pu
        if step_pu and loads.dispatch_kw is not None:
            figures["dispatch_step"], self._before = step_pu, (loads.dispatch_kw, customer_pu)
        figures["network"] = (
            *(_SOLVED, v_min_pu, v_max_pu, float(violations)),
            *(solution.tap_operations, solution.source_kvar, loads.solar_pu),
        )
        state = GridState(
            period,
            True,
            solution.connection_pu,
            solution.taps,
            v_min_pu,
            v_max_pu,
            solution.source_kw,
            solution.capacitor_states,
            solution.inverters.cap_pu if solution.inverters else None,
            tuple(self._solver.outside.held) if self._solver.outside else (),
        )
        return state, self._rows(period, figures, self._meters.reading(solution.volts))

    def _rows(self, period: int, figures: Mapping[str, Any], reading: Floats) -> list[Row]:
        rows = [Row(table, period, figures[table.name]) for table in self._direct]
        return rows + [Row(table, period, reading) for table in self._meters.tables]

    def _dispatch_step(self, loads: CompositeLoads) -> tuple[float, float]:
        """The largest rise and fall at any customer if dispatch alone changes, and nothing acts."""
        if self._before is None or loads.dispatch_kw is None:
            return np.nan, np.nan
        last_kw, last_pu = self._before
        change_kw = loads.dispatch_kw - last_kw
        if not change_kw.any():
            return 0.0, 0.0
        if (volts := self._solver.stepped(change_kw)) is None:
            return np.nan, np.nan
        step_pu = self._customers.per_unit(volts) - last_pu
        return max(float(step_pu.max()), 0.0), max(-float(step_pu.min()), 0.0)

    def _figures(
        self, loads: CompositeLoads, solution: Solution
    ) -> dict[str, Floats | tuple[float, ...]]:
        figures: dict[str, Floats | tuple[float, ...]] = {
            "feeder": (solution.source_kw, solution.losses_kw, solution.load_kw, 1.0),
            "taps": solution.taps,
            "capacitors": solution.capacitor_states,
        }
        if self._regulated:
            inverters = solution.inverters or Response(loads.export_kw, 0 * loads.export_kw)
            figures["dg_kvar"] = kvar = np.concatenate([inverters.kvar, solution.unit_kvar])
            figures["regulation"] = (
                float(np.abs(solution.capacitor_states - self._states).sum()),
                float(np.maximum(kvar, 0).sum()),
                float(np.maximum(-kvar, 0).sum()),
                float((loads.export_kw - inverters.export_kw).sum()),
            )
            self._states = solution.capacitor_states
            loads = replace(loads, export_kw=inverters.export_kw)
        if self._record.loads:
            figures["loads"] = _flat(loads)
        return figures

    def _failed(self, loads: CompositeLoads, outcome: Outcome) -> tuple[GridState, list[Row]]:
        """Keep what was asked of the feeder, and nothing that the solver answered."""
        figures = {table.name: np.full(len(table.columns), np.nan) for table in self._direct}
        figures["feeder"][-1] = 0
        figures["network"][[0, -1]] = outcome, loads.solar_pu
        figures["loads"] = _flat(loads)
        unknown_pu = np.full(len(self.connections.names), np.nan)
        state = GridState(loads.period, False, unknown_pu, figures["taps"], np.nan, np.nan, np.nan)
        rows = self._rows(loads.period, figures, self._meters.no_reading)
        if outcome in (Outcome.DID_NOT_CONVERGE, Outcome.VOLTAGE_COLLAPSED):
            found = loadability(self._solver, loads, self.plan.points, self._customers)
            rows.append(Row(unsolved_table(self.name), loads.period, found))
        return state, rows

    def _tables(self) -> tuple[TableSpec, ...]:
        controls = self._solver.controls
        uniform = {
            "customer_voltage_pu": (self._customers.names, "pu"),
            "taps": (controls.regulators, "step"),
            "capacitors": (controls.steps, "state"),
        }
        mixed = {"feeder": _FEEDER, "network": _NETWORK}
        if self._record.dispatch_step:
            mixed["dispatch_step"] = {"rise_pu": "pu", "fall_pu": "pu"}
        if self._regulated:
            mixed["regulation"] = _REGULATION
        if self._record.loads:
            points = self.connections.names
            if self._regulated:
                uniform["dg_kvar"] = ((*points, *self._solver.units), "kvar")
            mixed["loads"] = {
                f"{p}:{part}": unit for p in points for part, unit in LOAD_PARTS.items()
            }
        return (
            *(TableSpec.of(name, units, self.name) for name, units in mixed.items()),
            *(TableSpec.uniform(name, *rest, self.name) for name, rest in uniform.items()),
        )


def _flat(loads: CompositeLoads) -> Floats:
    return np.concatenate((loads.zip_parts, loads.export_kw[:, None]), axis=1).ravel()
