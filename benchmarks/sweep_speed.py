"""Wall time of one sweep on one worker and on two, locally and on Dask. Use a quiet machine.

Each time is of the whole `cosim sweep` command, from its start to its report.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

TARGET_SPEED_UP = 1.7
SHARES = [0.2, 0.4, 0.6, 0.8]
SWEEP = """
scenario: gb-lv
set: {{days: {days}}}
grid:
  customers.vehicles.share: {shares}
seeds: {seeds}
"""


class Timing(NamedTuple):
    """How long one sweep took, and the table that it wrote."""

    seconds: float
    runs_csv: bytes


def time_command(sweep: Path, out: Path, *options: str) -> Timing:
    """Time `cosim sweep` with some options, and exit if it fails."""
    command = [sys.executable, "-m", "cosim", "sweep", str(sweep), "--out", str(out), *options]
    started = time.perf_counter()
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    if process.returncode:
        sys.exit(process.stderr)
    return Timing(time.perf_counter() - started, (out / "runs.csv").read_bytes())


def time_locally(sweep: Path, out: Path, workers: int) -> Timing:
    """Time a sweep in local processes."""
    return time_command(sweep, out, "--workers", str(workers))


def time_on_dask(sweep: Path, out: Path, workers: int) -> Timing:
    """Time a sweep on a new Dask cluster on loopback. The cluster's start-up is not counted."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        return time_command(sweep, out, "--scheduler", cluster.scheduler_address)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--dask", action="store_true", help="also time a Dask cluster on loopback")
    options = parser.parse_args()
    print(f"{len(SHARES) * options.seeds} runs of gb-lv, {options.days} days each")
    timers = {"local": time_locally}
    if options.dask:
        timers["Dask"] = time_on_dask

    speed_ups = []
    distinct_tables = set()
    with TemporaryDirectory() as scratch:
        sweep = Path(scratch, "sweep.yaml")
        sweep.write_text(SWEEP.format(days=options.days, shares=SHARES, seeds=options.seeds))
        for name, timer in timers.items():
            one = timer(sweep, Path(scratch, f"{name}1"), workers=1)
            two = timer(sweep, Path(scratch, f"{name}2"), workers=2)
            speed_up = one.seconds / two.seconds
            print(
                f"{name}: one worker {one.seconds:.1f} s, two {two.seconds:.1f} s, "
                f"{speed_up:.2f} times as fast"
            )
            speed_ups.append(speed_up)
            distinct_tables |= {one.runs_csv, two.runs_csv}

    same_tables = len(distinct_tables) == 1
    fast_enough = min(speed_ups) >= TARGET_SPEED_UP
    print(f"Every runs.csv is the same: {'yes' if same_tables else 'NO'}")
    print(f"At least {TARGET_SPEED_UP} times as fast: {'yes' if fast_enough else 'NO'}")
    sys.exit(0 if fast_enough and same_tables else 1)


if __name__ == "__main__":
    main()
