"""A feeder in a run: it solves each period, judges the voltages and says what to record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, extremes
from ..devices.settings import InverterSettings
from ..messages import CompositeLoads, Connections, GridState, Row, SetPoints, TableSpec
from .connections import Connection, convert
from .engine import Engine
from .export import LOAD_PARTS, StoredCircuit
from .inverters import Response
from .layout import drawing
from .limits import limits_pu
from .meters import Meters
from .model import FeederModel
from .nodes import Nodes, survey
from .outside import Outside
from .settings import LimitSettings, RecordSettings
from .solver import Outcome, Solution, Solver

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


class Plan(NamedTuple):
    """Enough to build the same circuit again. `served` are the customers' places in `nodes`."""

    model: FeederModel
    points: tuple[Connection, ...]
    nodes: Nodes
    served: Ints
    low_pu: Floats
    high_pu: Floats
    inverters: InverterSettings | None = None
    steered: bool = False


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
    ) -> None:
        """Set-points reach plain capacitors and the model's own DG only if it is `steered`."""
        self.name, self._record = name, record
        with Engine(model) as as_written:
            nodes = survey(as_written)
            conversion = convert(as_written, nodes)
            old_order = [*as_written.positions()]
            self.drawing = drawing(as_written)
            frequency_hz = as_written.dss.Solution.Frequency()
            commands = [*conversion.commands, *_base_commands(as_written, nodes)]
        self.notes = (*model.notes, *nodes.notes, *conversion.notes)
        served = nodes.live & np.array([node in conversion.served for node in nodes.names])
        self._served = np.flatnonzero(served)
        self.low_pu, self.high_pu = limits_pu(name, nodes.base_v[served], frequency_hz, limits)
        points = conversion.connections
        self.connections = Connections(
            tuple(point.name for point in points), np.array([point.nominal_kw for point in points])
        )

        script = "\n".join([model.script, *commands])
        self.circuit = StoredCircuit(script, tuple((p.load, p.bus, p.kv) for p in points))
        self._engine = engine = Engine(replace(model, script=script))
        self._solver = Solver(engine, points, inverters, steered)
        self._states = self._solver.controls.capacitor_states()
        on_curves = bool(inverters and (inverters.volt_var or inverters.volt_watt))
        self._regulated = steered or on_curves or bool(self._states.size)
        self._before: tuple[Floats, Floats] | None = None  # the last dispatch, and its voltages
        self._nodes = nodes = nodes.renumbered(old_order, engine)
        self._customers = nodes.only(self._served)
        self._meters = Meters(name, engine, nodes, record)
        self._inside_pu = float(self.low_pu.max()), float(self.high_pu.min())
        self._direct = self._tables()
        self.tables = (*self._direct, *self._meters.tables)
        self.plan = Plan(
            engine.model, points, nodes, self._served, self.low_pu, self.high_pu, inverters, steered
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
        return state, self._rows(loads.period, figures, self._meters.no_reading)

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


def _base_commands(engine: Engine, nodes: Nodes) -> list[str]:
    """State the voltage bases that had to be worked out, so that an export has them too."""
    dss, commands = engine.dss, []
    for bus, members in nodes.phases_by_bus.items():
        dss.Circuit.SetActiveBus(bus)
        base_kv = float(nodes.base_v[members].min()) / 1000
        if not np.isclose(base_kv, dss.Bus.kVBase(), rtol=1e-9, atol=0):
            commands.append(f'SetkVBase bus="{bus}" kVLN={base_kv!r}')
    return ["MakeBusList", *commands] if commands else []
