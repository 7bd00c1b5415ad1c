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
    """Runs on the caller's thread, because a new one can crash OpenDSS.

    Each thread that first enters the engine reads the environment through a pointer kept from
    import, which a later change to `os.environ` may have freed.
    """

    def run_until_complete(self, future: Any) -> Any:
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
    """The outer loop is blocked by our call in any case. These are asyncio's hooks for loops."""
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
