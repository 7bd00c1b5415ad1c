"""The file beside unfinished results that holds the models' state, as plain arrays and JSON."""

import json
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np

from ..core.state.contents import Saved
from .folder import whole_file


class Checkpoint(NamedTuple):
    """What a run leaves for `--resume`. Without a `state`, the run starts from its beginning."""

    run_id: str
    state: Saved | None
    unsaved_because: str = ""  # why no later state was saved
    has_other_simulators: bool = False


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Replace the file in one step, so that a killed run leaves this checkpoint or the last."""
    header = checkpoint._asdict()
    state = header.pop("state") or Saved("", np.zeros(0, np.uint8))
    with whole_file(path) as draft, draft.open("wb") as file:
        np.savez(
            file,
            header=np.frombuffer(json.dumps(header).encode(), np.uint8),
            description=np.frombuffer(state.description.encode(), np.uint8),
            numbers=state.numbers,
        )


def read_checkpoint(path: Path) -> Checkpoint | None:
    """The checkpoint, or None if the file is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            description = arrays["description"].tobytes().decode()
            state = Saved(description, arrays["numbers"]) if description else None
        return Checkpoint(state=state, **header)
    except (OSError, EOFError, BadZipFile, KeyError, TypeError, ValueError, RuntimeError):
        return None
