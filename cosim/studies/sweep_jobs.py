"""One case as a job that carries its own files, and the process that runs it.

A case always runs on the main thread of a helper process, here and on a Dask worker alike.
OpenDSS is not safe across threads, and a crash then costs only the case that caused it.
"""

import atexit
import hashlib
import io
import json
import os
import signal
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ..errors import CosimWarning, InputError, RunError
from ..scenario.schema import Scenario

Outcome = dict[str, Any]  # holds `summary`, `error` or `needs_consent`

_DECISIVE = ("gb-cosim", "dss-python")
_FOLDER = "<files>"
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from cosim.studies.sweep_jobs import serve; serve()"
)


class Job(NamedTuple):
    """`key` changes with anything that could change the result. `files` are ZIP archives."""

    key: str
    order: str
    files: tuple[bytes, ...]


class Packer:
    """Makes jobs, and reads each file once however many of them need it."""

    def __init__(self, allow_code: bool) -> None:
        self._allow_code = allow_code
        self._versions = {name: version(name) for name in _DECISIVE}
        self._packed: dict[tuple[str, bool], tuple[str, bytes]] = {}

    def job(self, scenario: Scenario) -> Job:
        files, origins = {}, {}

        def moved(value: Any, key: tuple[str, ...]) -> Any:
            if isinstance(value, dict):
                return {name: moved(item, (*key, name)) for name, item in value.items()}
            if isinstance(value, list):
                return [moved(item, key) for item in value]
            if not isinstance(value, str) or key == ("description",):
                return value
            # Checking a scenario makes its paths absolute. Code is named as FILE.py:CLASS.
            file, colon, name = value.rpartition(":")
            if not file.endswith(".py"):
                file, colon, name = value, "", ""
            exists = os.path.exists if key[0] in ("feeders", "inputs") else os.path.isfile
            # Another simulator opens a relative path in its parameters from the working folder.
            if not ((Path(file).is_absolute() or "params" in key) and exists(file)):
                return value
            place, archive = self._pack(file, key[0] == "feeders")
            files[place], origins[place] = archive, file
            return f"{_FOLDER}/{place}{colon}{name}"

        order = {"scenario": moved(scenario.model_dump(mode="json"), ())}
        order["versions"] = self._versions
        key = hashlib.sha256(json.dumps(order).encode()).hexdigest()[:16]
        order |= {"allow_code": self._allow_code, "origins": origins}
        return Job(key, json.dumps(order), tuple(files.values()))

    def _pack(self, file: str, feeder: bool) -> tuple[str, bytes]:
        if (file, feeder) not in self._packed:
            contents, digest = dict(_contents(Path(file), feeder)), hashlib.sha256()
            for name, data in contents.items():
                digest.update(name.encode() + hashlib.sha256(data).digest())
            folder, archive = digest.hexdigest()[:16], io.BytesIO()
            with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
                for name, data in contents.items():
                    zipped.writestr(f"{folder}/{name}", data)
            self._packed[file, feeder] = f"{folder}/{Path(file).name}", archive.getvalue()
        return self._packed[file, feeder]


def _contents(path: Path, feeder: bool) -> Iterator[tuple[str, bytes]]:
    from ..grid.model import read_feeder

    if feeder and path.is_file():
        # One script that stands alone, wherever the files that it redirects to may lie.
        yield path.name, read_feeder(str(path)).script.encode()
    elif path.is_file():
        yield path.name, path.read_bytes()
    else:
        for file in sorted(read_feeder(str(path)).files if feeder else path.iterdir()):
            if file.is_file():
                yield f"{path.name}/{file.name}", file.read_bytes()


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
    # A thread pool in each would only fight the others for the cores.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    command = [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))]
    pipe = subprocess.PIPE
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
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what an interrupt ends.
    warnings.simplefilter("ignore", CosimWarning)  # They are in the summary.
    orders, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "wb", 0)
    # Whatever a case reads or prints must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(BrokenPipeError):
        for line in orders:
            folder, order = json.loads(line)
            answers.write(json.dumps(_attempt(Path(folder), order)).encode() + b"\n")


def _attempt(folder: Path, text: str) -> Outcome:
    from ..running import run
    from ..scenario.checking import checked
    from ..scenario.document import Document, Origin

    for place, origin in json.loads(text)["origins"].items():
        # Code that is on this machine too runs where it lies, beside the files that it opens.
        with suppress(OSError):
            if place.endswith(".py") and Path(origin).read_bytes() == (folder / place).read_bytes():
                text = text.replace(
                    json.dumps(f"{_FOLDER}/{place}:")[:-1], json.dumps(f"{origin}:")[:-1]
                )
    order = json.loads(text.replace(f'"{_FOLDER}/', json.dumps(f"{folder}/")[:-1]))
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
