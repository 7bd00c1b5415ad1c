"""Reading a model in a child process, since OpenDSS crashes or never returns on some bad ones.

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
from .diagnostics import Place, ScriptError

Result = TypeVar("Result")

# The processor time that one statement may take: a fixed time, plus some for each byte of the
# model's files. The IEEE 8500-node feeder is given over two minutes, and its slowest statement
# takes under a second.
_BASE_SECONDS = 10.0
_SECONDS_PER_BYTE = 1e-4

# A `Place` in shared memory: the line, the path's length and the path.
_PACKED_PLACE = struct.Struct("qq4096s")
_STDOUT = 1
_STDERR = 2


class Watchdog:
    """Tells the parent process which statement is being read, and ends a child that is stuck.

    Its file and line are kept in shared memory, so the parent has them even after a crash.
    """

    def __init__(self, master_file: Path) -> None:
        self.in_child = False
        self._allowed_seconds = _BASE_SECONDS
        self._shared_place = mmap.mmap(-1, _PACKED_PLACE.size)
        self.start_statement(Place(master_file))

    def arm_in_child(self) -> None:
        """Record that this process is the child, so that each later statement is timed."""
        self.in_child = True

    def start_statement(self, place: Place) -> None:
        """Record the place of the next statement, and start timing it."""
        path = os.fsencode(place.path)
        self._shared_place[:] = _PACKED_PLACE.pack(place.line, len(path), path)
        self._restart_timer()

    def allow_time_for(self, file_bytes: int) -> None:
        """Give this statement and later ones more time, because the model has grown by a file."""
        self._allowed_seconds += file_bytes * _SECONDS_PER_BYTE
        self._restart_timer()

    def last_place(self) -> Place:
        """The place of the last statement that either process started."""
        line, length, path = _PACKED_PLACE.unpack(self._shared_place)
        return Place(Path(os.fsdecode(path[:length])), line)

    def _restart_timer(self) -> None:
        # When the timer runs out, its signal ends the child, even in the middle of OpenDSS's code.
        if sys.platform != "win32" and self.in_child:
            signal.setitimer(signal.ITIMER_PROF, self._allowed_seconds)


def read_in_child(read: Callable[[Path, Watchdog], Result], master_file: Path) -> Result:
    """Call `read` in a child process, and return or raise what it does.

    If OpenDSS crashes or sticks, an InputError names the line that was being read.
    """
    watchdog = Watchdog(master_file)
    receiver, sender = Pipe(duplex=False)
    # `guarded` takes a lock. If another thread held it at the fork, the child would wait for ever.
    with guarded(), receiver, sender:
        child_id = _fork()
        if child_id is None:
            return read(master_file, watchdog)
        if child_id == 0:  # This is the child.
            try:
                receiver.close()
                sender.send(_read_as_child(read, master_file, watchdog))
            finally:
                os._exit(0)  # The parent's clean-up is not the child's to run.
        try:
            sender.close()
            answer: Result | Exception = receiver.recv()
        except (EOFError, OSError):  # The child died without answering.
            raise _crash_error(watchdog.last_place()) from None
        finally:
            _end_child(child_id)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _fork() -> int | None:
    """Start a child process. Returns its id, 0 in the child itself, or None if none can start."""
    if sys.platform == "win32":
        return None
    with suppress(OSError), warnings.catch_warnings():
        # Python warns of other threads' locks, but the child only reads files and calls OpenDSS.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork()
    return None


def _read_as_child(
    read: Callable[[Path, Watchdog], Result], master_file: Path, watchdog: Watchdog
) -> Result | Exception:
    """The result of `read`, or the error for the parent to raise."""
    _prepare_to_die_silently()
    watchdog.arm_in_child()
    try:
        return read(master_file, watchdog)
    except InputError as error:
        return error
    except MemoryError:
        return _crash_error(watchdog.last_place())
    except Exception:
        return RuntimeError(f"The reader of {master_file} failed:\n{traceback.format_exc()}")


def _prepare_to_die_silently() -> None:
    """Let a crash or the timer end the child with no output or core file. The parent reports it."""
    assert sys.platform != "win32"
    import resource

    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    null_device = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null_device, _STDOUT)
    os.dup2(null_device, _STDERR)


def _end_child(child_id: int) -> None:
    """Leave no child behind, even if the user has interrupted the wait for it."""
    assert sys.platform != "win32"
    with suppress(ChildProcessError, ProcessLookupError):
        has_ended, _ = os.waitpid(child_id, os.WNOHANG)
        if not has_ended:
            os.kill(child_id, signal.SIGKILL)
            os.waitpid(child_id, 0)


def _crash_error(place: Place) -> InputError:
    task = "this line" if place.line else "the finished circuit"
    cause = f"OpenDSS crashes, runs out of memory or never finishes on {task}"
    remedy = (
        "Look there or earlier for an object that lacks a property it needs, "
        "or whose arrays do not match its counts."
    )
    return InputError(place.problem(ScriptError(cause, remedy)))
