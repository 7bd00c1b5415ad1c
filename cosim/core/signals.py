"""Stopping cleanly on Ctrl-C or SIGTERM. Only the main thread can handle a signal."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType
from typing import Any

TERMINATED = 128 + signal.SIGTERM  # the exit status that a shell would report
_REPEAT_AFTER_S = 0.05


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Let SIGTERM unwind the program as Ctrl-C does, and see that neither is lost.

    A batch system's signal would otherwise leave temporary folders and child processes behind.
    A program that has its own handler keeps it.
    """
    with ExitStack() as undo:
        if _on_main_thread() and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            signal.signal(signal.SIGTERM, _exit)
            undo.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL)
            undo.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
            sys.unraisablehook = partial(_repeat_lost_stop, sys.unraisablehook)
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Make the handlers of Ctrl-C and SIGTERM wait until the block has ended."""
    stops = (signal.SIGINT, signal.SIGTERM) if _on_main_thread() else ()
    handlers = {stop: handler for stop in stops if callable(handler := signal.getsignal(stop))}
    received: list[tuple[int, FrameType | None]] = []
    for stop in handlers:
        signal.signal(stop, lambda number, frame: received.append((number, frame)))
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        if received:
            number, frame = received[0]
            handlers[signal.Signals(number)](number, frame)


def _exit(number: int, frame: FrameType | None) -> None:
    sys.exit(TERMINATED)


def _repeat_lost_stop(usual_hook: Callable[[Any], object], lost: Any) -> None:
    """Python drops an exception that is raised while OpenDSS is calling back into it."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        stop = signal.SIGINT
    elif isinstance(lost.exc_value, SystemExit) and lost.exc_value.code == TERMINATED:
        stop = signal.SIGTERM
    else:
        usual_hook(lost)
        return
    threading.Timer(_REPEAT_AFTER_S, _thread.interrupt_main, [stop]).start()


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
