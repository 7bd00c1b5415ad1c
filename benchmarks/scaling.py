"""How a run's time and memory grow with its length, and what `cosim --help` costs.

Each figure is of a whole fresh process, start-up and report included. It needs a POSIX system.
"""

import argparse
import os
import statistics
import subprocess
import sys
from tempfile import TemporaryDirectory


def cost(*arguments: str) -> tuple[float, float]:
    """CPU seconds, and peak memory in MB."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise SystemExit(f"python {' '.join(arguments)} failed")
    megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / megabyte


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=36, help="of the shorter run")
    days = parser.parse_args().days
    with TemporaryDirectory() as folder:
        short, long = (
            cost("-m", "cosim", "run", "baseline", "--days", str(n), "--out", f"{folder}/{n}")
            for n in (days, 10 * days)
        )
    print(f"baseline for {days} and {10 * days} days")
    for name, unit, one, ten in zip(("Time", "Peak memory"), ("s", "MB"), short, long, strict=True):
        print(f"{name}: {ten / one:.2f} times ({one:.0f} and {ten:.0f} {unit})")
    ratios = [cost("-m", "cosim", "--help")[0] / cost("-c", "import pandas")[0] for _ in range(7)]
    print(f"cosim --help over importing pandas: {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
