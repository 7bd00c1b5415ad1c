"""Running a sweep's jobs on this machine or on a Dask cluster, with outcomes as they come."""

import logging
import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from ...errors import InputError, Problem, RunError
from ..processes import as_they_finish
from .helper_pool import end_idle_helpers, kill_busy_helpers, run_job
from .jobs import Job, JobOutcome

# Closing the generator stops the jobs that remain.
FinishedJobs = Generator[tuple[Job, JobOutcome], None, None]

_CONNECT_SECONDS = 15


def run_locally(jobs: Sequence[Job], workers: int) -> FinishedJobs:
    """Run jobs in `workers` helper processes, and yield each with its outcome as it ends."""
    pool = ThreadPoolExecutor(workers)  # Each thread only waits on its helper process.
    futures: dict[Future[JobOutcome], Job] = {}
    try:
        for job in jobs:
            futures[pool.submit(run_job, job.request, *job.files)] = job
        for future in as_they_finish(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while running := [future for future in futures if not future.done()]:
            kill_busy_helpers()  # More than once, since a thread may have been starting its helper.
            wait(running, timeout=0.1)
        pool.shutdown()
        end_idle_helpers()


def run_on_dask(jobs: Sequence[Job], address: str, announce: Callable[[str], None]) -> FinishedJobs:
    """Run jobs on the cluster at `address`, and yield each with its outcome as it ends.

    The scheduler itself gives a lost worker's jobs to the others.
    """
    distributed = _import_dask()
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers there ({error})"
        remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        raise InputError(Problem("--scheduler", address, cause, remedy)) from None
    with client:
        if not client.nthreads():
            announce("The scheduler has no workers yet. Waiting for them.")
        sweep_id = uuid.uuid4().hex[:8]  # keeps these tasks apart from other sweeps' on the cluster
        uploads = _upload_files(client, jobs, sweep_id)
        futures = {}
        for job in jobs:
            files = [uploads[archive] for archive in job.files]
            future = client.submit(run_job, job.request, *files, key=f"case-{sweep_id}{job.key}")
            futures[future] = job
        finished = distributed.as_completed(
            futures, loop=client.loop, with_results=True, raise_errors=False
        )
        for future, result in finished:
            outcome = _dask_outcome(future, result)
            yield futures.pop(future), outcome
            future.release()  # Otherwise it would be run again if its worker died.
        with suppress(OSError):
            client.run(end_idle_helpers, on_error="ignore")


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        remedy = "Install the dask extra. In a clone: pip install '.[dask]'"
        raise InputError(Problem("--scheduler", "", "it needs Dask", remedy)) from None
    return distributed


def _upload_files(client: Any, jobs: Sequence[Job], sweep_id: str) -> dict[bytes, Any]:
    """Send each distinct archive to the cluster once, and give its future.

    Each is sent as a task that returns it, because Dask repeats a task whose worker dies. Data sent
    with `client.scatter` would be lost.
    """
    uploads: dict[bytes, Any] = {}
    for job in jobs:
        for archive in job.files:
            if archive not in uploads:
                key = f"file-{sweep_id}{len(uploads)}"
                uploads[archive] = client.submit(bytes, archive, key=key)
    return uploads


def _dask_outcome(future: Any, result: Any) -> JobOutcome:
    """Turn what Dask gives for a task into an outcome. Raises RunError if the scheduler is lost."""
    if future.status == "cancelled" or isinstance(result, BaseException):
        # Closing a client that is trying to reconnect would print a page of tracebacks.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        raise RunError("The scheduler was lost. Run the sweep again to do what is missing.")
    if isinstance(result, tuple):
        error_type, error, _traceback = result
        return {"error": f"{error_type.__name__}: {error}"}
    outcome: JobOutcome = result
    return outcome
