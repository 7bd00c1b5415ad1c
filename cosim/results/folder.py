"""Output folders, in which a new run cannot damage an earlier one or meet another."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError, Problem, RunError
from ..inputs.files.text import user_path
from .journal import JournalledFile
from .layout import CHECKPOINT_FILE, REPORT_FILE, RESULTS_FILE, SCENARIO_FILE

_NEW_RESULTS_FILE = "results.new.h5"
_RUN_FILES = (RESULTS_FILE, SCENARIO_FILE, REPORT_FILE)
_LOCK_FILE = ".cosim.lock"


def choose_folder(out: Path | None, name: str, force: bool, resume: bool = False) -> Path:
    """The folder for a command's results: `out` if given, and otherwise one in `runs/`.

    That is the first unused of `NAME`, `NAME-2`, `NAME-3` and so on. With `resume` it is the last
    one used, and with `force` it is `NAME`.
    """
    if out:
        return user_path(out)
    folder = Path("runs", name)
    if force:
        return folder
    last_used = folder
    number = 1
    while folder.exists():
        last_used = folder
        number += 1
        folder = Path("runs", f"{name}-{number}")
    return last_used if resume else folder


def check_free(folder: Path, force: bool) -> None:
    """Raise InputError unless a new run may write to the folder."""
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem(str(folder), "", "it is a file", "Give a folder for the results."))
    held = [name for name in _RUN_FILES if (folder / name).exists()]
    if force or not held:
        return
    if not in_use(folder) and unfinished_file(folder):
        raise unfinished_refusal(folder, "run")
    remedy = "Choose another folder, or replace it with --force (force=True in Python)."
    raise InputError(Problem(str(folder), "", f"it already holds {held[0]}", remedy))


def unfinished_refusal(folder: Path, what: str) -> InputError:
    """The error for a folder that holds an unfinished run or comparison."""
    remedy = (
        "Go on with it by adding --resume, start again with --force, or choose another folder "
        "(resume=True or force=True in Python)."
    )
    return InputError(Problem(str(folder), "", f"it already holds an unfinished {what}", remedy))


def unfinished_file(folder: Path) -> Path | None:
    """The result file of a run that has not finished, if the folder holds one."""
    import h5py

    if (folder / _NEW_RESULTS_FILE).is_file():
        return folder / _NEW_RESULTS_FILE
    try:
        with JournalledFile(folder / RESULTS_FILE) as disk, h5py.File(disk, "r") as file:
            complete = file.attrs.get("complete", True)
    except OSError:
        return None  # It is missing or damaged, so there is nothing to go on with.
    return None if complete else folder / RESULTS_FILE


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
        raise _in_use_refusal(folder) from None
    except OSError as error:
        cause = f"results cannot be written there ({error.strerror})"
        raise InputError(Problem(str(folder), "", cause, "Choose another folder.")) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, but there the release removes it.
            path.unlink()
        lock.release()


def refuse_if_in_use(folder: Path) -> None:
    """Raise InputError if a run is writing to the folder."""
    if in_use(folder):
        raise _in_use_refusal(folder)


def _in_use_refusal(folder: Path) -> InputError:
    remedy = "Wait until it has finished, or choose another folder."
    return InputError(Problem(str(folder), "", "another run is writing there", remedy))


def in_use(folder: Path) -> bool:
    """Whether a run has claimed the folder."""
    if not (folder / _LOCK_FILE).exists():
        return False
    from filelock import FileLock, Timeout

    try:
        with FileLock(folder / _LOCK_FILE, timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def draft_of(path: Path) -> Path:
    """The hidden name under which a file is written, until it is whole."""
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
    """Write a text file, so that a failure leaves any earlier one as it was."""
    with whole_file(path) as draft:
        draft.write_text(text, "utf-8")


def write_failure(path: Path, error: OSError, kept: str = "") -> RunError:
    """The error for a file that could not be written. `kept` says what is not lost."""
    return RunError(
        f"{path} could not be written ({error.strerror or error}). {kept}Make sure that the disk "
        "has room, and that no other program has the file open."
    )


def check_replaceable(*folders: Path) -> None:
    """Raise RunError if a run's file cannot be renamed, as on Windows while a program has it open.

    Ask before deleting any of them.
    """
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
    """A folder that one run has claimed until `release`. `file` is where its results go.

    Earlier results stay until the new ones, which have another name meanwhile, are complete.
    `unfinished` is the file of a run that this one continues.
    """

    def __init__(
        self, folder: Path, scenario_yaml: str, *, force: bool, unfinished: Path | None = None
    ) -> None:
        may_hold_results = force or unfinished is not None
        check_free(folder, may_hold_results)
        self._folder = folder.resolve()
        self._scenario_yaml = scenario_yaml
        with ExitStack() as claim:
            claim.enter_context(claimed(folder))
            check_free(folder, may_hold_results)  # Another run may have finished in between.
            self._claim = claim.pop_all()
        if unfinished:
            self._replacing = unfinished.name == _NEW_RESULTS_FILE
        else:
            self._replacing = (folder / RESULTS_FILE).exists()
        self.file = self._folder / (_NEW_RESULTS_FILE if self._replacing else RESULTS_FILE)
        self.checkpoint_file = self._folder / CHECKPOINT_FILE

    def begin(self) -> None:
        """Write the scenario beside the new result file, unless earlier results are there."""
        if not self._replacing:
            self._publish()

    def finish(self) -> None:
        """Put the complete results in the place of any earlier ones, and drop the checkpoint."""
        if self._replacing:
            check_replaceable(self._folder)
            self._publish()
        for path in self.checkpoint_file, draft_of(self.checkpoint_file):
            path.unlink(missing_ok=True)

    def release(self) -> None:
        """Let other runs use the folder."""
        self._claim.close()

    def _publish(self) -> None:
        """In this order the three files never describe different runs, wherever it is cut short."""
        with whole_file(self._folder / SCENARIO_FILE) as draft:
            draft.write_text(self._scenario_yaml, "utf-8")
            for name in REPORT_FILE, SCENARIO_FILE:
                (self._folder / name).unlink(missing_ok=True)
            if self._replacing:
                self.file = self.file.replace(self._folder / RESULTS_FILE)
        self._replacing = False
