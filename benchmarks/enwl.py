"""Run a day of `gb-lv` on each of Electricity North West's low-voltage feeders, as they are.

    COSIM_REFERENCE_DATA=/path/to/data python benchmarks/enwl.py

It prints a row for each feeder, then the totals and warnings that docs/validation.md reports.
"""

import os
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import cosim


def run_day(master: Path) -> dict[str, Any]:
    """The summary of `cosim run gb-lv --days 1 --feeder MASTER`."""
    scenario = cosim.load_scenario("gb-lv", {"days": 1, "feeders": [str(master)]})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cosim.CosimWarning)  # The summary has them too.
        return cosim.run(scenario).summary


def main() -> None:
    data = os.environ.get("COSIM_REFERENCE_DATA") or sys.exit("Set COSIM_REFERENCE_DATA.")
    folder = Path(data, "feeders", "enwl")
    totals: Counter[str] = Counter()
    explanations = []
    print("| Feeder | Homes | Lowest, V | Highest, V | Below | Above | Unsolved periods |")
    for master in sorted(folder.glob("*/*/Master.dss")):
        name = master.parent.relative_to(folder).as_posix()
        summary = run_day(master)
        (feeder,) = summary["feeders"].values()
        (limits,) = feeder["voltage_limits"]
        cells = (
            name,
            feeder["households"],
            f"{feeder['v_min_pu'] * limits['base_v']:.1f}",
            f"{feeder['v_max_pu'] * limits['base_v']:.1f}",
            feeder["under_voltages"],
            feeder["over_voltages"],
            summary["non_converged_periods"],
        )
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
        totals.update(
            {
                f"feeders judged at {limits['min_v']:g} to {limits['max_v']:g} V": 1,
                "feeders with no violation": int(not feeder["violations"]),
                "households": feeder["households"],
                "violations below": feeder["under_voltages"],
                "violations above": feeder["over_voltages"],
                "periods": summary["periods"],
                "unsolved periods": summary["non_converged_periods"],
            }
        )
        explanations += [f"{name}: {warning}" for warning in summary["warnings"]]
    print()
    for label, total in totals.items():
        print(f"{total:,} {label}")
    print("", *explanations, sep="\n")


if __name__ == "__main__":
    main()
