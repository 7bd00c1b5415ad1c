"""The Grid simulator of a run, with one entity for each feeder, and `Grid` for any other world.

The mean power of a period is known only at its end. So a grid that other simulators feed solves
in the period's last second, and they see the answer when the next one starts.
"""

import os
from typing import Any, cast

from mosaik_api_v3 import start_simulation
from mosaik_api_v3.types import CreateResult, InputData, Meta

from cosim.core.clock import PERIOD_SECONDS
from cosim.core.messages import OutsideReading, Row, TableSpec
from cosim.coupling.edges import FEEDER
from cosim.coupling.loop import Loop
from cosim.coupling.stages import GridStage
from cosim.errors import InputError, Problem
from cosim.grid.reading import read_feeder
from cosim.grid.run.standalone import StandaloneFeeder

from .base import EventTriggeredAdapter, messages, parameters
from .catalogue import BUS, DEVICE, LOAD, REGULATOR, SOURCE
from .ports import Ports

_FIGURES = ("v_min_pu", "v_max_pu", "source_kw")
_PORTS = {"Bus": BUS, "Load": LOAD, "Regulator": REGULATOR, "Source": SOURCE}


class GridSimulator(EventTriggeredAdapter):
    """The `part` of an entity from the catalogue is the feeder that it is on."""

    CATALOGUE = {**_PORTS, "Device": DEVICE}
    WIRED = {"Feeder": (("loads", "set_points"), ("grid_state", "rows", "outside", *_FIGURES))}

    def __init__(self) -> None:
        super().__init__()
        self._ports: dict[str, Ports] = {}
        self._tables: dict[str, tuple[TableSpec, TableSpec]] = {}

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Meta:
        self._loop: Loop = sim_params["loop"]
        self._feeders = cast(GridStage, self._loop.stages[FEEDER.stage]).feeders
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        name = model_params["name"]
        if model != "Feeder":
            feeder = model_params["part"]
            ports = self._ports.get(feeder.name) or Ports(feeder.outside())
            ports.add(name, model, model_params)
            self._ports[feeder.name], self._tables[feeder.name] = ports, ports.outside.tables()
        return [{"eid": name, "type": model}]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        for ports in self._ports.values():
            ports.receive(time, inputs)
        due = _last_tick(time, PERIOD_SECONDS) if self._ports else time
        if time == due:
            for ports in self._ports.values():
                ports.close_period(time + 1)
            inbox = {name: messages(inputs[name]) for name in self._feeders}
            period = self._loop.first_period + time // PERIOD_SECONDS
            self._outputs = self._loop.act(FEEDER.stage, period, inbox)
            for name, ports in self._ports.items():
                self._add_outside(name, ports)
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

    def _add_outside(self, feeder: str, ports: Ports) -> None:
        """Add what other simulators did on a feeder to its outputs, and give them their own."""
        outputs = self._outputs[feeder]
        period = outputs["grid_state"].period
        solved = outputs["grid_state"].converged
        served, asked = self._tables[feeder]
        outputs["rows"] += [
            Row(served, period, ports.outside.figures(solved)),
            Row(asked, period, ports.parts.ravel()),
        ]
        injected_kw = -float(ports.outside.drawn_kw(solved).sum())
        outputs["outside"] = OutsideReading(period, feeder, solved, injected_kw, ports.devices())
        self._outputs |= ports.outputs(solved)


class Grid(EventTriggeredAdapter):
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
