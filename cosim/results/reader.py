"""Opening stored results."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from ..errors import InputError, Problem, suggest
from ..inputs.files.text import user_path
from .folder import in_use
from .journal import JournalledFile
from .layout import FORMAT, RESULTS_FILE, table_path
from .store import Store, texts
from .summary.headline import summarise

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """A finished or interrupted run. The file is open only while something is being read."""

    def __init__(self, path: Path, keep_alive: object = None) -> None:
        self._keep_alive = keep_alive  # the temporary folder of a run that was given none
        self.path = path.resolve()
        """The HDF5 file."""
        with self._read() as store:
            self._run_id = store.about["run_id"]
            self.complete: bool = store.complete
            """False if the run stopped early. Its tables then hold the settled periods."""
            self.feeders: list[str] = store.feeders
            self.tables: list[str] = store.table_names()

    def __repr__(self) -> str:
        return f"<Results {self.path}{'' if self.complete else ', incomplete'}>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The run's headline figures, as `cosim run --json` prints them."""
        with self._read() as store:
            return summarise(store)

    def table(self, name: str, feeder: str | None = None) -> "pd.DataFrame":
        """A table, indexed by each period's start in UTC. `attrs["units"]` has its units.

        `feeder` is needed for a feeder's table only when the run has several feeders.
        """
        import pandas as pd

        with self._read() as store:
            group = store.file[self._locate(store, name, feeder)]
            time, count = store.file["time"], store.periods
            index = pd.to_datetime(time["start_utc"][:count], unit="s", utc=True).rename(
                "start_utc"
            )
            if "periods" in group:
                index = index[group["periods"][()]]
            units = dict(zip(texts(group["columns"]), texts(group["units"]), strict=True))
            frame = pd.DataFrame(group["values"][:count], index, list(units))
            if name == "market":
                frame.insert(0, "settlement_period", time["settlement_period"][:count])
                frame.insert(
                    0, "settlement_date", np.array(texts(time["settlement_date"])[:count], str)
                )
        for column in (column for column, unit in units.items() if unit == "bool"):
            frame[column] = frame[column] > 0
        frame.attrs["units"] = units
        return frame

    def _locate(self, store: Store, name: str, feeder: str | None) -> str:
        def refuse(cause: str, remedy: str) -> InputError:
            return InputError(Problem(str(self.path), "", cause, remedy))

        if name not in self.tables:
            raise refuse(f"there is no table '{name}'", suggest(name, self.tables))
        if feeder is None and table_path(name) in store.file:
            return table_path(name)
        feeder = store.choose_feeder(feeder)
        if store.has(name):
            return table_path(name)
        if not store.has(name, feeder):
            raise refuse(f"feeder {feeder} has no table '{name}'", "Choose another feeder.")
        return table_path(name, feeder)

    @contextmanager
    def _read(self) -> Iterator[Store]:
        with open_store(self.path) as store:
            if getattr(self, "_run_id", None) not in (None, store.about["run_id"]):
                cause = "a later run has replaced these results"
                raise InputError(Problem(str(self.path), "", cause, "Open them again."))
            yield store


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a run's folder, or the `results.h5` in it."""
    file = user_path(path)
    return Results(file / RESULTS_FILE if file.is_dir() else file)


@contextmanager
def open_store(path: Path) -> Iterator[Store]:
    def refuse(cause: str, remedy: str = "Give the folder that `cosim run` wrote.") -> InputError:
        return InputError(Problem(str(path), "", cause, remedy))

    if not path.is_file():
        # A comparison keeps each of its runs in a folder of its own.
        if runs := sorted(path.parent.glob(f"*/{RESULTS_FILE}")):
            raise refuse("there is no such file", f"Choose a run, such as {runs[0].parent}.")
        raise refuse("there is no such file")
    being_written = refuse("a run is still writing it", "Wait until the run has finished.")
    with ExitStack() as opened:
        try:
            disk = opened.enter_context(JournalledFile(path))
            file = opened.enter_context(
                h5py.File(disk if disk.pending else path, "r", rdcc_nbytes=0)
            )
        except PermissionError as error:
            raise refuse(f"it cannot be read ({error.strerror})", "Check who may.") from None
        except OSError:
            damaged = refuse("it is not an HDF5 file, or it is damaged")
            raise (being_written if in_use(path.parent) else damaged) from None
        if "format" not in file.attrs or "about" not in file:
            raise refuse("it is not a result file of cosim")
        if (found := file.attrs["format"]) != FORMAT:
            cause = f"it is in result format {found}, and this version reads format {FORMAT}"
            raise refuse(cause, "Upgrade gb-cosim.")
        if not file.attrs["complete"] and in_use(path.parent):
            raise being_written
        yield Store(file, json.loads(file["about"][()]))
