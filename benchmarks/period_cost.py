"""CPU time for one period of `baseline`, by simulator, against a hand-written coupling.

The hand-written coupling has no market: it gives each load and each bus a mosaik entity, and
sets OpenDSS by name. The floor is our own wiring with idle simulators, plus the bare solves. The
three alternate, and the round with the median ratio is shown.
"""

import argparse
import inspect
import statistics
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import mosaik
import mosaik_api_v3
import numpy as np
from opendssdirect.Solution import ISolution

import cosim
from cosim.adapters import aggregators, customers, grid, market, network_operator, recorder
from cosim.assembly.models import assemble
from cosim.core.clock import PERIOD_SECONDS
from cosim.coupling.loop import Loop
from cosim.coupling.recording import Recording
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder

# Rows of the printed table, beside one for each simulator.
REFERENCE = "Hand-written coupling"
FLOOR = "Floor"
SOLVE = "Bare solves"
WHOLE = "Whole period"
SECONDS_PER_DAY = 86400
SIMULATORS = {
    "Market": market.MarketSimulator,
    "Aggregators": aggregators.AggregatorSimulator,
    "Network operator": network_operator.NetworkOperatorSimulator,
    "Customers": customers.CustomerSimulator,
    "Grid": grid.GridSimulator,
    "Recorder": recorder.RecorderSimulator,
}


def _meta(**models: list[str]) -> Any:
    """The metadata of a time-based simulator with these models, each given as its attributes."""
    described = {
        name: {"public": True, "params": ["name"], "attrs": attributes}
        for name, attributes in models.items()
    }
    return {"api_version": "3.0", "type": "time-based", "models": described}


class _Simulator(mosaik_api_v3.Simulator):
    """A simulator of the hand-written coupling, whose entities are given their names."""

    def create(self, num: int, model: str, name: str) -> Any:
        return [{"eid": name, "type": model}]


class Loads(_Simulator):
    """Scales each load by a daily shape with noise, and gives it a ZIP mix that follows that."""

    def __init__(self) -> None:
        super().__init__(_meta(Load=["kw", "kvar", "zipv"]))
        self.rng = np.random.default_rng(1)

    def init(self, sid: str, time_resolution: float, nominal: dict[str, Any]) -> Any:
        self.nominal = nominal
        return self.meta

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        level = 0.6 - 0.3 * np.cos(2 * np.pi * time / SECONDS_PER_DAY)
        self.scales = (level * self.rng.uniform(0.8, 1.2, len(self.nominal))).tolist()
        return time + PERIOD_SECONDS

    def get_data(self, outputs: Any) -> Any:
        data = {}
        for (name, (kw, kvar)), scale in zip(self.nominal.items(), self.scales, strict=True):
            shares = [scale / 2, 0.2, 0.8 - scale / 2]  # Z, I and P, for both kW and kvar
            data[name] = {"kw": kw * scale, "kvar": kvar * scale, "zipv": [*shares, *shares, 0]}
        return data


class Grid(_Simulator):
    """Sets each OpenDSS load by name, solves, and reads each bus's voltages by name."""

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
    """Keeps every voltage in memory."""

    def __init__(self) -> None:
        super().__init__(_meta(Collector=["voltage_pu"]))
        self.rows: list[Any] = []

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        self.rows.append(inputs)
        return time + PERIOD_SECONDS


def hand_written_ms(feeder: str, steps: int) -> float:
    """The CPU time of one period of the hand-written coupling."""
    names = ("Loads", "Grid", "Collector")
    config: Any = {name: {"python": f"{__name__}:{name}"} for name in names}
    with Engine(read_feeder(feeder)) as engine:
        dss = engine.dss
        dss.Text.Command("BatchEdit load..* model=8 zipv=[0 0 1 0 0 1 0] vminpu=0.5 vmaxpu=1.5")
        nominal = {load.Name(): (load.kW(), load.kvar()) for load in dss.Loads}
        world = mosaik.World(config, skip_greetings=True, configure_logging=False)
        loads = world.start("Loads", nominal=nominal)
        feeder_sim = world.start("Grid", dss=dss)
        collector = world.start("Collector").Collector(name="collector")
        for name in nominal:
            world.connect(loads.Load(name=name), feeder_sim.Load(name=name), "kw", "kvar", "zipv")
        for name in dss.Circuit.AllBusNames():
            world.connect(feeder_sim.Bus(name=f"bus {name}"), collector, "voltage_pu")
        start = time.process_time()
        world.run(until=steps * PERIOD_SECONDS, print_progress=False)
        return 1000 * (time.process_time() - start) / steps


@contextmanager
def timing(methods: dict[str, tuple[type, str]]) -> Iterator[Counter[str]]:
    """Add up the CPU seconds that each method takes. Each is given as a class and a name."""
    seconds: Any = Counter()

    def timed(name: str, method: Any) -> Any:
        def timed_method(*arguments: Any) -> Any:
            start = time.process_time()
            answer = method(*arguments)
            seconds[name] += time.process_time() - start
            return answer

        timed_method.__signature__ = inspect.signature(method)  # mosaik checks a step's.
        return timed_method

    with ExitStack() as patches:
        for name, (owner, method) in methods.items():
            patches.enter_context(patch.object(owner, method, timed(name, getattr(owner, method))))
        yield seconds


