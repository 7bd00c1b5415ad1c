"""Patches to mosaik 3.6's scheduler: one corrects a fault, and two save time.

None changes any simulator's inputs, and mosaik 3.7 is left alone. In mosaik's terms, a simulator's
*progress* is the time before which it is certain not to step again. Its *triggering ancestors* are
the simulators whose outputs can wake it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

_Advance = Callable[[Any, Any], None]


@contextmanager
def patched_scheduler() -> Iterator[None]:
    """Patch mosaik for the length of a block. The patches affect every world in the process."""
    from mosaik import scheduler

    mosaiks_advance = scheduler.advance_progress
    mosaiks_wait = scheduler.wait_for_dependencies
    already_patched = mosaiks_wait is _wait_in_turn
    if already_patched or not version("mosaik").startswith("3.6."):
        yield
        return
    scheduler.advance_progress = partial(_advance_progress, mosaiks_advance)
    scheduler.wait_for_dependencies = _wait_in_turn
    try:
        yield
    finally:
        scheduler.advance_progress = mosaiks_advance
        scheduler.wait_for_dependencies = mosaiks_wait


def _advance_progress(mosaiks_advance: _Advance, sim: Any, world: Any) -> None:
    """Update a simulator's progress, which mosaik does for all of them after each one's step."""
    if sim.triggering_ancestors or world.rt_factor:
        _advance_behind_ancestors(mosaiks_advance, sim, world)
        return
    # For speed: a simulator that nothing wakes cannot get beyond its next step, and most are there.
    # mosaik sets progress to that step's own object, and identity is far quicker than equality.
    at_next_step = sim.next_steps and sim.next_steps[0] is sim.progress.time
    if not at_next_step:
        mosaiks_advance(sim, world)


def _advance_behind_ancestors(mosaiks_advance: _Advance, sim: Any, world: Any) -> None:
    """Correct mosaik's fault, which is to overlook a step that an ancestor has under way.

    While a simulator in another process is stepping, 3.6 lets those that it wakes run on past that
    step, and then fails with "cannot progress backwards". So each such step is put back in its
    simulator's queue for as long as mosaik is looking.
    """
    stepping = [ancestor for ancestor in sim.triggering_ancestors if ancestor.current_step]
    for ancestor in stepping:
        ancestor.next_steps.insert(0, ancestor.current_step)
    try:
        mosaiks_advance(sim, world)
    finally:
        for ancestor in stepping:
            del ancestor.next_steps[0]


async def _wait_in_turn(sim: Any, lazy_stepping: bool) -> None:
    """Wait until a simulator's senders have passed its next step, and its receivers reached it.

    This is for speed. mosaik makes an asyncio task for each of these waits. Progress never goes
    back, so waiting for one after another ends at the same moment.
    """
    step = sim.next_steps[0]
    for sender, delays in sim.input_delays.items():
        for delay in delays.durations:
            await sender.progress.has_passed(step, shift=delay)
    receivers = list(sim.successors_to_wait_for.items())
    if lazy_stepping:
        receivers += sim.successors.items()
    for receiver, delay in receivers:
        await receiver.progress.has_reached(step + delay)
