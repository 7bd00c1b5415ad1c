"""Running a scenario to its end, for `cosim.run` and for the studies."""

import os
from collections.abc import Callable

from ..core.signals import stopping_cleanly
from ..inputs.files.text import user_path
from ..results.reader import Results
from ..scenario.schema import Scenario
from .recording import Recording, warn_of
from .resuming import finished_run
from .world import wired_world


def run_without_report(
    scenario: Scenario,
    out: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    resumable: bool = True,
    allow_code: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Do all that `cosim.run` does but write the report. The arguments are the same.

    A run that is not `resumable` spends no time on checkpoints.
    """
    if resume and out is not None and (results := finished_run(user_path(out), scenario, force)):
        warn_of(results)
        return results
    with stopping_cleanly():
        recording = Recording(scenario, out, force=force, resume=resume, resumable=resumable)
        return wired_world(scenario, recording, allow_code).run(progress)
