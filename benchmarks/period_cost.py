"""CPU time for one period of `baseline`, by simulator, against a hand-written coupling.

The hand-written coupling has no market: it gives each load and each bus a mosaik entity, and
sets OpenDSS by name. The two alternate, and the pair with the median ratio is shown.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import mosaik
import mosaik_api_v3
import numpy as np

import cosim
from cosim.adapters import aggregators, customers, grid, market, network_operator, recorder
from cosim.clock import PERIOD_SECONDS
from cosim.grid.engine import Engine
from cosim.grid.model import read_feeder

REFERENCE = "Hand-written coupling"
SIMULATORS = {
    "Market": market.MarketSimulator,
    "Aggregators": aggregators.AggregatorSimulator,
    "Network operator": network_operator.NetworkOperatorSimulator,
    "Customers": customers.CustomerSimulator,
    "Grid": grid.GridSimulator,
    "Recorder": recorder.RecorderSimulator,
}


def _meta(**models: list[str]) -> Any:
    described = {
        name: {"public": True, "params": ["name"], "attrs": a} for name, a in models.items()
    }
    return {"api_version": "3.0", "type": "time-based", "models": described}


class _Simulator(mosaik_api_v3.Simulator):
    def create(self, num: int, model: str, name: str) -> Any:
        return [{"eid": name, "type": model}]


class Loads(_Simulator):
    """A daily shape with noise, and a ZIP mix that follows it."""

    def __init__(self) -> None:
        super().__init__(_meta(Load=["kw", "kvar", "zipv"]))
        self.rng = np.random.default_rng(1)

    def init(self, sid: str, time_resolution: float, nominal: dict[str, Any]) -> Any:
        self.nominal = nominal
        return self.meta

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        level = 0.6 - 0.3 * np.cos(2 * np.pi * time / 86400)
        self.scales = (level * self.rng.uniform(0.8, 1.2, len(self.nominal))).tolist()
        return time + PERIOD_SECONDS

    def get_data(self, outputs: Any) -> Any:
        return {
            name: {"kw": kw * s, "kvar": kvar * s, "zipv": [s / 2, 0.2, 0.8 - s / 2] * 2 + [0]}
            for (name, (kw, kvar)), s in zip(self.nominal.items(), self.scales, strict=True)
        }


class Grid(_Simulator):
    def __init__(self) -> None:
        super().__init__(_meta(Load=["kw", "kvar", "zipv"], Bus=["voltage_pu"]))

    def init(self, sid: str, time_resolution: float, dss: Any) -> Any:
        self.dss = dss
        return self.meta

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        loads = self.dss.Loads
        for name, values in inputs.items():
            loads.Name(name)
            loads.kW(sum(values["kw"].values()))
            loads.kvar(sum(values["kvar"].values()))
            loads.ZipV(next(iter(values["zipv"].values())))
        self.dss.Solution.Solve()
        assert self.dss.Solution.Converged()
        return time + PERIOD_SECONDS

    def get_data(self, outputs: Any) -> Any:
        data = {}
        for name in outputs:
            self.dss.Circuit.SetActiveBus(name.removeprefix("bus "))
            data[name] = {"voltage_pu": self.dss.Bus.puVmagAngle()[::2]}
        return data


class Collector(_Simulator):
    def __init__(self) -> None:
        super().__init__(_meta(Collector=["voltage_pu"]))
        self.rows: list[Any] = []

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        self.rows.append(inputs)
        return time + PERIOD_SECONDS


def hand_written_ms(feeder: str, steps: int) -> float:
    names = ("Loads", "Grid", "Collector")
    config: Any = {name: {"python": f"{__name__}:{name}"} for name in names}
    with Engine(read_feeder(feeder)) as engine:
        dss = engine.dss
        dss.Text.Command("BatchEdit load..* model=8 zipv=[0 0 1 0 0 1 0] vminpu=0.5 vmaxpu=1.5")
        nominal = {load.Name(): (load.kW(), load.kvar()) for load in dss.Loads}
        world = mosaik.World(config, skip_greetings=True, configure_logging=False)
        loads, feeder_sim = world.start("Loads", nominal=nominal), world.start("Grid", dss=dss)
        collector = world.start("Collector").Collector(name="collector")
        for name in nominal:
            world.connect(loads.Load(name=name), feeder_sim.Load(name=name), "kw", "kvar", "zipv")
        for name in dss.Circuit.AllBusNames():
            world.connect(feeder_sim.Bus(name=f"bus {name}"), collector, "voltage_pu")
        start = time.process_time()
        world.run(until=steps * PERIOD_SECONDS, print_progress=False)
        return 1000 * (time.process_time() - start) / steps


@contextmanager
def timed_simulators() -> Iterator[Counter[str]]:
    seconds: Any = Counter()

    def timed(name: str, step: Any) -> Any:
        def timed_step(self: Any, now: int, inputs: Any, max_advance: int) -> Any:
            start = time.process_time()
            next_time = step(self, now, inputs, max_advance)
            seconds[name] += time.process_time() - start
            return next_time

        return timed_step

    with ExitStack() as patches:
        for name, simulator in SIMULATORS.items():
            patches.enter_context(patch.object(simulator, "step", timed(name, simulator.step)))
        yield seconds


def coupled_ms(scenario: cosim.Scenario) -> tuple[dict[str, float], int]:
    with timed_simulators() as seconds, cosim.build_world(scenario) as coupled:
        start = time.process_time()
        coupled.run()
        whole = time.process_time() - start
    steps = coupled.until // PERIOD_SECONDS
    parts = {**seconds, "mosaik": whole - seconds.total(), "Whole period": whole}
    return {name: 1000 * spent / steps for name, spent in parts.items()}, steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--repeats", type=int, default=11)
    options = parser.parse_args()
    scenario = cosim.load_scenario("baseline", {"days": options.days})
    pairs = []
    for _ in range(options.repeats):
        parts, steps = coupled_ms(scenario)
        pairs.append(parts | {REFERENCE: hand_written_ms(scenario.feeders[0].source, steps)})
    pairs.sort(key=lambda pair: pair["Whole period"] / pair[REFERENCE])
    median = pairs[len(pairs) // 2]
    print(f"{'':<24}{'CPU ms':>8}{'Ratio':>8}")
    for name, ms in median.items():
        print(f"{name:<24}{ms:>8.2f}{ms / median[REFERENCE]:>8.2f}")
    least, most = (pair["Whole period"] / pair[REFERENCE] for pair in (pairs[0], pairs[-1]))
    print(f"A whole period's ratio ran from {least:.2f} to {most:.2f}.")


if __name__ == "__main__":
    main()
