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
_REPEAT_AFTER_S = 0.05  # the wait before a lost stop signal is sent again

_Handler = Callable[[int, FrameType | None], object]


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Let SIGTERM unwind the program as Ctrl-C does, and see that neither signal is lost.

    A batch system's signal would otherwise leave temporary folders and child processes behind.
    A program that has its own handler keeps it.
    """
    with ExitStack() as undo:
        if _on_main_thread() and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            signal.signal(signal.SIGTERM, _exit_on_sigterm)
            undo.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL)
            # On the way out, put back the hook that the next line replaces.
            undo.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
            sys.unraisablehook = partial(_repeat_lost_stop, sys.unraisablehook)
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Make the handlers of Ctrl-C and SIGTERM wait until the block has ended."""
    handlers = _python_stop_handlers()
    received: list[tuple[int, FrameType | None]] = []

    def postpone(number: int, frame: FrameType | None) -> None:
        received.append((number, frame))

    for stop in handlers:
        signal.signal(stop, postpone)
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        if received:
            number, frame = received[0]
            handlers[number](number, frame)


def _python_stop_handlers() -> dict[int, _Handler]:
    """The handlers of Ctrl-C and SIGTERM that are Python functions, and that we may replace."""
    handlers: dict[int, _Handler] = {}
    if _on_main_thread():
        for stop in (signal.SIGINT, signal.SIGTERM):
            handler = signal.getsignal(stop)
            if callable(handler):
                handlers[stop] = handler
    return handlers


def _exit_on_sigterm(number: int, frame: FrameType | None) -> None:
    sys.exit(TERMINATED)


def _repeat_lost_stop(usual_hook: Callable[[Any], object], lost: Any) -> None:
    """Send a stop signal again shortly if its exception was lost. Other losses go to `usual_hook`.

    Python cannot raise an exception while OpenDSS is calling back into it. It hands the exception
    to `sys.unraisablehook` instead, which this function stands in for.
    """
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
