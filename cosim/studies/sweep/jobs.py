"""One case as a job that carries its own files."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ...inputs.files.text import read_bytes
from ...inputs.values.conventions import reading_with
from ...scenario.schema import Scenario

Outcome = dict[str, Any]  # holds `summary`, `error` or `needs_consent`

_DECISIVE = ("gb-cosim", "dss-python")
FOLDER = "<files>"  # stands for wherever the files are unpacked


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
            exists = os.path.isfile if key[0] == "simulators" else os.path.exists
            # Another simulator opens a relative path in its parameters from the working folder.
            if not ((Path(file).is_absolute() or "params" in key) and exists(file)):
                return value
            place, archive = self._pack(file, key[0] == "feeders")
            files[place], origins[place] = archive, file
            return f"{FOLDER}/{place}{colon}{name}"

        with reading_with(scenario.inputs.conventions):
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
    from ...grid.reading import read_feeder

    if feeder and path.is_file():
        # One script that stands alone, wherever the files that it redirects to may lie.
        yield path.name, read_feeder(str(path)).script.encode()
    elif path.is_file():
        yield path.name, read_bytes(path)
    else:
        for file in sorted(read_feeder(str(path)).files if feeder else path.iterdir()):
            if file.is_file():
                yield f"{path.name}/{file.name}", read_bytes(file)
