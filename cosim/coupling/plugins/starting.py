"""Starting another simulator, and ending it so that no process is left behind.

mosaik's own starters end only the process that they started, and not its children.
"""

import asyncio
import os
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, redirect_stdout, suppress
from typing import Any, cast

import mosaik_api_v3
from mosaik.proxies import BaseProxy, LocalProxy, RemoteProxy
from mosaik.starters import Starter
from mosaik_api_v3.connection import Channel

from ...core.signals import stopping_cleanly
from ...errors import InputError, Problem, RunError
from ...inputs.user_code import import_code
from ...scenario.simulators import StartSettings
from .guard import GRACE_S, GuardedProxy, WatchedSocket

_POLL_S = 0.05  # between checks of whether a command has connected or exited
_STDERR = 2  # its file descriptor
_LOCALHOST = "127.0.0.1"
_ANY_FREE_PORT = 0

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Launcher(Starter):
    """Starts one simulator for mosaik: in this process, by a command, or at a network address.

    Call `end_process` when the world has shut down, or has failed to.
    """

    def __init__(self, settings: StartSettings) -> None:
        self.api_version = None
        self._settings = settings
        self._process: subprocess.Popen[bytes] | None = None
        self._proxy: GuardedProxy | None = None
        self._while_running = ExitStack()

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        """Decline mosaik's offer to make a launcher from an entry of a world's configuration."""
        return None

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> BaseProxy:
        """Start the simulator, and return the proxy through which mosaik is to call it."""
        if self._settings.python:
            simulator = _instantiate(sim_id, self._settings.python)
            self._proxy = GuardedProxy(sim_id, LocalProxy(simulator, mosaik_remote), socket=None)
            return self._proxy
        reader, writer = await self._open_streams(sim_id)
        socket = WatchedSocket(reader, writer)
        channel = Channel(cast(asyncio.StreamReader, socket), writer, name=sim_id)
        self._proxy = GuardedProxy(sim_id, RemoteProxy(channel, mosaik_remote), socket)
        return self._proxy

    async def stop(self) -> None:
        """Tell the simulator to stop, which mosaik does not do if its `init` failed."""
        if self._proxy:
            await self._proxy.stop()

    def end_process(self) -> None:
        """Give the command's process a while to exit, and then kill it and its children."""
        process = self._process
        if process is None:
            return
        self._process = None
        try:
            with suppress(subprocess.TimeoutExpired):
                # A process that never connected has no files to finish, so is not waited for.
                process.wait(timeout=GRACE_S if self._proxy else 0)
        finally:
            _kill_with_children(process)
            process.wait()
            self._while_running.close()

    @property
    def stop_failure(self) -> RunError | None:
        """The error that the simulator raised when it was stopped, if any."""
        return self._proxy.stop_failure if self._proxy else None

    async def _open_streams(self, sim_id: str) -> Streams:
        """Reach a simulator in another process. Raises RunError if that fails or takes too long."""
        settings = self._settings
        try:
            opening = self._run_command(settings.cmd) if settings.cmd else self._connect()
            return await asyncio.wait_for(opening, settings.start_timeout_s)
        except TimeoutError:
            cause = f"did not connect within {settings.start_timeout_s:g} s (`start_timeout_s`)"
            raise RunError(f"Simulator {sim_id} {cause}") from None
        except (OSError, ValueError) as error:
            where = settings.cmd or settings.connect
            raise RunError(f"Simulator {sim_id} ({where}) did not start: {error}") from None

    async def _connect(self) -> Streams:
        """Connect to a simulator that is already waiting."""
        host, _, port = str(self._settings.connect).rpartition(":")
        return await asyncio.open_connection(host, int(port))

    async def _run_command(self, command: str) -> Streams:
        """Listen on a free port, start the command, and wait until it connects or exits."""
        connections: list[Streams] = []

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            connections.append((reader, writer))

        server = await asyncio.start_server(accept, _LOCALHOST, _ANY_FREE_PORT)
        try:
            _, port = server.sockets[0].getsockname()
            process = subprocess.Popen(
                _command_words(command, address=f"{_LOCALHOST}:{port}"),
                cwd=self._settings.cwd,
                stdin=subprocess.DEVNULL,
                stdout=_STDERR,  # Standard output may be one JSON document.
                start_new_session=True,  # so that it can be killed together with its children
            )
            self._process = process
            self._while_running.enter_context(stopping_cleanly())
            while not connections:
                if process.poll() is not None:
                    raise OSError(f"it exited with status {process.returncode}")
                await asyncio.sleep(_POLL_S)
            return connections[0]
        finally:
            server.close()


def _command_words(command: str, address: str) -> list[str]:
    """A command's words, with `%(addr)s` and `%(python)s` filled in."""
    if os.name == "nt":  # Backslashes there are parts of paths, not escapes.
        command = command.replace("\\", "\\\\")
    # Split first, since the path of Python may hold spaces.
    return [
        word.replace("%(addr)s", address).replace("%(python)s", sys.executable)
        for word in shlex.split(command)
    ]


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        if process.poll() is None:
            kill_tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
            subprocess.run(kill_tree, capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


def _instantiate(sim_id: str, class_path: str) -> mosaik_api_v3.Simulator:
    """Import `MODULE:CLASS` or `FILE.py:CLASS`, and make one. Raises InputError if that fails."""

    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(Problem(f"simulator {sim_id}", "", cause, remedy))

    source, _, name = class_path.rpartition(":")
    with redirect_stdout(sys.stderr):
        # A scenario's simulators have passed `check_trust`, and a Python caller chose its own.
        module = import_code(source, allow_code=True, refuse=refuse)
        simulator_class: Any = getattr(module, name, None)
        if not (isinstance(simulator_class, type) and hasattr(simulator_class, "step")):
            raise refuse(f"{source} has no mosaik simulator called '{name}'", "Check its name.")
        try:
            simulator: mosaik_api_v3.Simulator = simulator_class()
        except Exception as error:
            cause = f"{name}() raised {type(error).__name__}: {error}"
            raise refuse(cause, "A simulator's class must take no arguments.") from error
    return simulator
