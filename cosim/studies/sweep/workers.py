"""Running jobs in local processes or on a Dask cluster. Both yield outcomes as they come."""

import logging
import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress

from ...errors import InputError, Problem, RunError
from ..processes import as_they_finish
from .helper import end_idle_helpers, kill_busy_helpers, run_job
from .jobs import Job, Outcome

Outcomes = Generator[tuple[Job, Outcome], None, None]

_CONNECT_SECONDS = 15


def locally(jobs: Sequence[Job], workers: int) -> Outcomes:
    pool = ThreadPoolExecutor(workers)  # Each thread only waits on its helper process.
    futures: dict[Future[Outcome], Job] = {}
    try:
        for job in jobs:
            futures[pool.submit(run_job, job.order, *job.files)] = job
        for future in as_they_finish(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while running := [future for future in futures if not future.done()]:
            kill_busy_helpers()  # More than once, since a thread may have been starting its helper.
            wait(running, 0.1)
        pool.shutdown()
        end_idle_helpers()


def on_dask(jobs: Sequence[Job], address: str, say: Callable[[str], None]) -> Outcomes:
    """The scheduler itself gives a lost worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        remedy = "Install the dask extra. In a clone: pip install '.[dask]'"
        raise InputError(Problem("--scheduler", "", "it needs Dask", remedy)) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers there ({error})"
        remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        raise InputError(Problem("--scheduler", address, cause, remedy)) from None
    with client:
        if not client.nthreads():
            say("The scheduler has no workers yet. Waiting for them.")
        name = uuid.uuid4().hex[:8]
        # A task, unlike scattered data, is made again when the worker that held it dies.
        archives = dict.fromkeys(archive for job in jobs for archive in job.files)
        files = {a: client.submit(bytes, a, key=f"file-{name}{n}") for n, a in enumerate(archives)}
        futures = {
            client.submit(
                run_job, job.order, *(files[a] for a in job.files), key=f"case-{name}{job.key}"
            ): job
            for job in jobs
        }
        finished = distributed.as_completed(
            futures, loop=client.loop, with_results=True, raise_errors=False
        )
        for future, result in finished:
            if future.status == "cancelled" or isinstance(result, BaseException):
                # Closing a client that is trying to reconnect would print a page of tracebacks.
                logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
                raise RunError("The scheduler was lost. Run the sweep again to do what is missing.")
            if isinstance(result, tuple):  # an exception's type, value and traceback
                result = {"error": f"{result[0].__name__}: {result[1]}"}
            yield futures.pop(future), result
            future.release()  # Otherwise it would be run again if its worker died.
        with suppress(OSError):
            client.run(end_idle_helpers, on_error="ignore")
