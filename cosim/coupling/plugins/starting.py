"""Starting another simulator so that its failure names it, hangs nothing and leaves no process.

mosaik's own starters wait for ever on a process that died between two requests, and end only
the process that they started, not its children.
"""

import asyncio
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Awaitable
from contextlib import ExitStack, redirect_stdout, suppress
from typing import Any, cast

import mosaik_api_v3
from mosaik.proxies import BaseProxy, LocalProxy, RemoteProxy
from mosaik.starters import Starter
from mosaik_api_v3.connection import Channel, RemoteException

from ...core.signals import TERMINATED, stopping_cleanly
from ...errors import InputError, Problem, RunError
from ...inputs.user_code import import_code
from ...scenario.simulators import StartSettings

_POLL_S = 0.05
_GRACE_S = 5.0  # for a simulator to write its files once it has been told to stop
_STDERR = 2

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Launcher(Starter):
    """Call `end` when the world has shut down, or has failed to."""

    def __init__(self, settings: StartSettings) -> None:
        self.api_version = None
        self._settings = settings
        self._process: subprocess.Popen[bytes] | None = None
        self._guard: _Guard | None = None
        self._while_running = ExitStack()

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        return None

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> BaseProxy:
        settings = self._settings
        if settings.python:
            simulator = _instance(sim_id, settings.python)
            self._guard = _Guard(sim_id, LocalProxy(simulator, mosaik_remote), None)
            return self._guard
        try:
            opening = self._command(settings.cmd) if settings.cmd else self._address()
            reader, writer = await asyncio.wait_for(opening, settings.start_timeout_s)
        except TimeoutError:
            cause = f"did not connect within {settings.start_timeout_s:g} s (`start_timeout_s`)"
            raise RunError(f"Simulator {sim_id} {cause}") from None
        except (OSError, ValueError) as error:
            where = settings.cmd or settings.connect
            raise RunError(f"Simulator {sim_id} ({where}) did not start: {error}") from None
        line = _Line(reader, writer)
        channel = Channel(cast(asyncio.StreamReader, line), writer, name=sim_id)
        self._guard = _Guard(sim_id, RemoteProxy(channel, mosaik_remote), line)
        return self._guard

    async def stop(self) -> None:
        """mosaik does not stop a simulator whose `init` failed."""
        if self._guard:
            await self._guard.stop()

    def end(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_S if self._guard else 0)
        finally:
            if sys.platform == "win32":
                if process.poll() is None:
                    tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
                    subprocess.run(tree, capture_output=True, check=False)
            else:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            self._while_running.close()

    @property
    def stop_failure(self) -> RunError | None:
        return self._guard.stop_failure if self._guard else None

    async def _address(self) -> Streams:
        host, _, port = str(self._settings.connect).rpartition(":")
        return await asyncio.open_connection(host, int(port))

    async def _command(self, command: str) -> Streams:
        connections: list[Streams] = []
        server = await asyncio.start_server(lambda *ends: connections.append(ends), "127.0.0.1", 0)
        try:
            address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
            # Split first, since the path of Python may hold spaces.
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
            self._process = process = subprocess.Popen(
                [
                    w.replace("%(addr)s", address).replace("%(python)s", sys.executable)
                    for w in words
                ],
                cwd=self._settings.cwd,
                stdin=subprocess.DEVNULL,
                stdout=_STDERR,  # Standard output may be one JSON document.
                start_new_session=True,
            )
            self._while_running.enter_context(stopping_cleanly())
            while not connections:
                if process.poll() is not None:
                    raise OSError(f"it exited with status {process.returncode}")
                await asyncio.sleep(_POLL_S)
            return connections[0]
        finally:
            server.close()


def _instance(sim_id: str, written: str) -> mosaik_api_v3.Simulator:
    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(Problem(f"simulator {sim_id}", "", cause, remedy))

    source, _, name = written.rpartition(":")
    with redirect_stdout(sys.stderr):
        found: Any = getattr(import_code(source, True, refuse), name, None)
        if not (isinstance(found, type) and hasattr(found, "step")):
            raise refuse(f"{source} has no mosaik simulator called '{name}'", "Check its name.")
        try:
            simulator: mosaik_api_v3.Simulator = found()
        except Exception as error:
            cause = f"{name}() raised {type(error).__name__}: {error}"
            raise refuse(cause, "A simulator's class must take no arguments.") from error
    return simulator


class _Line:
    """A connection that says when it has been lost."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self.writer, self.lost = reader, writer, False

    async def readexactly(self, count: int) -> bytes:
        try:
            return await self._reader.readexactly(count)
        except (asyncio.IncompleteReadError, OSError):
            self.lost = True
            # This is the one error on which mosaik's channel fails its open requests.
            raise asyncio.IncompleteReadError(b"", count) from None


class _Guard(BaseProxy):
    """Turns whatever goes wrong in a simulator into a RunError."""

    def __init__(self, name: str, proxy: BaseProxy, line: _Line | None) -> None:
        self._name, self._proxy, self._line = name, proxy, line
        self._stopped = False
        self.stop_failure: RunError | None = None

    @property
    def meta(self) -> Any:
        return self._proxy.meta

    async def init(self, sid: str, **params: Any) -> Any:
        return await self._watch("init", self._proxy.init(sid, **params))

    async def send(self, request: Any) -> Any:
        method, arguments, _ = request
        doing = f"its step at {arguments[0]} s" if method == "step" else method
        if self._line and self._line.lost:
            raise RunError(f"Simulator {self._name} died or closed its connection before {doing}")
        return await self._watch(doing, self._proxy.send(request))

    async def stop(self) -> None:
        if self._stopped:
            return
        self._stopped = True
        if self._line is None:
            try:
                await self._watch("finalize", self._proxy.stop())
            except RunError as error:  # The other simulators must still be stopped.
                self.stop_failure = error
            return
        # Nothing is left to ask of it, so a connection that is already broken is no failure.
        with suppress(Exception, asyncio.CancelledError):
            await asyncio.wait_for(self._proxy.stop(), _GRACE_S)
        self._line.writer.close()

    async def _watch(self, doing: str, call: Awaitable[Any]) -> Any:
        who = f"Simulator {self._name}"
        try:
            if self._line:
                return await call
            with redirect_stdout(sys.stderr):
                return await call
        except RemoteException as error:
            cause = f"{error.remote_type}: {error.remote_msg}"
            raise RunError(f"{who} failed in {doing} with {cause}") from None
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and error.code == TERMINATED:
                raise  # The signal happened to arrive here. It is not the simulator's doing.
            if self._line and (self._line.lost or isinstance(error, ConnectionError)):
                raise RunError(f"{who} died or closed its connection in {doing}") from None
            raise RunError(
                f"{who} failed in {doing} with {type(error).__name__}: {error}"
            ) from error
