"""Wall time of one sweep on one worker and on two, locally and on Dask. Use a quiet machine.

Each time is of the whole `cosim sweep` command, from its start to its report.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

TARGET = 1.7
SWEEP = """
scenario: gb-lv
set: {{days: {days}}}
grid:
  customers.vehicles.share: [0.2, 0.4, 0.6, 0.8]
seeds: {seeds}
"""


def timed(sweep: Path, out: Path, *options: str) -> tuple[float, bytes]:
    command = [sys.executable, "-m", "cosim", "sweep", str(sweep), "--out", str(out), *options]
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, (out / "runs.csv").read_bytes()


def on_dask(sweep: Path, out: Path, workers: int) -> tuple[float, bytes]:
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        return timed(sweep, out, "--scheduler", cluster.scheduler_address)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--dask", action="store_true", help="also time a Dask cluster on loopback")
    options = parser.parse_args()
    print(f"{4 * options.seeds} runs of gb-lv, {options.days} days each")
    met, tables = True, set()
    with TemporaryDirectory() as scratch:
        sweep = Path(scratch, "sweep.yaml")
        sweep.write_text(SWEEP.format(days=options.days, seeds=options.seeds))
        ways = {"local": lambda out, workers: timed(sweep, out, "--workers", str(workers))}
        if options.dask:
            ways["Dask"] = lambda out, workers: on_dask(sweep, out, workers)
        for name, way in ways.items():
            (one, first), (two, second) = (way(Path(scratch, f"{name}{n}"), n) for n in (1, 2))
            print(f"{name}: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times as fast")
            met &= one / two >= TARGET
            tables |= {first, second}
    print(f"Every runs.csv is the same: {'yes' if len(tables) == 1 else 'NO'}")
    print(f"At least {TARGET} times as fast: {'yes' if met else 'NO'}")
    sys.exit(not (met and len(tables) == 1))


if __name__ == "__main__":
    main()
