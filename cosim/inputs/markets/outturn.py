"""National demand and wind output, in the layouts of NESO and Elexon.

Elexon serves outturn, forecasts and kindred quantities under the same headings. What a file is
shows only in its `dataset`, its `boundary` or when it was published.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.clock import Clock
from ...errors import InputError, Problem
from ..files.oversight import listed
from ..files.table import Table
from .halfhourly import HalfHourlyFile, Where, read_series_table

_NATIONAL_DEMAND = ("ND", "National Demand", "Initial Demand Outturn", "INDO")
_TRANSMISSION_DEMAND = (
    "TSD",
    "Transmission System Demand",
    "Initial Transmission System Demand Outturn",
    "ITSDO",
)
_FUEL_COLUMNS = ("Fuel Type", "Psr Type", "Production Type")
_WIND_FUELS = ("wind", "wind onshore", "wind offshore")
# Elexon's datasets, the most fitting first.
_DEMAND_DATASETS = ("INDO", "NDF", "ITSDO", "TSDF")
_WIND_DATASETS = ("FUELHH", "AGWS", "AGPT", "WINDFOR", "DGWS")
_FORECAST_DATASETS = ("NDF", "TSDF", "WINDFOR", "DGWS")
# Wide enough for any study of GB, yet it excludes GB's demand in GW or kW.
_MIN_USUAL_PEAK_MW = 200
_MAX_USUAL_PEAK_MW = 1_000_000


class Outturn(NamedTuple):
    """Power in each period, and the file that it came from."""

    mw: Floats
    file: HalfHourlyFile
    column: str


def read_national_demand(path: Path, clock: Clock) -> Outturn:
    """National demand (ND), or with a note the nearest thing to it that the file has."""
    names = (*_NATIONAL_DEMAND, "Demand", *_TRANSMISSION_DEMAND)
    table = read_series_table(path, [names])
    column = table.find(*names) or names[0]
    dataset = None
    if column == "Demand":
        table, dataset = _one_dataset(table, _DEMAND_DATASETS)
    if any(table.texts("Boundary")):
        table = _rows_of(table, "Boundary", ("n", ""), "N, the whole country")
    file = HalfHourlyFile(table, clock, {column: "MW"})
    demand_mw = file.complete(column, zero_is_missing=True, least=0)
    if column in _TRANSMISSION_DEMAND or dataset in ("ITSDO", "TSDF"):
        file.note(
            "gives transmission system demand, which stands in for national demand. It is higher, "
            "by station load, pumping and exports: give INDO or ND instead"
        )
    elif column == "Demand" and dataset is None:
        file.note(f"has '{table.heading(column)}' read as national demand (ND)")
    peak_mw = demand_mw.max()
    if not _MIN_USUAL_PEAK_MW < peak_mw < _MAX_USUAL_PEAK_MW:
        file.note(
            f"has a peak demand of {peak_mw:,.0f} MW, far from GB's. If its figures are not in MW, "
            "name their unit in the heading, as in 'ND (GW)'"
        )
    _note_forecast(file, column, dataset)
    return Outturn(demand_mw, file, column)


def read_wind_output(path: Path, clock: Clock) -> Outturn:
    """From a column of wind, from the rows of wind among other fuels, or from a wind forecast."""
    names = ("WIND", "Generation", "Quantity")
    table = read_series_table(path, [names])
    column = table.find(*names) or names[0]
    dataset = None
    fuel_column = None
    if column != "WIND":
        table, dataset = _one_dataset(table, _WIND_DATASETS)
        fuel_column = table.find(*_FUEL_COLUMNS)
    parts: list[Where | None] = [None]
    fuels = []
    if fuel_column:
        table = _rows_of(table, fuel_column, _WIND_FUELS, "WIND")
        table.need_not_read("Business Type")
        fuels = sorted(set(table.texts(fuel_column)))
        # A total is not to be added to its parts.
        fuels = [fuel for fuel in fuels if fuel.lower() == "wind"][:1] or fuels
        parts = [Where(fuel_column, fuel) for fuel in fuels] or parts
    file = HalfHourlyFile(table, clock, {column: "MW"}, hourly=True)
    wind_mw = np.zeros(clock.size)
    for where in parts:
        wind_mw += file.complete(column, zero_is_missing=True, least=0, where=where)
    if fuels and fuels[0].lower() != "wind":
        file.note(
            f"gives wind as {listed(fuels)} in all. Elexon's figure by type may include embedded "
            "wind, which the run adds again: FUELHH does not"
        )
    elif column != "WIND" and not (fuel_column or dataset):
        file.note(f"has '{table.heading(column)}' read as wind, as it names no fuel")
    _note_forecast(file, column, dataset)
    return Outturn(wind_mw, file, column)


def _one_dataset(table: Table, known: tuple[str, ...]) -> tuple[Table, str | None]:
    """The rows of the most fitting dataset, and its name if the file gives one."""
    in_rows = {text.upper() for text in table.texts("Dataset")} - {""}
    named = in_rows or set(re.findall(r"\w+", " ".join(table.preamble.values("datasets")).upper()))
    if not named:
        return table, None
    dataset = next((name for name in known if name in named), None)
    if dataset is None:
        cause = f"it holds Elexon's {listed(sorted(named))}"
        remedy = f"Give {known[0]}. These are also read: {', '.join(known[1:])}."
        raise InputError(Problem(str(table.path), "", cause, remedy))
    if in_rows:
        table = _rows_of(table, "Dataset", (dataset.lower(),), dataset)
    return table, dataset


def _rows_of(table: Table, column: str, wanted: tuple[str, ...], name: str) -> Table:
    texts = table.texts(column)
    rows = [row for row, text in enumerate(texts) if text.lower() in wanted]
    if texts and not rows:
        cause = f"it has {listed(sorted(set(texts)))}, and no row for {name}"
        raise InputError(table.column_problem(column, cause, "Download those rows."))
    return table.select(rows)


def _note_forecast(file: HalfHourlyFile, column: str, dataset: str | None) -> None:
    described = " ".join([file.table.heading(column), *file.texts_used("Process Type")])
    if (
        dataset in _FORECAST_DATASETS
        or re.search(r"forecast|day.ahead|intraday", described, re.IGNORECASE)
        or "F" in file.texts_used("Forecast Actual Indicator")
        or file.was_published_ahead()
    ):
        file.note("holds a forecast, not outturn. The run takes it for what happened")
