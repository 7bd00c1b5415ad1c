"""SimPy processes that can be started again from saved state.

A Python generator cannot be saved. So a process here is a function that is called again and
again, and the time of its next call is kept in an ordinary attribute.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple

import simpy

# One turn of a process. It returns the seconds until the next turn, or None after the last.
Turn = Callable[[], float | None]


class _Alarm(NamedTuple):
    """When a process next wakes. Processes that wake together go in order of `number`."""

    number: int
    at_s: float


class RestartableProcesses:
    """A SimPy environment, with a record of when each of its processes next wakes.

    Time is in seconds from the start of the run.
    """

    NOT_STATE: tuple[str, ...] = ("env", "_turns")

    def __init__(self) -> None:
        self.env = simpy.Environment()
        self._turns: dict[str, Turn] = {}
        self._alarms: dict[str, _Alarm] = {}
        self._alarm_count = 0
        self._paused_at_s = 0

    def state_restored(self) -> None:
        """Start the SimPy processes again, after saved attributes have been put back."""
        # The time is a whole number of seconds, so each alarm's delay from it is exact.
        self.env = simpy.Environment(self._paused_at_s)
        # SimPy runs simultaneous events in the order in which they were scheduled.
        for name in sorted(self._alarms, key=lambda name: self._alarms[name].number):
            self.env.process(self._process(name))

    def _add_process(self, name: str, turn: Turn, first_at_s: float) -> None:
        """Start a process that takes `turn` again and again. Call this before time first moves."""
        self._turns[name] = turn
        self._set_alarm(name, first_at_s)
        self.env.process(self._process(name))

    def _run_through(self, time_s: int) -> None:
        """Run every event up to `time_s`. Unlike SimPy's `run`, this includes those at `time_s`."""
        while self.env.peek() <= time_s:
            self.env.step()
        self._paused_at_s = time_s

    def _process(self, name: str) -> Generator[simpy.Event, None, None]:
        """The SimPy process itself. It remembers nothing, so a new one can take its place."""
        delay_s: float | None = self._alarms[name].at_s - self.env.now
        while delay_s is not None:
            yield self.env.timeout(delay_s)
            delay_s = self._turns[name]()
            if delay_s is not None:
                self._set_alarm(name, self.env.now + delay_s)
        del self._alarms[name]

    def _set_alarm(self, name: str, at_s: float) -> None:
        self._alarms[name] = _Alarm(self._alarm_count, at_s)
        self._alarm_count += 1
