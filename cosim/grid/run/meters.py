"""A feeder's tables that nothing needs during a run, and so are worked out a day at a time.

They are `voltage_pu`, `loading_pct` and `unbalance_pct`. In each period the Recorder is sent only
a raw reading, with each complex number as two floats. Each table's `Derivation` tells it how to
turn a block of readings into that table's rows.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.messages import Derivation, Row, TableSpec
from ..analysis.loading import LoadingMeter
from ..analysis.unbalance import UnbalanceMeter
from ..opendss.engine import Engine
from ..settings import RecordSettings
from ..survey.nodes import Nodes

_FLOATS_PER_COMPLEX = 2


class Meters:
    """Takes each period's raw reading, and says in `tables` what is derived from it.

    A reading is every node's voltage. After those come the loadings that cannot be worked out
    from voltages, for which the loading meter has to ask OpenDSS.
    """

    def __init__(self, feeder: str, engine: Engine, nodes: Nodes, record: RecordSettings) -> None:
        self._live_positions = nodes.position[nodes.live]
        self._live_base_v = nodes.base_v[nodes.live, None]
        self._loading = LoadingMeter(engine) if record.loading else None
        asked_count = len(self._loading.asked_rows) if self._loading else 0
        width = _FLOATS_PER_COMPLEX * (len(engine.volts()) + asked_count)
        self._no_reading = np.full(width, np.nan)

        live_names = tuple(nodes.names[node] for node in np.flatnonzero(nodes.live))
        voltage = TableSpec.uniform("voltage_pu", live_names, "pu", feeder)
        self.tables = [_derived(voltage, width, self._to_ground_pu)]
        if self._loading:
            loading = TableSpec.uniform("loading_pct", self._loading.names, "%", feeder)
            self.tables.append(_derived(loading, width, self._loading.of_readings))
        if record.unbalance:
            meter = UnbalanceMeter(nodes)
            unbalance = TableSpec.uniform("unbalance_pct", meter.names, "%", feeder)
            self.tables.append(_derived(unbalance, width, meter.read))

    def rows(self, period: int, volts: Complexes | None) -> list[Row]:
        """The same reading for each of `tables`. `volts` is None if the period has no solution."""
        reading = self._no_reading if volts is None else self._reading(volts)
        return [Row(table, period, reading) for table in self.tables]

    def _reading(self, volts: Complexes) -> Floats:
        if self._loading and self._loading.asked_rows:
            volts = np.concatenate([volts, self._loading.asked()])
        return volts.view(np.float64)

    def _to_ground_pu(self, readings: Complexes) -> Floats:
        """Each live node's voltage to ground, as [node, period]."""
        voltage_pu: Floats = np.abs(readings[self._live_positions]) / self._live_base_v
        return voltage_pu


def _derived(table: TableSpec, width: int, work_out: Callable[[Complexes], Floats]) -> TableSpec:
    """Copy `table`, marking it as worked out from readings of `width` floats each.

    `work_out` turns complex readings, [entry, period], into the table's values, [column, period].
    """

    def of_block(readings_by_period: Floats) -> Floats:
        readings = readings_by_period.view(np.complex128).T
        return work_out(readings).T

    return replace(table, derived=Derivation(width, of_block))
