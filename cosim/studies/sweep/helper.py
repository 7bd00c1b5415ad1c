"""The helper process that runs a sweep's jobs, from both ends of its pipes.

A case always runs on the main thread of a helper process, here and on a Dask worker alike.
OpenDSS is not safe across threads, and a crash then costs only the case that caused it.
"""

import atexit
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import warnings
import zipfile
from contextlib import suppress
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory

from ...core.signals import stopping_cleanly
from ...errors import CosimWarning, InputError, RunError
from ..processes import ONE_THREAD
from .jobs import FOLDER, Outcome

# Ctrl-C is ignored from the first moment, since the parent decides what it ends.
_START = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = json.loads(sys.argv[1]); from cosim.studies.sweep.helper import serve; serve()"
)

_idle: list["subprocess.Popen[str]"] = []
_busy: set["subprocess.Popen[str]"] = set()


def run_job(order: str, *files: bytes) -> Outcome:
    """Any thread may call this. Helper processes are used again, to save their start-up."""
    with TemporaryDirectory(prefix="cosim-case-", ignore_cleanup_errors=True) as folder:
        for archive in files:
            with zipfile.ZipFile(io.BytesIO(archive)) as zipped:
                zipped.extractall(folder)
        process = _helper()
        assert process.stdin is not None
        assert process.stdout is not None
        _busy.add(process)
        try:
            process.stdin.write(json.dumps([folder, order]) + "\n")
            process.stdin.flush()
            outcome: Outcome = json.loads(process.stdout.readline())
        except (OSError, ValueError):
            return {"error": f"Its process died, with status {_end(process)}."}
        finally:
            _busy.discard(process)
        _idle.append(process)
        return outcome


@atexit.register
def end_idle_helpers() -> None:
    with suppress(IndexError):
        while True:
            _end(_idle.pop())


def kill_busy_helpers() -> None:
    """Ask first, so that each can end the simulators that it started."""
    busy = list(_busy)
    for process in busy:
        process.terminate()
    for process in busy:
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()


def _helper() -> "subprocess.Popen[str]":
    with suppress(IndexError):
        while (process := _idle.pop()).poll() is not None:
            _end(process)
        return process
    command = [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))]
    pipe, environment = subprocess.PIPE, {**ONE_THREAD, **os.environ}
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, encoding="ascii")


def _end(process: "subprocess.Popen[str]") -> int:
    """A helper ends when its input closes, so it cannot outlive a parent that is killed."""
    for pipe in process.stdin, process.stdout:
        with suppress(OSError):
            assert pipe is not None
            pipe.close()
    try:
        return process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()


def serve() -> None:
    """A helper's life: one line of JSON in, one out."""
    warnings.simplefilter("ignore", CosimWarning)  # They are in the summary.
    orders, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "wb", 0)
    # Whatever a case reads or prints must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    lines: SimpleQueue[str] = SimpleQueue()
    busy = threading.Event()

    def listen() -> None:
        for line in orders:
            busy.set()
            lines.put(line)
        if busy.is_set():  # The parent was killed, and a case may have hours to go.
            os.kill(os.getpid(), signal.SIGTERM)
        lines.put("")

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while line := lines.get():
            folder, order = json.loads(line)
            try:
                with stopping_cleanly():
                    outcome = _attempt(Path(folder), order)
            except SystemExit:  # The parent may no longer be there to remove it.
                shutil.rmtree(folder, ignore_errors=True)
                raise
            busy.clear()
            answers.write(json.dumps(outcome).encode() + b"\n")


def _attempt(folder: Path, text: str) -> Outcome:
    from ...running import run
    from ...scenario.checking import checked
    from ...scenario.document import Document, Origin

    for place, origin in json.loads(text)["origins"].items():
        # Code that is on this machine too runs where it lies, beside the files that it opens.
        with suppress(OSError):
            if place.endswith(".py") and Path(origin).read_bytes() == (folder / place).read_bytes():
                text = text.replace(
                    json.dumps(f"{FOLDER}/{place}:")[:-1], json.dumps(f"{origin}:")[:-1]
                )
    order = json.loads(text.replace(f'"{FOLDER}/', json.dumps(f"{folder}/")[:-1]))
    for name, wanted in order["versions"].items():
        if version(name) != wanted:
            return {"error": f"The worker has {name} {version(name)}. Install {wanted} there."}

    def as_written(message: str) -> str:
        for place, origin in order["origins"].items():
            for spelling in str(folder / place), f"{folder}/{place}":
                message = message.replace(spelling, origin)
        return message

    try:
        scenario = checked(Document(order["scenario"], {(): Origin("the case", 0, folder)}))
        results = run(scenario, folder / "run", report=False, allow_code=order["allow_code"])
    except InputError as error:
        for problem in error.problems:
            if "--allow-code" in problem.remedy:
                return {"needs_consent": [as_written(part) for part in astuple(problem)]}
        return {"error": as_written(str(error))}
    except Exception as error:
        kind = "" if isinstance(error, RunError) else f"{type(error).__name__}: "
        return {"error": as_written(f"{kind}{error}")}
    summary = results.summary
    if any(feeder["v_min_pu"] is None for feeder in summary["feeders"].values()):
        return {"error": "No period has a good power flow."}
    return {"summary": summary | {"notes": [as_written(note) for note in summary["notes"]]}}
