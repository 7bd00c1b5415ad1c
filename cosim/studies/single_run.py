"""Running one of a study's scenarios."""

from pathlib import Path

from ..core.signals import stopping_cleanly
from ..coupling.world import build_world
from ..results.reader import Results
from ..scenario.schema import Scenario


def run_without_report(
    scenario: Scenario, out: Path | None = None, *, force: bool = False, allow_code: bool = False
) -> Results:
    """Run a scenario as `cosim.run` does, but write no report.

    `cosim.run` itself imports the reports, which import the studies.
    """
    with stopping_cleanly():
        return build_world(scenario, out, force=force, allow_code=allow_code).run()
