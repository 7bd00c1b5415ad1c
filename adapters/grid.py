"""The Grid simulator of a run, with one entity for each feeder, and `Grid` for any other world.

The mean power of a period is known only at its end. So a grid that other simulators feed solves
in the period's last second, and they see the answer when the next one starts.
"""

import os
from typing import Any

from mosaik_api_v3 import start_simulation
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData

from cosim.clock import PERIOD_SECONDS
from cosim.errors import InputError, Problem
from cosim.grid.feeder import Feeder
from cosim.grid.model import read_feeder
from cosim.grid.standalone import StandaloneFeeder
from cosim.messages import OutsideReading, Row, TableSpec

from .base import WakefulAdapter, only, parameters
from .catalogue import BUS, DEVICE, LOAD, REGULATOR, SOURCE
from .ports import Ports

_FIGURES = ("v_min_pu", "v_max_pu", "source_kw")
_PORTS = {"Bus": BUS, "Load": LOAD, "Regulator": REGULATOR, "Source": SOURCE}


class GridSimulator(WakefulAdapter):
    """The `part` of an entity from the catalogue is the feeder that it is on."""

    CATALOGUE = {**_PORTS, "Device": DEVICE}
    WIRED = {"Feeder": (("loads", "set_points"), ("grid_state", "rows", "outside", *_FIGURES))}

    def __init__(self) -> None:
        super().__init__()
        self._feeders: dict[str, Feeder] = {}
        self._ports: dict[str, Ports] = {}
        self._tables: dict[str, tuple[TableSpec, TableSpec]] = {}

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        name, feeder = model_params["name"], model_params["part"]
        if model == "Feeder":
            self._feeders[name] = feeder
        else:
            ports = self._ports.get(feeder.name) or Ports(feeder.outside())
            ports.add(name, model, model_params)
            self._ports[feeder.name], self._tables[feeder.name] = ports, ports.outside.tables()
        return [{"eid": name, "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        for ports in self._ports.values():
            ports.receive(time, inputs)
        due = _last_tick(time, PERIOD_SECONDS) if self._ports else time
        if time == due:
            self._outputs = {}
            for name, feeder in self._feeders.items():
                self._outputs |= self._solve(feeder, time, inputs[name])
            return time + PERIOD_SECONDS
        if not self._outputs:
            opening = {"grid_state": False, "rows": [], "outside": False}
            opening |= dict(zip(_FIGURES, (1.0, 1.0, 0.0), strict=True))
            self._outputs = dict.fromkeys(self._feeders, opening)
            for ports in self._ports.values():
                self._outputs |= ports.outputs(None)
        return due

    def finalize(self) -> None:
        super().finalize()
        for feeder in self._feeders.values():
            feeder.close()

    def _solve(self, feeder: Feeder, time: int, inputs: dict[str, Any]) -> OutputData:
        if ports := self._ports.get(feeder.name):
            ports.close_period(time + 1)
        set_points = only(inputs["set_points"]) if "set_points" in inputs else None
        state, rows = feeder.step(only(inputs["loads"]), set_points)
        outputs = {
            "grid_state": state,
            "rows": rows,
            "v_min_pu": state.v_min_pu,
            "v_max_pu": state.v_max_pu,
            "source_kw": state.source_kw,
        }
        if not ports:
            return {feeder.name: outputs}
        period, solved, (served, asked) = state.period, state.converged, self._tables[feeder.name]
        outputs["rows"] = [
            *rows,
            Row(served, period, ports.outside.figures(solved)),
            Row(asked, period, ports.parts.ravel()),
        ]
        injected_kw = -float(ports.outside.drawn_kw(solved).sum())
        outputs["outside"] = OutsideReading(
            period, feeder.name, solved, injected_kw, ports.devices()
        )
        return {feeder.name: outputs, **ports.outputs(solved)}


class Grid(WakefulAdapter):
    """One feeder with its loads as written, solved every `step_size` for the mean powers."""

    CATALOGUE = _PORTS

    def __init__(self) -> None:
        super().__init__()
        self._feeder: StandaloneFeeder | None = None
        self._count = 0

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Meta:
        known = {"feeder": "ieee123", "step_size": max(round(PERIOD_SECONDS / time_resolution), 1)}
        source, self._step_size = parameters(sid, known, sim_params)
        if type(self._step_size) is not int or self._step_size < 1:
            cause = f"`step_size` is {self._step_size!r}"
            raise InputError(Problem(f"simulator {sid}", "", cause, "Give a whole number above 0."))
        self._feeder = StandaloneFeeder(read_feeder(os.fspath(source)))
        self._ports = Ports(self._feeder.outside)
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        names = [f"{model}-{self._count + number}" for number in range(num)]
        self._count += num
        for name in names:
            self._ports.add(name, model, model_params)
        return [{"eid": name, "type": model} for name in names]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        assert self._feeder is not None
        self._ports.receive(time, inputs)
        if time == _last_tick(time, self._step_size):
            self._ports.close_period(time + 1)
        elif self._outputs:
            return _last_tick(time, self._step_size)
        # The first step's outputs are those of the feeder alone.
        self._feeder.solve()
        self._outputs = self._ports.outputs(True)
        return _last_tick(time + 1, self._step_size)

    def finalize(self) -> None:
        super().finalize()
        if self._feeder:
            self._feeder.close()


def _last_tick(time: int, step_size: int) -> int:
    return time - time % step_size + step_size - 1


if __name__ == "__main__":
    raise SystemExit(start_simulation(Grid(), "A feeder of gb-cosim", configure_logging=False))
