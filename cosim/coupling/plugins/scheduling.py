"""Repairs to mosaik 3.6's scheduler. They change no simulator's inputs, and 3.7 is left alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any


@contextmanager
def mended_scheduler() -> Iterator[None]:
    """The repairs hold for the whole process, so keep them only while a world of ours runs."""
    from mosaik import scheduler

    advance, wait = scheduler.advance_progress, scheduler.wait_for_dependencies
    if wait is _wait_in_turn or not version("mosaik").startswith("3.6."):
        yield
        return
    scheduler.advance_progress = partial(_advance, advance)
    scheduler.wait_for_dependencies = _wait_in_turn
    try:
        yield
    finally:
        scheduler.advance_progress = advance
        scheduler.wait_for_dependencies = wait


def _advance(advance_progress: Callable[[Any, Any], None], sim: Any, world: Any) -> None:
    """mosaik calls this for every simulator after each one's step, and most have not moved.

    Also, while a simulator in another process is stepping, 3.6 lets those that it wakes run on
    past that step, and then fails with "cannot progress backwards".
    """
    if not (sim.triggering_ancestors or world.rt_factor):
        if sim.next_steps and sim.next_steps[0] is sim.progress.time:
            return
        return advance_progress(sim, world)
    stepping = [each for each in sim.triggering_ancestors if each.current_step]
    for each in stepping:
        each.next_steps.insert(0, each.current_step)
    try:
        advance_progress(sim, world)
    finally:
        for each in stepping:
            del each.next_steps[0]


async def _wait_in_turn(sim: Any, lazy_stepping: bool) -> None:
    """Progress never goes back, so one wait after another needs no asyncio task for each."""
    step = sim.next_steps[0]
    for source, delays in sim.input_delays.items():
        for delay in delays.durations:
            await source.progress.has_passed(step, shift=delay)
    held_by = [
        *sim.successors_to_wait_for.items(),
        *(sim.successors.items() if lazy_stepping else ()),
    ]
    for successor, delay in held_by:
        await successor.progress.has_reached(step + delay)
