"""A pool of OpenDSS contexts. The engine never frees one, so each is wiped and used again."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import opendssdirect

Dss = Any  # OpenDSSDirect ships no type information.
DssError: Any = opendssdirect.DSSException

# These settings outlive `Clear`, and OpenDSS takes some of them only while it has a circuit.
_RESET = """Set DefaultBaseFrequency=60 SeasonRating=no EventLogDefault=no Parallel=no
Clear"""

_idle: list[Dss] = []


def acquire() -> Dss:
    """An empty context at 60 Hz. Hand it back with `release`."""
    # These three hold for the whole process, and making a context would itself change folder.
    opendssdirect.Basic.AllowChangeDir(False)
    opendssdirect.Basic.AllowEditor(False)
    opendssdirect.Basic.AllowDOScmd(False)
    try:
        dss = _idle.pop()
    except IndexError:
        dss = opendssdirect.NewContext()
    dss.Basic.DataPath(_scratch().name)
    return dss


def release(dss: Dss) -> None:
    dss.Error.Number()  # Reading it clears an error that a direct C call left behind.
    if not dss.Basic.NumCircuits():  # Any circuit will do, and clearing each takes 4 ms.
        dss.Text.Command("New Circuit.blank")
    dss.Text.Commands(_RESET)
    _idle.append(dss)


@contextmanager
def borrowed() -> Iterator[Dss]:
    dss = acquire()
    try:
        yield dss
    finally:
        release(dss)


def complaint(error: Exception) -> str:
    """OpenDSS's message on one line, without its error number."""
    return " ".join(str(error.args[-1]).split())


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)
