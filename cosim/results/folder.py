"""A run's output folder, in which a new run cannot damage an earlier one."""

import itertools
from pathlib import Path

from ..errors import InputError, Problem
from ..inputs.text import user_path
from .layout import REPORT_FILE, RESULTS_FILE, SCENARIO_FILE

_NEW_RESULTS_FILE = "results.new.h5"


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
    held = [name for name in (RESULTS_FILE, SCENARIO_FILE, REPORT_FILE) if (folder / name).exists()]
    if held and not force:
        remedy = "Choose another folder, or replace it with --force (force=True in Python)."
        raise InputError(Problem(str(folder), "", f"it already holds {held[0]}", remedy))


class OutputFolder:
    """`file` is where to record. Earlier results stay until the new ones are complete."""

    def __init__(self, folder: Path, scenario_yaml: str, force: bool) -> None:
        check_free(folder, force)
        self._folder, self.scenario_yaml = folder.resolve(), scenario_yaml
        self._replacing = (folder / RESULTS_FILE).exists()
        self.file = self._folder / (_NEW_RESULTS_FILE if self._replacing else RESULTS_FILE)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Creating the file claims the folder against a run that starts at the same moment.
            self.file.touch(exist_ok=self._replacing)
            if not self._replacing:
                self._describe()
        except OSError as error:
            cause = f"results cannot be written there ({error.strerror})"
            raise InputError(Problem(str(folder), "", cause, "Choose another folder.")) from None

    def finish(self) -> None:
        if self._replacing:
            self.file = self.file.replace(self._folder / RESULTS_FILE)
            self._describe()
            self._replacing = False

    def _describe(self) -> None:
        (self._folder / REPORT_FILE).unlink(missing_ok=True)
        (self._folder / SCENARIO_FILE).write_text(self.scenario_yaml, "utf-8")