def coupled_ms(scenario: cosim.Scenario) -> tuple[dict[str, float], int]:
    """The CPU time of each part of one period of a real run, and the number of periods."""
    methods = {name: (simulator, "step") for name, simulator in SIMULATORS.items()}
    methods[SOLVE] = ISolution, "Solve"
    with timing(methods) as seconds, cosim.build_world(scenario) as coupled:
        seconds.clear()
        start = time.process_time()
        coupled.run()
        whole_s = time.process_time() - start
    steps = coupled.until // PERIOD_SECONDS
    parts = {name: seconds[name] for name in SIMULATORS}
    parts |= {"mosaik": whole_s - sum(parts.values()), WHOLE: whole_s, SOLVE: seconds[SOLVE]}
    return {name: 1000 * spent / steps for name, spent in parts.items()}, steps


def idle_ms(scenario: cosim.Scenario) -> float:
    """The CPU time of one period of our simulators and edges, when they only pass empty values."""
    answers: dict[object, Any] = {}

    def step(self: Any, now: int, inputs: Any, max_advance: int) -> int:
        return now + PERIOD_SECONDS

    def get_data(self: Any, wanted: Any) -> Any:
        if self not in answers:
            answers[self] = {
                name: dict.fromkeys(attributes, False) for name, attributes in wanted.items()
            }
        return answers[self]

    with ExitStack() as patches:
        for simulator in SIMULATORS.values():
            patches.enter_context(patch.multiple(simulator, step=step, get_data=get_data))
        coupled = patches.enter_context(cosim.build_world(scenario))
        start = time.process_time()
        coupled.world.run(coupled.until, print_progress=False, lazy_stepping=False, shutdown=False)
        return 1000 * (time.process_time() - start) * PERIOD_SECONDS / coupled.until


def grid_alone(scenario: cosim.Scenario, repeats: int) -> float:
    """The grid's step over its solves, on a run's loads, with nothing else using the caches."""
    inputs = []
    step = grid.GridSimulator.step

    def keeping_inputs(self: Any, now: int, given: Any, max_advance: int) -> int:
        inputs.append((now, given, max_advance))
        return step(self, now, given, max_advance)

    with patch.object(grid.GridSimulator, "step", keeping_inputs):
        cosim.run(scenario)
    ratios = []
    for _ in range(repeats):
        models = assemble(scenario)
        simulator = grid.GridSimulator()
        simulator.init("Grid", loop=Loop(models, Recording(scenario, None)))
        with timing({SOLVE: (ISolution, "Solve")}) as seconds:
            start = time.process_time()
            for arguments in inputs:
                simulator.step(*arguments)
            ratios.append((time.process_time() - start) / seconds[SOLVE])
        models.close()
    return statistics.median(ratios)


def one_round(scenario: cosim.Scenario) -> dict[str, float]:
    """Each row of the table, in CPU ms for one period."""
    parts, steps = coupled_ms(scenario)
    parts[FLOOR] = idle_ms(scenario) + parts[SOLVE]
    parts[REFERENCE] = hand_written_ms(scenario.feeders[0].source, steps)
    return parts


def print_rounds(rounds: list[dict[str, float]]) -> None:
    """Print the round with the median ratio, and then the spread of three ratios over them all."""
    rounds = sorted(rounds, key=lambda parts: parts[WHOLE] / parts[REFERENCE])
    median = rounds[len(rounds) // 2]
    print(f"{'':<24}{'CPU ms':>8}{'Ratio':>8}")
    for name, ms in median.items():
        print(f"{name:<24}{ms:>8.2f}{ms / median[REFERENCE]:>8.2f}")
    for ours, other in (WHOLE, REFERENCE), (WHOLE, FLOOR), ("Grid", SOLVE):
        ratios = [parts[ours] / parts[other] for parts in rounds]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"{ours} over {other.lower()}: {statistics.median(ratios):.2f} ({spread})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--repeats", type=int, default=11)
    parser.add_argument("--large", metavar="FEEDER", help="also time a day on this large feeder")
    options = parser.parse_args()
    scenario = cosim.load_scenario("baseline", {"days": options.days})
    print_rounds([one_round(scenario) for _ in range(options.repeats)])
    print(f"Grid over bare solves, stepped alone: {grid_alone(scenario, options.repeats):.2f}")
    if options.large:
        parts, _ = coupled_ms(
            cosim.load_scenario("baseline", {"days": 1, "feeders": options.large})
        )
        print(f"Whole period over bare solves, large feeder: {parts[WHOLE] / parts[SOLVE]:.2f}")


if __name__ == "__main__":
    main()
