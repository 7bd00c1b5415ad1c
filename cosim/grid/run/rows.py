"""The result tables that a feeder fills directly, and each period's row of them.

`meters.py` has the tables that are worked out later from raw voltages.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.messages import CompositeLoads, Row, TableSpec
from ..export import LOAD_PARTS
from ..settings import RecordSettings
from .dispatch_step import VoltageStep
from .solver import Solver
from .solving.solution import FlowOutcome, InverterOutput, Solution

_SOLVED = float(FlowOutcome.SOLVED)
_CONVERGED = 1.0

_Values = Floats | tuple[float, ...]


class CustomerVoltages(NamedTuple):
    """The voltages at the nodes that serve customers, judged against their limits."""

    pu: Floats  # by node
    min_pu: float
    max_pu: float
    violations: int  # the number of nodes outside their limits


class _FeederRow(NamedTuple):
    """A row of the table `feeder`. The defaults are those of a period without a solution."""

    source_kw: float = math.nan
    losses_kw: float = math.nan
    load_kw: float = math.nan
    converged: float = 0.0


class _NetworkRow(NamedTuple):
    """A row of the table `network`. The defaults are those of a period without a solution."""

    outcome: float
    v_min_pu: float = math.nan
    v_max_pu: float = math.nan
    violations: float = math.nan
    tap_operations: float = math.nan
    source_kvar: float = math.nan
    solar_pu: float = math.nan


class _RegulationRow(NamedTuple):
    """A row of the table `regulation`. The kvar are of inverters and the model's DG together."""

    capacitor_operations: float
    supplied_kvar: float
    absorbed_kvar: float
    curtailed_kw: float


_UNIT_OF_COLUMN = {
    "source_kw": "kW",
    "losses_kw": "kW",
    "load_kw": "kW",
    "converged": "bool",
    "outcome": "code",
    "v_min_pu": "pu",
    "v_max_pu": "pu",
    "violations": "count",
    "tap_operations": "count",
    "source_kvar": "kvar",
    "solar_pu": "pu",
    "rise_pu": "pu",
    "fall_pu": "pu",
    "capacitor_operations": "count",
    "supplied_kvar": "kvar",
    "absorbed_kvar": "kvar",
    "curtailed_kw": "kW",
}


class FeederRows:
    """Turns each period's solution, or its failure, into one row for each of `tables`.

    Args:
        feeder: The feeder's name.
        record: Says which of the optional tables are wanted.
        solver: Names the regulators, the capacitor steps and the model's own DG.
        connection_names: The names of the composite loads.
        customer_names: The names of the nodes that serve customers.
        steered: Whether the operator sends the feeder set-points.
    """

    def __init__(
        self,
        feeder: str,
        record: RecordSettings,
        solver: Solver,
        connection_names: tuple[str, ...],
        customer_names: tuple[str, ...],
        steered: bool,
    ) -> None:
        controls = solver.controls
        self._records_loads = record.loads
        self._records_regulation = steered or solver.follows_curves or bool(controls.steps)
        self._last_capacitor_states = controls.capacitor_states()

        tables = [
            TableSpec.of("feeder", _units(_FeederRow._fields), feeder),
            TableSpec.of("network", _units(_NetworkRow._fields), feeder),
        ]
        if record.dispatch_step:
            tables.append(TableSpec.of("dispatch_step", _units(VoltageStep._fields), feeder))
        if self._records_regulation:
            tables.append(TableSpec.of("regulation", _units(_RegulationRow._fields), feeder))
        if record.loads:
            tables.append(TableSpec.of("loads", _load_units(connection_names), feeder))
        tables += [
            TableSpec.uniform("customer_voltage_pu", customer_names, "pu", feeder),
            TableSpec.uniform("taps", controls.regulators, "step", feeder),
            TableSpec.uniform("capacitors", controls.steps, "state", feeder),
        ]
        if record.loads and self._records_regulation:
            suppliers = (*connection_names, *solver.units)
            tables.append(TableSpec.uniform("dg_kvar", suppliers, "kvar", feeder))
        self.tables = tuple(tables)

    def record_solution(
        self,
        loads: CompositeLoads,
        solution: Solution,
        voltages: CustomerVoltages,
        dispatch_step: VoltageStep,
    ) -> list[Row]:
        """The rows of a solved period. Call it once for each, since it counts switchings."""
        # Plain tuples are quicker to make. Their order is that of `_FeederRow` and `_NetworkRow`.
        values: dict[str, _Values] = {
            "feeder": (solution.source_kw, solution.losses_kw, solution.load_kw, _CONVERGED),
            "network": (
                _SOLVED,
                voltages.min_pu,
                voltages.max_pu,
                float(voltages.violations),
                solution.tap_operations,
                solution.source_kvar,
                loads.solar_pu,
            ),
            "dispatch_step": dispatch_step,
            "customer_voltage_pu": voltages.pu,
            "taps": solution.taps,
            "capacitors": solution.capacitor_states,
        }
        export_kw = loads.export_kw
        if self._records_regulation:
            # Without inverter control, all the export is given at unity power factor.
            inverters = solution.inverters or InverterOutput(export_kw, kvar=0 * export_kw)
            export_kw = inverters.export_kw
            kvar = np.concatenate([inverters.kvar, solution.unit_kvar])
            switched = np.abs(solution.capacitor_states - self._last_capacitor_states)
            self._last_capacitor_states = solution.capacitor_states
            values["dg_kvar"] = kvar
            values["regulation"] = _RegulationRow(
                capacitor_operations=float(switched.sum()),
                supplied_kvar=float(np.maximum(kvar, 0).sum()),
                absorbed_kvar=float(np.maximum(-kvar, 0).sum()),
                curtailed_kw=float((loads.export_kw - export_kw).sum()),
            )
        if self._records_loads:
            values["loads"] = _loads_row(loads.zip_parts, export_kw)
        return self._rows(loads.period, values)

    def record_failure(self, loads: CompositeLoads, outcome: FlowOutcome) -> list[Row]:
        """The rows of a period without a solution: what was asked of the feeder, and else NaN."""
        values: dict[str, _Values] = {
            table.name: np.full(len(table.columns), np.nan) for table in self.tables
        }
        values["feeder"] = _FeederRow()
        values["network"] = _NetworkRow(outcome=float(outcome), solar_pu=loads.solar_pu)
        values["loads"] = _loads_row(loads.zip_parts, loads.export_kw)
        return self._rows(loads.period, values)

    def _rows(self, period: int, values: Mapping[str, _Values]) -> list[Row]:
        """A row for each of `tables`. Values for a table that is not recorded are dropped."""
        return [Row(table, period, values[table.name]) for table in self.tables]


def _units(columns: tuple[str, ...]) -> dict[str, str]:
    return {column: _UNIT_OF_COLUMN[column] for column in columns}


def _load_units(connection_names: tuple[str, ...]) -> dict[str, str]:
    """The columns of the table `loads`, such as `671.1:z_kw`, with their units."""
    units = {}
    for connection in connection_names:
        for part, unit in LOAD_PARTS.items():
            units[f"{connection}:{part}"] = unit
    return units


def _loads_row(zip_parts: Floats, export_kw: Floats) -> Floats:
    """A row of the table `loads`: each connection's values in the order of `LOAD_PARTS`."""
    return np.concatenate((zip_parts, export_kw[:, None]), axis=1).ravel()
