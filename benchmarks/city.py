"""What `city` costs: against its bare power flows, without feeders, by size, and in memory.

Times are CPU times of whole runs, with recording and without start-up.
"""

import argparse
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

import cosim
from cosim.core.clock import PERIOD_SECONDS
from cosim.grid.opendss.engine import Engine
from cosim.grid.run.feeder import Feeder

# An OpenDSS load's ZIPV has Z, I and P coefficients for kW and for kvar, then a cut-off voltage.
ZIP_PARTS = 6
ZIPV_SIZE = 7


def period_ms(overrides: dict[str, Any]) -> float:
    """Run `city` with these keys changed, and give the CPU time of one period."""
    with cosim.build_world(cosim.load_scenario("city", overrides)) as coupled:
        start = time.process_time()
        coupled.run()
        return 1000 * (time.process_time() - start) / (coupled.until // PERIOD_SECONDS)


def against_bare(days: int) -> tuple[float, float, float]:
    """Milliseconds a period for the city, for OpenDSS on the same loads, and for Solve alone."""
    loads_seen = defaultdict(list)  # each feeder's loads, by period
    last_state = {}  # each feeder's latest state
    step = Feeder.step

    def watched(feeder: Feeder, loads: Any, *rest: Any) -> Any:
        loads_seen[feeder].append(loads)
        last_state[feeder], rows = step(feeder, loads, *rest)
        return last_state[feeder], rows

    with patch.object(Feeder, "step", watched):
        city_ms = period_ms({"days": days})
    with ExitStack() as engines:
        bare = [
            Bare(engines.enter_context(Engine(f.description.model)), f, loads_seen[f])
            for f in loads_seen
        ]
        period_count = len(bare[0].zipv)
        solving = 0.0
        start = time.process_time()
        for period in range(period_count):
            solving += sum(each.solve(period) for each in bare)
        whole = time.process_time() - start
        source_kw = [-each.dss.Circuit.TotalPower()[0] for each in bare]
        assert np.allclose(source_kw, [last_state[f].source_kw for f in loads_seen], 1e-3), (
            "not the same flows"
        )
    return city_ms, 1000 * whole / period_count, 1000 * solving / period_count


class Bare:
    """One feeder's power flows in OpenDSS alone, as the least that a run could cost.

    Loads are worked out beforehand, and set by the quickest call that OpenDSS has.
    """

    def __init__(self, engine: Engine, feeder: Feeder, loads: list[Any]) -> None:
        self.dss = engine.dss
        points = feeder.description.points
        self.zipv = np.zeros((len(loads), len(points), ZIPV_SIZE))
        self.zipv[..., :ZIP_PARTS] = [each.zip_parts for each in loads]
        self.zipv[..., :ZIP_PARTS] /= np.repeat([point.scale for point in points], 3, axis=1)
        self.now = np.zeros((len(points), ZIPV_SIZE))
        first = self.dss.dss_ffi.cast("double*", self.dss.dss_ffi.from_buffer(self.now))
        self.loads = []  # each load's index in OpenDSS, and a C pointer to its row of `now`
        for row, point in enumerate(points):
            self.dss.Loads.Name(point.load.partition(".")[2])
            self.loads.append((self.dss.Loads.Idx(), first + ZIPV_SIZE * row))

    def solve(self, period: int) -> float:
        """Set a period's loads and solve. Give the CPU seconds of the solution alone."""
        self.now[:] = self.zipv[period]
        select = self.dss.dss_lib.Loads_Set_idx
        set_zipv = self.dss.dss_lib.Loads_Set_ZIPV
        for index, coefficients in self.loads:
            select(index)
            set_zipv(coefficients, ZIPV_SIZE)
        start = time.process_time()
        self.dss.Solution.Solve()
        spent = time.process_time() - start
        assert self.dss.Solution.Converged()
        return spent


def alone(days: int, scale: float, **more: Any) -> float:
    """Milliseconds a period without feeders, for `scale` times the bundled city's customers."""
    counts = {"households": round(50000 * scale), "businesses": round(4500 * scale)}
    return period_ms({"days": days, "feeders": [], "customers.without_feeders": counts, **more})


def speed(days: int, repeats: int) -> None:
    """Print the city's cost against OpenDSS's, for the run with the median ratio."""
    runs = sorted((against_bare(days) for _ in range(repeats)), key=lambda run: run[0] / run[1])
    city, bare, solves = runs[len(runs) // 2]
    print(f"A period of city                    {city:7.1f} ms")
    print(
        f"OpenDSS, setting loads and solving  {bare:7.1f} ms   city costs {city / bare:.2f} times"
    )
    print(f"OpenDSS's Solve calls alone         {solves:7.1f} ms   and {city / solves:.2f} times")


def size(days: int, repeats: int) -> None:
    """Print the cost without feeders, at three numbers of customers."""
    runs = [[alone(days, scale) for scale in (0.1, 1, 10)] for _ in range(repeats)]
    for customers, times in zip((5450, 54500, 545000), zip(*runs, strict=True), strict=True):
        print(f"Without feeders, {customers:7,} customers {median(times):7.1f} ms")
    print_steps(runs)


def feeders(days: int, repeats: int) -> None:
    """Ten times the customers, on the same feeders and on ten times as many."""

    def on(count: int, households: int) -> float:
        each = {"source": "ieee123", "households": households, "businesses": households * 9 // 100}
        listed = [each | {"name": f"feeder-{number}"} for number in range(count)]
        return period_ms({"days": days, "feeders": listed})

    cases = (10, 200), (10, 2000), (100, 2000)
    runs = [[on(*case) for case in cases] for _ in range(repeats)]
    for (count, households), times in zip(cases, zip(*runs, strict=True), strict=True):
        customers = count * households * 109 // 100
        print(f"On {count:3} feeders, {customers:7,} customers {median(times):7.1f} ms")
    print_steps(runs)


def print_steps(runs: list[list[float]]) -> None:
    """Print the median ratio of each size's time to that of the size before."""
    steps = (median(run[n + 1] / run[n] for run in runs) for n in range(2))
    print("Ten times the customers costs {:.1f} times, and then {:.1f} times".format(*steps))


def options(days: int, repeats: int) -> None:
    """Print the cost without feeders, under several other settings."""
    for name, more in {
        "as bundled": {},
        "rebound and under-delivery": {"customers.capacity": {"enabled": True}},
        "equal_volume": {"aggregators.buckets.method": "equal_volume"},
        "bayesian_blocks": {"aggregators.buckets.method": "bayesian_blocks"},
        "households at marginal cost": {"customers.behaviour.bidding": "marginal_cost"},
    }.items():
        ms = median(alone(days, 1, **more) for _ in range(repeats))
        print(f"Without feeders, {name:28} {ms:5.1f} ms")


def memory(days: int, repeats: int) -> None:
    """Print one long run's peak memory and the size of its results."""
    import resource  # not on Windows

    def peak_mb() -> float:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)

    def progress(done: int, total: int) -> None:
        if done % (30 * 48) == 0:
            print(f"After {done // 48} days, {peak_mb():,.0f} MB", flush=True)

    with TemporaryDirectory() as folder:
        results = cosim.run(cosim.load_scenario("city", {"days": days}), folder, progress=progress)
        print(f"{results.summary['periods']:,} periods in {time.process_time():,.0f} s of CPU")
        print(f"Peak memory, with the report, {peak_mb():,.0f} MB")
        print(f"Results {results.path.stat().st_size / 1e6:,.0f} MB")


def main() -> None:
    studies = {"speed": (speed, 5), "size": (size, 7), "options": (options, 7)}
    studies |= {"feeders": (feeders, 1), "memory": (memory, 365)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=studies, help="by default, speed and size")
    parser.add_argument("--days", type=int)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    for name in [given.study] if given.study else ["speed", "size"]:
        study, days = studies[name]
        study(given.days or days, given.repeats)


if __name__ == "__main__":
    main()
