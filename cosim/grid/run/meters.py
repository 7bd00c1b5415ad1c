"""A feeder's tables that nothing needs during a run, so are worked out a day at a time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.messages import Derivation, TableSpec
from ..analysis.loading import LoadingMeter
from ..analysis.unbalance import UnbalanceMeter
from ..opendss.engine import Engine
from ..settings import RecordSettings
from ..survey.nodes import Nodes


class Meters:
    """Each of `tables` takes the same row, `reading`."""

    def __init__(self, feeder: str, engine: Engine, nodes: Nodes, record: RecordSettings) -> None:
        self._index, self._base_v = nodes.index[nodes.live], nodes.base_v[nodes.live, None]
        self._loading = loading = LoadingMeter(engine) if record.loading else None
        width = 2 * (len(engine.volts()) + (len(loading.asked_rows) if loading else 0))

        def table(
            name: str, columns: tuple[str, ...], unit: str, read: Callable[[Complexes], Floats]
        ) -> TableSpec:
            def of_block(rows: Floats) -> Floats:
                return read(rows.view(np.complex128).T).T

            spec = TableSpec.uniform(name, columns, unit, feeder)
            return replace(spec, derived=Derivation(width, of_block))

        live = tuple(nodes.names[i] for i in np.flatnonzero(nodes.live))
        self.tables = [table("voltage_pu", live, "pu", self._to_ground_pu)]
        if loading:
            self.tables.append(table("loading_pct", loading.names, "%", loading.of_readings))
        if record.unbalance:
            unbalance = UnbalanceMeter(nodes)
            self.tables.append(table("unbalance_pct", unbalance.names, "%", unbalance.read))
        self.no_reading = np.full(width, np.nan)

    def reading(self, volts: Complexes) -> Floats:
        if self._loading and self._loading.asked_rows:
            volts = np.concatenate([volts, self._loading.asked()])
        return volts.view(np.float64)

    def _to_ground_pu(self, volts: Complexes) -> Floats:
        pu: Floats = np.abs(volts[self._index]) / self._base_v
        return pu
