"""Turning any failure of another simulator into an error that names it, and never a hang.

mosaik talks to each simulator through a proxy. Its own proxy waits for ever on a process that
died between two requests.
"""

import asyncio
import sys
from collections.abc import Awaitable
from contextlib import redirect_stdout, suppress
from typing import Any

from mosaik.proxies import BaseProxy
from mosaik_api_v3.connection import RemoteException

from ...core.signals import TERMINATED
from ...errors import RunError

GRACE_S = 5.0  # for a simulator to write its files once it has been told to stop


class WatchedSocket:
    """The connection to a simulator in another process, which notes in `lost` that it has broken.

    It stands in for the stream from which mosaik's channel reads.
    """

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self.writer = writer
        self.lost = False

    async def readexactly(self, count: int) -> bytes:
        """Read this many bytes, as `asyncio.StreamReader` does."""
        try:
            return await self._reader.readexactly(count)
        except (asyncio.IncompleteReadError, OSError):
            self.lost = True
            # This is the one error on which mosaik's channel fails its open requests.
            raise asyncio.IncompleteReadError(b"", count) from None


class GuardedProxy(BaseProxy):
    """Wraps mosaik's proxy, and turns whatever goes wrong in the simulator into a RunError.

    `socket` is None for a simulator in this process. If such a simulator fails while it is being
    stopped, the error is kept in `stop_failure`, since the others must still be stopped.
    """

    def __init__(self, name: str, proxy: BaseProxy, socket: WatchedSocket | None) -> None:
        self._name = name
        self._proxy = proxy
        self._socket = socket
        self._stopped = False
        self.stop_failure: RunError | None = None

    @property
    def meta(self) -> Any:
        """The simulator's mosaik metadata."""
        return self._proxy.meta

    async def init(self, sid: str, **params: Any) -> Any:
        """Call the simulator's `init`."""
        return await self._watch("init", self._proxy.init(sid, **params))

    async def send(self, request: Any) -> Any:
        """Call one of the simulator's methods, unless its connection is already lost."""
        method, arguments, _ = request
        action = method
        if method == "step":
            time_s = arguments[0]
            action = f"its step at {time_s} s"
        if self._socket and self._socket.lost:
            raise RunError(f"Simulator {self._name} died or closed its connection before {action}")
        return await self._watch(action, self._proxy.send(request))

    async def stop(self) -> None:
        """Tell the simulator to stop. This raises nothing, and does nothing a second time."""
        if self._stopped:
            return
        self._stopped = True
        if self._socket is None:
            try:
                await self._watch("finalize", self._proxy.stop())
            except RunError as error:
                self.stop_failure = error
            return
        # Nothing is left to ask of it, so a connection that is already broken is no failure.
        with suppress(Exception, asyncio.CancelledError):
            await asyncio.wait_for(self._proxy.stop(), GRACE_S)
        self._socket.writer.close()

    async def _watch(self, action: str, call: Awaitable[Any]) -> Any:
        """Await a call to the simulator. `action` describes it, for the error if it fails."""
        simulator = f"Simulator {self._name}"
        try:
            if self._socket:
                return await call
            with redirect_stdout(sys.stderr):  # Standard output may be one JSON document.
                return await call
        except RemoteException as error:
            cause = f"{error.remote_type}: {error.remote_msg}"
            raise RunError(f"{simulator} failed in {action} with {cause}") from None
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and error.code == TERMINATED:
                raise  # The signal happened to arrive here. It is not the simulator's doing.
            if self._socket and (self._socket.lost or isinstance(error, ConnectionError)):
                raise RunError(f"{simulator} died or closed its connection in {action}") from None
            cause = f"{type(error).__name__}: {error}"
            raise RunError(f"{simulator} failed in {action} with {cause}") from error
