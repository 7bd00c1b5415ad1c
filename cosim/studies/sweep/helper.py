"""The helper process that runs a sweep's jobs, one after another.

A case always runs on the main thread of a helper process, on this machine and on a Dask worker
alike. OpenDSS is not safe across threads, and a crash then costs only the case that caused it.
`helper_pool.py` starts the helpers, and holds the other end of their pipes.
"""

import json
import os
import shutil
import signal
import threading
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from ...core.signals import stopping_cleanly
from ...errors import CosimWarning, InputError, RunError
from ...scenario.checking import checked
from ...scenario.document import Document, Origin
from .jobs import FILES_PLACEHOLDER, JobOutcome

_STDIN = 0
_STDOUT = 1
_STDERR = 2


def serve() -> None:
    """Run jobs until standard input closes.

    Each line in is JSON: the folder that holds a job's unpacked files, and the job's request.
    Each line out is that job's outcome.
    """
    warnings.simplefilter("ignore", CosimWarning)  # They are in the summary.
    from_parent = os.fdopen(os.dup(_STDIN))
    to_parent = os.fdopen(os.dup(_STDOUT), "wb", buffering=0)
    # Whatever a case reads or prints must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)

    lines: SimpleQueue[str] = SimpleQueue()
    busy = threading.Event()
    threading.Thread(target=_listen, args=(from_parent, lines, busy), daemon=True).start()
    with suppress(BrokenPipeError):
        while line := lines.get():
            folder, request_json = json.loads(line)
            try:
                with stopping_cleanly():
                    outcome = _run_case(Path(folder), request_json)
            except SystemExit:  # The parent may no longer be there to remove the folder.
                shutil.rmtree(folder, ignore_errors=True)
                raise
            busy.clear()
            to_parent.write(json.dumps(outcome).encode() + b"\n")


def _listen(from_parent: Iterable[str], lines: SimpleQueue[str], busy: threading.Event) -> None:
    """Pass the parent's lines to the main thread, and then an empty line when the pipe closes."""
    for line in from_parent:
        busy.set()
        lines.put(line)
    if busy.is_set():  # The parent was killed, and a case may have hours to go.
        os.kill(os.getpid(), signal.SIGTERM)
    lines.put("")


def _run_case(folder: Path, request_json: str) -> JobOutcome:
    """Run one job, whose files are in `folder`. Any failure is returned as its outcome."""
    # A library may print as it is imported, so this waits until `serve` has protected the pipes.
    from ...coupling.single_run import run_without_report

    request = _with_local_paths(request_json, folder)
    for name, wanted in request["versions"].items():
        if version(name) != wanted:
            return {"error": f"The worker has {name} {version(name)}. Install {wanted} there."}

    def as_written(message: str) -> str:
        return _with_users_paths(message, folder, request["origins"])

    try:
        scenario = checked(Document(request["scenario"], {(): Origin("the case", 0, folder)}))
        results = run_without_report(
            scenario, folder / "run", resumable=False, allow_code=request["allow_code"]
        )
    except InputError as error:
        for problem in error.problems:
            if "--allow-code" in problem.remedy:
                return {"needs_consent": [as_written(field) for field in astuple(problem)]}
        return {"error": as_written(str(error))}
    except RunError as error:
        return {"error": as_written(str(error))}
    except Exception as error:
        return {"error": as_written(f"{type(error).__name__}: {error}")}
    summary = results.summary
    if any(feeder["v_min_pu"] is None for feeder in summary["feeders"].values()):
        return {"error": "No period has a good power flow."}
    return {"summary": summary | {"notes": [as_written(note) for note in summary["notes"]]}}


def _with_local_paths(request_json: str, folder: Path) -> Any:
    """Parse a job's request, with its packed files' paths pointing into `folder`.

    The exception is a user's Python file that this machine also has, unchanged, at its original
    path. That path is kept, so that the code can still open the files beside it.
    """
    for packed_path, origin in json.loads(request_json)["origins"].items():
        if packed_path.endswith(".py") and _same_bytes(Path(origin), folder / packed_path):
            packed_code = f"{FILES_PLACEHOLDER}/{packed_path}:"
            request_json = _replace_prefix(request_json, old=packed_code, new=f"{origin}:")
    return json.loads(_replace_prefix(request_json, old=f"{FILES_PLACEHOLDER}/", new=f"{folder}/"))


def _replace_prefix(json_text: str, *, old: str, new: str) -> str:
    """Change the start of every string in a JSON document that begins with `old`."""
    old_opening = json.dumps(old).removesuffix('"')
    new_opening = json.dumps(new).removesuffix('"')
    return json_text.replace(old_opening, new_opening)


def _same_bytes(first: Path, second: Path) -> bool:
    try:
        return first.read_bytes() == second.read_bytes()
    except OSError:
        return False


def _with_users_paths(message: str, folder: Path, origins: Mapping[str, str]) -> str:
    """Reword a message to name the user's own files, and not their copies in `folder`."""
    for packed_path, origin in origins.items():
        for spelling in str(folder / packed_path), f"{folder}/{packed_path}":
            message = message.replace(spelling, origin)
    return message
