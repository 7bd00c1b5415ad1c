"""Writing stored results as CSV tables, or one period as an OpenDSS circuit."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, Problem
from .folder import whole_file, write_whole
from .reader import Results, open_store

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text_cell(cell: object) -> object:
    """A spreadsheet would run some names, which come from the user's files, as formulas."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def export_csv(results: Results, folder: Path, force: bool = False) -> list[Path]:
    """One file for each table. With several feeders, each one's tables go in its own folder."""
    with open_store(results.path) as store:
        tables = {
            folder / (feeder if len(store.feeders) > 1 else "") / f"{name}.csv": (name, feeder)
            for feeder in ("", *store.feeders)
            for name in results.tables
            if store.has(name, feeder)
        }
    _prepare(list(tables), force)
    for path, (name, feeder) in tables.items():
        frame = results.table(name, feeder or None)
        frame = frame.rename(columns=as_text_cell)
        with whole_file(path) as draft:
            frame.to_csv(draft, date_format="%Y-%m-%dT%H:%M:%SZ", encoding="utf-8")
    return list(tables)


def export_dss(
    results: Results, folder: Path, period: int, feeder: str | None = None, force: bool = False
) -> Path:
    """Write `master.dss` for a period counted from 0."""
    script, path = recorded_script(results, period, feeder), folder / "master.dss"
    _prepare([path], force)
    write_whole(path, script)
    return path


def recorded_script(results: Results, period: int, feeder: str | None = None) -> str:
    """A period, counted from 0, as a script that plain OpenDSS solves to the recorded voltages."""
    from ..grid.export import StoredCircuit, period_script
    from ..grid.run.outside import Branch, outside_commands

    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(Problem(str(results.path), f"period {period}", cause, remedy))

    with open_store(results.path) as store:
        feeder = store.choose_feeder(feeder)
        if not 0 <= period < store.periods:
            remedy = f"Use 0 to {store.periods - 1}." if store.periods else "The run settled none."
            raise refuse("there is no such period", remedy)
        if not store.has("loads", feeder):
            raise refuse("its loads were not recorded", "Run again with record.loads: true.")
        loads, taps, capacitors, network = (
            store.row(table, feeder, period) for table in ("loads", "taps", "capacitors", "network")
        )
        if network["outcome"]:
            raise refuse("it has no good solution to reproduce", "Choose another period.")
        dg_kvar = store.row("dg_kvar", feeder, period) if store.has("dg_kvar", feeder) else {}
        circuit = StoredCircuit(store.of_feeder(feeder, "script"), store.of_feeder(feeder, "loads"))
        if store.has("outside_loads", feeder):
            branches = [Branch(*each) for each in json.loads(store.of_feeder(feeder, "outside"))]
            asked = np.array([*store.row("outside_loads", feeder, period).values()])
            script = "\n".join([circuit.script, *outside_commands(branches, asked)])
            circuit = circuit._replace(script=script)
        title = f"Feeder {feeder} in {store.label(period)}"
    parts = np.array(list(loads.values()))
    return period_script(
        title, circuit, parts, taps, capacitors, network["solar_pu"], [*dg_kvar.items()]
    )


def _prepare(paths: Sequence[Path], force: bool) -> None:
    for path in paths:
        # Feeder models are often called Master.dss, which is the same file on Windows.
        if path.exists() and not force:
            remedy = "Choose another folder, or replace it with --force."
            raise InputError(Problem(str(path), "", "it already exists", remedy))
    for path in paths:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"it cannot be used as a folder ({error.strerror})"
            raise InputError(Problem(str(path.parent), "", cause, "Choose another.")) from None
