"""An asyncio loop for mosaik that also works where one is already running, as in Jupyter."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

if sys.platform == "win32":
    _PlatformLoop = asyncio.ProactorEventLoop
else:
    _PlatformLoop = asyncio.SelectorEventLoop


class NestableLoop(_PlatformLoop):
    """An event loop that can be run from inside another loop's task, on the caller's thread.

    The usual way to do that is a new thread, but a new thread can crash OpenDSS. Each thread that
    first enters the engine reads the environment through a pointer kept from import, which a later
    change to `os.environ` may have freed.
    """

    def run_until_complete(self, future: Any) -> Any:
        """Run until `future` is done, with any loop that is already running set aside."""
        with _outer_loop_set_aside():
            return super().run_until_complete(future)

    def abandon_tasks(self) -> None:
        """End the tasks that a failure or an interrupt left waiting."""
        tasks = asyncio.all_tasks(self)
        for task in tasks:
            task.cancel()

        async def ended() -> None:
            await asyncio.gather(*tasks, return_exceptions=True)

        self.run_until_complete(ended())


@contextmanager
def _outer_loop_set_aside() -> Iterator[None]:
    """Hide the running loop and its task from asyncio, which would refuse to run a second.

    That is safe because our call blocks the outer loop in any case. The functions with
    underscores are those that asyncio offers to the authors of event loops.
    """
    outer = asyncio._get_running_loop()
    task = asyncio.current_task(outer) if outer else None
    if outer and task:
        asyncio._leave_task(outer, task)
    asyncio._set_running_loop(None)
    try:
        yield
    finally:
        asyncio._set_running_loop(outer)
        if outer and task:
            asyncio._enter_task(outer, task)
