"""A patch for one fault in mosaik 3.6's scheduler. mosaik 3.7 is left alone.

In mosaik's terms, a simulator's *progress* is the time before which it is certain not to step
again. Its *triggering ancestors* are the simulators whose outputs can wake it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any


@contextmanager
def patched_scheduler() -> Iterator[None]:
    """Patch mosaik for the length of a block. The patch affects every world in the process."""
    from mosaik import scheduler

    mosaiks_advance = scheduler.advance_progress
    already_patched = getattr(mosaiks_advance, "func", None) is _advance_behind_ancestors
    if already_patched or not version("mosaik").startswith("3.6."):
        yield
        return
    scheduler.advance_progress = partial(_advance_behind_ancestors, mosaiks_advance)
    try:
        yield
    finally:
        scheduler.advance_progress = mosaiks_advance


def _advance_behind_ancestors(
    mosaiks_advance: Callable[[Any, Any], None], sim: Any, world: Any
) -> None:
    """Update a simulator's progress, without overlooking a step that an ancestor has under way.

    mosaik 3.6 works out progress from the ancestors' queues of next steps, and a step leaves its
    queue when it starts. While an ancestor in another process is in mid-step, `sim` may therefore
    run on past that step, and mosaik then fails with "cannot progress backwards". So each step
    under way is put back at the head of its queue while mosaik's own function runs.
    """
    if not sim.triggering_ancestors:
        mosaiks_advance(sim, world)
        return
    stepping = [ancestor for ancestor in sim.triggering_ancestors if ancestor.current_step]
    for ancestor in stepping:
        ancestor.next_steps.insert(0, ancestor.current_step)
    try:
        mosaiks_advance(sim, world)
    finally:
        for ancestor in stepping:
            del ancestor.next_steps[0]
