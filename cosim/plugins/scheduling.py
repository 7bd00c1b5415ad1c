"""A repair to mosaik 3.6's scheduler, which 3.7 does not need.

While a simulator in another process is stepping, 3.6 lets those that it wakes run on past that
step, and then fails with "cannot progress backwards".
"""

from functools import cache
from importlib.metadata import version
from typing import Any


@cache
def mend_scheduler() -> None:
    if not version("mosaik").startswith("3.6."):
        return
    from mosaik import scheduler

    advance_progress = scheduler.advance_progress

    def counting_steps_in_hand(sim: Any, world: Any) -> None:
        stepping = [each for each in sim.triggering_ancestors if each.current_step]
        for each in stepping:
            each.next_steps.insert(0, each.current_step)
        try:
            advance_progress(sim, world)
        finally:
            for each in stepping:
                del each.next_steps[0]

    scheduler.advance_progress = counting_steps_in_hand
