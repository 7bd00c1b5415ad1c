"""A feeder as one OpenDSS script."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class FeederModel:
    """A feeder that has been read, ready to load into OpenDSS.

    `script` stands alone: it names no file, writes none and starts no program.
    `files` are those that were read, and `notes` tell the user how they were understood.
    `fault_setup` holds commands that apply to fault studies only.
    """

    name: str
    script: str
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    fault_setup: tuple[str, ...] = ()
