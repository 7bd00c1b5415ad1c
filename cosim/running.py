"""One call from a scenario to its results."""

import os
from collections.abc import Callable

from .core.signals import stopping_cleanly
from .coupling.world import build_world
from .report.page import write_report
from .results.reader import Results
from .scenario.schema import Scenario


def run(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    report: bool = True,
    allow_code: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Run a scenario, given loaded, by name or as a file.

    The folder `out` gets `results.h5`, `scenario.yaml` and, if `report` is true, `report.html`.
    It must hold no results unless `force` is true. Without `out`, the results last only as long
    as the object returned. `progress` is called with the steps done and their total.
    A scenario that names code or other simulators to run is refused unless `allow_code` is true.

    Raises `InputError` before anything is written, or `RunError` if the run cannot finish.
    A `CosimWarning` announces periods without a good power flow, and a feeder that looks wrong.
    """
    with stopping_cleanly():
        results = build_world(scenario, out, force=force, allow_code=allow_code).run(progress)
    if report and out is not None:
        write_report(results)
    return results
