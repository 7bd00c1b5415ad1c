"""An asyncio loop for mosaik that also works where one is already running, as in Jupyter."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

if sys.platform == "win32":
    _PlatformLoop = asyncio.ProactorEventLoop
else:
    _PlatformLoop = asyncio.SelectorEventLoop


class NestableLoop(_PlatformLoop):
    def run_until_complete(self, future: Any) -> Any:
        if not _loop_is_running():
            return super().run_until_complete(future)
        with ThreadPoolExecutor(1) as pool:
            job = pool.submit(super().run_until_complete, future)
            try:
                return job.result()
            except KeyboardInterrupt:
                self.call_soon_threadsafe(self._cancel_tasks)
                raise

    def abandon_tasks(self) -> None:
        """End the tasks that a failure or an interrupt left waiting."""
        tasks = self._cancel_tasks()

        async def ended() -> None:
            await asyncio.gather(*tasks, return_exceptions=True)

        self.run_until_complete(ended())

    def _cancel_tasks(self) -> set[asyncio.Task[Any]]:
        tasks = asyncio.all_tasks(self)
        for task in tasks:
            task.cancel()
        return tasks


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
