"""Output folders, in which a new run cannot damage an earlier one or meet another."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError, Problem, RunError
from ..inputs.files.text import user_path
from .layout import REPORT_FILE, RESULTS_FILE, SCENARIO_FILE

_NEW_RESULTS_FILE = "results.new.h5"
_RUN_FILES = (RESULTS_FILE, SCENARIO_FILE, REPORT_FILE)
_LOCK_FILE = ".cosim.lock"


def choose_folder(out: Path | None, name: str, force: bool) -> Path:
    """`out` if given. Else `runs/NAME`, or without `force` the first of `-2`, `-3`... unused."""
    if out:
        return user_path(out)
    if force:
        return Path("runs", name)
    names = itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2)))
    return next(path for path in (Path("runs", each) for each in names) if not path.exists())


def check_free(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem(str(folder), "", "it is a file", "Give a folder for the results."))
    held = [name for name in _RUN_FILES if (folder / name).exists()]
    if held and not force:
        remedy = "Choose another folder, or replace it with --force (force=True in Python)."
        raise InputError(Problem(str(folder), "", f"it already holds {held[0]}", remedy))


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out. The system frees it if the process is killed."""
    from filelock import FileLock, Timeout

    path = folder.resolve() / _LOCK_FILE
    lock = FileLock(path, thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0.2)  # long enough for `in_use` to let go
    except Timeout:
        remedy = "Wait until it has finished, or choose another folder."
        raise InputError(Problem(str(folder), "", "another run is writing there", remedy)) from None
    except OSError as error:
        cause = f"results cannot be written there ({error.strerror})"
        raise InputError(Problem(str(folder), "", cause, "Choose another folder.")) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, but there the release removes it.
            path.unlink()
        lock.release()


def in_use(folder: Path) -> bool:
    if not (folder / _LOCK_FILE).exists():
        return False
    from filelock import FileLock, Timeout

    try:
        with FileLock(folder / _LOCK_FILE, timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` only if all goes well."""
    draft = draft_of(path)
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_whole(path: Path, text: str) -> None:
    with whole_file(path) as draft:
        draft.write_text(text, "utf-8")


def write_failure(path: Path, error: OSError, kept: str = "") -> RunError:
    return RunError(
        f"{path} could not be written ({error.strerror or error}). {kept}Make sure that the disk "
        "has room, and that no other program has the file open."
    )


def check_replaceable(*folders: Path) -> None:
    """Windows will not rename a file that a program has open. Learn that before deleting any."""
    for folder, name in itertools.product(folders, _RUN_FILES):
        try:
            (folder / name).replace(folder / name)
        except FileNotFoundError:
            continue
        except OSError as error:
            kept = "The earlier results are as they were, and the new ones lie beside them. "
            raise write_failure(folder / name, error, kept) from error


def move_run(source: Path, target: Path) -> None:
    """Put one folder's run in the place of another's, and leave the user's own files there."""
    with claimed(target):
        for name in REPORT_FILE, SCENARIO_FILE:
            (target / name).unlink(missing_ok=True)
        for name in _RUN_FILES:
            if (source / name).exists():
                (source / name).replace(target / name)


class OutputFolder:
    """Held by one run until `release`. Earlier results stay until the new ones are complete."""

    def __init__(self, folder: Path, scenario_yaml: str, force: bool) -> None:
        check_free(folder, force)
        self._folder, self.scenario_yaml = folder.resolve(), scenario_yaml
        with ExitStack() as claim:
            claim.enter_context(claimed(folder))
            check_free(folder, force)  # Another run may have finished in between.
            self._claim = claim.pop_all()
        self._replacing = (folder / RESULTS_FILE).exists()
        self.file = self._folder / (_NEW_RESULTS_FILE if self._replacing else RESULTS_FILE)

    def begin(self) -> None:
        if not self._replacing:
            self._publish()

    def finish(self) -> None:
        if self._replacing:
            check_replaceable(self._folder)
            self._publish()

    def release(self) -> None:
        self._claim.close()

    def _publish(self) -> None:
        """In this order the three files never describe different runs, wherever it is cut short."""
        with whole_file(self._folder / SCENARIO_FILE) as draft:
            draft.write_text(self.scenario_yaml, "utf-8")
            for name in REPORT_FILE, SCENARIO_FILE:
                (self._folder / name).unlink(missing_ok=True)
            if self._replacing:
                self.file = self.file.replace(self._folder / RESULTS_FILE)
        self._replacing = False
