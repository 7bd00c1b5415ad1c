"""Reading in a child process, since OpenDSS crashes or never returns on some bad models.

Where there is no `fork`, as on Windows, the model is read in this process.
"""

import faulthandler
import mmap
import os
import signal
import struct
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import TypeVar

from ...errors import InputError
from ..opendss.context import guarded
from .notes import Place
from .syntax import ScriptError

Result = TypeVar("Result")

# The processor time that one statement may take. The IEEE 8500-node feeder is given over two
# minutes, and its slowest statement takes under a second.
_BASE_SECONDS = 10.0
_SECONDS_PER_BYTE = 1e-4

_PLACE = struct.Struct("qq4096s")  # the line, the path's length and the path


class Watchdog:
    """Tells the parent process which statement is being read, and ends a child that is stuck."""

    def __init__(self, entry: Path) -> None:
        self.in_child = False
        self._seconds = _BASE_SECONDS
        self._shared = mmap.mmap(-1, _PLACE.size)
        self.start(Place(entry))

    def start(self, place: Place) -> None:
        """Begin a statement."""
        path = os.fsencode(place.path)
        _PLACE.pack_into(self._shared, 0, place.line, len(path), path)
        self._restart_timer()

    def allow_for(self, file_bytes: int) -> None:
        """Give this statement and later ones more time, because the model has grown."""
        self._seconds += file_bytes * _SECONDS_PER_BYTE
        self._restart_timer()

    def last_place(self) -> Place:
        line, length, path = _PLACE.unpack(self._shared)
        return Place(Path(os.fsdecode(path[:length])), line)

    def _restart_timer(self) -> None:
        if sys.platform != "win32" and self.in_child:
            signal.setitimer(signal.ITIMER_PROF, self._seconds)


def isolated(read: Callable[[Path, Watchdog], Result], entry: Path) -> Result:
    """What `read` returns or raises. If OpenDSS crashes or sticks, InputError names the line."""
    watchdog = Watchdog(entry)
    receiver, sender = Pipe(duplex=False)
    # No other thread can be holding the guard's lock at the fork, which the child would wait for.
    with guarded(), receiver, sender:
        child = _fork()
        if child is None:
            return read(entry, watchdog)
        if child == 0:
            try:
                receiver.close()
                sender.send(_attempt(read, entry, watchdog))
            finally:
                os._exit(0)  # The parent's clean-up is not the child's to run.
        try:
            sender.close()
            outcome: Result | Exception = receiver.recv()
        except (EOFError, OSError):
            raise _failure(watchdog.last_place()) from None
        finally:
            _end(child)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _fork() -> int | None:
    """The child's id, 0 in the child itself, or None if there can be no child."""
    if sys.platform == "win32":
        return None
    with suppress(OSError), warnings.catch_warnings():
        # Python warns of other threads' locks, but the child only reads files and calls OpenDSS.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork()
    return None


def _attempt(
    read: Callable[[Path, Watchdog], Result], entry: Path, watchdog: Watchdog
) -> Result | Exception:
    """The child's work. A crash here is reported by the parent, so it leaves no other trace."""
    assert sys.platform != "win32"
    import resource

    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    silence = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):  # standard output and standard error
        os.dup2(silence, stream)
    watchdog.in_child = True
    try:
        return read(entry, watchdog)
    except InputError as error:
        return error
    except MemoryError:
        return _failure(watchdog.last_place())
    except Exception:
        return RuntimeError(f"The reader of {entry} failed:\n{traceback.format_exc()}")


def _end(child: int) -> None:
    """Leave no child behind, even if the user has interrupted the wait for it."""
    assert sys.platform != "win32"
    with suppress(ChildProcessError, ProcessLookupError):
        ended, _ = os.waitpid(child, os.WNOHANG)
        if not ended:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _failure(place: Place) -> InputError:
    task = "this line" if place.line else "the finished circuit"
    cause = f"OpenDSS crashes, runs out of memory or never finishes on {task}"
    remedy = (
        "Look there or earlier for an object that lacks a property it needs, "
        "or whose arrays do not match its counts."
    )
    return InputError(place.problem(ScriptError(cause, remedy)))
