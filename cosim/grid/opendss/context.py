"""A pool of OpenDSS contexts. The engine never frees one, so each is wiped and used again.

A context is one independent instance of OpenDSS, which holds one circuit.
"""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import opendssdirect

Dss = Any  # OpenDSSDirect ships no type information.
DssError: Any = opendssdirect.DSSException

# These settings outlive `Clear`, and OpenDSS takes some of them only while it has a circuit.
_RESET = """Set DefaultBaseFrequency=60 SeasonRating=no EventLogDefault=no Parallel=no
Clear"""

# OpenDSS's permissions. They hold for every context in the process, the user's own too.
_SWITCHES = (
    opendssdirect.Basic.AllowChangeDir,
    opendssdirect.Basic.AllowEditor,
    opendssdirect.Basic.AllowDOScmd,
)
_switches_lock = threading.RLock()

_idle: list[Dss] = []  # the pool


@contextmanager
def guarded() -> Iterator[None]:
    """Keep OpenDSS from changing folder or starting a program, until the block ends."""
    with _switches_lock:
        allowed_before = [switch() for switch in _SWITCHES]
        try:
            for switch in _SWITCHES:
                switch(False)
            yield
        finally:
            for switch, allowed in zip(_SWITCHES, allowed_before, strict=True):
                switch(allowed)


def acquire() -> Dss:
    """An empty context at 60 Hz, which can write no file. Hand it back with `release`."""
    with guarded():  # Making a context changes folder, and so does setting its output folder.
        try:
            dss = _idle.pop()
        except IndexError:
            dss = opendssdirect.NewContext()
        # OpenDSS accepts only a folder that exists. Once it has gone, every write fails.
        with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
            dss.Basic.DataPath(folder)
    return dss


def release(dss: Dss) -> None:
    """Wipe a context and return it to the pool."""
    dss.Error.Number()  # Reading it clears an error that a direct C call left behind.
    if not dss.Basic.NumCircuits():  # Any circuit will do, and clearing each takes 4 ms.
        dss.Text.Command("New Circuit.blank")
    dss.Text.Commands(_RESET)
    _idle.append(dss)


@contextmanager
def borrowed() -> Iterator[Dss]:
    """A context for the length of a block, all of which is `guarded`."""
    with guarded():
        dss = acquire()
        try:
            yield dss
        finally:
            release(dss)


def complaint(error: Exception) -> str:
    """OpenDSS's message on one line, without its error number."""
    return " ".join(str(error.args[-1]).split())
