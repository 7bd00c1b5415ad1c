"""Writing stored results as CSV tables, or one period as an OpenDSS circuit."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, Problem
from .folder import whole_file, write_whole
from .reader import Results, open_store
from .store import WHOLE_RUN, Store

if TYPE_CHECKING:
    from ..grid.export import StoredCircuit

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text_cell(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Names come from the user's files, so they may start with anything.
    """
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def export_csv(results: Results, folder: Path, force: bool = False) -> list[Path]:
    """Write each table as a CSV file, and return the files.

    With several feeders, each feeder's tables go in a folder of its name.

    Raises:
        InputError: If a file exists and `force` is false, or a folder cannot be made.
    """
    tables: dict[Path, tuple[str, str]] = {}  # each file's table name and feeder
    with open_store(results.path) as store:
        for feeder in (WHOLE_RUN, *store.feeders):
            subfolder = folder / feeder if len(store.feeders) > 1 else folder
            for name in results.tables:
                if store.has(name, feeder):
                    tables[subfolder / f"{name}.csv"] = (name, feeder)
    _make_folders_for(list(tables), force)
    for path, (name, feeder) in tables.items():
        frame = results.table(name, feeder or None).rename(columns=as_text_cell)
        with whole_file(path) as draft:
            frame.to_csv(draft, date_format="%Y-%m-%dT%H:%M:%SZ", encoding="utf-8")
    return list(tables)


def export_dss(
    results: Results, folder: Path, period: int, feeder: str | None = None, force: bool = False
) -> Path:
    """Write the `recorded_script` of a period, counted from 0, as `master.dss`. Return the file."""
    script = recorded_script(results, period, feeder)
    path = folder / "master.dss"
    _make_folders_for([path], force)
    write_whole(path, script)
    return path


def recorded_script(results: Results, period: int, feeder: str | None = None) -> str:
    """Return a period, counted from 0, as a script that OpenDSS solves to the recorded voltages.

    Raises:
        InputError: If there is no such period, it was not solved, or its loads were not recorded.
    """
    # The grid package is imported late, so that a CSV export does not wait for OpenDSS.
    from ..grid.export import period_script

    def refusal(cause: str, remedy: str) -> InputError:
        return InputError(Problem(str(results.path), f"period {period}", cause, remedy))

    with open_store(results.path) as store:
        feeder = store.choose_feeder(feeder)
        if not 0 <= period < store.periods:
            remedy = f"Use 0 to {store.periods - 1}." if store.periods else "The run settled none."
            raise refusal("there is no such period", remedy)
        if not store.has("loads", feeder):
            raise refusal("its loads were not recorded", "Run again with record.loads: true.")
        network = store.row("network", feeder, period)
        if network["outcome"]:  # It is 0 if solved, and else a code for the failure.
            raise refusal("it has no good solution to reproduce", "Choose another period.")
        dg_kvar = store.row("dg_kvar", feeder, period) if store.has("dg_kvar", feeder) else {}
        return period_script(
            title=f"Feeder {feeder} in {store.label(period)}",
            circuit=_stored_circuit(store, feeder, period),
            loads=np.array(list(store.row("loads", feeder, period).values())),
            taps=store.row("taps", feeder, period),
            capacitors=store.row("capacitors", feeder, period),
            solar_pu=network["solar_pu"],
            dg_kvar=list(dg_kvar.items()),
        )


def _stored_circuit(store: Store, feeder: str, period: int) -> "StoredCircuit":
    """Read a feeder's circuit, with any loads that other simulators set on it in a period."""
    from ..grid.export import StoredCircuit
    from ..grid.run.outside import Branch, outside_commands

    script = store.of_feeder(feeder, "script")
    if store.has("outside_loads", feeder):
        # "Outside" loads are other simulators'. Each sits on a branch: one phase of a terminal.
        branches = [
            Branch(terminal=terminal, bus=bus, kv=kv)
            for terminal, bus, kv in json.loads(store.of_feeder(feeder, "outside"))
        ]
        outside_loads = np.array(list(store.row("outside_loads", feeder, period).values()))
        script = "\n".join([script, *outside_commands(branches, outside_loads)])
    return StoredCircuit(script, store.of_feeder(feeder, "loads"))


def _make_folders_for(files: Sequence[Path], force: bool) -> None:
    """Make the files' folders, having first refused any file that exists, unless `force`."""
    for path in files:
        # Feeder models are often called Master.dss, which is the same file on Windows.
        if path.exists() and not force:
            remedy = "Choose another folder, or replace it with --force."
            raise InputError(Problem(str(path), "", "it already exists", remedy))
    for path in files:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"it cannot be used as a folder ({error.strerror})"
            raise InputError(Problem(str(path.parent), "", cause, "Choose another.")) from None
