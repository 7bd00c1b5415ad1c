"""Finding the files that an OpenDSS script names, as Windows would on the author's machine."""

import re
from pathlib import Path

from ..diagnostics import Notes, ScriptError
from ..isolation import Watchdog

# The start of an absolute path on any system: `C:` in `C:/models`, or `/` in `/home/models`.
_ABSOLUTE_PATH = re.compile(r"[A-Za-z]:|/")


class FileFinder:
    """Finds files in any letter case and with either kind of slash, and records those used.

    `folder` is the working folder, from which relative paths start.
    """

    def __init__(self, master_file: Path, notes: Notes, watchdog: Watchdog) -> None:
        self.folder = master_file.parent
        self.bytes_used = 0
        self._files_used: dict[Path, None] = {}  # a set that keeps its order
        self._master_folder = master_file.parent
        self._notes = notes
        self._watchdog = watchdog
        self._record(master_file)

    @property
    def files_used(self) -> tuple[Path, ...]:
        """The master file, and every file that `use` has returned."""
        return tuple(self._files_used)

    def move_to(self, folder: Path) -> None:
        """Make `folder` the working folder."""
        self.folder = folder

    def change_folder(self, written: str) -> None:
        """Move to the folder that a script names, or make a note if there is none."""
        if folder := self.find(written, is_folder=True):
            self.move_to(folder)
        else:
            self._notes.remark("A change to a folder that does not exist was ignored")

    def use(self, *spellings: str) -> Path:
        """Record and return the first of `spellings` that is a file, or raise ScriptError."""
        for written in spellings:
            if path := self.find(written):
                self._record(path)
                return path
        cause = f"there is no file '{spellings[0]}' in {self.folder}"
        raise ScriptError(cause, "Put the file there, or correct the path.")

    def find(self, written: str, *, is_folder: bool = False) -> Path | None:
        """The file, or the folder, at a path as the script writes it. None if there is none."""
        name = written.strip().replace("\\", "/")
        parts = [part for part in name.split("/") if part]
        if not _ABSOLUTE_PATH.match(name):
            return _descend(self.folder, parts, is_folder)
        root = Path(Path(name).anchor)
        if root.is_absolute():
            _, *below_root = Path(name).parts
            if path := _descend(root, below_root, is_folder):
                return path
        stand_in = self._find_by_tail(parts, is_folder)
        if stand_in:
            self._notes.add(f"'{written}' does not exist, so {stand_in} stands in for it.")
        return stand_in

    def _find_by_tail(self, parts: list[str], is_folder: bool) -> Path | None:
        """Find the longest tail of an absolute path from another machine that exists here.

        For `C:/grid/feeder/lines.dss` the tails are `grid/feeder/lines.dss`, `feeder/lines.dss`
        and `lines.dss`. Each is looked for in the working folder, in the master file's folder, and
        in any folder above the master file that has the name that comes just before the tail.
        """
        ancestors = self._master_folder.resolve().parents
        for tail_start in range(1, len(parts)):
            parent_name = parts[tail_start - 1].lower()
            namesakes = [folder for folder in ancestors if folder.name.lower() == parent_name]
            for start in (self.folder, self._master_folder, *namesakes):
                if path := _descend(start, parts[tail_start:], is_folder):
                    return path
        return None

    def _record(self, path: Path) -> None:
        file_bytes = path.stat().st_size
        self._files_used[path.resolve()] = None
        self.bytes_used += file_bytes
        self._watchdog.allow_time_for(file_bytes)


def _descend(start: Path, parts: list[str], is_folder: bool) -> Path | None:
    """The file or folder at `parts` below `start`, in any letter case."""
    path = start
    try:
        for part in parts:
            if (path / part).exists():
                path /= part
                continue
            alike = sorted(entry for entry in path.iterdir() if entry.name.lower() == part.lower())
            if len(alike) > 1:
                cause = f"'{part}' could be {' or '.join(entry.name for entry in alike)}"
                raise ScriptError(cause, "Match the letter case of the one you mean.")
            if not alike:
                return None
            path = alike[0]
        is_right_kind = path.is_dir() if is_folder else path.is_file()
    except OSError:
        return None
    return path if is_right_kind else None
