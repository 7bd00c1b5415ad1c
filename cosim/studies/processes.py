"""Running jobs side by side, in processes that stop when the command does."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing import connection, get_context, parent_process
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ..errors import RunError

T = TypeVar("T")

# For a worker's environment. A thread pool in each would only fight the others for the cores.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

# A worker's own state.
_working, _stopped = threading.Lock(), threading.Event()


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def as_they_finish(futures: Collection[Future[T]]) -> Iterator[Future[T]]:
    """Unlike `as_completed`, it wakes often, since on Windows Ctrl-C cannot break a wait."""
    finished: SimpleQueue[Future[T]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left = len(futures)
    while left:
        with suppress(Empty):
            yield finished.get(timeout=0.2)
            left -= 1


def run_all(
    work: Callable[[T], None], jobs: Sequence[T], workers: int, progress: Callable[[int, int], None]
) -> None:
    """Ctrl-C, a job's failure or this process's death interrupts the rest, and starts no more."""
    progress(0, len(jobs))
    if workers == 1:
        for done, job in enumerate(jobs, 1):
            work(job)
            progress(done, len(jobs))
        return
    unset = {name: value for name, value in ONE_THREAD.items() if name not in os.environ}
    os.environ.update(unset)
    context = get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _stop_when_closed, (theirs,))
    try:
        _hold_ctrl_c(True)  # Workers inherit this, and would else print tracebacks as they start.
        try:
            futures = [pool.submit(_unless_stopped, work, job) for job in jobs]
        finally:
            _hold_ctrl_c(False)
        for done, future in enumerate(as_they_finish(futures), 1):
            future.result()
            progress(done, len(jobs))
    except BrokenProcessPool:
        raise RunError(
            "A run's process died, perhaps for lack of memory. Try --workers 1."
        ) from None
    finally:
        ours.close()
        pool.shutdown(cancel_futures=True)
        theirs.close()
        for name in unset:
            del os.environ[name]


def _hold_ctrl_c(held: bool) -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK if held else signal.SIG_UNBLOCK, [signal.SIGINT])


def _stop_when_closed(pipe: Any) -> None:
    """The terminal's own Ctrl-C is ignored, so that a job is interrupted only once."""

    def interrupt(*_: object) -> None:
        if _stopped.is_set() and _working.locked():
            raise KeyboardInterrupt

    def watch() -> None:
        connection.wait([pipe])
        _stopped.set()
        _thread.interrupt_main()
        if parent := parent_process():
            parent.join()
        with _working:
            os._exit(1)  # The parent was killed, and its pool would wait for jobs for ever.

    signal.signal(signal.SIGINT, interrupt)
    _hold_ctrl_c(False)
    threading.Thread(target=watch, daemon=True).start()


def _unless_stopped(work: Callable[[T], None], job: T) -> None:
    with _working:
        if not _stopped.is_set():
            work(job)
